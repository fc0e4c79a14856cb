"""Khan and Thomas's (2008) firms, which pay a random fixed cost to invest. A period is a year."""

from typing import Any

import numpy as np

from statespace import FixedCost, Household, Model, interpolate, maximize, rouwenhorst
from statespace.models._checks import check
from statespace.models._productivity import tfp_chain


def investment(
    V: Any,
    k: Any,
    e: Any,
    adjust: Any,
    Z: Any,
    p: Any,
    w: Any,
    beta: Any,
    growth: Any,
    delta: Any,
    alpha: Any,
    nu: Any,
    free_band: Any,
) -> Any:
    """One step of the Bellman equation for each option, in units of marginal utility p."""
    n = (nu * Z * e * k**alpha / w) ** (1 / (1 - nu))
    y = Z * e * k**alpha * n**nu

    def worth(chosen: Any, V: Any, price: Any, beta: Any) -> Any:
        return beta * interpolate(k, V, at=chosen) - price * chosen

    given = V, growth * p, beta
    target = maximize(worth, k[:, :1], k[:, -1:], args=given, spacing=0.005)
    low, high = (
        np.maximum((1 - delta + x) * k / growth, k[:, :1]) for x in (-free_band, free_band)
    )
    chosen = np.where(adjust == 1, target, np.clip(target, low, high))
    # Written with a loss for each side, the value has no kink at the edges of the band.
    best, at_low, at_high = (worth(x, *given) for x in (target, low, high))
    loss = np.where(target < low, best - at_low, 0) + np.where(target > high, best - at_high, 0)
    value = p * (y - w * n + (1 - delta) * k) + best - (1 - adjust) * loss
    return {"V": value, "k": chosen, "y": y, "n": n, "rate": growth * chosen / k - (1 - delta)}


def highest_cost(p: Any, w: Any, xi_max: Any) -> Any:
    return p * w * xi_max


def first_value(k: Any, e: Any, p: Any, w: Any, delta: Any, alpha: Any, nu: Any) -> Any:
    """That of producing once more, and then selling up."""
    return p * ((1 - nu) * (e * k**alpha * (nu / w) ** nu) ** (1 / (1 - nu)) + (1 - delta) * k)


def lumpy_investment(
    *,
    beta: float = 0.977,
    growth: float = 1.016,
    delta: float = 0.069,
    alpha: float = 0.256,
    nu: float = 0.64,
    disutility: float = 2.4,
    xi_max: float = 0.0083,
    free_band: float = 0.011,
    rho_e: float = 0.859,
    innovation_sd_e: float = 0.022,
    n_productivity: int = 7,
    rho_z: float = 0.859,
    sd_tfp: float = 0.014,
    k_min: float = 0.1,
    k_max: float = 6.0,
    n_capital: int = 300,
    n_tfp: int | None = None,
) -> Model:
    """The block is a continuum of firms, which one household owns. Quantities are detrended.

    A firm may invest up to `free_band` of its capital freely. For more it hires labour, in an
    amount that is uniform up to `xi_max`; N includes that. `share_adjusting` is the share who do.

    n_tfp : makes Z a chain with so many states, for `solvers.solve_global`, in place of e_tfp.
    """
    check(
        shares={"alpha": alpha, "nu": nu, "alpha + nu": alpha + nu, "beta": beta},
        positive={"growth": growth, "disutility": disutility, "xi_max": xi_max, "k_min": k_min},
        counts={"n_capital": n_capital},
        nonnegative={"free_band": free_band, "k_max": k_max},
        rates={"delta": delta},
    )
    firms = Household(
        investment,
        grids={"k": np.geomspace(k_min, k_max, n_capital)},
        income={"e": rouwenhorst(n_productivity, rho_e, sigma_innovation=innovation_sd_e)},
        stages=[FixedCost("adjust", highest_cost)],
        values={"V": first_value},
        outputs={"K": "k", "Y": "y", "hours": "n"}
        | {"share_adjusting": "adjust", "fixed_costs": "adjust.cost"},
        name="firms",
    )
    # The guesses are the steady state of one firm without the cost.
    K_to_Y, I_to_K = alpha / (growth / beta - 1 + delta), growth - 1 + delta
    N = nu / disutility / (1 - I_to_K * K_to_Y)
    Y = (K_to_Y**alpha * N**nu) ** (1 / (1 - alpha))
    K, C = K_to_Y * Y, (1 - I_to_K * K_to_Y) * Y
    equations = {
        "marginal utility": "p = 1/C",
        "wage": "w = disutility * C",
        "investment": "I = growth * K - (1-delta) * K(-1)",
        "goods market": "C = Y - I",
        "labour": "N = hours + fixed_costs / (p*w)",
        "productivity": "log(Z) = rho_z * log(Z(-1)) + e_tfp",
    }
    variables = {"C": C, "I": Y - C, "N": N, "p": 1 / C, "w": disutility * C, "Z": 1.0}
    variables |= {"Y": Y, "K": K, "hours": N, "fixed_costs": 0.0}
    if n_tfp is not None:
        del equations["productivity"], variables["Z"]
    return Model(
        equations,
        variables,
        parameters={"beta": beta, "growth": growth, "delta": delta, "alpha": alpha, "nu": nu}
        | {"disutility": disutility, "xi_max": xi_max, "free_band": free_band}
        | ({"rho_z": rho_z} if n_tfp is None else {}),
        shocks={"e_tfp": sd_tfp} if n_tfp is None else {},
        households=firms,
        chain=None if n_tfp is None else tfp_chain(n_tfp, rho_z, sd_tfp),
    )
