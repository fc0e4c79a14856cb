"""The one-asset HANK economy, as specified by Auclert, Bardoczy, Rognlie and Straub (2021)."""

from functools import partial
from typing import Any

import numpy as np

from statespace import Household, Model, asset_grid, find_root, interpolate, rouwenhorst
from statespace.models._checks import check


def hours(c: Any, wage: Any, vphi: Any, eis: Any, frisch: Any) -> Any:
    return (wage * c ** (-1 / eis) / vphi) ** frisch


def overspending(c: Any, unearned: Any, wage: Any, *tastes: Any) -> Any:
    return c - unearned - wage * hours(c, wage, *tastes)


def work_and_save(
    W: Any, a: Any, e: Any, r: Any, w: Any, Div: Any, Tax: Any,
    beta: Any, vphi: Any, eis: Any, frisch: Any, *, method: str,
) -> Any:  # fmt: skip
    """One EGM step with hours; at the borrowing limit, consumption solves the budget."""
    wage, transfer, tastes = w * e, (Div - Tax) * e, (vphi, eis, frisch)
    c_chosen = (beta * W) ** -eis
    h_chosen = hours(c_chosen, wage, *tastes)
    origin = (c_chosen + a - wage * h_chosen - transfer) / (1 + r)
    c, h = interpolate(origin, np.stack([c_chosen, h_chosen]), at=a, method=method)
    unearned = (1 + r) * a + transfer
    saved = unearned + wage * h - c

    # Higher orders need the limit's branch on both sides of its kink, but only near it.
    near = np.nonzero(saved < wage / 2)
    their_wage, c_bound = np.broadcast_to(wage, c.shape)[near], c.copy()
    c_bound[near] = find_root(overspending, their_wage, args=(unearned[near], their_wage, *tastes))
    h_bound = h.copy()
    h_bound[near] = hours(c_bound[near], their_wage, *tastes)
    bound = saved < 0
    c, h, saved = np.where(bound, c_bound, c), np.where(bound, h_bound, h), np.maximum(saved, 0)
    V = (1 + r) * c ** (-1 / eis)
    return {"W": V, "a": saved, "c": c, "h": h, "labor": e * h, "a_endogenous": origin}


def first_guess(a: Any, e: Any, w: Any, eis: Any) -> Any:
    return (w * e + 0.03 * a) ** (-1 / eis)


def one_asset_hank(
    *,
    n_income: int = 7,
    n_assets: int = 500,
    a_max: float = 150.0,
    rho_e: float = 0.966,
    sigma_e: float = 0.5,
    eis: float = 0.5,
    frisch: float = 0.5,
    mu: float = 1.2,
    kappa: float = 0.1,
    phi: float = 1.5,
    B: float = 5.6,
    rstar_ss: float = 0.005,
    Z_ss: float = 1.0,
    Y_target: float = 1.0,
    rho_tfp: float = 0.8,
    rho_rstar: float = 0.61,
    sd_tfp: float = 0.01,
    sd_rstar: float = 0.0025,
    law: str = "lottery",
) -> Model:
    """Households work and hold government debt; prices are sticky.

    `beta` and `vphi` are calibrated to zero inflation and to `Y_target`.
    sigma_e : the stationary s.d. of log income. sd_tfp : that of `e_tfp`, as a share of `Z_ss`.
    law : "lottery", with linear policies; or "conservative" or "degm", with cubic ones.
    """
    check(
        positive={"eis": eis, "frisch": frisch, "mu": mu, "Z_ss": Z_ss, "Y_target": Y_target},
        numbers={"B": B, "rstar_ss": rstar_ss, "sd_tfp": sd_tfp},
    )
    household = Household(
        partial(work_and_save, method="linear" if law == "lottery" else "five_point"),
        grids={"a": asset_grid(n_assets, a_max, spacing="log")},
        income={"e": rouwenhorst(n_income, rho_e, sigma_stationary=sigma_e, unit_mean=True)},
        values={"W": first_guess},
        outputs={"A": "a", "C": "c", "NE": "labor"},
        law=law,
    )
    L, w = Y_target / Z_ss, Z_ss / mu
    return Model(
        equations={
            "production": "Y = Z * L",
            "dividends": "Div = Y - w*L - mu/(mu-1) / (2*kappa) * log(1+pi)^2 * Y",
            "Phillips curve": "log(1+pi) = kappa*(w/Z - 1/mu) + Y(+1)/Y * log(1+pi(+1))/(1+r(+1))",
            "policy rule": "1 + r = (1 + rstar(-1) + phi*pi(-1)) / (1+pi)",
            "government budget": "Tax = r * B",
            "asset market": "A = B",
            "labour market": "NE = L",
            "rule intercept": "rstar = rstar_ss + rho_rstar * (rstar(-1) - rstar_ss) + e_rstar",
            "productivity": "Z = Z_ss + rho_tfp * (Z(-1) - Z_ss) + e_tfp",
        },
        variables={"Y": Y_target, "L": L, "w": w, "r": rstar_ss, "pi": 0.0, "rstar": rstar_ss}
        | {"Div": Y_target - w * L, "Tax": rstar_ss * B, "Z": Z_ss},
        parameters={
            "beta": 0.988 / (1 + rstar_ss),
            "vphi": w / (Y_target ** (1 / eis) * L ** (1 / frisch)),
        }
        | {"eis": eis, "frisch": frisch, "mu": mu, "kappa": kappa, "phi": phi, "B": B}
        | {"rstar_ss": rstar_ss, "Z_ss": Z_ss, "Y_target": Y_target}
        | {"rho_tfp": rho_tfp, "rho_rstar": rho_rstar},
        shocks={"e_rstar": sd_rstar, "e_tfp": sd_tfp * Z_ss},
        households=household,
        calibration={"beta": "pi = 0", "vphi": "Y = Y_target"},
    )
