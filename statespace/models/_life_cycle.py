"""Overlapping generations with earnings risk and a pay-as-you-go pension. A period is a year."""

from functools import partial
from typing import Any

import numpy as np

from statespace import Ageing, Household, Model, ModelError, interpolate, rouwenhorst
from statespace.models._checks import check


def savings(
    W: Any,
    a: Any,
    e: Any,
    age: Any,
    r: Any,
    w: Any,
    pension: Any,
    payroll_tax: Any,
    beta: Any,
    eis: Any,
    *,
    skill: Any,
) -> Any:
    """One EGM step for all ages. At the last age W is zero, and so nothing is saved."""
    income = np.where(skill[age] > 0, (1 - payroll_tax) * w * skill[age] * e, pension)
    origin = ((beta * W) ** -eis + a - income) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a, method="linear"), 0)
    c = (1 + r) * a + income - saved
    return {"W": (1 + r) * c ** (-1 / eis), "a": saved, "c": c}


def life_cycle(
    *,
    n_ages: int = 60,
    n_working: int = 45,
    beta: float = 0.975,
    eis: float = 0.5,
    profile_slope: float = 0.05,
    profile_curvature: float = 0.0009,
    payroll_tax: float = 0.1,
    alpha: float = 0.36,
    delta: float = 0.08,
    rho_e: float = 0.95,
    innovation_sd_e: float = 0.15,
    n_income: int = 7,
    rho_z: float = 0.85,
    sd_tfp: float = 0.01,
    a_max: float = 300.0,
    n_assets: int = 60,
) -> Model:
    """Households are born without wealth, work for `n_working` years, and leave nothing.

    Log skill is profile_slope * age - profile_curvature * age^2, and skill has a mean of one over
    the working ages. The pension is what the payroll tax raises at each date.
    """
    check(
        shares={"alpha": alpha, "payroll_tax": payroll_tax},
        positive={"beta": beta, "eis": eis, "a_max": a_max},
        counts={"n_ages": n_ages, "n_working": n_working, "n_assets": n_assets},
        numbers={"profile_slope": profile_slope, "profile_curvature": profile_curvature},
        rates={"delta": delta},
    )
    if n_working >= n_ages:
        raise ModelError(f"n_working is {n_working}; give fewer than n_ages, which is {n_ages}.")
    ages = np.arange(n_working)
    skill = np.exp(profile_slope * ages - profile_curvature * ages**2)
    skill = np.pad(skill / skill.mean(), (0, n_ages - n_working))
    productivity = rouwenhorst(n_income, rho_e, sigma_innovation=innovation_sd_e)
    household = Household(
        partial(savings, skill=skill),
        grids={"a": 0.5 * (1 + a_max / 0.5) ** np.linspace(0, 1, n_assets) - 0.5},
        income={"e": productivity},
        stages=[Ageing(n_ages)],
        values={"W": 1.0},
        outputs={"K": "a", "C": "c"},
    )
    workers = n_working / n_ages
    L, r = workers * productivity.mean, max(1 / beta - 1, 0.01) * 60 / n_ages
    K = L * (alpha / (r + delta)) ** (1 / (1 - alpha))
    Y = K**alpha * L ** (1 - alpha)
    return Model(
        equations={
            "output": "Y = Z * K(-1)^alpha * L^(1-alpha)",
            "labour": "L = labour_supply",
            "return": "r = alpha * Y/K(-1) - delta",
            "wage": "w = (1-alpha) * Y/L",
            "pension": "pension * retirees = payroll_tax * w * L",
            "investment": "I = K - (1-delta) * K(-1)",
            "productivity": "log(Z) = rho_z * log(Z(-1)) + e_tfp",
        },
        variables={"Y": Y, "K": K, "L": L, "I": delta * K, "r": r, "w": (1 - alpha) * Y / L}
        | {"pension": payroll_tax * (1 - alpha) * Y / (1 - workers), "Z": 1.0},
        parameters={"beta": beta, "eis": eis, "payroll_tax": payroll_tax, "alpha": alpha}
        | {"delta": delta, "rho_z": rho_z, "labour_supply": L, "retirees": 1 - workers},
        shocks={"e_tfp": sd_tfp},
        households=household,
    )
