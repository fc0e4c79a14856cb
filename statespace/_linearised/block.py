"""A household's equations, traced around its steady state."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace._agents import Coordinates, GridValues, Situation, Stationary, Values
from statespace._autodiff import Recording, Tape, on_tracers, trace, value, weak
from statespace._base import Array, ModelError, core, replaced, side_by_side
from statespace._linearised.kinks import Kinks
from statespace._numerics import RESIDUAL, SAME, Solve, resolvent


class Jacobians(NamedTuple):
    """Of d' and of the outputs with respect to d, w and p; and of w with respect to w' and p'.

    derived : what has been computed from these, and holds wherever they do.
    """

    advance: list[sparse.csr_array]
    aggregate: list[sparse.csr_array]
    expected: list[sparse.csr_array]
    derived: dict[Any, Any]


class Recorded(NamedTuple):
    """A period on tracers: what it saves, the values that the last expected, and the outputs."""

    recording: Recording
    now: Situation
    saved: Any
    earlier: Any
    outputs: Any


class HouseholdBlock:
    """In the coordinates d of the distribution and w of the values, with `moving` inputs p:

        d' = advance(d, w, p)
        outputs = aggregate(d, w, p)
        own(w) = E expected(w', p')

    The first three right sides share the tape `present`; the last is `future`. The expectation
    is an unknown of its own, and its equation is linear in W: inverting marginal utility before
    taking the expectation would give the right first order and wrong higher ones.

    The step is always traced afresh. `known` Jacobians are taken over only if these tapes reproduce
    them. `nudge` moves the inputs off a tie, by too little to change a number. With `keeps_totals`,
    d has the totals that cannot change too: its Jacobian is sparser, but has false unit roots.
    """

    def __init__(
        self,
        steady: Stationary,
        moving: Sequence[str],
        known: Jacobians | None = None,
        nudge: Any = 0.0,
        keeps_totals: bool = False,
    ) -> None:
        self.steady, self.moving, self._known = steady, list(moving), known
        self.period, groups = steady.period, steady.period.groups(steady.inputs)
        chart = self.period.choice.chart(
            self.period.law, steady.saved, [] if keeps_totals else groups
        )
        self.distribution: Coordinates = chart
        self.kept = chart.kept  # the entries of what is saved that are unknowns on the grid
        self.values: Coordinates = GridValues(steady.W)
        self._at = np.array([steady.inputs[name] for name in moving]) + nudge
        self.on_grid: HouseholdBlock | None = None  # the block that this one reduces
        self.kinks: Kinks | None = None
        self.faults: Sequence[Any] = ()  # what a check against plain differences has found
        self._kernels: tuple[weak.Kernel | None, ...] = None, None
        self.record()

    @property
    def point(self) -> tuple[Array, Array, Array]:
        return np.zeros(self.distribution.size), np.zeros(self.values.size), self._at

    def reduced(self, **charts: Coordinates) -> "HouseholdBlock":
        """In other coordinates of the "distribution" or the "values"."""
        block = replaced(self, on_grid=self, **charts)
        del block.jacobians
        block.record()
        return block

    @on_tracers()
    def record(self) -> None:
        """One run of the step serves both tapes, unless their kernels differ."""
        period, recording = self.period, Recording(*self.point)
        d, w, p = recording.arguments
        W = self.values.expand(w)
        now = self._situation(d, W, p)
        later = self._choose(W, now.inputs, self._kernels[1]) if self.is_weak else now.results
        earlier = period.expect(later, now.inputs)
        with self._moving():
            saved = period.leave(now)
        advanced, outputs = self.distribution.compress(saved), period.aggregate(now)
        expected = self.values.compress(earlier)
        self.present = recording.tape([advanced, outputs, self.values.compress(W)])
        self.future = recording.tape([expected], first=1)
        self.recorded = Recorded(recording, now, saved, earlier, outputs)
        self.drift = max(abs(value(x)).max(initial=0) for x in (advanced, expected))
        is_off = ~np.isclose(value(outputs), self.steady.outputs, SAME, SAME / 100)
        if (
            is_off.any()
            and not (abs(value(outputs) - self.steady.outputs) < SAME * self.steady.sizes)[
                is_off
            ].all()
        ):
            raise self.other_numbers()

    def other_numbers(self) -> ModelError:
        return ModelError(
            f"The step of {self.period.name} gives other numbers when it is differentiated. If a "
            "setting that it reads has changed, solve the steady state again. It must be a pure "
            "function: no random draws, and no state kept between calls."
        )

    def among_kinks(self, w: Array, p: Array, is_weak: bool) -> "HouseholdBlock":
        """A block that knows its `kinks`, and if asked has their weak derivatives on its tapes.

        w and p are roots of the covariance of the values and the inputs.
        """
        period, now = self.period, core(self.steady.distribution)

        def step(w: Any, p: Any) -> Values:
            return period.choose(self.values.expand(w), self.inputs(p))

        kinks = Kinks(step, self.point[1:], [w, p], now.mass)
        matrix = period.draw.matrix(self.steady.inputs)
        kernels = period.law.kernels(now.state, now.targets, matrix) if is_weak else (None, None)
        block = replaced(self, kinks=kinks, _kernels=kernels)
        if block.is_weak:
            block.record()
        return block

    @property
    def is_weak(self) -> bool:
        return any(self._kernels)

    def _choose(self, W: Any, inputs: Values, kernel: weak.Kernel | None) -> Values:
        spreads = self.kinks.spreads if self.kinks else []
        with weak.using(kernel and weak.Smoothing(self.period.space.shape, kernel, spreads)):
            return self.period.choose(W, inputs)

    def _moving(self) -> AbstractContextManager[None]:
        """Outside the step only the lottery's shares are smoothed, and no switch is."""
        return weak.using(weak.Smoothing(self.period.space.shape) if self.is_weak else None)

    def inputs(self, p: Any) -> Values:
        return {**self.steady.inputs, **dict(zip(self.moving, p))}

    def situation(self, d: Any, w: Any, p: Any) -> Situation:
        return self._situation(d, self.values.expand(w), p)

    def _situation(self, d: Any, W: Any, p: Any) -> Situation:
        inputs, saved = self.inputs(p), self.distribution.expand(d)
        results = self._choose(W, inputs, self._kernels[0])
        with self._moving():
            return self.period.enter(saved, results, inputs)

    @cached_property
    @on_tracers()
    def _accounts(self) -> Tape:
        recording, now, saved, *_ = self.recorded
        meant, held, choices = zip(*self.period.accounts(now, saved))
        return recording.tape([np.stack([*meant, *held]), np.stack(choices)])

    def mean_assets(self, moves: list[Array]) -> Array:
        """How the period's `accounts` change along columns of (d, w, p): the means that are meant
        and that are held, as (2, assets, columns)."""
        if "accounts" not in (derived := self.jacobians.derived):
            derived["accounts"] = self._accounts.jacobians(0)
        change = np.sum([J @ x for J, x in zip(derived["accounts"], moves)], axis=0)
        return change.reshape(2, len(self.period.space.grids), -1)

    def choices(self, moves: list[Array]) -> Array:
        """The same for each node's choices, as (assets, nodes, columns)."""
        shape = len(self.period.space.grids), prod(self.period.space.shape), moves[0].shape[1]
        (change,) = self._accounts.push([[x] for x in moves])[1]
        return np.zeros(shape) if change is None else change.reshape(shape)

    @cached_property
    def jacobians(self) -> Jacobians:
        if self.on_grid:
            return self._chained(self.on_grid)
        if self._known and self._reproduces(self._known):
            return self._known
        wanted = (self.present, 0), (self.present, 1), (self.future, 0)
        found = side_by_side(lambda part: part[0].jacobians(part[1]), wanted)
        if not all(np.isfinite(J.data).all() for row in found for J in row):
            raise ModelError(
                f"The step or an output of {self.period.name} has no finite derivative at the "
                "steady state. Look for a root, a log or a fractional power of zero, and guard it "
                "with np.where."
            )
        return Jacobians(found[0], found[1], found[2], {})

    def discounted(self, growth: float = 1.0) -> Solve:
        """What news that comes in every period, and grows by `growth`, does to the values."""
        space, M = self.period.space, self.jacobians.expected[0]
        points = None if self.on_grid else space.points(np.arange(self.values.size))
        return resolvent(growth * M, False, len(space.grids), points)

    def _reproduces(self, known: Jacobians) -> bool:
        """Along a random direction of d, one of w, and each input, which has units of its own."""
        shapes = [(len(self.steady.outputs), len(x)) for x in self.point]
        if [J.shape for J in known.aggregate] != shapes:
            return False
        rng, columns = np.random.default_rng(0), np.eye(2 + len(self.moving))
        d, w = (np.outer(rng.standard_normal(len(x)), e) for x, e in zip(self.point[:2], columns))
        moves = [d, w, columns[2:]]
        advance, outputs, _ = self.present.push([[x] for x in moves])
        (expected,) = self.future.push([[x] for x in moves[1:]])
        for (found,), row in zip((advance, outputs, expected), known[:3]):
            wanted = np.sum([J @ x for J, x in zip(row, moves[-len(row) :])], axis=0)
            size = abs(wanted).max(axis=0, initial=0)
            if row is known.aggregate:  # each output has units of its own too
                size = abs(wanted) + abs(self.steady.outputs)[:, None] / 100
            if not (abs(wanted - (0 if found is None else found)) <= RESIDUAL * size).all():
                return False
        return True

    def _chained(self, grid: "HouseholdBlock") -> Jacobians:
        """A reduction's dense maps would make every node dense, so they are chained on."""
        d_in, d_out = _links(self.distribution, grid.distribution)
        w_in, w_out = _links(self.values, grid.values)
        rights = d_in, w_in, sparse.eye_array(len(self.moving))
        lefts = d_out, sparse.eye_array(len(self.period.outputs)), w_out
        advance, aggregate, expected = (
            [sparse.csr_array(left @ (J @ right)) for J, right in zip(row, rights[-len(row) :])]
            for left, row in zip(lefts, grid.jacobians[:3])
        )
        return Jacobians(advance, aggregate, expected, {})


def _links(own: Coordinates, grid: Coordinates) -> tuple[Any, Any]:
    """The derivatives of the grid's coordinates with respect to `own`, and the other way round."""
    if type(own) is type(grid):
        return sparse.eye_array(own.size), sparse.eye_array(own.size)
    into, back = conversion(own, grid), conversion(grid, own)
    columns = [
        into.push([[unit]])[0][0]
        for unit in np.array_split(np.eye(own.size), own.size // 64 + 1, 1)
        if unit.size
    ]
    return np.hstack([np.zeros((grid.size, 0)), *columns]), back.jacobians(0)[0].toarray()


def conversion(source: Coordinates, target: Coordinates) -> Tape:
    """The tape from one set of coordinates to another, by way of the full array."""
    return trace(lambda x: [target.compress(source.expand(x))], np.zeros(source.size))[0]
