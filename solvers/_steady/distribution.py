"""The stationary distribution under given policies."""

from typing import NamedTuple

import numpy as np

from statespace import ModelError
from statespace._inside import (
    EXACT,
    GUIDE,
    RESIDUAL,
    ROUGH,
    ROUNDING,
    TINY,
    Array,
    Done,
    Flow,
    Line,
    Search,
    Solve,
    newton,
    polished,
    refined,
    resolvent,
)

_STEP = 1e-7  # the tolerance of the linear solve in a Newton step
_NEAR = 1e-6  # a step below this is taken even if the residual grows
_SLOW = 1e-6  # where the search fails, options that are left this rarely are the likely cause
_LEAK = 1e-10  # a frozen limiter can cut off a part of the tail, and so make the matrix singular


class Settled(NamedTuple):
    """`step` maps a period's change of the state to Newton's step, for choices near these."""

    state: Array
    step: Solve | None = None


def invariant(
    flow: Flow, start: Array | None = None, step: Solve | None = None, tolerance: float = EXACT / 10
) -> Settled:
    """The flow's fixed point, from a `start` and a `step` that were found for nearby choices."""
    if flow.operator:
        T, births = flow.operator
        if not births.any():
            return _from_afar(flow, None)
        mass = np.maximum(refined(T, births, len(flow.law.grids)), 0)
        return Settled(mass.reshape(flow.period.space.shape) / mass.sum())
    if start is not None and step is not None:
        near = polished(flow.proper(start), lambda x: step(flow.move(x) - x), 1.0, tolerance)
        if isinstance(near, Done):
            return Settled(flow.proper(near.point), step)
    if start is None and (rough := flow.rough()):
        state = flow.law.from_mass(rough.law.to_mass(invariant(rough).state))
        for _ in range(20):  # plain steps sharpen its mass points
            state = flow.move(state)
        implicit = _Implicit(flow, 0.0)
        if (search := implicit.search(flow.proper(state), 12)).is_done:
            return Settled(search.point, implicit.step)
    try:
        return _from_afar(flow, start)
    except ModelError:
        flow.check_mixing(_SLOW)
        raise


def _from_afar(flow: Flow, start: Array | None) -> Settled:
    """Newton's method takes one step under a linear law, and a few for a CDF's limiter. On a coarse
    grid the limiter's branches can cycle; plain steps then bring it close enough."""
    uniform = flow.proper(flow.law.from_mass(np.ones(flow.period.space.shape)))
    saved = uniform if start is None else flow.proper(start + 1e-20 * uniform)
    damping = 0.03 if start is None and not flow.law.is_linear else 0.0
    search = (implicit := _Implicit(flow, damping)).search(saved, 25)
    # With a start, these are trial prices, which the search can replace by nearer ones.
    for steps in (200, 600, 1800) + (5400, 16_000) * (start is None):
        if not search.is_done:
            for _ in range(steps):
                saved = flow.move(saved)
            search = (implicit := _Implicit(flow, 0.0)).search(saved, 8)
    state = search.answer(
        lambda _: (
            f"The distribution of {flow.period.name} does not converge: it still "
            f"changes by {abs(flow.move(saved) - saved).max():.2g} a period. Check that households "
            "are impatient enough for a stationary distribution to exist. A law that moves the CDF "
            "can also oscillate where the grid is very coarse for the little that households save: "
            "use more points or a lower a_max, or law='lottery'."
        )
    )
    return Settled(state, implicit.step)


class _Implicit:
    """Implicit steps of 1/damping periods, which lengthen into Newton's as the error falls.

    Far from the answer, frozen branches are too poor a guide for a full step.
    """

    def __init__(self, flow: Flow, damping: float) -> None:
        self.flow, self.damping, self.change = flow, damping, np.inf
        self.is_linear = flow.law.is_linear
        self.solve: Solve | None = None

    def search(self, state: Array, steps: int) -> Search[Array]:
        self.gap = self.flow.move(state) - state
        return newton(state, self._line, steps)

    @property
    def step(self) -> Solve | None:
        chart, solve = self.chart, self.solve
        return solve and (
            lambda gap: (chart.matrix @ solve(gap.take(chart.kept), GUIDE)).reshape(gap.shape)
        )

    def _line(self, state: Array) -> Line[Array]:
        if self.solve is None:
            self.chart, T = self.flow.linearised(state)
            leak = self.damping + (0 if self.is_linear else _LEAK)
            points = self.flow.period.space.points(self.chart.kept)
            self.solve = resolvent(T / (1 + leak), self.is_linear, state.ndim - 1, points)
        tolerance = _STEP if self.change > _NEAR else ROUGH
        step = self.chart.matrix @ self.solve(self.gap.take(self.chart.kept), tolerance)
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
