"""An exchange economy with a bond in zero net supply, as in Sager's mixture method."""

from typing import Any

import numpy as np

from statespace import AggregateChain, Household, MarkovChain, Model, asset_grid, interpolate
from statespace.models._checks import check


def savings(W: Any, b: Any, e: Any, Z: Any, q: Any, beta: Any, crra: Any) -> Any:
    """One EGM step; W is next period's expected marginal utility at each choice b'."""
    cash, needed = b + Z * e, (beta * W / q) ** (-1 / crra) + q * b
    saved = np.maximum(interpolate(needed, b, at=cash, method="linear"), b[:, :1])
    c = cash - q * saved
    return {"W": c**-crra, "b": saved, "c": c}


def first_guess(b: Any, e: Any, crra: Any) -> Any:
    return (e + 0.05 * (b - b[:, :1])) ** -crra


def symmetric(stay: float, n: int) -> Any:
    return np.where(np.eye(n), stay, (1 - stay) / (n - 1)) if n > 1 else np.ones((1, 1))


def bond_economy(
    *,
    beta: float = 0.99,
    crra: float = 3.0,
    income: Any = (0.7544, 1.2456),
    income_stay: float = 0.7412,
    tfp: Any = (0.99, 1.01),
    tfp_stay: float = 0.875,
    borrowing_limit: float = 1.0,
    n_assets: int = 250,
    a_max: float = 10.0,
) -> Model:
    """The endowment is `income` times `tfp`, two independent chains; the bond's price is `q`.

    Sager cites its calibration without printing it, so the defaults are a stand-in.
    """
    check(
        shares={"beta": beta, "income_stay": income_stay, "tfp_stay": tfp_stay},
        positive={"crra": crra, "borrowing_limit": borrowing_limit},
    )
    own = MarkovChain(income, symmetric(income_stay, np.size(income)))
    household = Household(
        savings,
        grids={"b": asset_grid(n_assets, a_max, a_min=-borrowing_limit)},
        income={"e": own},
        values={"W": first_guess},
        outputs={"B": "b", "C": "c"},
        law="lottery",
    )
    return Model(
        equations={"bond market": "B = 0"},
        variables={"q": 1.01 * beta, "B": 0.0},
        parameters={"beta": beta, "crra": crra},
        households=household,
        chain=AggregateChain({"Z": tfp}, symmetric(tfp_stay, np.size(tfp))),
    )
