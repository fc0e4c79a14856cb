"""The slopes of a step's results in an asset that households bring in."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from solvers._experiments.budgets import Budget
from statespace import ModelError, interpolate
from statespace._inside import SAME, Array, Space, Stationary, warn

Changes = dict[str, Array]  # by result of the step, each (income, *grids)

_BESIDE = 1e-5  # of a cell: how far from each node its twin lies


def step_slopes(state: Stationary, asset: str, consumption: str, prices: Budget) -> Changes:
    """In the asset that is brought in: the step's own, if it runs on other points of that asset.

    Of several such runs, the one that counts is nearest to the steady state's consumption, and has
    about the slopes that lie between the nodes.
    """
    between, is_free = _between_nodes(state, asset, consumption, prices)
    mass, c = abs(state.distribution.mass), state.policies[consumption]
    weights, low, high = _secants(state, asset, c, is_free)
    twins = [partial(_on_twin_nodes, fill=fill) for fill in (_curved, _flat)]
    for runs, leeway in ((twins, 0.5), ([_on_moved_nodes], 0.2)):
        found = []
        for run in runs:
            with suppress(ModelError, ArithmeticError, ValueError, IndexError, AssertionError):
                levels, own = run(state, asset)
                gap = np.sum(mass * abs(levels[consumption] - c)) / np.sum(mass * abs(c))
                slope = np.sum(weights * own[consumption])
                if gap < 1e-2 and low - leeway * abs(low) <= slope <= high + leeway * abs(high):
                    found.append((gap, own))
        if found:
            return min(found, key=lambda x: x[0])[1]
    if state.period.halves[1]:
        raise ModelError(
            f"The step and the stages of {state.period.name} do not give the same choices on other "
            f"points of '{asset}', so the response to a windfall is not known. Let them take their "
            f"grid from their argument '{asset}'; or give transfer=, an input that is a lump sum."
        )
    warn(
        f"The step of {state.period.name} does not give the same choices on other points of "
        f"'{asset}', so MPCs come from differences between grid points, and on a coarse grid may "
        f"be far off. Let the step take its grid from its argument '{asset}'; or give transfer=, "
        "an input that is a lump sum."
    )
    return between


def _between_nodes(
    state: Stationary, asset: str, consumption: str, prices: Budget
) -> tuple[Changes, Array]:
    """Slopes with which whoever is at a limit stays there; and who is at none."""
    grid, axis = state.grids[asset], _axis(state, asset)
    between = {name: np.gradient(x, grid, axis=axis) for name, x in state.policies.items()}
    is_free = np.ones(state.period.space.shape, bool)
    for name in state.period.choice.choices(state.inputs, {}):
        is_bound = state.policies[name] == state.policies[name].min()
        if name != consumption and is_bound.sum() > 1:
            moved = np.where(is_bound, between[name], 0)
            between[name] = between[name] - moved
            between[consumption] = between[consumption] + prices.get(name, 1.0) * moved
            is_free &= ~is_bound
    return between, is_free


def _secants(state: Stationary, asset: str, c: Array, is_free: Array) -> tuple[Array, float, float]:
    """Weights of the free inner nodes, and the sums of their lower and their higher secants."""
    axis, mass = _axis(state, asset), abs(state.distribution.mass)
    rise, run = (np.diff(x, axis=axis) for x in (c, state.period.space.states[asset]))
    below, above = (np.insert(rise / run, at, 0, axis) for at in (0, rise.shape[axis]))
    weights = is_free * (mass + mass.mean() / 100)
    np.moveaxis(weights, axis, 0)[[0, -1]] = 0
    low, high = (np.sum(weights * side(below, above)) for side in (np.minimum, np.maximum))
    return weights, low - SAME, high + SAME


def _axis(state: Stationary, asset: str) -> int:
    return 1 + list(state.grids).index(asset)


def _beside(grid: Array) -> Array:
    """A point just above each node, and just below the last."""
    gaps = _BESIDE * np.diff(grid)
    return grid + np.append(gaps, -gaps[-1])


def _results_on(state: Stationary, space: Space, W: Any) -> Mapping[str, Array]:
    period = state.period.on(space)
    results = period.choose(np.array(W), state.inputs)
    period.check(results)
    return results


def _on_twin_nodes(
    state: Stationary, asset: str, fill: Callable[..., Array]
) -> tuple[Changes, Changes]:
    """The results and their slopes, from one step on a grid with a twin beside each node.

    A step uses its grid both for what is held and for what can be chosen, so it cannot be
    differentiated in the first alone. The twins add nothing to what can be chosen.
    """
    grid, axis, nodes = state.grids[asset], _axis(state, asset), state.period.space.states[asset]
    points = np.sort(np.concatenate([grid, _beside(grid)]))
    space = state.period.space.on_points(asset, points)
    results = _results_on(
        state, space, [fill(x, nodes, space.states[asset], axis) for x in state.W]
    )
    first, second = (
        {name: x.take(np.arange(i, len(points), 2), axis) for name, x in results.items()}
        for i in (0, 1)
    )
    width = np.diff(points)[::2].reshape(nodes.shape)
    return first, {name: (second[name] - x) / width for name, x in first.items()}


def _on_moved_nodes(state: Stationary, asset: str) -> tuple[Changes, Changes]:
    """The same, for a step that chooses among points of its own."""
    space = state.period.space.on_points(asset, _beside(state.grids[asset]))
    width = space.states[asset] - state.period.space.states[asset]
    before, after = (_results_on(state, x, state.W) for x in (state.period.space, space))
    return dict(after), {name: (x - before[name]) / width for name, x in after.items()}


def _curved(W: Array, nodes: Array, at: Array, axis: int) -> Any:
    """The inverse of a marginal value is much nearer to a straight line than it is itself."""
    if (W > 0).all() or (W < 0).all():
        return 1 / interpolate(nodes, 1 / W, at=at, axis=axis)
    return interpolate(nodes, W, at=at, axis=axis)


def _flat(W: Array, nodes: Array, at: Array, axis: int) -> Array:
    """Each twin has its node's value. That serves linear interpolation, and cannot overshoot."""
    return np.repeat(W, 2, axis)
