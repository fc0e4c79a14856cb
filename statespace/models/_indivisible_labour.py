"""Chang and Kim's (2007) economy, in which households work or do not. A period is a quarter."""

from typing import Any

import numpy as np

from statespace import Household, Logit, Model, interpolate, rouwenhorst, upper_envelope
from statespace.models._checks import check
from statespace.models._productivity import tfp_chain


def savings(
    V: Any,
    Va: Any,
    a: Any,
    e: Any,
    work: Any,
    r: Any,
    w: Any,
    beta: Any,
    hours: Any,
    disutility: Any,
) -> Any:
    """One EGM step for each option. V is not concave, so the best solution is picked."""
    cash = (1 + r) * a + w * e * hours * work

    def worth(saved: Any) -> Any:
        later = interpolate(a, V, at=saved, slopes=Va)
        return np.log(cash - saved) - disutility * work + beta * later

    saved = upper_envelope(1 / (beta * Va) + a, a, at=cash, objective=worth)
    c = cash - saved
    value = np.where(c > 0, worth(saved), -np.inf)
    return {"V": value, "Va": (1 + r) / c, "a": saved, "c": c, "labour": e * hours * work}


def first_value(a: Any, e: Any, w: Any, beta: Any, hours: Any) -> Any:
    return np.log(w * e * hours + (1 - beta) * (a - a.min())) / (1 - beta)


def first_slope(a: Any, e: Any, w: Any, beta: Any, hours: Any) -> Any:
    return 1 / (w * e * hours + (1 - beta) * (a - a.min()))


def indivisible_labour(
    *,
    beta: float = 0.98267,
    disutility: float = 1.016,
    hours: float = 1 / 3,
    taste_scale: float = 0.2,
    a_min: float = -2.0,
    alpha: float = 0.36,
    delta: float = 0.025,
    rho_e: float = 0.929,
    innovation_sd_e: float = 0.227,
    n_income: int = 7,
    rho_z: float = 0.95,
    sd_tfp: float = 0.007,
    a_max: float = 300.0,
    n_assets: int = 400,
    n_tfp: int | None = None,
) -> Model:
    """Households save in capital, and work `hours` or none, with logit taste shocks.

    L is hours in efficiency units, and `employment` the share who work. There is no benefit, so
    the indebted must work. Nothing is calibrated.

    n_tfp : makes Z a chain with so many states, for `solvers.solve_global`, in place of e_tfp.
    """
    check(
        shares={"alpha": alpha, "beta": beta},
        positive={"hours": hours, "taste_scale": taste_scale, "a_max": a_max},
        counts={"n_assets": n_assets},
        numbers={"disutility": disutility, "a_min": a_min},
        rates={"delta": delta},
    )
    productivity = rouwenhorst(n_income, rho_e, sigma_innovation=innovation_sd_e)
    household = Household(
        savings,
        grids={"a": a_min + (a_max - a_min + 1) ** np.linspace(0, 1, n_assets) - 1},
        income={"e": productivity},
        stages=[Logit("work", [0, 1], "taste_scale")],
        values={"V": first_value, "Va": first_slope},
        outputs={"K": "a", "C": "c", "L": "labour", "employment": "work"},
    )
    L, r = 0.7 * hours * productivity.mean, 0.6 * (1 / beta - 1)
    K = L * (alpha / (r + delta)) ** (1 / (1 - alpha))
    Y = K**alpha * L ** (1 - alpha)
    equations = {
        "output": "Y = Z * K(-1)^alpha * L^(1-alpha)",
        "return": "r = alpha * Y/K(-1) - delta",
        "wage": "w = (1-alpha) * Y/L",
        "investment": "I = K - (1-delta) * K(-1)",
        "productivity": "log(Z) = rho_z * log(Z(-1)) + e_tfp",
    }
    variables = {"Y": Y, "K": K, "L": L, "I": delta * K, "r": r, "w": (1 - alpha) * Y / L, "Z": 1}
    if n_tfp is not None:
        del equations["productivity"], variables["Z"]
    return Model(
        equations,
        variables,
        parameters={"beta": beta, "disutility": disutility, "hours": hours}
        | {"taste_scale": taste_scale, "alpha": alpha, "delta": delta}
        | ({"rho_z": rho_z} if n_tfp is None else {}),
        shocks={"e_tfp": sd_tfp} if n_tfp is None else {},
        households=household,
        chain=None if n_tfp is None else tfp_chain(n_tfp, rho_z, sd_tfp),
    )
