"""The capitalists of Gouin-Bonenfant and Toda (2018, section 3), and their closed form."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from statespace import (
    Arrival,
    Distribution,
    Household,
    MarkovChain,
    Model,
    ModelError,
    asset_grid,
    asymptotic_rule,
    pareto_exponent,
)
from statespace.models._checks import check

SHARES: dict[str, Any] = {
    "top_1": partial(Distribution.top_share, population=0.01),
    "top_10": partial(Distribution.top_share, population=0.1),
    "bottom_50": partial(Distribution.lorenz, population=0.5),
}


def consume(B: Any, wealth: Any, z: Any, R: Any, beta: Any, crra: Any, death: Any) -> Any:
    """The value is b wealth^(1-crra)/(1-crra); B is next period's expectation of b R^(1-crra)."""
    mpc = 1 / (1 + (beta * (1 - death) * z ** (1 - crra) * B) ** (1 / crra))
    return {
        "B": mpc**-crra * R ** (1 - crra),
        "c": mpc * wealth,
        "k": (1 - mpc) * wealth,
        "mpc": mpc,
    }


def slopes(z: Any, R: Any, beta: Any, crra: Any, death: Any, *, transition: Any) -> Any:
    mpc = asymptotic_rule(transition, z * R, beta=beta * (1 - death), crra=crra).mpc
    return {"c": mpc, "k": 1 - mpc}


def first_guess(z: Any, R: Any, beta: Any, crra: Any, death: Any, *, transition: Any) -> Any:
    mpc = slopes(z, R, beta, crra, death, transition=transition)["c"]
    return (transition @ mpc**-crra)[:, None] * R ** (1 - crra)


def proceeds(k: Any, z: Any, R: Any) -> Any:
    return z * R * k


def endowment(initial_wealth: Any) -> Any:
    return initial_wealth


def exponent(_: Any, mpc: Any, z: Any, R: Any, death: Any, *, transition: Any) -> Any:
    return pareto_exponent(z[:, 0] * R * (1 - mpc[:, 0]), transition, death=death)


def capitalists(
    *,
    beta: float = 0.96,
    crra: float = 2.0,
    death: float = 0.025,
    tfp: float = 1.0,
    alpha: float = 0.38,
    delta: float = 0.08,
    returns: Any = (0.95, 1.05),
    transition: Any = ((0.8, 0.2), (0.2, 0.8)),
    initial_wealth: float = 1.0,
    n_assets: int = 1000,
    a_max: float = 1000.0,
    grid: str = "hybrid",
    tail: str = "pareto",
) -> Model:
    """Capitalists earn `returns` times the safe return `R`, and go bankrupt at the rate `death`.

    `beta` excludes survival. `K` is savings, and the shares are those of wealth.
    grid : "hybrid", "exponential" or "even". tail : "pareto" or "truncate".
    """
    parameters = {"beta": beta, "crra": crra, "death": death, "tfp": tfp, "alpha": alpha}
    parameters |= {"delta": delta, "initial_wealth": initial_wealth}
    exact = capitalists_closed_form(**parameters, returns=returns, transition=transition)
    check(counts={"n_assets": n_assets})
    chain = MarkovChain(returns, transition)
    typical = ((1 / (beta * (1 - death)) - 1 + delta) / (tfp * alpha)) ** (1 / (alpha - 1))
    household = Household(
        consume,
        grids={"wealth": asset_grid(n_assets + 1, a_max, spacing=grid, median=typical)[1:]},
        income={"z": chain},
        values={"B": partial(first_guess, transition=chain.transition)},
        outputs={
            "K": "k",
            "C": "c",
            "zeta": partial(exponent, transition=chain.transition),
            **SHARES,
        },
        asymptote=partial(slopes, transition=chain.transition),
        arrival=Arrival(proceeds, death="death", newborn=endowment),
        tail=tail,
    )
    return Model(
        equations={
            "output": "Y = tfp * K(-1)^alpha",
            "gross return": "R = alpha * Y/K(-1) + 1 - delta",
            "net return": "r = R - 1",
            "wage": "w = (1-alpha) * Y",
        },
        variables={name: exact[name] for name in ("K", "Y", "R", "r", "w")},
        parameters=parameters,
        households=household,
    )


def capitalists_closed_form(
    *,
    beta: float = 0.96,
    crra: float = 2.0,
    death: float = 0.025,
    tfp: float = 1.0,
    alpha: float = 0.38,
    delta: float = 0.08,
    returns: Any = (0.95, 1.05),
    transition: Any = ((0.8, 0.2), (0.2, 0.8)),
    initial_wealth: float = 1.0,
) -> Mapping[str, float]:
    """`K`, `Y`, `R`, `r`, `w`, `zeta` and mean `wealth` of `capitalists`, without any grid."""
    from scipy.optimize import brentq  # slow to import

    check(
        shares={"alpha": alpha, "death": death},
        positive={"beta": beta, "crra": crra, "tfp": tfp, "initial_wealth": initial_wealth},
        nonnegative={"delta": delta},
    )
    chain = MarkovChain(returns, transition)
    P = chain.transition

    def at(R: float) -> tuple[float, dict[str, float]]:
        """Demand over supply, less one; that is -1 where supply is infinite."""
        rule = asymptotic_rule(P, chain.values * R, beta=beta * (1 - death), crra=crra)
        K = ((R - 1 + delta) / (tfp * alpha)) ** (1 / (alpha - 1))
        carried = (1 - death) * P.T * rule.growth
        if abs(np.linalg.eigvals(carried)).max() >= 1:
            return -1.0, {}
        wealth = np.linalg.solve(
            np.eye(len(P)) - carried, death * initial_wealth * chain.stationary
        )
        Y = tfp * K**alpha
        found = {"K": K, "Y": Y, "R": R, "r": R - 1, "w": (1 - alpha) * Y, "wealth": wealth.sum()}
        return K / ((1 - rule.mpc) @ wealth) - 1, found | {"zeta": rule.growth[0]}

    # Demand exceeds supply at the lowest returns for which households have a solution.
    returns_tried, obstacle = 1 - min(delta, 1) + np.geomspace(1e-4, 20, 60), ""
    for _ in range(6):
        gaps = np.full(len(returns_tried), np.nan)
        for i, R in enumerate(returns_tried):
            try:
                gaps[i] = at(R)[0]
            except ModelError as error:
                gaps[i] = -1.0 if (gaps > 0).any() else np.nan
                obstacle = obstacle or f" At R = {R:.4g}: {error}"
            if gaps[i] <= 0:
                break
        if not (i and gaps[i] <= 0):
            break
        if gaps[i - 1] > 0 and gaps[i] > -1:
            found = at(brentq(lambda R: at(R)[0], *returns_tried[i - 1 : i + 1], xtol=1e-15))[1]
            found["zeta"] = pareto_exponent(found["zeta"], P, death=death)
            return {name: float(x) for name, x in found.items()}
        returns_tried = np.linspace(returns_tried[i - 1], returns_tried[i], 12)
    raise ModelError(
        "The capitalists have no stationary equilibrium: at no return is the demand for capital "
        f"met by a finite supply. Lower beta or initial_wealth, or raise death.{obstacle}"
    )
