"""Asset grids."""

from typing import Any

import numpy as np

from statespace._base import Array, ModelError, check_choice, check_count, check_number, read_only


def asset_grid(
    n: int,
    a_max: float | None = None,
    *,
    a_min: float = 0.0,
    spacing: str = "quadratic",
    pivot: float = 0.25,
    median: float | None = None,
) -> Array:
    """Return n points from the borrowing limit `a_min` to `a_max`.

    With u even on [0, 1], a - a_min is proportional to u ("even") or to u^2 ("quadratic"),
    or a - a_min + pivot is geometric ("log"). "exponential" is "log" with half of the points below
    `median`, a typical wealth; "hybrid" spaces that lower half evenly. For these two, a_max is by
    default 1000 times the median, as Gouin-Bonenfant and Toda (2018) advise for a Pareto tail.
    """
    check_choice("spacing", spacing, ("quadratic", "even", "log", "exponential", "hybrid"))
    if centred := spacing in ("exponential", "hybrid"):
        median = check_number(f"For spacing='{spacing}', median", median)
        a_max = 1000 * median if a_max is None else a_max
    u = np.linspace(0, 1, check_count("The number of grid points", n, least=2))
    span = check_number("a_max", a_max) - check_number("a_min", a_min)
    if span <= 0:
        raise ModelError(f"a_max = {a_max} must lie above a_min = {a_min}.")
    if centred:
        below = check_number("median", median) - a_min
        if not 0 < below < span / 2:
            raise ModelError(
                f"The median {median:g} of a {spacing} grid must lie in the lower half of "
                f"[{a_min:g}, {a_max:g}]; raise a_max, or space the grid evenly."
            )
        pivot = below**2 / (span - 2 * below)
    if centred or spacing == "log":
        if check_number("pivot", pivot) <= 0:
            raise ModelError(f"pivot is {pivot}; give a positive number.")
        grid = a_min + pivot * np.expm1(u * np.log1p(span / pivot))
    else:
        grid = a_min + span * (u if spacing == "even" else u**2)
    if spacing == "hybrid":
        grid[: n // 2 + 1] = np.linspace(a_min, grid[n // 2], n // 2 + 1)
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
