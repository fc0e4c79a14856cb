"""Residuals for which households' steps run at the first dates alone.

Late in a path little moves, and so a small change in it has nearly the effect that it has at the
steady state. A residual therefore runs the steps up to a cut, and beyond it adds linear responses to
what a longer run has found. A longer run is made once the error of that would hold the search back.
None is accepted until a run over all dates has confirmed it.
"""

from dataclasses import dataclass

import numpy as np

from solvers._paths.sequence import Passage
from solvers._paths.stacked import Stacked
from statespace._inside import RESIDUAL, TINY, Array

_CALM = 0.1  # of the path's peak: the first cut is where it stays below this
_GROWTH = 2
_THETA = 1
_FLOOR = RESIDUAL / 10


@dataclass
class _Rung:
    """The dates from the last cut to this one, and the latest runs that covered them.

    curvature : the error of linear responses there, for each unit of distance times movement.
    """

    dates: slice
    Y: Array
    runs: list[Passage]
    curvature: float = 1.0


class Ladder:
    def __init__(self, problem: Stacked, first: int) -> None:
        self.problem, self.first, self.is_confirmed = problem, first, False
        cuts = [first]
        while cuts[-1] * _GROWTH * 1.3 < problem.T:
            cuts.append(int(cuts[-1] * _GROWTH))
        rest, runs = np.tile(problem.rest, (problem.T, 1)), _at_rest(problem)
        self.rungs = [_Rung(slice(a, b), rest, runs) for a, b in zip(cuts, [*cuts[1:], problem.T])]

    @classmethod
    def of(cls, problem: Stacked, Y: Array) -> "Ladder | None":
        """With cuts that suit the linear solution from Y; None if that is never calm for long."""
        f = problem.residual_until(1, Y, _at_rest(problem))[0]
        problem.factor(Y)
        distance = _reach(problem, Y + problem.correction(problem.pinned(f, Y)) - problem.rest)
        first = max(int(np.count_nonzero(distance > _CALM * distance[0])), 4)
        return cls(problem, first) if first < problem.T / 2 else None

    def residual(self, Y: Array) -> Array:
        return self.problem.residual_until(self.first, Y, self.rungs[0].runs)[0]

    def improved(self, Y: Array, f: Array, is_solved: bool) -> Array | None:
        """The residuals from a longer run, if those in `f` no longer suffice."""
        problem, rungs = self.problem, self.rungs
        distance = _reach(problem, Y - problem.rest)
        exposures = [(distance * _reach(problem, Y - rung.Y))[rung.dates.start] for rung in rungs]
        bound = max(_THETA * problem.error(f), _FLOOR)
        stale = [i for i, rung in enumerate(rungs) if rung.curvature * exposures[i] > bound]
        if is_solved and not self.is_confirmed:
            stale = [len(rungs) - 1]
        if not stale:
            return None
        if (top := stale[-1]) == len(rungs) - 1:
            better = problem.residual(Y)
            runs = [run.as_base() for run in problem.runs]
        else:
            better, runs = problem.residual_until(rungs[top].dates.stop, Y, rungs[top + 1].runs)
        self.is_confirmed = top == len(rungs) - 1 and problem.error(better) < RESIDUAL
        for rung, exposure in zip(rungs[: top + 1], exposures):
            rung.curvature = problem.error((better - f)[rung.dates]) / (exposure + TINY)
            rung.Y, rung.runs = Y, runs
        for rung in rungs[top + 1 :]:
            if rung.runs is rungs[-1].runs and not (rung.Y - problem.rest).any():
                rung.curvature = rungs[top].curvature
        return better


def _at_rest(problem: Stacked) -> list[Passage]:
    return [household.at_rest(problem.T) for household in problem.households]


def _reach(problem: Stacked, change: Array) -> Array:
    """By date: the largest change from then on in what households read or give, in its units."""
    seen = [i for h in problem.households for i in (*h.inputs, *h.outputs)]
    largest = abs(change / problem.unit)[:, seen].max(axis=1, initial=0)
    return np.maximum.accumulate(largest[::-1])[::-1]
