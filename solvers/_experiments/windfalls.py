"""What a small windfall does to the results of a household's step, at each node."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._experiments.budgets import Budget, find_budgets, gross_return, is_hint
from solvers._experiments.groups import on_grid
from statespace import ModelError, interpolate
from statespace._inside import Array, Call, Stationary, replaced, suggestion

Changes = dict[str, Array]  # by result of the step, each (income, *grids)

_BESIDE = 1e-5  # of a cell: how far from each node its twin lies
_STEP = 1e-6  # of a transfer, or of consumption if that is larger


def from_transfer(state: Stationary, transfer: Any, consumption: str) -> Changes:
    """Per unit of an input of the step."""
    read = [name for name in state.period.choice.calls[0].wanted if name in state.inputs]
    if transfer not in read:
        raise ModelError(f"The step does not read {transfer!r}; {suggestion(transfer, read)}")
    level = state.inputs[transfer]
    h = _STEP * max(abs(level), state.distribution.mean(abs(state.policies[consumption])))
    up, down = (
        state.period.choose(state.W, {**state.inputs, transfer: level + x}) for x in (h, -h)
    )
    if np.array_equal(up[consumption], down[consumption]):
        raise ModelError(
            f"'{transfer}' does not change the step's '{consumption}'. Leave out transfer=; a "
            "windfall is then added to the assets that households bring in."
        )
    return {name: (up[name] - down[name]) / (2 * h) for name in up}


def from_assets(
    state: Stationary, assets: list[str], consumption: str, given: Any
) -> tuple[str, Array, Changes]:
    """Of these assets the one that is spent fastest, its gross return, and the changes per unit of
    goods. `given` is the user's gross return, if any."""
    budgets = find_budgets(state, consumption) if given is None else []
    found = [(name, *_from_asset(state, name, consumption, budgets, given)) for name in assets]
    return max(found, key=lambda x: np.sum(state.distribution.mass * x[2][consumption]))


def _from_asset(
    state: Stationary, asset: str, consumption: str, budgets: list[Budget], given: Any
) -> tuple[Array, Changes]:
    space, mass = state.period.space, state.distribution.mass
    slopes = _slopes(state, asset, consumption, budgets[0] if budgets else {})
    if callable(given):
        given = Call(given, "gross_return")({**state.inputs, **space.states})
    R = gross_return(budgets, slopes, state) if given is None else given
    R = on_grid(space, "gross_return", R)
    if (bad := np.argwhere((R <= 0) & (abs(mass) > 1e-10))).size:
        raise ModelError(
            f"One more unit of '{asset}' brings {R[tuple(bad[0])]:.3g} in goods at "
            f"{space.locate(bad[0])}, so it cannot stand for a windfall. Give a positive "
            "gross_return=, another asset=, or transfer=, an input that is a lump sum."
        )
    R = np.where(R > 0, R, np.sum(mass * R))
    changes = {name: x / R for name, x in slopes.items()}
    if (name := f"{asset}_endogenous") in changes:  # each choice is made from that much less
        changes[name] = -1 / as_owned(state, name, R)
    return R, changes


def as_owned(state: Stationary, result: str, x: Array) -> Array:
    """x, of the households whom each entry of a result is about. Those of a hint are about
    households who are not at the borrowing limit, or are just leaving it."""
    asset = result.rpartition("_")[0]
    if not is_hint(result) or list(state.grids) != [asset]:
        return x
    grid, hint = state.grids[asset], state.policies[result]
    is_origin = result.endswith("_endogenous")
    is_bound = grid < hint[:, :1] if is_origin else hint < grid[0]
    first_free = is_bound[:, :-1].sum(axis=1, keepdims=True)
    x = np.take_along_axis(x, np.maximum(np.arange(len(grid)), first_free), axis=1)
    return np.array([np.interp(at, grid, own) for at, own in zip(hint, x)]) if is_origin else x


def _slopes(state: Stationary, asset: str, consumption: str, prices: Budget) -> Changes:
    """In the asset that is brought in. They are the step's own, if it runs on a finer grid; and
    otherwise those between its nodes, where whoever is at a limit stays there."""
    grid, axis = state.grids[asset], 1 + list(state.grids).index(asset)
    between = {name: np.gradient(x, grid, axis=axis) for name, x in state.policies.items()}
    is_free = np.ones(state.period.space.shape, bool)
    for name in state.period.choice.choices(state.inputs, {}):
        is_bound = state.policies[name] == state.policies[name].min()
        if name != consumption and is_bound.sum() > 1:
            moved = np.where(is_bound, between[name], 0)
            between[name] = between[name] - moved
            between[consumption] = between[consumption] + prices.get(name, 1.0) * moved
            is_free &= ~is_bound
    with suppress(ModelError, ArithmeticError, ValueError, IndexError, AssertionError):
        levels, own = _on_twin_nodes(state, asset, axis)
        mass, c = abs(state.distribution.mass), state.policies[consumption]
        found, rough = (np.sum(mass * is_free * x[consumption]) for x in (own, between))
        is_same = np.sum(mass * abs(levels[consumption] - c)) < 1e-2 * np.sum(mass * abs(c))
        if is_same and abs(found - rough) <= abs(rough) / 2 + 1e-3:
            return own
    return between


def _on_twin_nodes(state: Stationary, asset: str, axis: int) -> tuple[Changes, Changes]:
    """The results and their slopes, from one step on a grid with a twin beside each node.

    A step uses its grid both for what is held and for what can be chosen, so it cannot be
    differentiated in the first alone. The twins add nothing to what can be chosen.
    """
    period, grid = state.period, state.grids[asset]
    gaps = _BESIDE * np.diff(grid)
    points = np.sort(np.concatenate([grid, grid[:-1] + gaps, grid[-1:] - gaps[-1:]]))
    space = period.space.on_points(asset, points)
    finer = replace(period, choice=replaced(period.choice, space=space))
    W = [_between_nodes(x, period.space.states[asset], space.states[asset], axis) for x in state.W]
    results = finer.choose(np.array(W), state.inputs)
    finer.check(results)
    first, second = (
        {name: x.take(np.arange(i, len(points), 2), axis) for name, x in results.items()}
        for i in (0, 1)
    )
    width = np.diff(points)[::2].reshape(period.space.states[asset].shape)
    return first, {name: (second[name] - x) / width for name, x in first.items()}


def _between_nodes(W: Array, nodes: Array, at: Array, axis: int) -> Any:
    """The inverse of a marginal value is much nearer to a straight line than it is itself."""
    if (W > 0).all() or (W < 0).all():
        return 1 / interpolate(nodes, 1 / W, at=at, axis=axis)
    return interpolate(nodes, W, at=at, axis=axis)
