"""The Krusell-Smith economy, as specified by Auclert, Bardoczy, Rognlie and Straub (2021)."""

from functools import partial
from typing import Any

import numpy as np

from statespace import Household, Model, asset_grid, interpolate, rouwenhorst
from statespace.models._checks import check


def savings(W: Any, a: Any, e: Any, r: Any, w: Any, beta: Any, eis: Any, *, method: str) -> Any:
    """One EGM step; W is next period's expected marginal value at each choice a'."""
    origin = ((beta * W) ** -eis + a - w * e) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a, method=method), 0)
    c = (1 + r) * a + w * e - saved
    return {"W": (1 + r) * c ** (-1 / eis), "a": saved, "c": c, "a_endogenous": origin}


def first_guess(a: Any, e: Any, w: Any, eis: Any) -> Any:
    return (w * e + 0.04 * a) ** (-1 / eis)


def krusell_smith(
    *,
    n_income: int = 7,
    n_assets: int = 500,
    a_max: float = 200.0,
    rho_e: float = 0.966,
    sigma_e: float = 0.5,
    eis: float = 1.0,
    alpha: float = 0.11,
    delta: float = 0.025,
    L: float = 1.0,
    r_target: float = 0.01,
    Y_target: float = 1.0,
    rho_tfp: float = 0.8,
    sd_tfp: float = 0.01,
    law: str = "lottery",
) -> Model:
    """Households save in capital; `beta` and `Z_ss` are calibrated to the two targets.

    sigma_e : the stationary s.d. of log income. sd_tfp : that of `e_tfp`, as a share of `Z_ss`.
    law : "lottery", with linear policies; or "conservative" or "degm", with cubic ones.
    """
    check(
        shares={"alpha": alpha},
        positive={"L": L, "Y_target": Y_target, "eis": eis},
        numbers={"r_target": r_target, "delta": delta, "sd_tfp": sd_tfp},
    )
    household = Household(
        partial(savings, method="linear" if law == "lottery" else "five_point"),
        grids={"a": asset_grid(n_assets, a_max, spacing="log")},
        income={"e": rouwenhorst(n_income, rho_e, sigma_stationary=sigma_e, unit_mean=True)},
        values={"W": first_guess},
        outputs={"A": "a", "C": "c"},
        law=law,
    )
    K = alpha * Y_target / (r_target + delta)
    Z, w = Y_target / (K**alpha * L ** (1 - alpha)), (1 - alpha) * Y_target / L
    return Model(
        equations={
            "output": "Y = Z * K(-1)^alpha * L^(1-alpha)",
            "return": "r = alpha * Y/K(-1) - delta",
            "wage": "w = (1-alpha) * Y/L",
            "investment": "I = K - (1-delta) * K(-1)",
            "asset market": "A = K",
            "productivity": "Z = Z_ss + rho_tfp * (Z(-1) - Z_ss) + e_tfp",
        },
        variables={"Y": Y_target, "I": delta * K, "K": K, "r": r_target, "w": w, "Z": Z},
        parameters={"beta": 0.99 / (1 + r_target), "Z_ss": Z, "eis": eis, "alpha": alpha}
        | {"delta": delta, "L": L, "r_target": r_target, "Y_target": Y_target, "rho_tfp": rho_tfp},
        shocks={"e_tfp": sd_tfp * Z},
        households=household,
        calibration={"beta": "r = r_target", "Z_ss": "Y = Y_target"},
    )
