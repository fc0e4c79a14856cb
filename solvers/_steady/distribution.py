"""The stationary distribution under given policies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents import markov
from statespace._agents.coordinates import GridDistribution
from statespace._agents.household import Household
from statespace._agents.statistics.distribution import Distribution
from statespace._autodiff.tracing import trace
from statespace._base.frozen import Array
from statespace._numerics.fixed_points import polished
from statespace._numerics.iteration import Done, Search
from statespace._numerics.newtons_method import Line, newton
from statespace._numerics.resolvents import Solve, refined, resolvent
from statespace._numerics.tolerances import EXACT, RESIDUAL, ROUNDING, TINY

_STEP = 1e-7  # the tolerance of the linear solve in a Newton step
_NEAR = 1e-6  # a step below this is taken even if the residual grows
_LEAK = 1e-10  # a frozen limiter can cut off a part of the tail, and so make the matrix singular


def invariant(
    household: Household,
    inputs: Mapping[str, float],
    results: Mapping[str, Array],
    start: Array | None = None,
    step: Solve | None = None,
    tolerance: float = 1e-13,
) -> Array:
    """The state that the choices leave each period.

    `step` maps a period's change of the state to Newton's step, for choices near these.
    """
    if household._carries:
        return household._journey.pack(weighted_mass(household, inputs, results), results)
    law = _Law(household, inputs, results)
    if start is not None and step is not None:
        near = polished(law.proper(start), lambda x: step(law.move(x) - x), 1.0, tolerance)
        if isinstance(near, Done):
            return law.proper(near.point)
    if start is None and household.law == "conservative":
        # The lottery's answer is near, and takes one step. Plain steps sharpen its mass points.
        mass = _fixed_point(_Law(household._with(law="lottery"), inputs, results), None)
        saved = household._law.from_mass(mass)
        for _ in range(20):
            saved = law.move(saved)
        if (search := _Implicit(law, 0.0).search(law.proper(saved), 12)).is_done:
            return search.point
    return _fixed_point(law, start)


def weighted_mass(
    household: Household,
    inputs: Mapping[str, float],
    results: Mapping[str, Array],
    power: float | None = None,
) -> Array:
    """The stationary masses of a household with an arrival, weighted by P^power."""
    matrix = household._income_matrix(inputs)
    T, births = household._journey.operator(results, inputs, matrix, power)
    if not births.any():
        return _fixed_point(_Operator(household, inputs, T), None)
    mass = np.maximum(refined(T, births, len(household.grids)), 0).reshape(household.shape)
    return mass / mass.sum()


def _fixed_point(law: "_Law", start: Array | None) -> Array:
    """Newton's method takes one step under the lottery, and a few for a CDF's limiter. On a coarse
    grid the limiter's branches can cycle; plain steps then bring it close enough."""
    household = law.household
    uniform = law.proper(household._law.from_mass(np.ones(household.shape)))
    saved = uniform if start is None else law.proper(start + 1e-20 * uniform)
    damping = 0.03 if start is None and household._law.cumulative else 0.0
    search = _Implicit(law, damping).search(saved, 25)
    # With a start, these are trial prices, which the search can replace by nearer ones.
    for steps in (200, 600, 1800) + (5400, 16_000) * (start is None):
        if not search.is_done:
            for _ in range(steps):
                saved = law.move(saved)
            search = _Implicit(law, 0.0).search(saved, 8)
    return search.answer(
        lambda _: (
            f"The distribution of {household.name} does not converge: it still "
            f"changes by {abs(law.move(saved) - saved).max():.2g} a period. Check that households "
            "are impatient enough for a stationary distribution to exist. A law that moves the CDF "
            "can also oscillate where the grid is very coarse for the little that households save: "
            "use more points or a lower a_max, or law='lottery'."
        )
    )


