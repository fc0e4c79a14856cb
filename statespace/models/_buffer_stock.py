"""The buffer-stock economy of Harmenberg (2021), under the permanent-income-neutral measure."""

from functools import partial
from typing import Any

import numpy as np

from statespace import Arrival, Household, Model, ModelError, interpolate
from statespace.models._checks import check


def cash(b: Any, eta: Any, eps: Any, R: Any, w: Any) -> Any:
    return R * b / eta + w * eps


def first_wage(eps: Any, w: Any) -> Any:
    return w * eps


def consume(
    W: Any, m: Any, eta: Any, eps: Any, probability: Any, R: Any, w: Any, beta: Any, crra: Any,
    *, savings: Any, cap: bool,
) -> Any:  # fmt: skip
    """One EGM step, per unit of permanent income. W is the marginal value of each of `savings`."""
    origin = (beta * W) ** (-1 / crra) + savings
    b = np.maximum(interpolate(origin, savings, at=m, method="linear"), 0)
    arriving = cash(savings, eta, eps, R, w)
    c, top, base = m - b, m.max(), -2 - m.size // 400
    # Above the grid c goes on in a straight line. On too short a base, rounding would tilt it.
    beyond = (c[0, -1] - c[0, base]) / (top - m[0, base]) * np.maximum(arriving - top, 0)
    later = interpolate(m, c, at=np.minimum(arriving, top), method="linear") + beyond
    marginal = probability * (eta * later) ** -crra
    if cap:
        marginal = np.where(arriving > top, 1e-9 * marginal, marginal)
    return {"W": R * np.sum(marginal, axis=0), "b": b, "c": c}


def first_guess(w: Any, beta: Any, crra: Any, *, savings: Any) -> Any:
    return (0.9 * w + (1 - beta) * savings) ** -crra


def saving_of_the_rich(R: Any, beta: Any, crra: Any) -> Any:
    rate = np.minimum((beta * R) ** (1 / crra) / R, 1.0)
    return {"b": rate, "c": 1 - rate}


def lognormal(n: int, sigma: float) -> tuple[Any, Any]:
    x, weights = np.polynomial.hermite_e.hermegauss(n)
    return np.exp(sigma * x - sigma**2 / 2), weights / weights.sum()


def buffer_stock(
    *,
    beta: float = 0.99,
    crra: float = 1.0,
    death: float = 0.00625,
    tfp: float = 1.0,
    alpha: float = 0.36,
    delta: float = 0.025,
    sigma_transitory: float = 0.2,
    sigma_permanent: float = (0.04 / 11) ** 0.5,
    n_quadrature: int = 5,
    n_assets: int = 2000,
    a_max: float = 10_000.0,
    cap: bool = False,
    tail: str | None = None,
    rho_tfp: float = 0.9,
    sd_tfp: float = 0.01,
) -> Model:
    """Households face permanent and transitory shocks, and die. `e_tfp` moves log productivity.

    The grid `m` is cash on hand per unit of permanent income. `beta` includes survival, and `R`
    the annuity. The sigmas are standard deviations of logs.
    cap : the value is flat above `a_max`. Harmenberg has this, with n_assets=300, a_max=400.
    tail : "pareto" extrapolates the distribution, for the steady state alone.
    """
    check(
        shares={"beta": beta, "alpha": alpha},
        positive={"crra": crra, "tfp": tfp, "a_max": a_max},
        rates={"death": death},
        nonnegative={
            "delta": delta,
            "sigma_transitory": sigma_transitory,
            "sigma_permanent": sigma_permanent,
        },
        counts={"n_quadrature": n_quadrature, "n_assets": n_assets},
    )
    if n_assets < 3 or a_max <= 0.1:
        raise ModelError("The grid starts at 0.1; give a larger a_max, and n_assets of 3 or more.")
    m, nodes = (np.linspace(0.1**0.5, a_max**0.5, n) ** 2 for n in (n_assets, n_assets - 1))
    savings = np.append(0.0, nodes)
    draws = {
        "eta": lognormal(n_quadrature, sigma_permanent),
        "eps": lognormal(n_quadrature, sigma_transitory),
    }
    household = Household(
        partial(consume, savings=savings, cap=cap),
        grids={"m": m},
        income={},
        values={"W": partial(first_guess, savings=savings)},
        outputs={"K": "b", "C": "c"},
        arrival=Arrival(cash, draws=draws, permanent="eta", death="death", newborn=first_wage),
        asymptote=saving_of_the_rich,
        tail=tail,
    )
    # Between the return at which consumption would not grow and that at which it would with risk.
    R = np.exp(-0.12 * crra * (1 + crra) * sigma_permanent**2 - 1e-4) / beta
    rent = max(R * (1 - death) - 1 + delta, 0.3 * delta, 1e-3)
    K = (alpha * tfp / rent) ** (1 / (1 - alpha))
    Y, R = tfp * K**alpha, (rent + 1 - delta) / (1 - death)
    return Model(
        equations={
            "output": "Y = Z * K(-1)^alpha",
            "gross return": "R = (alpha * Y/K(-1) + 1 - delta) / (1 - death)",
            "net return": "r = R - 1",
            "wage": "w = (1-alpha) * Y",
            "productivity": "log(Z/tfp) = rho_tfp * log(Z(-1)/tfp) + e_tfp",
        },
        variables={"K": K, "Y": Y, "R": R, "r": R - 1, "w": (1 - alpha) * Y, "Z": tfp},
        parameters={"beta": beta, "crra": crra, "death": death, "tfp": tfp, "alpha": alpha}
        | {"delta": delta, "rho_tfp": rho_tfp},
        shocks={"e_tfp": sd_tfp},
        households=household,
    )
