"""Lifetime utility around the steady state, to first and second order.

One date maps Z' = (V', W), next period's lifetime utility and the values that the step expects, to
Z = (V, the W that the date before expects), given the variables y and y' of this date and the next.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers._experiments.preferences import Preferences
from statespace import ModelError
from statespace._inside import (
    Array,
    GridValues,
    Tape,
    Tuples,
    blocks,
    resolvent,
    trace,
)

_NEGLIGIBLE = 1e-9  # of its peak, for a discounted change
_LONGEST = 50_000  # periods


def horizon(preferences: Preferences) -> int:
    """After so many periods even a lasting change no longer counts."""
    if (ages := len(preferences.backdrop.space.cohorts)) > 1:
        return ages + 1
    periods = np.log(_NEGLIGIBLE) / np.log(max(preferences.radius, 0.5))
    if periods > 3 * _LONGEST:
        raise ModelError(
            f"With a discount factor of {preferences.radius:.6g}, more than {_LONGEST} periods "
            "count towards welfare. Use a longer period."
        )
    return min(int(periods) + 2, _LONGEST)


def dates_that_count(sizes: Array, radius: float) -> int:
    """How many of the dates of (dates, variables) changes matter, once they are discounted."""
    sizes = abs(sizes) * max(radius, 0.5) ** np.arange(len(sizes))[:, None]
    matter = (sizes > _NEGLIGIBLE * sizes.max(axis=0, initial=0)).any(axis=1)
    return int(np.flatnonzero(matter).max(initial=0)) + 1


class Bellman:
    """With `is_idle`, nothing moves but the discount factor. A change of tastes is no gain, so that
    is what a gain is measured from.

    read : the positions of the variables that matter to the household.
    """

    def __init__(self, preferences: Preferences, is_idle: bool = False) -> None:
        self.preferences, self.is_idle, backdrop = preferences, is_idle, preferences.backdrop
        self.values, self.n = GridValues(backdrop.state.W), preferences.V.size
        self.read = list(map(backdrop.rest.names.index, preferences.variables))
        self.point = np.zeros(self.n + self.values.size), backdrop.y, backdrop.y
        self.tape, _ = trace(lambda *at: [self._earlier(*at)], *self.point)
        self.J, *dated = self.tape.jacobians(0)
        self.drive = np.hstack([x[:, self.read].toarray() for x in dated])
        if not (np.isfinite(self.J.data).all() and np.isfinite(self.drive).all()):
            raise ModelError(
                "utility or discount has no finite derivative at the steady state. Look for a "
                "root, a log or a fractional power of zero, and guard it with np.where."
            )

    def _earlier(self, Z: Any, y: Any, y_next: Any) -> Any:
        preferences, backdrop = self.preferences, self.preferences.backdrop
        V = preferences.V + Z[: self.n].reshape(preferences.V.shape)
        beta = preferences.discount({}, y)
        if self.is_idle:
            V = preferences.at_outset(beta * preferences.move.expected(V))
            return np.append(V, np.zeros(self.values.size))
        inputs = backdrop.inputs(y)
        results = backdrop.period.choose(self.values.expand(Z[self.n :]), inputs)
        V = preferences.utility(results, y) + beta * preferences.moved(results, y_next).expected(V)
        V = preferences.picked(V, results, inputs)
        return np.append(V, self.values.compress(backdrop.period.expect(results, inputs)))

    def _backward(self, Y: Array) -> Iterator[tuple[int, Array]]:
        """Each date and the change in its Z, from the last, for (dates, variables) changes."""
        Y, Z = np.pad(Y[:, self.read], ((0, 1), (0, 0))), np.zeros(self.J.shape[0])
        for t in reversed(range(len(Y) - 1)):
            Z = self.J @ Z + self.drive @ Y[t : t + 2].ravel()
            yield t, Z

    def first(self, Y: Array) -> Array:
        """The change in date 0's V, from those of the (dates, variables)."""
        dates = dates_that_count(Y[:, self.read], self.preferences.radius)
        ((_, Z),) = deque(self._backward(Y[:dates]), maxlen=1)
        return Z[: self.n].reshape(self.preferences.V.shape)

    def variance(self, Y: Array) -> Array:
        """The change in date 0's V, if from date 1 on each date brings an independent shock of
        variance one with the (dates, variables) response Y, and the variables keep their means.

        Q[h] is half the curvature of a date's Z along a shock h dates before it, from h = -1 on.
        The shock of date s adds J^(s - 1) sum_h J^(h + 1) Q[h], and those add up geometrically.
        """
        radius, rest = self.preferences.radius, np.zeros((1, Y.shape[1]))
        Y = Y[: dates_that_count(Y[:, self.read], radius)]
        dates, Y = dates_that_count(Y[:, self.read] ** 2, radius), np.vstack([Y, rest])
        total, later, waiting = np.zeros(self.J.shape[0]), np.zeros(self.J.shape[0]), []
        width = next(iter(blocks(64, self.J.shape[0]))).stop
        for t, Z in self._backward(Y[:-1]):
            if t < dates:
                waiting.append(np.concatenate([later, Y[t], Y[t + 1]]))
            later = Z
            if t == 0:  # the shock is still to come: only next period moves, and not today's W
                ahead = later * (np.arange(len(later)) < self.n)
                waiting.append(np.concatenate([ahead, rest[0], Y[0]]))
            if len(waiting) >= width or t == 0:
                for Q in _curvatures(self.tape, waiting):
                    total = self.J @ total + Q / 2
                waiting = []
        return self._for_ever(total)

    def _for_ever(self, Z: Array) -> Array:
        """The V of (I - J)^-1 Z."""
        space, n = self.preferences.backdrop.space, self.n
        V, w = Z[:n], Z[n:]
        if w.any():
            points = space.points(np.arange(len(w)))
            V = V + self.J[:n, n:] @ resolvent(self.J[n:, n:], False, len(space.grids), points)(w)
        return self.preferences.summed(V.reshape(space.shape))


def _curvatures(tape: Tape, directions: list[Array]) -> Array:
    pairs = np.tile(np.arange(len(directions)), (2, 1))
    found = tape.highest([np.column_stack(directions)], Tuples(pairs)).T
    if not np.isfinite(found).all():
        raise ModelError(
            "utility or the step has no finite second derivative at the steady state. Look for a "
            "fractional power of zero, and guard it with np.where."
        )
    return found
