"""Aiyagari's economy, as in the QuantEcon lecture on the endogenous grid method."""

from functools import partial
from typing import Any

import numpy as np

from statespace import Distribution, Household, MarkovChain, Model, asset_grid, interpolate
from statespace.models._checks import check


def savings(W: Any, a: Any, e: Any, r: Any, w: Any, beta: Any, crra: Any, *, method: str) -> Any:
    """One EGM step; W is next period's expected marginal value at each choice a'."""
    origin = ((beta * W) ** (-1 / crra) + a - w * e) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a, method=method), a[:, :1])
    c = (1 + r) * a + w * e - saved
    return {"W": (1 + r) * c**-crra, "a": saved, "c": c, "a_endogenous": origin}


def first_guess(a: Any, e: Any, r: Any, w: Any, crra: Any) -> Any:
    return (w * e + r * a[:, :1] + 0.05 * (a - a[:, :1])) ** -crra


def aiyagari(
    *,
    beta: float = 0.96,
    crra: float = 1.0,
    tfp: float = 1.0,
    alpha: float = 0.33,
    delta: float = 0.05,
    labor: float = 1.0,
    income: Any = (0.1, 1.0),
    transition: Any = ((0.9, 0.1), (0.1, 0.9)),
    n_assets: int = 200,
    a_min: float = 1e-10,
    a_max: float = 50.0,
    law: str = "lottery",
    rho_tfp: float = 0.9,
    sd_tfp: float = 0.01,
) -> Model:
    """Households save in capital, on an even grid. `e_tfp` moves log productivity.

    labor : what firms employ, whatever `income` is. The goods market clears only if it is the
        mean of `income`, 0.55 by default.
    law : "lottery", with linear policies; or "conservative" or "degm", with cubic ones.

    `K` and `gini` describe the assets brought into the period.
    """
    check(
        shares={"beta": beta, "alpha": alpha},
        positive={"crra": crra, "tfp": tfp, "labor": labor},
        numbers={"delta": delta},
    )
    chain = MarkovChain(income, transition)
    household = Household(
        partial(savings, method="linear" if law == "lottery" else "five_point"),
        grids={"a": asset_grid(n_assets, a_max, a_min=a_min, spacing="even")},
        income={"e": chain},
        values={"W": first_guess},
        outputs={"K": Distribution.mean, "C": "c", "gini": Distribution.gini},
        law=law,
    )
    r = 0.7 * (1 / beta - 1)  # income risk puts it below the rate of time preference
    if a_min < 0:  # and the poorest must be able to pay it
        r = min(r, 0.5 * (1 - alpha) * tfp * chain.values.min() / -a_min)
    K = labor * (alpha * tfp / (r + delta)) ** (1 / (1 - alpha))
    Y = (r + delta) * K / alpha
    return Model(
        equations={
            "output": "Y = Z * K^alpha * labor^(1-alpha)",
            "net return": "r = alpha * Y/K - delta",
            "gross return": "R = 1 + r",
            "wage": "w = (1-alpha) * Y/labor",
            "productivity": "log(Z/tfp) = rho_tfp * log(Z(-1)/tfp) + e_tfp",
        },
        variables={"K": K, "Y": Y, "r": r, "R": 1 + r, "w": (1 - alpha) * Y / labor, "Z": tfp},
        parameters={"beta": beta, "crra": crra, "tfp": tfp, "alpha": alpha, "delta": delta}
        | {"labor": labor, "rho_tfp": rho_tfp},
        shocks={"e_tfp": sd_tfp},
        households=household,
    )
