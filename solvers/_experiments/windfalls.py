"""What a small windfall does to the results of a household's step, at each node."""

from typing import Any

import numpy as np

from solvers._experiments.budgets import Budget, find_budgets, gross_return, is_hint
from solvers._experiments.groups import on_grid
from solvers._experiments.outset import Outset
from solvers._experiments.slopes import Changes, step_slopes
from statespace import ModelError
from statespace._inside import Array, Call, Stationary, check_choice, listing, suggestion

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
    outset = Outset(state)
    if moved := [name for name in state.grids if name in outset.lagged]:
        raise ModelError(
            f"A stage moves {listing(moved)} before the step, so what a windfall in the assets is "
            "worth in goods is not known. Give transfer=, an input of the step that is a lump sum."
        )
    budgets = find_budgets(state, consumption) if given is None else []
    found = [(name, *_from_asset(state, name, consumption, budgets, given)) for name in assets]
    asset, R, changes = max(
        found, key=lambda x: np.sum(state.distribution.mass * x[2][consumption])
    )
    if not outset.keeps(R, 1e-4):
        raise ModelError(
            f"The gross return of '{asset}' depends on what happens in the stages, so no amount of "
            "it is a windfall of one for sure. Give transfer=, an input of the step that is a lump "
            "sum; or one gross_return= for all options."
        )
    return asset, R, changes


def _from_asset(
    state: Stationary, asset: str, consumption: str, budgets: list[Budget], given: Any
) -> tuple[Array, Changes]:
    space, mass = state.period.space, state.distribution.mass
    slopes = step_slopes(state, asset, consumption, budgets[0] if budgets else {})
    known = {**state.inputs, **space.states}
    if isinstance(given, str):
        check_choice("gross_return", given, known)
        given = known[given]
    elif callable(given):
        given = Call(given, "gross_return")(known)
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
