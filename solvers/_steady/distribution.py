"""The stationary distribution under given policies."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents import markov
from statespace._agents.coordinates import GridDistribution
from statespace._agents.household import Household
from statespace._agents.statistics.distribution import Distribution
from statespace._autodiff.tracing import trace
from statespace._base.errors import ModelError
from statespace._base.frozen import Array
from statespace._numerics.fixed_points import settled
from statespace._numerics.resolvents import Solve, refined, resolvent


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
        saved, done = settled(law.proper(start), lambda x: step(law.move(x) - x), 1.0, tolerance)
        if done:
            return law.proper(saved)
    if start is None and household.law == "conservative":
        # The lottery's answer is near, and takes one step. Plain steps sharpen its mass points.
        mass = _fixed_point(_Law(household._with(law="lottery"), inputs, results), None)
        saved = household._law.from_mass(mass)
        for _ in range(20):
            saved = law.move(saved)
        if (found := law.newton(law.proper(saved), 0.0, 12)) is not None:
            return found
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
    found = law.newton(saved, 0.03 if start is None and household._law.cumulative else 0.0, 25)
    # With a start, these are trial prices, which the search can replace by nearer ones.
    for steps in (200, 600, 1800) + (5400, 16_000) * (start is None):
        if found is None:
            for _ in range(steps):
                saved = law.move(saved)
            found = law.newton(saved, 0.0, 8)
    if found is None:
        raise ModelError(
            f"The distribution of {household.name} does not converge: it still changes by "
            f"{abs(law.move(saved) - saved).max():.2g} a period. Check that households are "
            "impatient enough for a stationary distribution to exist. A law that moves the CDF can "
            "also oscillate where the grid is very coarse for the little that households save: use "
            "more points or a lower a_max, or law='lottery'."
        )
    return found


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
        return (flat * (self.shares / np.maximum(totals, 1e-300))[:, None]).reshape(saved.shape)

    def linearised(self, saved: Array) -> tuple[GridDistribution, Any]:
        chart = GridDistribution(self.household, saved, self.inputs)
        tape, _ = trace(
            lambda d: [chart.compress(self.move(chart.expand(d)))], np.zeros(chart.size)
        )
        return chart, tape.jacobians(0)[0]

    def newton(self, saved: Array, damping: float, steps: int) -> Array | None:
        """Implicit steps of 1/damping periods, which lengthen into Newton's as the error falls.

        Far from the answer, frozen branches are too poor a guide for a full step.
        """
        gap, change, solve = self.move(saved) - saved, np.inf, None
        linear = not self.household._law.cumulative
        for _ in range(steps):
            if solve is None:
                chart, T = self.linearised(saved)
                # A frozen limiter can cut off a part of the tail, and so make DEGM singular.
                leak = damping + (0 if linear else 1e-10)
                solve = resolvent(T / (1 + leak), linear, len(self.household.grids))
            step = chart.matrix @ solve(gap.take(chart.kept), 1e-7) / (1 + damping)
            trial = self.proper(saved + step.reshape(saved.shape))
            new_gap = self.move(trial) - trial
            change, previous = abs(trial - saved).max(), change
            small = change < 1e-13 or previous / 2 < change < 1e-10
            if small and abs(new_gap).max() < 1e-11 and not damping:
                return trial
            ratio = abs(new_gap).sum() / max(abs(gap).sum(), 1e-300)
            if linear or ratio < 1.5 or change < 1e-6 or damping > 0.3:
                saved, gap = trial, new_gap
            if not linear and (damping or (ratio > 0.2 and change > 1e-10)):
                solve = None
                if ratio >= 1 and change > 1e-6:
                    damping = min(max(4 * damping, 1e-3), 1.0)
                else:
                    damping = damping * min(ratio, 0.5) if damping > 1e-4 else 0.0
        return None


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
