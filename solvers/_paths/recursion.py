"""One equation in one variable, at all dates."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg

from statespace._inside import RESIDUAL, ROUNDING, Array, Equations, Line, newton


class Recursion:
    """It writes into `history`, whose date 0 is at `depth`: the solution, or else inf or NaN.

    z : the equation's arguments by date. own : by lag or lead, the variable's place among them.
    """

    def __init__(
        self,
        equations: Equations,
        z: Array,
        c: Array,
        own: Mapping[int, int],
        history: Array,
        depth: int,
    ) -> None:
        self.equations, self.z, self.c, self.own = equations, z, c, own
        self.history, self.depth, self.rest = history, depth, history[-1]
        self.dates = np.arange(z.shape[1])

    def solve(self) -> None:
        """All dates at once; failing that one by one, in the direction that the equation reads."""
        dates, own = self.dates, self.own
        if self._solved(dates) or len(own) == 1:
            return
        if min(own) < 0 < max(own):
            self.history[self.depth + dates] = np.nan
            return
        direction = 1 if min(own) < 0 else -1
        for t in dates[::direction]:
            last = self.history[self.depth + t - direction]
            self.history[self.depth + t] = last if np.isfinite(last) else self.rest
            self._solved(dates[t : t + 1])

    def arguments(self, dates: Array) -> Array:
        z = self.z[:, dates]
        for shift, i in self.own.items():
            z[i] = self.history[self.depth + shift + dates]
        return z

    def slopes(self, z: Array) -> dict[int, Array]:
        """In the variable itself, by lag or lead."""
        (_, columns), values = self.equations.tensor(1, z, self.c)
        return {shift: values[columns == i].sum(axis=0) for shift, i in self.own.items()}

    def _solved(self, dates: Array) -> bool:
        is_linked = len(self.own) > 1 and len(dates) > 1
        start = self.history[self.depth + dates]

        def at(x: Array) -> tuple[Array, Array, Array]:
            self.history[self.depth + dates] = x
            (f,), (size,) = self.equations.residual(self.arguments(dates), self.c)
            return x, f, size

        def line(point: tuple[Array, Array, Array]) -> Line[tuple[Array, Array, Array]] | None:
            x, f, size = point
            if not (is_open := abs(f) > ROUNDING * size).any():
                return None
            slopes = self.slopes(self.arguments(dates))
            step = _banded_step(slopes, f) if is_linked else np.where(is_open, -f / slopes[0], 0.0)
            step = np.where(np.isfinite(step), step, 0.0)
            if not (moves := abs(step) > ROUNDING * abs(x)).any():
                return None
            lengths = np.ones(len(x))

            def trial(length: Array) -> tuple[Array, Array, Array]:
                lengths[:] = length
                return at(x + length * step)

            def fails(trial: tuple[Array, Array, Array], length: Array) -> Array | bool:
                if is_linked:
                    return not np.linalg.norm(trial[1]) <= max(
                        np.linalg.norm(f), ROUNDING * size.max()
                    )
                return moves & ~(abs(trial[1]) <= abs(f)) & (length > 0)

            # A date at which no step helps must not hold the others back.
            return Line(
                trial,
                fails,
                30,
                otherwise=lambda: (
                    None
                    if is_linked or (lengths < 1e-8)[moves].all()
                    else at(x + lengths * step * (lengths > 1e-8))
                ),
            )

        first = at(start)
        x, f, size = at(newton(first, line, 100).point[0])
        is_met = abs(f) <= RESIDUAL * size
        if not (is_met := is_met & np.isfinite(f)).all():
            slope = self.slopes(self.arguments(dates))[0]
            # Where all terms vanish, as in x^2 = 0, the step that is left must be negligible.
            is_met |= abs(f / slope) <= ROUNDING * np.maximum(abs(start), abs(x))
            self.history[self.depth + dates] = np.where(
                is_met, x, np.where(np.isinf(f), -f / slope, np.nan)
            )
        return bool(is_met.all())


def _banded_step(slopes: Mapping[int, Array], f: Array) -> Array:
    lags, leads, T = -min(slopes), max(slopes), len(f)
    bands = np.zeros((lags + leads + 1, T + lags + leads))
    for shift, slope in slopes.items():
        bands[leads - shift, lags + shift : lags + shift + T] = slope
    try:
        return linalg.solve_banded((lags, leads), bands[:, lags : lags + T], -f)
    except (ValueError, np.linalg.LinAlgError):  # not finite, or singular
        return np.zeros(T)
