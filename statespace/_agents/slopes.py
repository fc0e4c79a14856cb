"""Whether the stages keep a marginal value in line with the value whose slope it is.

A stage averages each value by itself. That is right for a slope by the envelope theorem, unless the
stage reads the asset directly. Users do not say which value is which, so the numbers must show it.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.space import Space
from statespace._agents.stages import Branching, Older
from statespace._agents.stationary import Stationary
from statespace._base import Array, core, listing, replaced, warn

_ALIKE = 0.25  # a slope lies within this share of the level's secant, in most cells of the grid
_MISSED = 1e-3  # the share of a slope that may be left out


def review_slopes(state: Stationary) -> None:
    """Warn where a step that follows a marginal value would ignore a reason to save."""
    period, inputs = state.period, state.inputs
    for asset in period.space.grids:
        for stage in period.opening:
            if isinstance(stage, Older) and stage.bequest:
                _review_bequest(stage, state, asset)
            elif isinstance(stage, Branching) and any(asset in x.wanted for x in stage.calls):
                after = _values_after(stage, state)
                for slope in sorted(stage.averaged(after, inputs) & _roles(state, asset)[1]):
                    _review_mean(stage, state, after, asset, slope)


def _roles(state: Stationary, asset: str) -> tuple[set[str], set[str]]:
    """The values that are levels, and those that are slopes in this asset.

    A large omission parts a slope from its level's secant. So any other value that is positive and
    falls with the asset counts as a slope too.
    """
    space = state.period.space
    values = {name: state.policies[name] for name in state.period.guesses}
    pairs = {name: _pairs(space, values, name) for name in space.grids}
    levels = {x.value for x in state.period.opening if isinstance(x, Branching) and x.value}
    levels |= {level for found in pairs.values() for level, _ in found}
    known = levels | {slope for found in pairs.values() for _, slope in found}
    ends = {k: [x.take(i, _axis(space, asset)) for i in (0, -1)] for k, x in values.items()}
    falling = {k for k, (first, last) in ends.items() if ((first > last) & (last > 0)).all()}
    return levels, {slope for _, slope in pairs[asset]} | (falling - known)


def _pairs(space: Space, values: Values, asset: str) -> list[tuple[str, str]]:
    """The names of each level, and of the value that is close to its secant in the asset."""
    axis, found = _axis(space, asset), []
    for level, slope in permutations(values, 2):
        secant = np.diff(values[level], axis=axis) / np.diff(space.states[asset], axis=axis)
        middle = sum(np.delete(values[slope], end, axis) for end in (0, -1)) / 2
        if np.mean(abs(secant - middle) < _ALIKE * abs(middle)) > 0.5:
            found.append((level, slope))
    return found


def _review_bequest(stage: Older, state: Stationary, asset: str) -> None:
    space, (levels, slopes) = stage.space, _roles(state, asset)
    known = {**state.inputs, **space.states}
    left = {k: space.shaped(x.role, x(known)) for k, x in stage.bequest.items()}
    moving = {
        k for k in levels & set(left) if (left[k] != left[k].take([0], _axis(space, asset))).any()
    }
    nonzero = {k for k in slopes & set(left) if left[k].any()}
    for given, missing in ((moving, slopes), (nonzero, levels)):
        if given and missing and missing.isdisjoint(left):
            warn(
                f"bequest gives {listing(sorted(given))} but not {listing(sorted(missing))}, which "
                f"is then 0 for those who die. A value and its slope in '{asset}' must describe "
                "the same wish to leave wealth, so give both."
            )


def _values_after(stage: Branching, state: Stationary) -> Values:
    """Unlike the policies, they are -inf where an option is not feasible."""
    period, inputs = state.period, state.inputs
    values: Values = {name: x.copy() for name, x in zip(period.guesses, state.W)}
    for own in period.opening:
        values = own.foreseen(values, inputs)
    for own in reversed(period.stages[period.stages.index(stage) + 1 :]):
        found = own.backward(values, inputs)
        values = {k: found[f"{own.label}.{k}" if own.label else k] for k in values}
    return values


def _review_mean(
    stage: Branching, state: Stationary, after: Values, asset: str, slope: str
) -> None:
    mass = core(state.distribution).earlier[stage.label].mass
    missed = mass * _direct_effect(stage, after, state.inputs, asset)
    if missed.sum() > _MISSED * np.sum(mass * abs(state.policies[f"{stage.label}.{slope}"])):
        where = stage.space.locate(np.unravel_index(missed.argmax(), missed.shape))
        warn(
            f"The stage '{stage.label}' depends on '{asset}' directly, most at {where}. The "
            f"marginal value '{slope}' before it is only the mean over the options, so a step that "
            f"follows '{slope}' ignores this reason to save. Add the effect to '{slope}' in a "
            "Draw, whose function can return it; or choose by the value itself, with maximize."
        )


def _direct_effect(stage: Branching, after: Values, inputs: Values, asset: str) -> Array:
    """The steepest secant of a value before the stage, if the stage alone sees the next node."""
    space = stage.space
    at, n = space.states[asset], len(space.grids[asset])
    above = at.take(np.minimum(np.arange(n) + 1, n - 1), _axis(space, asset))
    moved = replaced(stage, space=replace(space, states=space.states | {asset: above}))
    here, there = (x.backward(after, inputs) for x in (stage, moved))
    with np.errstate(all="ignore"):
        secants = [
            (there[k] - here[k]) / (above - at) for k in (f"{stage.label}.{x}" for x in after)
        ]
    return np.array(np.where(np.isfinite(secants), np.abs(secants), 0).max(axis=0))


def _axis(space: Space, asset: str) -> int:
    return 1 + list(space.grids).index(asset)
