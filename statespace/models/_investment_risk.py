"""The economy of Bayer, Luetticke, Weiss and Winkelmann (2026), with capital at risk."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from statespace import (
    Discrete,
    Distribution,
    Household,
    Model,
    ModelError,
    asset_grid,
    income_bins,
    interpolate,
)
from statespace.models._checks import check

_CALIBRATIONS = {
    "persistent": {"beta": 0.98, "rho": 0.98, "sigma_innovation": 0.139},
    "transitory": {"beta": 0.985, "rho": 0.88, "sigma_innovation": 0.18},
}


def savings(
    W: Any, a: Any, e: Any, r: Any, w: Any, discount: Any, *, slopes: str
) -> dict[str, Any]:
    """One EGM step under log utility; W is next period's expected marginal value at each a'."""
    origin = (1 / (discount * W) + a - w * e) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a, method=slopes), 0)
    c = (1 + r) * a + w * e - saved
    return {"W": (1 + r) / c, "a": saved, "c": c, "a_endogenous": origin}


def first_guess(a: Any, e: Any, w: Any) -> Any:
    return 1 / (w * e + 0.03 * a)


def disaster(std: float, third_moment: float) -> Discrete:
    """The two-point distribution with mean zero and these moments."""
    skewness = third_moment / std**3
    p = (1 - skewness / np.sqrt(4 + skewness**2)) / 2
    return Discrete([-std * np.sqrt(p / (1 - p)), std * np.sqrt((1 - p) / p)], [1 - p, p])


def investment_risk(
    calibration: str = "persistent",
    *,
    n_assets: int = 80,
    n_income: int = 10,
    law: str = "degm",
    slopes: str = "five_point",
    shocks: Sequence[str] = ("delta",),
    beta: float | None = None,
    rho: float | None = None,
    sigma_innovation: float | None = None,
    delta: float = 0.0215,
    alpha: float = 0.32,
    a_max: float = 201.0,
    consistent_labor: bool = False,
) -> Model:
    """Aiyagari's economy, in which a rare shock `e_delta` destroys capital.

    calibration : "persistent" or "transitory" income; `beta`, `rho` and `sigma_innovation`
        override it.
    law : "degm" is that of Bayer et al.; "conservative" and "lottery" are the others.
    shocks : any of "delta", "tfp" and "beta", which add `e_delta`, `e_tfp` and `e_beta`.
    consistent_labor : their firms employ N = 1 although mean productivity is higher, so their
        goods market does not clear. True sets N to that mean.

    `K` and `gini` describe the wealth brought into the period, so they do not move on impact.
    """
    if calibration not in _CALIBRATIONS:
        raise ModelError(f"calibration={calibration!r} is not 'persistent' or 'transitory'.")
    given = {"beta": beta, "rho": rho, "sigma_innovation": sigma_innovation}
    chosen = _CALIBRATIONS[calibration] | {k: x for k, x in given.items() if x is not None}
    check(numbers=chosen | {"delta": delta}, shares={"alpha": alpha})
    sizes: dict[str, Any] = {"delta": disaster(0.005, 0.012**3), "tfp": 0.007, "beta": 0.05}
    shocks = [shocks] if isinstance(shocks, str) else shocks
    if unknown := [name for name in shocks if name not in sizes]:
        raise ModelError(f"The shocks {unknown} are not known; choose from {list(sizes)}.")

    income = income_bins(n_income, chosen["rho"], sigma_innovation=chosen["sigma_innovation"])
    household = Household(
        partial(savings, slopes=slopes),
        grids={"a": asset_grid(n_assets, a_max)},
        income={"e": income},
        values={"W": first_guess},
        outputs={"K": Distribution.mean, "gini": Distribution.gini, "C": "c"},
        law=law,
        slopes=slopes,
    )
    equations = [
        "Y = Z * K^alpha * N^(1-alpha)",
        "r = alpha * Y/K - depreciation",
        "w = (1-alpha) * Y/N",
        "log(1 + depreciation) = log(1 + delta)" + " + e_delta" * ("delta" in shocks),
        "log(Z) = rho_tfp*log(Z(-1)) + e_tfp" if "tfp" in shocks else "Z = 1",
        "log(discount/beta) = rho_beta*log(discount(-1)/beta) + e_beta"
        if "beta" in shocks
        else "discount = beta",
        "log_K = log(K)",
        "log_Y = log(Y)",
        "log_gini = log(gini)",
    ]
    N = income.mean if consistent_labor else 1.0
    parameters = {"beta": chosen["beta"], "delta": delta, "alpha": alpha, "N": N}
    # Income risk puts it below the rate of time preference.
    r = 0.7 * max(1 / chosen["beta"] - 1, 0)
    K = N * (alpha / (r + delta)) ** (1 / (1 - alpha))
    Y = (r + delta) * K / alpha
    guess = {"K": K, "Y": Y, "r": r, "w": (1 - alpha) * Y / N, "depreciation": delta, "Z": 1.0}
    guess |= {"discount": chosen["beta"], "gini": 0.5, "log_K": 3.0, "log_Y": 1.0, "log_gini": -0.7}
    return Model(
        equations,
        guess,
        parameters | {"rho_tfp": 0.75, "rho_beta": 0.999},
        {f"e_{name}": sizes[name] for name in shocks},
        households=household,
    )
