"""A household's tape, held against differences of its plain code.

A tape that has lost a derivative is off by the same amount at a long and at a short step. The
errors of differences themselves are not: those from curvature shrink with the step, and those from
rounding or a jump grow. So only what persists counts, weighted by the households whom it concerns.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from statespace._agents import Situation
from statespace._autodiff import Tuples, on_tracers, value
from statespace._base import Array, ModelError, core, warn
from statespace._linearised.block import HouseholdBlock
from statespace._numerics import ROUNDING, SAME

# By order, a long and a short step. A step of one moves the results by their size.
_STEPS = {1: (1e-5, 3e-7), 2: (6e-5, 1e-5)}
_BEYOND_BANDS = 1e-2, 1e-3  # the same, out of the narrow band of a test such as np.isclose
_WRONG = {1: 1e-3, 2: 5e-2}  # the share of a result's derivative that may persist in being off
_KINKED = 1e-2  # the same, on one side only
_MANY = 0.05  # the share of households for whom a second derivative must be off
_LEAPS = 0.03, 0.3, 3.0, 30.0  # the first of these that moves anything shows rounding
_MISSED = 0.25  # the share of its effect that a tape may miss


class Fault(NamedTuple):
    """`kind` is "wrong", "kink" or "rounding"; the slopes are means over the households."""

    kind: str
    cause: str
    result: str
    order: int = 1
    traced: float = 0.0
    plain: float = 0.0


def guarded(build: Callable[..., HouseholdBlock], sizes: Array, order: int) -> HouseholdBlock:
    """The block with its `faults`. `sizes` are those of its inputs.

    An input that rests on a tie, as in `if x != 0`, leads the tape down a branch that holds nowhere
    else. So a tape that is wrong, or has such a test, is taken again from just beside the
    steady state.
    """
    block = build()
    if not block.drift < 10 * SAME:
        raise block.other_numbers()
    block.jacobians  # noqa: B018  (it refuses derivatives that are not finite, more plainly)
    block.faults = _Guard(block, sizes, order).faults()
    is_tested = block.recorded.recording.inputs[2].is_tested
    if is_tested or any(fault.kind == "wrong" for fault in block.faults):
        with suppress(ModelError):
            at = block.point[2]
            beside = build(nudge=np.where(at == 0, 1e-14 * sizes, 1e-14 * abs(at)))
            beside.faults = _Guard(beside, sizes, order).faults()
            if all(fault.kind == "kink" for fault in beside.faults):
                return beside
    return block


def report_faults(block: HouseholdBlock) -> None:
    name = block.period.name
    for fault in (fault for fault in block.faults if fault.kind != "kink"):
        cause = (
            "It rounds a quantity that moves, or casts it to whole numbers. Leave that out."
            if fault.kind == "rounding"
            else "Look for rounding, a cast, a test such as `if x != 0` or np.isclose, a number "
            "kept from an earlier call, a search of your own (use statespace.find_root), or wrong "
            "derivatives given to statespace.elementwise."
        )
        raise ModelError(
            f"The code of {name} cannot be differentiated rightly: the "
            f"{'second ' * (fault.order > 1)}derivative of {fault.result} with respect to "
            f"{fault.cause} is {fault.traced:.4g} in size when it is traced, but {fault.plain:.4g} "
            f"by plain differences. {cause}"
        )
    for cause, result in {fault.cause: fault.result for fault in reversed(block.faults)}.items():
        warn(
            f"The steady state of {name} lies at a kink in {cause}: {result} responds otherwise to "
            "a rise than to a fall, as with max(x, 0) or abs(x) at x = 0. Perturbation follows one "
            "side. Write the branch that you mean, or use solvers.transition."
        )


class _Guard:
    """Directions are [d, w, p], as for the block."""

    def __init__(self, block: HouseholdBlock, sizes: Array, order: int) -> None:
        self.block, self.period, self.orders = block, block.period, range(1, min(order, 2) + 1)
        recording, now, _, earlier, outputs = block.recorded
        with on_tracers():
            traced = self._observed(now, earlier, outputs)
        self.tape, self.rest = (
            recording.tape(list(traced.values())),
            list(map(value, traced.values())),
        )
        self.names, self.is_rounded = list(traced), any(x.is_rounded for x in recording.inputs)
        self.is_tested = recording.inputs[2].is_tested
        self.mass = abs(block.steady.distribution.mass)
        choices = self.period.choice.choices(block.steady.inputs, {})
        self.essential = [
            self.names.index(f"'{name}'") for name in (*self.period.guesses, *choices)
        ]
        # What is zero but for rounding has the rounding errors of the largest policy.
        levels = [self._mean(x) for x in self.rest]
        is_value = [name.strip("'").split("'")[-1] in self.period.guesses for name in self.names]
        most = max((x for x, own in zip(levels, is_value) if not own), default=0.0)
        self.noise = [
            10 * ROUNDING * (abs(x) + (s if own else most))
            for x, s, own in zip(self.rest, levels, is_value)
        ]
        self.probes = self._probes(sizes)

    def _observed(self, now: Situation, earlier: Any, outputs: Any) -> dict[str, Any]:
        """All that the user's functions give, by the name that a message uses."""
        period, arrived = self.period, core(now.distribution)
        found = {f"'{name}'": x for name, x in now.results.items()}
        found |= {f"the expectation of '{name}'": x for name, x in zip(period.guesses, earlier)}
        found |= {f"the output '{name}'": x for name, x in zip(period.outputs, outputs)}
        found["the income shares"] = np.sum(period.law.totals(arrived.state), axis=1)
        return found | {
            f"the mean of '{k}'": arrived.mean(period.space.states[k]) for k in period.space.grids
        }

    def _mean(self, x: Array) -> float:
        return float(np.sum(abs(x) * (self.mass if np.shape(x) == self.mass.shape else 1)))

    def _probes(self, sizes: Array) -> dict[str, list[Array]]:
        """A direction for each input, and smooth random ones for the values and what is carried."""
        block, steady, rng = self.block, self.block.steady, np.random.default_rng(0)
        d, w, p = (0 * x for x in block.point)

        def smooth() -> Array:
            """Alike for all options, whose values may be tied by design."""
            rows, *places = np.indices(self.mass.shape)
            income = rows // self.period.space.by_cohort().shape[-1]
            phase = sum(rng.uniform(1, 3) * x / x.max() for x in places)
            return 1 + np.cos(phase + rng.uniform(0, 2, len(self.mass))[income]) / 2

        probes = {f"'{name}'": [d, w, unit] for name, unit in zip(block.moving, np.diag(sizes))}
        for name, own in zip(self.period.guesses, np.eye(len(steady.W))):
            probes[f"the value '{name}'"] = [d, np.multiply.outer(own, smooth()).ravel(), p]
        choice, moved = (
            self.period.choice,
            {k: x * (1 + smooth()) for k, x in steady.policies.items()},
        )
        kept = choice.unpacked(self.period.law, steady.saved, steady.inputs).state
        if (
            carried := block.distribution.compress(choice.packed(kept, moved, steady.inputs))
        ).any():
            probes["last period's choices"] = [carried, w, p]
        return dict(zip(probes, self._rescaled(list(probes.values()))))

    def _rescaled(self, probes: list[list[Array]]) -> Iterator[list[Array]]:
        """To move the values and the choices by their own size, where the tape sees them move."""
        seeds = [[x if (x := np.column_stack(part)).any() else None] for part in zip(*probes)]
        jets = self.tape.push(seeds) if probes else []
        for i, probe in enumerate(probes):
            moves = ((jets[k][0], self.rest[k]) for k in self.essential if jets[k][0] is not None)
            effect = max(
                (
                    self._mean(dx[:, i].reshape(x.shape)) / (self._mean(x) or np.inf)
                    for dx, x in moves
                ),
                default=0.0,
            )
            yield [x / (effect if effect > SAME else 1.0) for x in probe]

    def faults(self) -> list[Fault]:
        """One random mix of all directions is enough unless it finds something."""
        mix = np.random.default_rng(1).uniform(0.5, 1, len(self.probes))
        together = [np.tensordot(mix, part, 1) for part in zip(*self.probes.values())]
        suspects = list(self._along("its inputs together", together)) if together else []
        if not (suspects or self.is_rounded or self.is_tested):
            return []
        found = [x for cause, probe in self.probes.items() for x in self._along(cause, probe)]
        return found or [fault for fault in suspects if fault.kind != "kink" and fault.order == 1]

    def _along(self, cause: str, probe: list[Array]) -> Iterator[Fault]:
        seeds = [[x[:, None], *[None] * (len(self.orders) - 1)] for x in probe]
        jets = self.tape.push(
            seeds, Tuples(np.zeros((2, 1), int)) if len(self.orders) > 1 else None
        )
        unit = abs(probe[2]).sum() if cause.strip("'") in self.block.moving else 1.0
        for order in self.orders:
            exact = [
                0 * x if jet[order - 1] is None else jet[order - 1].reshape(np.shape(x))
                for jet, x in zip(jets, self.rest)
            ]
            found = list(self._compared(probe, order, exact, *_STEPS[order]))
            if order == 1 and self.is_tested and probe[2].any():
                found += [
                    x for x in self._compared(probe, 1, exact, *_BEYOND_BANDS) if x[0] == "wrong"
                ]
            if order == 1 and self.is_rounded:
                found += self._stairs(probe, exact)
            for kind, i, plain in found:
                slopes = (self._mean(x) / unit**order for x in (exact[i], plain))
                yield Fault(kind, cause, self.names[i], order, *slopes)

    @np.errstate(all="ignore")
    def _compared(
        self, probe: list[Array], order: int, exact: list[Array], long: float, short: float
    ) -> Iterator[tuple[str, int, Array]]:
        """Each kind of fault, the result that has it, and that result's plain derivative."""
        at_long = cache(partial(self._differences, probe, order, long))
        for i, (d, plain) in enumerate(zip(exact, self._differences(probe, order, short))):
            size = max(self._mean(np.nan_to_num(x)) for x in (d, *plain))
            off = np.where(abs(plain - d) * short**order > self.noise[i], abs(plain - d), 0.0)
            if max(map(self._mean, off)) > _WRONG[order] * size:
                off = np.where(abs(at_long()[i] - plain) < off / 4, off, 0.0)
                # At second order, kinks that some households cross look like curvature in a sum.
                is_general = order == 1 or (
                    d.shape == self.mass.shape and self._mean(off[0] > 0) > _MANY
                )
                if self._mean(off.min(axis=0)) > _WRONG[order] * size and is_general:
                    yield "wrong", i, plain.mean(axis=0)
                elif self._mean(off.max(axis=0)) > _KINKED * size and order == 1:
                    yield "kink", i, d

    def _stairs(self, probe: list[Array], exact: list[Array]) -> Iterator[tuple[str, int, Array]]:
        """Rounding for an index is harmless. Any other shows in a leap over its stairs."""
        at_leap = cache(partial(self._differences, probe, 1))
        outputs = [[i] for i, name in enumerate(self.names) if name.startswith("the output")]
        for results in (self.essential, *outputs):
            for leap in _LEAPS:
                moving = [i for i in results if min(map(self._mean, at_leap(leap)[i])) > 0]
                for i in moving:
                    plain, noise = at_leap(leap)[i].mean(axis=0), self._mean(self.noise[i]) / leap
                    if self._mean(plain - exact[i]) > _MISSED * self._mean(plain) + noise:
                        yield "rounding", i, plain
                if moving:
                    break

    def _differences(self, probe: list[Array], order: int, h: float) -> list[Array]:
        """By result: the first derivative from either side, or the second from both."""
        sides = (
            self._plain([x + step * dx for x, dx in zip(self.block.point, probe)])
            for step in (h, -h)
        )
        slopes = [np.array([up - x, x - down]) / h for x, up, down in zip(self.rest, *sides)]
        return slopes if order == 1 else [(x[:1] - x[1:]) / h for x in slopes]

    def _plain(self, point: list[Array]) -> list[Array]:
        """Not a number where the code refuses the point, which then says nothing."""
        try:
            now = self.block.situation(*point)
            found = self._observed(
                now, self.period.expect(now.results, now.inputs), self.period.aggregate(now)
            )
        except (ModelError, ArithmeticError, ValueError, IndexError, AssertionError):
            found = {}
        return [found.get(name, x * np.nan) for name, x in zip(self.names, self.rest)]
