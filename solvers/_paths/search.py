"""Newton's method on the equations of all dates."""

from contextlib import suppress
from typing import TypeAlias

import numpy as np

from solvers._paths.ladder import Ladder
from solvers._paths.stacked import Stacked
from statespace import ModelError
from statespace._inside import (
    EXACT,
    RESIDUAL,
    Anderson,
    Array,
    Done,
    Line,
    NotConverged,
    core,
    newton,
    stated,
)

_Residuals: TypeAlias = tuple[Array, Array]  # a path, and its residuals


def solve_path(problem: Stacked, known: Array) -> Array:
    """Solve from a shorter solution, if any. Households are taken as linear at late dates while
    that serves; failing that they are not; failing that the disturbance is eased in."""
    Y = np.tile(problem.rest, (problem.T, 1))
    Y[: len(known)] = known
    if problem.households:
        with suppress(ModelError):
            if (found := _on_a_ladder(problem, Y)) is not None:
                return found
        problem.lu, problem.pins = None, problem.pins[:, :0]
    reached, stride = 0.0, 1.0
    for _ in range(40):
        problem.share = min(reached + stride, 1.0)
        try:
            Y = _PathSearch(problem).solved(Y)
        except ModelError as error:
            stride, obstacle = stride / 2, error
            if stride < 1 / 64:
                break
            continue
        if (reached := problem.share) == 1:
            return Y
        stride *= 1.5
    raise NotConverged(
        f"The transition was not found; {reached:.0%} of the disturbance could be solved. "
        f"Beyond that: {obstacle}\nTry smaller shocks or a nearer start."
    )


def _on_a_ladder(problem: Stacked, Y: Array) -> Array | None:
    """From the linear solution; None if that stays far from the steady state."""
    f = problem.residual_until(1, Y, problem.runs_at_rest())[0]
    problem.factor(Y)
    Y = Y + problem.correction(problem.pinned(f, Y))
    if (ladder := Ladder(problem, Y)).first > problem.T / 2:
        return None
    if problem.has_other_slopes(Y, 0.2):
        problem.factor(Y)
    return _PathSearch(problem, ladder).solved(Y)


class _Shifting(Anderson):
    def shift(self, change: Array) -> None:
        """From now on every step differs by `change`, which leaves their differences valid."""
        if self.count:
            target, error = self._last
            self._last = target + change.ravel(), error + (change / self.unit).ravel()


class _PathSearch:
    """Newton steps that keep a Jacobian while it serves, with Anderson's acceleration."""

    def __init__(self, problem: Stacked, ladder: Ladder | None = None) -> None:
        self.problem, self.ladder, self.unit = problem, ladder, problem.unit
        self.accelerate = _Shifting(10, self.unit)
        self.errors: list[float] = []

    def solved(self, Y: Array) -> Array:
        task = f"transition, {len(Y)} periods"
        return newton(self._at(Y), self._line, 60, task).answer(self._explain)[0]

    def _at(self, Y: Array) -> _Residuals:
        return Y, (self.ladder or self.problem).residual(Y)

    def _line(self, point: _Residuals) -> Line[_Residuals] | Done[_Residuals] | None:
        (Y, f), problem, errors = point, self.problem, self.errors
        if problem.lu is None or self._is_slow(Y, f):
            problem.factor(Y)
            f, self.accelerate = problem.pinned(f, Y), _Shifting(10, self.unit)
        error = problem.error(f)
        is_stalled = bool(errors) and error > errors[-1] / 2
        is_solved = error < (RESIDUAL if is_stalled else EXACT)
        if self.ladder and (better := self.ladder.improved(Y, f, is_solved)) is not None:
            self.accelerate.shift(problem.correction(better - f))
            f, error = better, problem.error(better)
            is_solved = is_solved and error < EXACT
        errors.append(error)
        if is_solved:
            return Done((Y, f))
        if len(errors) > 15 and min(errors[-10:]) > 0.7 * min(errors[:-10]):
            return None
        step = self.accelerate(Y, problem.correction(f))
        # The residual may rise a little, since it does when a constraint starts to bind.
        return Line(
            lambda length: self._at(Y + length * step),
            lambda trial, _: not problem.error(trial[1]) < 3 * max(errors[-3:]),
            tries=6,
            shrink=0.4,
        )

    def _is_slow(self, Y: Array, f: Array) -> bool:
        """Households' Jacobians are those of the steady state, so a new one gains less."""
        errors, problem = self.errors, self.problem
        if not problem.households:
            return not errors or problem.error(f) > max(errors[-1] / 8, EXACT)
        is_slow = self.accelerate.count >= 3 and errors[-1] > max(0.3 * errors[-3], 100 * RESIDUAL)
        return is_slow and problem.has_other_slopes(Y, 1e-3)

    def _blame(self, Y: Array, f: Array) -> Array:
        """By date and equation: how far it misses what a Newton step promises.

        A short step leaves a residual in every equation, also in a linear one that is no obstacle.
        """
        problem = self.problem
        with suppress(ModelError):
            problem.factor(Y)
            step = problem.correction(f)
            first = min(1.0, 1 / max(abs(step / np.maximum(abs(Y), self.unit)).max(), 1.0))
            for length in first * 0.4 ** np.arange(12):
                with suppress(ModelError):
                    return abs((self._at(Y + length * step)[1] - (1 - length) * f) * problem.weight)
        return abs(f * problem.weight) * problem.is_nonlinear(Y)

    def _explain(self, point: _Residuals) -> str:
        (Y, f), model = point, self.problem.steady.model
        t, i = np.unravel_index(np.argmax(self._blame(Y, f)), f.shape)
        outputs = [f"the output '{k}'" for h in model.households for k in h.outputs]
        label = [*self.problem.aggregates.labels, *outputs][i]
        values = stated(zip(core(model).names, Y[t]))
        return f"{label} keeps a residual of {f[t, i]:.3g} at date {t}, where {values}."
