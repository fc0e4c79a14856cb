"""Residuals for which households' steps run at the first dates alone.

Late in a path little moves, and so a small change in it has nearly the effect that it has at the
steady state. A residual therefore runs the steps up to a cut, and beyond it adds linear responses
to what a longer run has found. A longer run is made once the error of that would hold the search
back. No path is accepted until a whole run has confirmed it.
"""

from dataclasses import dataclass

import numpy as np

from solvers._paths.sequence import HouseholdSequence, Passage
from solvers._paths.stacked import Stacked
from statespace._inside import RESIDUAL, TINY, Array

_CALM = 0.3  # of the path's peak: the first cut is where it stays below this
_GROWTH = 3  # from one cut to the next
_FLOOR = RESIDUAL / 10  # a smaller error is left for the whole run to find
_STILL = 1e-8  # in units: the square of a smaller distance is lost to rounding


@dataclass
class _Rung:
    """The dates from one cut to the next, and the latest runs that covered them, along Y.

    curvature : the error of linear responses there, for each unit of distance from the steady
        state times distance from Y. None until it has been seen.
    """

    dates: slice
    Y: Array
    runs: list[Passage]
    curvature: float | None = None


class Ladder:
    """Its cuts suit the path Y."""

    def __init__(self, problem: Stacked, Y: Array) -> None:
        self.problem, self.is_confirmed = problem, False
        distance = self._reach(Y - problem.rest)
        self.first = max(int(np.count_nonzero(distance > _CALM * distance[0])), 4)
        cuts = [self.first]
        while cuts[-1] * _GROWTH * 1.3 < problem.T:
            cuts.append(cuts[-1] * _GROWTH)
        rest, runs = np.tile(problem.rest, (problem.T, 1)), problem.runs_at_rest()
        self.rungs = [_Rung(slice(a, b), rest, runs) for a, b in zip(cuts, [*cuts[1:], problem.T])]

    def residual(self, Y: Array) -> Array:
        return self.problem.residual_until(self.first, Y, self.rungs[0].runs)[0]

    def improved(self, Y: Array, f: Array, is_solved: bool) -> Array | None:
        """The residuals from a longer run, if those in `f` no longer suffice."""
        problem, rungs = self.problem, self.rungs
        distance = self._reach(Y - problem.rest)
        exposures = [(distance * self._reach(Y - rung.Y))[rung.dates.start] for rung in rungs]
        if is_solved and not self.is_confirmed:
            n = len(rungs)
        elif not (n := self._n_stale(exposures, problem.error(f))):
            return None
        if n < len(rungs):
            better, runs = problem.residual_until(rungs[n].dates.start, Y, rungs[n].runs)
        else:
            better, runs = self._whole(Y, distance)
        self.is_confirmed = n == len(rungs) and problem.error(better) < RESIDUAL
        for rung, exposure in zip(rungs[:n], exposures):
            rung.curvature = problem.error((better - f)[rung.dates]) / (exposure + TINY)
            rung.Y, rung.runs = Y, [run.as_base() for run in runs]
        return better

    def _n_stale(self, exposures: list[float], error: float) -> int:
        """The rungs up to the last whose linear responses may be off by more than `error`."""
        n, curvature = 0, 1.0
        for i, (rung, exposure) in enumerate(zip(self.rungs, exposures), 1):
            curvature = curvature if rung.curvature is None else rung.curvature
            if curvature * exposure > max(error, _FLOOR):
                n = i
        return n

    def _whole(self, Y: Array, distance: Array) -> tuple[Array, list[Passage]]:
        """A run of all dates that are asked for, and of all that have not come to rest."""
        problem = self.problem
        moving = int(np.count_nonzero(distance > _STILL))
        for cut in (max(problem.n_run, self.rungs[-1].dates.start, moving), problem.T):
            problem.runs = []  # to free their memory first
            f, problem.runs = problem.residual_until(cut, Y, problem.runs_at_rest())
            if cut == problem.T or all(map(_has_settled, problem.households, problem.runs)):
                break
        return f, problem.runs

    def _reach(self, change: Array) -> Array:
        """By date: the largest change from then on in what households read or give, in units."""
        seen = [i for h in self.problem.households for i in (*h.inputs, *h.outputs)]
        largest = abs(change / self.problem.unit)[:, seen].max(axis=1, initial=0)
        return np.maximum.accumulate(largest[::-1])[::-1]


def _has_settled(household: HouseholdSequence, run: Passage) -> bool:
    """A distribution may differ in ways that its outputs show only beyond first order."""
    rest = household.steady.saved
    return bool(abs(run.saved[-1] - rest).max() <= 100 * _STILL * abs(rest).max())
