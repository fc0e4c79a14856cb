"""Krusell and Smith's (1997) economy with capital and a safe bond. A period is a quarter."""

from typing import Any

import numpy as np

from statespace import (
    AggregateChain,
    Arrival,
    Household,
    Model,
    asset_grid,
    find_root,
    interpolate,
)
from statespace.models._checks import check
from statespace.models._den_haan import cycle_and_jobs, first_guess


def portfolio(
    W: Any,
    a: Any,
    employed: Any,
    r: Any,
    r_next: Any,
    probability: Any,
    premium: Any,
    pay: Any,
    dole: Any,
    beta: Any,
    crra: Any,
    limit: Any,
) -> Any:
    """One EGM step. The first axis of W, r_next and probability is the next aggregate state.

    Savings s are capital k >= 0 and bonds b >= -limit. Wealth is (1 + r) a, so the mean of a is K.
    """
    s, expected = a - a[:, :1] - limit, np.sum(probability * r_next, axis=0)
    R, safe = 1 + r_next, 1 + expected - premium
    spread = expected - r_next - premium  # safe - R, without the rounding of either

    def marginal(b: Any) -> Any:
        """Utility in each state, times its probability. What is interpolated is nearly linear."""
        later = interpolate(a, W ** (-1 / crra), at=s + b * spread / R, method="linear")
        return probability * later**-crra / R

    def gain(b: Any) -> Any:
        return np.sum(marginal(b) * spread, axis=0)

    # Without aggregate risk the two assets are one, which is counted as capital.
    bonds = find_root(gain, 0.0, bounds=(-limit, s)) if len(probability) > 1 else 0 * s
    m = marginal(bonds)
    best = np.maximum(np.sum(m * R, axis=0), np.sum(m, axis=0) * safe)
    cash, needed = (1 + r) * a + (dole + employed * (pay - dole)), (beta * best) ** (-1 / crra) + s
    saved = np.maximum(interpolate(needed, s, at=cash, method="linear"), -limit)
    b, c = interpolate(s, bonds, at=np.minimum(saved, s[:, -1:]), method="linear"), cash - saved
    return {"W": (1 + r) * c**-crra, "c": c, "s": saved, "k": saved - b, "b": b, "safe": safe}


def proceeds(k: Any, b: Any, safe: Any, r: Any) -> Any:
    return k + b * safe / (1 + r)


def equity_and_bonds(
    *,
    beta: float = 0.99,
    crra: float = 1.0,
    alpha: float = 0.36,
    delta: float = 0.025,
    tfp: Any = (0.99, 1.01),
    unemployment: Any = (0.10, 0.04),
    hours: float = 1 / 0.9,
    benefit: float = 0.15,
    borrowing_limit: float = 2.4,
    n_assets: int = 250,
    a_max: float = 400.0,
    tfp_stay: float = 0.875,
    unemployment_stay: Any = ((0.6, 0.25), (0.75, 1 / 3)),
) -> Model:
    """The economy of `den_haan`, with a bond in zero net supply. Capital cannot be sold short.

    The `premium` of capital's expected return over the safe one clears the bond market, and `q` is
    the bond's price. The calibration is that of `den_haan`; the limit is about a quarter's pay.
    """
    check(
        shares={"beta": beta, "alpha": alpha, "tfp_stay": tfp_stay},
        positive={"crra": crra, "hours": hours, "benefit": benefit}
        | {"borrowing_limit": borrowing_limit},
        nonnegative={"delta": delta},
    )
    cycle, jobs, joint = cycle_and_jobs(tfp, unemployment, tfp_stay, unemployment_stay)
    Z, u = cycle.values["Z"], cycle.values["u"]
    scale = Z * (hours * (1 - u)) ** (1 - alpha)  # of output; `rise` is its expected change
    # A debt weighs a little more than the limit where capital has earned less than the bond.
    reach = 1 + max(0.02, 1.5 * (1 / beta - 1 + delta) * np.ptp(scale) / scale.mean())
    household = Household(
        portfolio,
        grids={"a": asset_grid(n_assets, a_max, a_min=-reach * borrowing_limit)},
        income={"employed": jobs},
        values={"W": first_guess},
        outputs={"K": "s", "B": "b", "C": "c"},
        arrival=Arrival(proceeds, ahead={"r_next": "r"}),
    )
    r, L = 0.99 * (1 / beta - 1), hours * (1 - u.mean())
    K = L * (alpha * Z.mean() / (r + delta)) ** (1 / (1 - alpha))
    Y = (r + delta) * K / alpha
    w = (1 - alpha) * Y / L
    return Model(
        equations={
            "labour": "L = hours * (1-u)",
            "output": "Y = Z * K(-1)^alpha * L^(1-alpha)",
            "return": "r = alpha * Y/K(-1) - delta",
            "wage": "w = (1-alpha) * Y/L",
            "benefit": "dole = benefit * w",
            "pay after tax": "pay = (1 - benefit * u/L) * hours * w",
            "bond market": "B = 0; [static] premium = 0",
            "expected return": "Er = alpha * (Z * L^(1-alpha) + rise) * K^(alpha-1) - delta",
            "bond price": "1/q = 1 + Er - premium",
        },
        variables={"K": K, "Y": Y, "L": L, "r": r, "w": w, "dole": benefit * w, "pay": hours * w}
        | {"Er": r, "premium": 0.0, "q": 1 / (1 + r), "B": 0.0},
        parameters={"beta": beta, "crra": crra, "alpha": alpha, "delta": delta}
        | {"hours": hours, "benefit": benefit, "limit": borrowing_limit},
        households=household,
        chain=AggregateChain({**cycle.values, "rise": cycle.transition @ scale - scale}, joint),
    )
