"""A household's expected values at constant prices."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np

from statespace import ModelError
from statespace._inside import (
    EXACT,
    GUIDE,
    RESIDUAL,
    ROUGH,
    ROUNDING,
    Array,
    Done,
    Line,
    Period,
    Solve,
    Values,
    newton,
    polished,
    resolvent,
    trace,
    value_scale,
)

_Gap: TypeAlias = tuple[Array, Array | None]  # W, and its plain step unless W is infeasible
# The longest run of plain steps, and the most Newton steps. Trial prices get fewer, since the
# search can replace them by nearer ones.
_EFFORT, _TRIAL_EFFORT = (8000, 200), (120, 8)


class ValueSearch:
    """Newton steps, with the factorisation `solve` kept while it works. Where they fail, ever
    longer runs of plain steps from `anchor`."""

    def __init__(
        self, period: Period, inputs: Values, anchor: Array, tolerance: float, solve: Solve | None
    ) -> None:
        self.period, self.inputs, self.anchor = period, inputs, anchor
        self.tolerance, self.solve, self.run, self.attempts = tolerance, solve, 30, 0

    def solved(self, near: Array | None, is_trial: bool) -> Array:
        if not self.anchor.size:
            return self.anchor
        start: _Gap | Done[_Gap] = self.anchor, None
        if near is not None:
            start = self._polished(near, self.solve) if self.solve else self._at(near)
        if isinstance(start, Done):
            return start.point[0]
        self.longest, steps = _TRIAL_EFFORT if is_trial else _EFFORT
        return newton(start, self._line, steps).answer(self._explain)[0]

    def _gap(self, W: Array) -> Array:
        """With negative consumption there are false fixed points, so that is refused."""
        results = self.period.choose(W, self.inputs)
        self.period.check(results)
        return self.period.expect(results, self.inputs) - W

    def _back(self, W: Any) -> Any:
        return self.period.expect(self.period.choose(W, self.inputs), self.inputs)

    def _at(self, W: Array) -> _Gap:
        try:
            return W, self._gap(W)
        except ModelError:
            return W, None

    def _polished(self, W: Array, solve: Solve) -> _Gap | Done[_Gap]:
        found = polished(W, lambda W: solve(self._gap(W)), value_scale(W), self.tolerance)
        return self._done(found.point, solve) if isinstance(found, Done) else self._at(found)

    def _done(self, W: Array, solve: Solve) -> Done[_Gap]:
        self.solve = solve
        return Done((W, None))

    def _line(self, point: _Gap) -> Line[_Gap] | Done[_Gap] | None:
        (W, gap), self.attempts = point, self.attempts + 1
        if gap is None or self.attempts % 20 == 0:
            # Newton may have strayed, so plain steps resume where they left off.
            W, gap = _plain_steps(self.period, self.inputs, self.anchor, self.run)
            self.anchor, self.run = W, 2 * self.run
        if _relative(gap, W) < ROUNDING / 5:
            return Done((W, gap))
        if self.run > self.longest:
            return None
        return Line(lambda _: self._stepped(W, gap), otherwise=lambda: (W, None))

    def _stepped(self, W: Array, gap: Array) -> _Gap | Done[_Gap] | None:
        """A full step, if it shortens the next one."""
        unit = value_scale(W)
        tape, _ = trace(lambda x: [self._back(W + unit * x) / unit], np.zeros(W.shape))
        space = self.period.space
        inverse = resolvent(
            tape.jacobians(0)[0], False, len(space.grids), space.points(np.arange(W.size))
        )
        solve = partial(scaled_step, inverse, unit)
        step = solve(gap, ROUGH)
        # A value of one sign may shrink to a third in one step, but not cross zero.
        factor = np.clip(1 + step / np.where(W == 0, 1, W), 1 / 3, 3)
        trial, later = self._at(np.where(unit == abs(W), W * factor, W + step))
        error, size = _relative(gap, W), _relative(step, W)
        shrinkage = np.inf if later is None else _relative(solve(later, ROUGH), W) / size
        if shrinkage < 0.5:
            return self._polished(trial, solve)
        is_rounding = error < (10 * EXACT if size < 10 * RESIDUAL else 10 * ROUNDING)
        if is_rounding:
            return self._done(trial if shrinkage < 1 else W, solve)
        return (trial, later) if shrinkage < 1 else None

    def _explain(self, _: _Gap) -> str:
        W, period = self.anchor, self.period
        change = abs(self._back(W) - W) / value_scale(W)
        value, *point = np.unravel_index(np.argmax(change), W.shape)
        return (
            f"The value '{list(period.guesses)[value]}' of {period.name} does not converge: "
            f"it still changes by {change.max():.2g} of itself at "
            f"{period.space.locate(point)}. Households may be too patient for the interest "
            "rate (beta (1 + r) >= 1); check that, the starting values, and that the step imposes "
            "the borrowing limit at the grid's lowest point."
        )


def _relative(change: Array, W: Array) -> float:
    return float(abs(change / value_scale(W)).max())


def scaled_step(solve: Solve, unit: Array, gap: Array, tolerance: float = GUIDE) -> Array:
    return unit * solve((gap / unit).ravel(), tolerance).reshape(unit.shape)


def _plain_steps(period: Period, inputs: Values, W: Array, steps: int) -> tuple[Array, Array]:
    """Iterate backwards; return W and its next change. A poor start may be infeasible at first."""
    results = None
    for count in range(steps + 300):
        try:
            results = period.choose(W, inputs)
        except ModelError:
            if results is not None:  # an infeasible choice one step earlier is the likelier cause
                period.check(results)
            raise
        earlier = period.expect(results, inputs)
        if count >= steps or not np.isfinite(earlier).all():
            try:
                period.check(results)
                break
            except ModelError:
                if count == steps + 299 or not np.isfinite(earlier).all():
                    raise
        W = earlier
    return W, earlier - W
