"""The Krusell-Smith economy, as calibrated by Den Haan, Judd and Juillard (2010)."""

from typing import Any

import numpy as np

from statespace import (
    AggregateChain,
    Household,
    MarkovChain,
    Model,
    ModelError,
    asset_grid,
    interpolate,
)
from statespace.models._checks import check


def savings(
    W: Any, a: Any, employed: Any, r: Any, pay: Any, dole: Any, beta: Any, crra: Any
) -> Any:
    """One EGM step; W is next period's expected marginal value at each choice a'."""
    cash = (1 + r) * a + (dole + employed * (pay - dole))
    saved = np.maximum(interpolate((beta * W) ** (-1 / crra) + a, a, at=cash, method="linear"), 0)
    c = cash - saved
    return {"W": (1 + r) * c**-crra, "a": saved, "c": c}


def first_guess(a: Any, pay: Any, beta: Any, crra: Any) -> Any:
    return (0.9 * pay + (1 - beta) * a) ** -crra


def cycle_and_jobs(tfp: Any, unemployment: Any, tfp_stay: float, unemployment_stay: Any) -> Any:
    """The aggregate chain, that of employment on average, and their joint matrix."""
    cycle = np.array([[tfp_stay, 1 - tfp_stay], [1 - tfp_stay, tfp_stay]])
    chain = AggregateChain({"Z": tfp, "u": unemployment}, cycle)
    u, stay = chain.values["u"], np.broadcast_to(unemployment_stay, (2, 2))
    loss = (u - u[:, None] * stay) / (1 - u[:, None])
    if not ((loss >= 0) & (loss <= 1) & (u > 0)).all():
        raise ModelError(
            f"unemployment={unemployment} needs the probabilities {loss.round(4).tolist()} of "
            "losing a job. Give rates in (0, 1) that are closer, or a lower unemployment_stay."
        )
    jobs = np.array([[stay, 1 - stay], [loss, 1 - loss]])
    joint = cycle[:, None, :, None] * jobs.transpose(2, 0, 3, 1)
    flows = np.einsum("ze,zeyf->ef", np.column_stack([u, 1 - u]), joint)
    own = MarkovChain([0, 1], flows / flows.sum(axis=1, keepdims=True))
    return chain, own, joint.reshape(4, 4)


def den_haan(
    *,
    beta: float = 0.99,
    crra: float = 1.0,
    alpha: float = 0.36,
    delta: float = 0.025,
    tfp: Any = (0.99, 1.01),
    unemployment: Any = (0.10, 0.04),
    hours: float = 1 / 0.9,
    benefit: float = 0.15,
    n_assets: int = 250,
    a_max: float = 200.0,
    tfp_stay: float = 0.875,
    unemployment_stay: Any = ((0.6, 0.25), (0.75, 1 / 3)),
) -> Model:
    """Bad and good times, in that order, move productivity `Z` and the unemployment rate `u`.

    benefit : as a share of the wage; a tax on the employed pays for it.
    unemployment_stay : the probability of remaining unemployed, by today's and tomorrow's state.
        That of losing a job is then such that the rate depends on today's state alone.
    """
    check(
        shares={"beta": beta, "alpha": alpha, "tfp_stay": tfp_stay},
        positive={"crra": crra, "hours": hours, "benefit": benefit},
        nonnegative={"delta": delta},
    )
    cycle, jobs, joint = cycle_and_jobs(tfp, unemployment, tfp_stay, unemployment_stay)
    values, u = cycle.values, cycle.values["u"]
    household = Household(
        savings,
        grids={"a": asset_grid(n_assets, a_max)},
        income={"employed": jobs},
        values={"W": first_guess},
        outputs={"K": "a", "C": "c"},
        law="lottery",
    )
    r, L, Z = 0.99 * (1 / beta - 1), hours * (1 - u.mean()), values["Z"].mean()
    K = L * (alpha * Z / (r + delta)) ** (1 / (1 - alpha))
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
        },
        variables={"K": K, "Y": Y, "L": L, "r": r, "w": w, "dole": benefit * w, "pay": hours * w},
        parameters={"beta": beta, "crra": crra, "alpha": alpha, "delta": delta}
        | {"hours": hours, "benefit": benefit},
        households=household,
        chain=AggregateChain(values, joint),
    )