class _Law:
    def __init__(
        self, household: Household, inputs: Mapping[str, float], results: Mapping[str, Array] | None
    ) -> None:
        self.household, self.inputs, self.shares = household, dict(inputs), household._shares
        self.targets = None if results is None else household._law.targets(results)
        if household.transition is not None:
            matrix = household._income_matrix(inputs)
            groups = markov.closed_groups(matrix)
            masses = np.array([self.shares[group].sum() for group in groups])
            self.shares = markov.stationary(matrix, groups, masses / masses.sum())

    def move(self, saved: Any) -> Any:
        state = self.household._drawn(saved, self.inputs)
        return Distribution(self.household._law, state, targets=self.targets)._advance()

    def proper(self, saved: Array) -> Array:
        """Without negative mass, and with each income state's share."""
        flat = saved.reshape(len(self.shares), -1)
        if self.household._law.cumulative:
            flat = np.maximum.accumulate(np.clip(flat, 0, flat[:, -1:]), axis=1)
            totals = flat[:, -1]
        else:
            flat = np.maximum(flat, 0)
            totals = flat.sum(axis=1)
        return (flat * (self.shares / np.maximum(totals, TINY))[:, None]).reshape(saved.shape)

    def linearised(self, saved: Array) -> tuple[GridDistribution, Any]:
        chart = GridDistribution(self.household, saved, self.inputs)
        tape, _ = trace(
            lambda d: [chart.compress(self.move(chart.expand(d)))], np.zeros(chart.size)
        )
        return chart, tape.jacobians(0)[0]


class _Implicit:
    """Implicit steps of 1/damping periods, which lengthen into Newton's as the error falls.

    Far from the answer, frozen branches are too poor a guide for a full step.
    """

    def __init__(self, flow: _Law, damping: float) -> None:
        self.flow, self.damping, self.change = flow, damping, np.inf
        self.is_linear = not flow.household._law.cumulative
        self.solve: Solve | None = None

    def search(self, state: Array, steps: int) -> Search[Array]:
        self.gap = self.flow.move(state) - state
        return newton(state, self._line, steps)

    def _line(self, state: Array) -> Line[Array]:
        if self.solve is None:
            self.chart, T = self.flow.linearised(state)
            leak = self.damping + (0 if self.is_linear else _LEAK)
            self.solve = resolvent(T / (1 + leak), self.is_linear, state.ndim - 1)
        step = self.chart.matrix @ self.solve(self.gap.take(self.chart.kept), _STEP)
        trial = self.flow.proper(state + step.reshape(state.shape) / (1 + self.damping))
        return Line(lambda _: self._judged(state, trial), otherwise=lambda: state)

    def _judged(self, state: Array, trial: Array) -> Array | Done[Array] | None:
        gap = self.flow.move(trial) - trial
        self.change, before = abs(trial - state).max(), self.change
        is_still = self.change < 10 * ROUNDING or before / 2 < self.change < RESIDUAL
        if is_still and abs(gap).max() < 10 * EXACT and not self.damping:
            return Done(trial)
        growth = abs(gap).sum() / max(abs(self.gap).sum(), TINY)
        is_taken = self.is_linear or growth < 1.5 or self.change < _NEAR or self.damping > 0.3
        if not self.is_linear and (self.damping or (growth > 0.2 and self.change > RESIDUAL)):
            self.solve, self.damping = None, self._next_damping(growth)
        self.gap = gap if is_taken else self.gap
        return trial if is_taken else None

    def _next_damping(self, growth: float) -> float:
        if growth >= 1 and self.change > _NEAR:
            return min(max(4 * self.damping, 1e-3), 1.0)
        return self.damping * min(growth, 0.5) if self.damping > 1e-4 else 0.0


class _Operator(_Law):
    """A law that is given as a matrix."""

    def __init__(self, household: Household, inputs: Mapping[str, float], T: Any) -> None:
        super().__init__(household, inputs, None)
        self.T = T

    def move(self, saved: Any) -> Any:
        return (self.T @ saved.ravel()).reshape(saved.shape)

    def linearised(self, saved: Array) -> tuple[GridDistribution, Any]:
        chart = GridDistribution(self.household, saved, self.inputs)
        return chart, self.T[chart.kept] @ chart.matrix
