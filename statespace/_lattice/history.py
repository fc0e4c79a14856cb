"""The whole distribution along a history of aggregate states, moved by Young's (2010) lottery."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._base.frozen import Array
from statespace._lattice.lattice import Lattice

VARIANCE = "variance"
BURN_IN = 500


def draw_states(P: Array, first: Array, uniforms: Array) -> Array:
    """A path of a chain whose first state has the probabilities `first`."""
    edges, path = [row[:-1] for row in np.vstack([P, first]).cumsum(axis=1).tolist()], [-1]
    for u in uniforms.tolist():
        path.append(bisect_right(edges[path[-1]], u))
    return np.array(path[1:])


def moments_of(lattice: Lattice, mass: Array) -> Array:
    """(..., coordinates): the mean; then the variance, or the means by income relative to it."""
    grid = lattice.economy.grid
    held = mass @ grid
    mean = held.sum(axis=-1, keepdims=True)
    if VARIANCE in lattice.axes:
        return np.concatenate(
            [mean, (mass @ grid**2).sum(axis=-1, keepdims=True) - mean**2], axis=-1
        )
    if (n := len(lattice.axes) - 1) > 0:
        return np.concatenate([mean, (held / mass.sum(axis=-1))[..., :n] / mean], axis=-1)
    return mean


@dataclass(frozen=True)
class History:
    """x : (periods, coordinates). mass : (periods, income, assets), after the draw, if kept."""

    states: Array
    x: Array
    mass: Any


def simulated(lattice: Lattice, states: Array, keep: bool = False) -> History:
    """From the steady state's distribution of assets. Where a price clears the market, it does."""
    economy, (n_states, n_points, m, n) = lattice.economy, lattice.shape
    grid, clears = economy.grid, bool(economy.statics.market)
    policy = lattice.results[economy.asset].reshape(n_states, n_points, m * n)
    nodes, rows = np.arange(n, dtype=float), np.repeat(n * np.arange(m), n)
    nodes[-1] -= 1e-13 * n  # so that the top node is the upper end of an interval
    axes, draws = (
        [axis.tolist() for axis in lattice.axes.values()],
        economy.draws.swapaxes(2, 3).copy(),
    )
    tables, assets = policy.reshape(n_states, *map(len, axes), m * n), np.tile(grid, m)
    x, kept = np.empty((len(states), len(axes))), np.empty((len(states) * keep, m, n))
    mass, before = economy.shares[states[0]][:, None] * economy.conditional, -1
    for t, z in enumerate(states.tolist()):
        if t:
            mass = draws[before, z] @ mass
        if keep:
            kept[t] = mass
        flat, chosen = mass.ravel(), tables[z]
        if clears:
            point = [lattice.price(policy[z] @ flat - lattice.supply[z])]
        else:
            point = [float(assets @ flat)] if len(axes) == 1 else moments_of(lattice, mass).tolist()
        for axis, at in zip(axes, point):
            j = bisect_right(axis, at, 1, len(axis) - 1) - 1
            chosen = chosen[j] + (at - axis[j]) / (axis[j + 1] - axis[j]) * (
                chosen[j + 1] - chosen[j]
            )
        place = np.interp(chosen, grid, nodes)
        below = place.astype(np.intp)
        rising = flat * (place - below)
        below += rows
        mass = np.bincount(below, flat - rising, m * n)
        mass[1:] += np.bincount(below, rising, m * n)[:-1]
        x[t], mass, before = point, mass.reshape(m, n), z
    return History(states, x, kept)


def check_inside(lattice: Lattice, history: History) -> None:
    for (name, axis), x in zip(lattice.axes.items(), history.x.T):
        beyond = np.maximum(axis[0] - x, x - axis[-1])
        if not beyond.max() <= 0:
            t = int(np.argmax(beyond))
            raise lattice.off_grid(
                name, f"The simulation reaches {name} = {x[t]:.6g} in period {t}", x[t]
            )
