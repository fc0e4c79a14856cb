"""The Merton-Bewley-Aiyagari economy of Gouin-Bonenfant and Toda (2018, section 4)."""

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
    find_root,
    interpolate,
    pareto_exponent,
)
from statespace.models._capitalists import SHARES
from statespace.models._checks import check

PERMANENT = MarkovChain(
    [0.3980, 1.6020, 1.6020],
    [[0.9875, 0.0116, 0.0009], [0.0125, 0.9866, 0.0009], [0.0125, 0.0116, 0.9759]],
)
TRANSITORY = MarkovChain(
    [0.6584, 0.9150, 1.5115],
    [[0.8290, 0.1630, 0.0080], [0.0815, 0.8370, 0.0815], [0.0080, 0.1630, 0.8290]],
)
TRANSITION = np.kron(PERMANENT.transition, TRANSITORY.transition)
LUCK, CHANCES = np.array([-0.0836, 0.0761, 0.3795]), np.array([0.6345, 0.2822, 0.0833])
WORKERS, ENTREPRENEURS = slice(0, 6), slice(6, 9)


def felt(v: Any, crra: Any) -> Any:
    return np.log(v) if crra == 1 else v ** (1 - crra)


def equivalent(U: Any, crra: Any) -> Any:
    return np.exp(U) if crra == 1 else U ** (1 / (1 - crra))


def premium(luck: Any, ability: Any, investment_tax: Any) -> Any:
    """The risky return after tax, relative to the safe one, less one."""
    return (1 - investment_tax) * (ability + luck - 1)


def portfolio(
    U: Any, M: Any, x: Any, skill: Any, hours: Any, luck: Any, probability: Any, R: Any,
    beta: Any, crra: Any, eis: Any, ability: Any, investment_tax: Any, labor_tax: Any,
) -> Any:  # fmt: skip
    """One EGM step in savings, with a root for the risky share; all in units of the wage.

    At each of next period's wealths x, U is the expectation of v^(1-crra) and M that of
    v^(1/eis-crra) c^(-1/eis). They are interpolated as the v and c that would give them.
    """
    v = equivalent(U, crra)
    c = (M * v ** (crra - 1 / eis)) ** -eis
    savings, excess = x / R, premium(luck, ability, investment_tax)
    most = (x - x[:, :1]) / (R * -excess[0])  # the worst return then leads to the limit

    def outcomes(share: Any, table: Any, gain: Any, crra: Any, eis: Any) -> Any:
        v, c = interpolate(x, table[:, None], at=x + share * gain, method="linear")
        return v, probability * v ** (1 / eis - crra) * c ** (-1 / eis)

    def marginal_gain(share: Any, excess: Any, *given: Any) -> Any:
        return np.sum(outcomes(share, *given)[1] * excess, axis=0)

    given = np.stack([v[ENTREPRENEURS], c[ENTREPRENEURS]]), R * excess * most, crra, eis
    share = find_root(marginal_gain, 0.3, args=(excess, *given), bounds=(0.0, 1.0))
    later, marginal = outcomes(share, *given)
    # Where the limit caps the investment, savings also relax that cap.
    relief = np.where(share == 1, np.sum(marginal * excess, axis=0) / -excess[0], 0.0)
    worth = equivalent(np.sum(probability * felt(later, crra), axis=0), crra)
    worth = np.concatenate([v[WORKERS], worth])
    slope = R * np.concatenate([M[WORKERS], np.sum(marginal, axis=0) + relief])
    risky = np.concatenate([np.zeros((6, x.size)), share * most])

    pay = (1 - labor_tax) * skill * hours
    origin = (beta * worth ** (crra - 1 / eis) * slope) ** -eis + savings - pay
    saved = np.maximum(interpolate(origin, savings, at=x, method="linear"), savings[:, :1])
    worth, risky = interpolate(savings, np.stack([worth, risky]), at=saved, method="linear")
    c = x + pay - saved
    v = equivalent((1 - beta) * felt(c, 1 / eis) + beta * felt(worth, 1 / eis), 1 / eis)
    values = {"U": felt(v, crra), "M": v ** (1 / eis - crra) * c ** (-1 / eis)}
    capital = saved + (ability - 1) * risky
    return values | {"c": c, "v": v, "saved": saved, "risky": risky, "capital": capital}


def proceeds(saved: Any, risky: Any, luck: Any, R: Any, ability: Any, investment_tax: Any) -> Any:
    return R * (saved + premium(luck, ability, investment_tax) * risky)


def rule(R: Any, beta: Any, crra: Any, eis: Any, ability: Any, investment_tax: Any) -> Any:
    invests = np.arange(9) >= ENTREPRENEURS.start
    risky = R * (1 + premium(LUCK[:, None], ability, investment_tax) * invests)
    return asymptotic_rule(
        TRANSITION, R, beta=beta, crra=crra, eis=eis, risky=risky, probabilities=CHANCES
    )


def slopes(R: Any, beta: Any, crra: Any, eis: Any, ability: Any, investment_tax: Any) -> Any:
    rich = rule(R, beta, crra, eis, ability, investment_tax)
    saved, risky = 1 - rich.mpc, (1 - rich.mpc) * rich.risky_share
    return {"c": rich.mpc, "saved": saved, "risky": risky, "capital": saved + (ability - 1) * risky}


