"""A household output along a path, split by the input that moves it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._estimation import Window
from solvers._experiments.outset import check_drawn_first
from solvers._experiments.readings import check_baseline, no_output
from solvers._paths import FakeNews, HouseholdSequence, SequenceOutcomes, seen_later
from statespace import ModelError, Path
from statespace._inside import (
    Array,
    Channels,
    HouseholdBlock,
    Rest,
    Run,
    core,
    refuse,
    suggestion,
    trace,
    warn,
    with_single_blas,
)

_STEADY, _INITIAL, _REMAINDER = "steady state", "initial", "remainder"
_ADDS_UP = 1e-5  # of the largest part: what a first-order solution itself may be off by


@with_single_blas
def channels(
    path: Path,
    output: str,
    bundles: Mapping[str, Any] | None = None,
    *,
    baseline: Path | None = None,
) -> Channels:
    """Split one of households' outputs along a path into parts that add up to its series.

    Each input's part is the first-order response to that input's own path, as it is expected at
    each date, with the other inputs at rest. Where they apply, there are three more: the
    "steady state", for a path in levels; "initial", for households who start from another
    distribution; and the "remainder" of a nonlinear path or of higher orders.

    bundles : inputs to add up under a label, such as {"income": ["w", "Div", "Tax"]}.
    baseline : another path of the same economy, such as a slump without the policy. The parts then
        add up to the difference between the two, at the dates that both have.
    """
    if not isinstance(path, Path):
        raise ModelError(
            f"channels takes a path, not a {type(path).__name__}; get one from solution.irf(...)."
        )
    if baseline is None:
        return Channels(output, _parts(path, output, bundles), path[output], path.description)
    check_baseline(path, baseline, "channels")
    ours, theirs = (_parts(x, output, bundles) for x in (path, baseline))
    n = min(path.periods, baseline.periods)
    zero = np.zeros(n)
    parts = {k: ours.get(k, zero)[:n] - theirs.get(k, zero)[:n] for k in ours | theirs}
    total = path[output][:n] - baseline[output][:n] - parts.pop(_STEADY, zero)
    return Channels(output, parts, total, f"{path.description}, less the baseline")


def _parts(path: Path, output: str, bundles: Any) -> dict[str, Array]:
    outcomes = core(path)
    rest, household = outcomes.steady, _owner(outcomes.steady, output)
    period, total = rest.households[household].period, path[output]
    row, members = list(period.outputs).index(output), _bundled(period.inputs(rest.names), bundles)
    if isinstance(outcomes, SequenceOutcomes):
        by_input, initial = _of_transition(outcomes, household, row)
        is_linear = False
    else:
        whole, first = (
            (outcomes.run, outcomes.first) if isinstance(outcomes, Window) else (outcomes, 0)
        )
        by_input, initial, is_linear = _of_expansion(whole, household, row, first + path.periods)
        by_input, initial = by_input[:, first:], None if initial is None else initial[first:]
    parts = {label: by_input[own].sum(axis=0) for label, own in members.items()}
    if initial is not None:
        parts[_INITIAL] = initial
    level = rest.values[output] * (path.units == "levels")
    gap = total - level - sum(parts.values())
    size = max(abs(x).max() for x in (total - level, *parts.values()))
    if is_linear and abs(gap).max() > _ADDS_UP * size + 1e-12 * abs(rest.values[output]):
        warn(
            f"The first-order parts of {output} miss its path by {abs(gap).max() / size:.1g} of "
            f"the largest, which is shown as the '{_REMAINDER}'. If the code of {household} has "
            "changed, solve again."
        )
        is_linear = False
    if not is_linear:
        parts[_REMAINDER] = gap
    if path.units == "levels":
        parts = {_STEADY: np.full(len(total), level), **parts}
    return parts


def _owner(rest: Rest, output: Any) -> str:
    owners = {key: name for name, x in rest.households.items() for key in x.period.outputs}
    if not owners:
        raise ModelError("The model has no households, so there are no channels to tell apart.")
    if not isinstance(output, str) or output not in owners:
        raise ModelError(no_output(output, owners, rest.names))
    if not rest.households[owners[output]].period.inputs(rest.names):
        raise ModelError(
            f"{owners[output]} reads no variable, so {output} has no channels. Make its prices "
            "variables of the model; or use solvers.jacobians, which takes parameters too."
        )
    return owners[output]


def _bundled(inputs: list[str], bundles: Any) -> dict[str, list[int]]:
    """The inputs of each part. Those in no bundle keep their names."""
    if not isinstance(bundles, Mapping | None) or not all(
        isinstance(x, str) for x in bundles or ()
    ):
        raise ModelError("bundles must be a dict by label, such as {'income': ['w', 'T']}.")
    members = {
        label: [x] if isinstance(x, str) or not np.iterable(x) else list(x)
        for label, x in (bundles or {}).items()
    }
    taken = [name for own in members.values() for name in own]
    left = [name for name in inputs if name not in taken]
    faults = [
        f"{name!r} is not a variable that these households read; {suggestion(name, inputs)}"
        for name in taken
        if name not in inputs
    ]
    faults += [f"'{x}' is bundled twice; keep one." for x in inputs if taken.count(x) > 1]
    faults += [f"'{x}' has no inputs; name some." for x, own in members.items() if not own]
    faults += [f"'{x}' labels a bundle and an input outside it." for x in members if x in left]
    faults += [
        f"'{label}' names a part of its own; use a bundle with another label."
        for label in (*members, *left)
        if label in (_STEADY, _INITIAL, _REMAINDER, "total")
    ]
    refuse("The bundles are not valid", faults)
    members |= {name: [name] for name in left}
    return {label: [inputs.index(name) for name in own] for label, own in members.items()}


def _of_expansion(
    outcomes: Any, household: str, row: int, periods: int
) -> tuple[Array, Array | None, bool]:
    """The inputs' parts and the start's, and whether they are all."""
    rest = outcomes.steady
    next(outcomes.revisions(1), None)  # a path that has none refuses at once
    block = rest.block(household)
    news = FakeNews(block, [row], periods, None)
    columns = [rest.names.index(name) for name in block.moving]

    def parts(path: Any) -> Array:
        revisions = path.revisions(periods + len(news.leads))
        return np.asarray(news.responses((t, x[:, columns]) for t, x in revisions)[0])

    if isinstance(outcomes, Run):
        # A surprise does the same at any date, so each shock is followed once.
        units, at_rest = np.eye(outcomes.shocks.shape[1]), [0 * outcomes.start[0]]
        by_input = parts(replace(outcomes, shocks=0 * outcomes.shocks[:1]))
        for unit, draws in zip(units, outcomes.shocks.T):
            if draws.any():
                for total, x in zip(
                    by_input, parts(replace(outcomes, shocks=unit[None], start=at_rest))
                ):
                    total += np.convolve(draws, x)[:periods]
        start = None if outcomes.subtract_baseline else outcomes.start[0]
        is_linear = outcomes.solution.terms.order == 1
    else:
        by_input, start, is_linear = parts(outcomes), outcomes.start, True
    if start is None or not start.any():
        return by_input, None, is_linear
    d = start[outcomes.solution.system.placed(household).states]
    initial = seen_later(block, [row], d[None], periods)[:, 0, 0] if d.any() else None
    return by_input, initial, is_linear


def _of_transition(path: SequenceOutcomes, household: str, row: int) -> tuple[Array, Array | None]:
    """The same. The start's part is the nonlinear path from it at constant inputs."""
    rest, origin, periods = path.steady.unreduced(), path.origin, path.periods
    sequence, block = HouseholdSequence(rest, household), rest.block(household)
    inputs = (path.Y - rest.controls)[:, sequence.inputs]
    news = FakeNews(block, [row], periods, len(inputs))
    by_input = news.responses([(0, inputs)])[0]
    if household in origin.drawn:
        check_drawn_first(block.period, "channels")
        by_input -= inputs[0, :, None] * _through_the_draw(block, row, periods)
    elif household not in origin.saved:
        return by_input, None
    run = sequence.run(np.tile(rest.controls, (periods, 1)), origin, 1.0)
    return by_input, run.outputs[:, row] - sequence.steady.outputs[row]


def _through_the_draw(block: HouseholdBlock, row: int, periods: int) -> Array:
    """(inputs, periods): what those of date 0 do before households choose. A distribution that is
    given for that date has that behind it."""
    period, steady = block.period, block.steady

    def opened(p: Any) -> list[Any]:
        inputs, at_rest = block.inputs(p), (steady.policies, steady.inputs)
        left = period.choice.unpacked(period.law, steady.saved, inputs)
        arrived = period.decided(period.drawn(left, steady.policies, inputs), *at_rest)
        now = period.facing(arrived.state, *at_rest, earlier=arrived.earlier)
        return [period.aggregate(now), block.distribution.compress(period.leave(now))]

    tape, _ = trace(opened, block.point[2])
    outputs, shifts = (tape.jacobians(i)[0].toarray() for i in range(2))
    later = seen_later(block, [row], shifts.T, periods - 1)[:, 0]
    return np.vstack([outputs[row], later]).T
