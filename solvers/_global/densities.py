"""Distributions that have given moments."""

from collections.abc import Callable

import numpy as np

from statespace import ModelError
from statespace._inside import (
    ROUNDING,
    TINY,
    Array,
    Done,
    Lattice,
    Line,
    Search,
    listing,
    newton,
    scatter,
)


def raw_moments(x: Array) -> Array:
    """The mean and the mean square, which mix linearly."""
    return x if x.shape[1] == 1 else np.column_stack([x[:, 0], x[:, 1] + x[:, 0] ** 2])


def starting_densities(lattice: Lattice) -> Array:
    """The steady state's, with each state's income shares, stretched to each node's moments.

    With one moment they keep their variance if they can, as a simulated distribution nearly does.
    """
    economy, targets = lattice.economy, raw_moments(lattice.points)
    grid, mass = economy.grid, economy.shares[:, None, :, None] * economy.conditional
    if economy.statics.market:
        return mass
    options = [targets]
    if targets.shape[1] == 1:
        at_rest = economy.resting.sum(axis=0)
        variance = at_rest @ grid**2 - (at_rest @ grid) ** 2
        options.insert(0, np.hstack([targets, targets**2 + variance]))
    for option in options:
        if (found := _stretched(grid, mass, option)) is not None:
            return found
    ranges = listing(f"{name} from {x[0]:.6g} to {x[-1]:.6g}" for name, x in lattice.axes.items())
    raise ModelError(
        f"No distributions on the grid of '{economy.asset}' were found with {ranges}. Narrow the "
        "grids of the moments, or raise a_max."
    )


def _stretched(grid: Array, mass: Array, targets: Array) -> Array | None:
    """Distances from the limit are scaled, and for a second moment also raised to a power."""
    shape, n = (len(mass), len(targets), *mass.shape[2:]), targets.shape[1]
    typical, powers = mass[0, 0].sum(axis=0) @ grid - grid[0], grid[:, None] ** np.arange(1, n + 1)
    marginal, distance = mass.sum(axis=2), (grid - grid[0]) / typical

    def moved(logs: Array) -> Array:
        scale, power = np.exp(logs[..., :1]), np.exp(logs[..., 1:].sum(-1, keepdims=True))
        return grid[0] + typical * scale * distance**power

    def miss(logs: Array) -> Array:
        assets = moved(logs)
        reached = [np.sum(marginal * np.interp(assets, grid, x), -1) for x in powers.T]
        return np.stack(reached, -1) / targets - 1

    logs = np.zeros((*shape[:2], n))
    logs[..., 0] = np.log(np.maximum(targets[:, 0] - grid[0], TINY) / typical)
    if not (search := matched(miss, logs, np.full(n, 1e-7), 40, longest=0.5)).is_done:
        return None
    return scatter([grid], [moved(search.point)[:, :, None]], mass, shape)


def matched(
    miss: Callable[[Array], Array], x: Array, nudges: Array, steps: int, longest: float = np.inf
) -> Search[Array]:
    """Solve many small systems, one along each last axis, with slopes by differences."""

    def line(x: Array) -> Line[Array] | Done[Array]:
        if abs(gap := miss(x)).max() < 10 * ROUNDING:
            return Done(x)
        slopes = np.stack([(miss(x + h) - gap) / h.sum() for h in np.diag(nudges)], -1)
        step = (np.linalg.pinv(slopes) @ gap[..., None])[..., 0]
        return Line(lambda _: x - step / np.maximum(abs(step).max(-1, keepdims=True) / longest, 1))

    return newton(x, line, steps)