def modest(x: Any, skill: Any, hours: Any, beta: Any) -> Any:
    return 0.5 * skill * hours + (1 - beta) * (x - x[:, :1])


def first_value(x: Any, skill: Any, hours: Any, beta: Any, crra: Any) -> Any:
    return felt(modest(x, skill, hours, beta), crra)


def first_marginal(x: Any, skill: Any, hours: Any, beta: Any, crra: Any) -> Any:
    return modest(x, skill, hours, beta) ** -crra


def exponent(distribution: Distribution) -> Any:
    return distribution.pareto_exponent


def welfare(distribution: Distribution, v: Any, w: Any, crra: Any) -> Any:
    return w * distribution.power_mean(1 - crra, v)


def merton_bewley_aiyagari(
    *,
    beta: float = 0.96,
    crra: float = 2.0,
    eis: float = 1.0,
    tfp: float = 1.0,
    alpha: float = 0.38,
    delta: float = 0.06,
    investment_tax: float = 0.389,
    labor_tax: float = 0.26,
    ability: float = 1.029,
    borrowing_limit: float = 0.25,
    n_assets: int = 500,
    a_max: float | None = None,
) -> Model:
    """Epstein-Zin households bear earnings risk; entrepreneurs also make risky investments.

    borrowing_limit : in pre-tax wages. The grid `x` and the policies are in wages too.
    a_max : in goods, converted at a guess of the wage; by default 1000 times the capital of a
        representative agent.

    `welfare` is the certainty equivalent of the value across households, in goods.
    """
    check(
        shares={"beta": beta, "alpha": alpha},
        positive={"crra": crra, "eis": eis, "tfp": tfp, "ability": ability, "a_max": a_max or 1},
        rates={"investment_tax": investment_tax, "labor_tax": labor_tax},
        nonnegative={"delta": delta, "borrowing_limit": borrowing_limit},
        counts={"n_assets": n_assets},
    )
    if ability + LUCK[0] >= 1:
        raise ModelError(
            f"ability is {ability}; from {1 - LUCK[0]} on, entrepreneurs never lose and invest "
            "without limit. Lower it."
        )
    L = PERMANENT.mean * TRANSITORY.mean
    poorest = (1 - labor_tax) * PERMANENT.values[0] * TRANSITORY.values[0]
    R = min(
        _modest_return(beta, crra, eis, delta, ability, investment_tax),
        1 + 0.8 * poorest / (borrowing_limit + 1e-9),
    )
    K = L * (alpha * tfp / (R - 1 + delta)) ** (1 / (1 - alpha))
    Y = (R - 1 + delta) * K / alpha
    w, typical = (1 - alpha) * Y / L, (alpha * tfp / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))
    top = None if a_max is None else a_max / w
    grid = asset_grid(
        n_assets + 1, top, a_min=-borrowing_limit, spacing="hybrid", median=typical / w
    )
    household = Household(
        portfolio,
        grids={"x": grid},
        income={"skill": PERMANENT, "hours": TRANSITORY},
        values={"U": first_value, "M": first_marginal},
        outputs={"A": "capital", "zeta": exponent, "welfare": welfare, **SHARES},
        arrival=Arrival(proceeds, draws={"luck": (LUCK, CHANCES)}),
        asymptote=slopes,
        tail="pareto",
    )
    return Model(
        equations={
            "output": "Y = tfp * K^alpha * L^(1-alpha)",
            "gross return": "R = alpha * Y/K + 1 - delta",
            "net return": "r = R - 1",
            "wage": "w = (1-alpha) * Y/L",
            "capital market": "K = w * A",
        },
        variables={"K": K, "Y": Y, "R": R, "r": R - 1, "w": w, "A": K / w},
        parameters={"beta": beta, "crra": crra, "eis": eis, "tfp": tfp, "alpha": alpha, "L": L}
        | {"delta": delta, "investment_tax": investment_tax, "labor_tax": labor_tax}
        | {"ability": ability},
        households=household,
    )


def _modest_return(
    beta: float, crra: float, eis: float, delta: float, ability: float, investment_tax: float
) -> float:
    """A guess of R: the highest, up to 0.98/beta, at which the Pareto exponent exceeds 1.45."""
    best, obstacle = None, ""
    for R in np.linspace(0.98 / beta, 1 - delta, 60, endpoint=False):
        try:
            growth = rule(R, beta, crra, eis, ability, investment_tax).growth
        except ModelError as error:
            obstacle = f" {error}"
            continue
        zeta = pareto_exponent(growth, TRANSITION, CHANCES)
        obstacle = f" At R = {R:.4g} the Pareto exponent is {zeta:.4g}, and must exceed 1."
        if zeta > 1.45:
            return float(R)
        best = R if zeta > 1 else best
    if best is None:
        raise ModelError(
            "Mean wealth is infinite at every return that firms can pay, so there is no "
            f"equilibrium.{obstacle} Lower ability or beta."
        )
    return float(best)
