"""Asset grids."""

from typing import Any

import numpy as np

from statespace._errors import ModelError, check_choice, check_count, check_number
from statespace._frozen import Array, read_only


def asset_grid(
    n: int, a_max: float, *, a_min: float = 0.0, spacing: str = "quadratic", pivot: float = 0.25
) -> Array:
    """Return n points from the borrowing limit `a_min` to `a_max`.

    With u even on [0, 1], a - a_min is proportional to u ("even") or to u^2 ("quadratic"),
    or a - a_min + pivot is geometric ("log").
    """
    check_choice("spacing", spacing, ("quadratic", "even", "log"))
    u = np.linspace(0, 1, check_count("The number of grid points", n, least=2))
    span = check_number("a_max", a_max) - check_number("a_min", a_min)
    if span <= 0:
        raise ModelError(f"a_max = {a_max} must lie above a_min = {a_min}.")
    if spacing == "log":
        if check_number("pivot", pivot) <= 0:
            raise ModelError(f"pivot is {pivot}; give a positive number.")
        grid = a_min + pivot * np.expm1(u * np.log1p(span / pivot))
    else:
        grid = a_min + span * (u if spacing == "even" else u**2)
    grid[-1] = a_max
    return grid


def checked_grid(name: str, points: Any) -> Array:
    grid = read_only(points, f"The grid of '{name}'")
    if grid.ndim != 1 or len(grid) < 2:
        raise ModelError(
            f"The grid of '{name}' has shape {grid.shape}; give a list of two or more points."
        )
    if (bad := np.flatnonzero(~((np.diff(grid) > 0) & np.isfinite(np.diff(grid))))).size:
        raise ModelError(
            f"The grid of '{name}' must be finite and strictly rising, but {grid[bad[0]]:g} at "
            f"point {bad[0]} is followed by {grid[bad[0] + 1]:g}; sort it and drop repeats."
        )
    return grid
