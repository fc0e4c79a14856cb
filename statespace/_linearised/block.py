"""A household's equations, traced around its steady state."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from statespace._agents.coordinates import (
    CarriedDistribution,
    Coordinates,
    GridDistribution,
    GridValues,
)
from statespace._agents.statistics.distribution import Distribution
from statespace._autodiff import weak
from statespace._autodiff.tape import Tape
from statespace._autodiff.tracing import trace
from statespace._base.errors import ModelError
from statespace._base.frozen import Array
from statespace._linearised.kinks import Kinks

if TYPE_CHECKING:
    from statespace._results.household_state import HouseholdState


class HouseholdBlock:
    """In the coordinates d of the distribution and w of the values, with `moving` inputs p:

        d' = advance(d, w, p)
        outputs = aggregate(d, w, p)
        own(w) = E expected(w', p')

    The first three right sides share the tape `present`; the last is `future`. The expectation
    is an unknown of its own, and its equation is linear in W: inverting marginal utility before
    taking the expectation would give the right first order and wrong higher ones.
    """

    def __init__(
        self,
        steady: "HouseholdState",
        moving: Sequence[str],
        distribution: Coordinates | None = None,
        values: Coordinates | None = None,
    ) -> None:
        self.steady, self.household, self.moving = steady, steady._household, list(moving)
        chart = CarriedDistribution if self.household._carries else GridDistribution
        self.distribution = distribution or chart(self.household, steady._saved, steady._inputs)
        self.bases: dict[int | None, Any] = {}  # what reduction._krylov has found, by effort
        self.values = values or GridValues(steady._W)
        self.point = (
            np.zeros(self.distribution.size),
            np.zeros(self.values.size),
            np.array([steady._inputs[name] for name in moving]),
        )
        self.kinks: Kinks | None = None
        self._kernels: tuple[weak.Kernel | None, ...] = None, None
        self.present, (_, outputs, _) = trace(self._present, *self.point)
        self.future, _ = trace(self._future, *self.point[1:])
        if not np.allclose(outputs, steady._outputs, rtol=1e-8, atol=1e-10):
            raise ModelError(
                f"The step of {self.household.name} gives other numbers when it is differentiated. "
                "It must be a pure function: no random draws, no state kept between calls, and "
                "no array changed in place while a slice of it is in use."
            )

    def among_kinks(self, w: Array, p: Array, is_weak: bool) -> "HouseholdBlock":
        """A block that knows its `kinks`, and if asked has their weak derivatives on its tapes.

        w and p are roots of the covariance of the values and the inputs.
        """
        block, household, now = copy(self), self.household, self.steady.distribution
        block.kinks = Kinks(
            lambda w, p: household._choose(self.values.expand(w), self.inputs(p)),
            self.point[1:],
            [w, p],
            now.mass,
        )
        if is_weak:
            matrix = household._income_matrix(self.steady._inputs)
            block._kernels = household._law.kernels(now._state, now._targets, matrix)
        if block.is_weak:
            block.present = trace(block._present, *self.point)[0]
            block.future = trace(block._future, *self.point[1:])[0]
        return block

    @property
    def is_weak(self) -> bool:
        return any(self._kernels)

    def _smoothing(self, kernel: weak.Kernel | None) -> AbstractContextManager[None]:
        spreads = self.kinks.spreads if self.kinks else []
        smoothing = weak.Smoothing(self.household.shape, kernel, spreads)
        return weak.using(smoothing if kernel else None)

    def check_draw(self) -> None:
        """A matrix whose rows sum to one only at rest would create and destroy households."""
        if self.household.transition is None or not self.moving:
            return
        tape, _ = trace(lambda p: [self.household._income_matrix(self.inputs(p))], self.point[2])
        slopes = (
            tape.jacobians(0)[0].toarray().reshape(self.household.shape[0], -1, len(self.moving))
        )
        if (bad := np.argwhere(abs(slopes.sum(axis=1)) > 1e-7 * abs(slopes).sum(axis=1))).size:
            raise ModelError(
                f"Row {bad[0, 0]} of the transition matrix of {self.household.name} sums to 1 only "
                f"at rest: its sum moves with {self.moving[bad[0, 1]]}. Write one entry as 1 less "
                "the others."
            )

    def _moving(self) -> AbstractContextManager[None]:
        """Outside the step only the lottery's shares are smoothed, and no switch is."""
        return weak.using(weak.Smoothing(self.household.shape) if self.is_weak else None)

    def inputs(self, p: Any) -> dict[str, Any]:
        return self.steady._inputs | dict(zip(self.moving, p))

    def situation(
        self, d: Any, w: Any, p: Any
    ) -> tuple[Distribution, dict[str, Any], dict[str, Any]]:
        """The distribution, the step's results and the inputs."""
        return self._situation(d, self.values.expand(w), p)

    def _situation(
        self, d: Any, W: Any, p: Any
    ) -> tuple[Distribution, dict[str, Any], dict[str, Any]]:
        inputs = self.inputs(p)
        saved = self.distribution.expand(d)
        with self._smoothing(self._kernels[0]):
            results = self.household._choose(W, inputs)
        with self._moving():
            now = self.household._distribution(saved, inputs, results)
        return now, results, inputs

    def _present(self, d: Any, w: Any, p: Any) -> list[Any]:
        W = self.values.expand(w)
        now, results, inputs = self._situation(d, W, p)
        with self._moving():
            saved = self.household._advance(now, results)
        return [
            self.distribution.compress(saved),
            self.household._aggregate(now, results, inputs),
            self.values.compress(W),
        ]

    def _future(self, w: Any, p: Any) -> list[Any]:
        inputs, W = self.inputs(p), self.values.expand(w)
        with self._smoothing(self._kernels[1]):
            results = self.household._choose(W, inputs)
        return [self.values.compress(self.household._expect(results, inputs))]

    @cached_property
    def _accounts(self) -> tuple[Tape, list[sparse.csr_array]]:
        def of_each_asset(*point: Any) -> list[Any]:
            meant, held, choices = zip(*self.household._accounts(*self.situation(*point)).values())
            return [np.stack([*meant, *held]), np.stack(choices)]

        tape = trace(of_each_asset, *self.point)[0]
        return tape, tape.jacobians(0)

    def mean_assets(self, moves: list[Array]) -> Array:
        """How the household's `_accounts` change along columns of (d, w, p): the means that are
        meant and that are held, as (2, assets, columns)."""
        change = np.sum([J @ x for J, x in zip(self._accounts[1], moves)], axis=0)
        return change.reshape(2, len(self.household.grids), -1)

    def choices(self, moves: list[Array]) -> Array:
        """The same for each node's choices, as (assets, nodes, columns)."""
        shape = len(self.household.grids), self.steady.distribution.mass.size, moves[0].shape[1]
        (change,) = self._accounts[0].push([[x] for x in moves])[1]
        return np.zeros(shape) if change is None else change.reshape(shape)

    @property
    def advance(self) -> list[sparse.csr_array]:
        """The derivatives of d' with respect to d, w and p."""
        return self._jacobians[0]

    @property
    def aggregate(self) -> list[sparse.csr_array]:
        """The derivatives of the outputs with respect to d, w and p."""
        return self._jacobians[1]

    @property
    def expected(self) -> list[sparse.csr_array]:
        """The derivatives of w with respect to w' and p'."""
        return self._jacobians[2]

    @cached_property
    def _jacobians(self) -> list[list[sparse.csr_array]]:
        if isinstance(self.distribution, GridDistribution) and isinstance(self.values, GridValues):
            found = [self.present.jacobians(0), self.present.jacobians(1), self.future.jacobians(0)]
            if not all(np.isfinite(J.data).all() for row in found for J in row):
                raise ModelError(
                    f"The step or an output of {self.household.name} has no finite derivative at "
                    "the steady state. Look for a root, a log or a fractional power of zero, and "
                    "guard it with np.where."
                )
            return found
        # A reduction's dense maps would make every node of the tape dense, so they are chained on.
        grid = self.steady._block(self.moving)
        (d_in, d_out), (w_in, w_out) = (
            _links(self.distribution, grid.distribution),
            _links(self.values, grid.values),
        )
        p_in, outputs = (
            sparse.eye_array(n) for n in (len(self.moving), len(self.household.outputs))
        )

        def chained(left: Any, row: list[Any], rights: list[Any]) -> list[sparse.csr_array]:
            return [sparse.csr_array(left @ (J @ right)) for J, right in zip(row, rights)]

        return [
            chained(d_out, grid.advance, [d_in, w_in, p_in]),
            chained(outputs, grid.aggregate, [d_in, w_in, p_in]),
            chained(w_out, grid.expected, [w_in, p_in]),
        ]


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
