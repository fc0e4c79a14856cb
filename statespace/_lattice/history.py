"""The whole distribution along a history of aggregate states, moved by Young's (2010) lottery."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._agents import scatter
from statespace._base import Array
from statespace._lattice.lattice import Lattice
from statespace._lattice.nodes import Nodes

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
        variance = (mass @ grid**2).sum(axis=-1, keepdims=True) - mean**2
        return np.concatenate([mean, variance], axis=-1)
    if (n := len(lattice.axes) - 1) > 0:
        return np.concatenate([mean, (held / mass.sum(axis=-1))[..., :n] / mean], axis=-1)
    return mean


@dataclass(frozen=True)
class History:
    """x : (periods, coordinates). mass : (periods, income, assets), after the draw, if kept.

    prices, errors : where a price clears a market beside the mean; see `Schedule`.
    """

    states: Array
    x: Array
    mass: Any
    prices: Array | None = None
    errors: Any = 0.0


def simulated(lattice: Lattice, states: Array, keep: bool = False) -> History:
    """From the steady state's distribution of assets. Where a price clears the market, it does."""
    economy, (n_states, n_points, m, n) = lattice.economy, lattice.shape
    grid, clears = economy.grid, bool(economy.statics.market)
    policy = lattice.results[economy.asset].reshape(n_states, n_points, m * n)
    axes, draws = [x.tolist() for x in lattice.axes.values()], economy.draws.swapaxes(2, 3).copy()
    tables, assets = policy.reshape(n_states, *map(len, axes), m * n), np.tile(grid, m)
    x, kept = np.empty((len(states), len(axes))), np.empty((len(states) * keep, m, n))
    mass, before = economy.shares[states[0]][:, None] * economy.conditional, -1
    rows = np.repeat(np.arange(m), n)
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
            share = (at - axis[j]) / (axis[j + 1] - axis[j])
            chosen = chosen[j] + share * (chosen[j + 1] - chosen[j])
        x[t], mass, before = point, scatter([grid], [chosen], flat, (m, n), rows), z
    return History(states, x, kept)


def check_inside(lattice: Nodes, history: History) -> None:
    for (name, axis), x in zip(lattice.axes.items(), history.x.T):
        beyond = np.maximum(axis[0] - x, x - axis[-1])
        if not beyond.max() <= 0:
            t = int(np.argmax(beyond))
            cause = f"The simulation reaches {name} = {x[t]:.6g} in period {t}"
            raise lattice.off_grid(name, cause, x[t])
