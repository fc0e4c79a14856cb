"""The households along a smoothed history.

The filter sees only s = R'x, the part of the state that moves aggregates. A statistic such as the
Gini needs all of x. Its households' part d obeys d' = D d + (what s pushes), so before the sample
it is the sum of all earlier pushes, each carried forward by D.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NoReturn

import numpy as np

from solvers._estimation.smoother import Smoother
from statespace import ModelError
from statespace._inside import Array, Rest, Run, Situation, Taylor, Terms, blocks, warn

_TOLERANCE = 1e-9
_LONGEST = 2**17  # periods before the sample


@dataclass(frozen=True)
class Retraced:
    """A first-order solution, with what the data say of its shocks and states."""

    solution: Taylor
    smoother: Smoother

    @cached_property
    def start(self) -> Array:
        """The whole smoothed state in period 0, before that period's shocks."""
        linear, first = self.solution.linear, self.smoother.states[0]
        m, n = self.smoother.shocks.shape[1], len(self.solution.steady.aggregates.states)
        x = np.concatenate([np.zeros(m), first[m:n], np.zeros(len(linear.R) - n)])
        earlier, states, change = self.smoother.earlier_states(), list[Array](), np.inf
        while change > _TOLERANCE and len(states) < _LONGEST:
            states += islice(earlier, max(len(states), 128))
            d = self._carried(np.array(states[::-1]), n)
            change, x[n:] = abs(d - x[n:]).max(initial=0) / (abs(d).max(initial=0) or 1), d
        if not change < 1e-5:
            warn(
                f"The households' state at the start of the sample still changes by {change:.0e} "
                f"after {_LONGEST} earlier periods: they hardly mix. Distrust their statistics."
            )
        return x

    def _carried(self, states: Array, n: int) -> Array:
        """The households' state after a history of s, whose first n entries are aggregates."""
        linear = self.solution.linear
        D, push = linear.H_x[n:][:, n:], linear.push[n:].copy()
        push[:, :n] += linear.H_x[n:][:, :n].toarray()
        d = np.zeros(len(push))
        for some in blocks(len(states), 1, 256):
            for forcing in states[some] @ push.T:
                d = D @ d + forcing
        return d


@dataclass(frozen=True)
class Window:
    """The outcomes of some periods of the sample, or of those after it, when no shock occurs."""

    history: Retraced
    first: int
    end: int

    @property
    def steady(self) -> Rest:
        return self.history.solution.steady

    @property
    def run(self) -> Run:
        """From the sample's first period to this window's last."""
        smoothed = self.history.smoother.shocks
        shocks = np.pad(smoothed, ((0, self.end - len(smoothed)), (0, 0)))
        return Run(self.history.solution, shocks, False, [self.history.start])

    def evaluate(self, household: str, outcome: Callable[[Situation], Any]) -> Array:
        return self.run.evaluate(household, outcome)[self.first :]

    def revisions(self, horizon: int) -> NoReturn:
        raise ModelError(
            "A smoothed path or a forecast starts from an estimated distribution, and is not a sum "
            "of responses. Use solution.simulate(past.shocks) for what the shocks did."
        )


def first_order_part(solution: Taylor) -> Taylor:
    if solution.terms.order == 1:
        return solution
    n_x, m = len(solution.linear.R), len(solution.steady.innovations.names)
    basis = np.eye(n_x, m)
    return replace(
        solution, terms=Terms(), bases=(basis, basis), units=np.ones(n_x), assembled=None
    )
