"""A first-order path along which some things are known before they happen."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._agents import Situation
from statespace._base import Array, warn
from statespace._dynamics.run import expanded_outcome, finite_path
from statespace._dynamics.taylor import Taylor
from statespace._linearised import Rest
from statespace._numerics import blocks, recursion


@dataclass(frozen=True)
class Foreseen:
    """s, a : (T, .), as in `News`, where s includes each date's surprises.

    start : the whole state at date 0, before any shock. None for a response, in deviations.
    learnt : by date, the change in the expected (dates from then on, inputs).
    inputs : the columns of B that those stand for, the shocks first.
    """

    steady: Rest
    solution: Taylor
    s: Array
    a: Array
    start: Array | None
    learnt: Mapping[int, Array]
    inputs: list[int]

    @classmethod
    def response(cls, solution: Taylor, shocks: Array, periods: int) -> "Foreseen":
        with np.errstate(all="ignore"):
            s, a = solution.news.path(shocks, periods)
        inputs = list(range(shocks.shape[1]))
        return cls(solution.steady, solution, s[:-1], a[:-1], None, {0: shocks}, inputs)

    def warn_of_factors(self) -> None:
        if "factor" in self.steady.reductions and self.a[:, self.solution.news.n_shocks :].any():
            warn(
                "reduction.factor keeps the directions in which surprises move households, and "
                "what is foreseen moves them in others too, so this path may be several per cent "
                "off. At first order no reduction is needed: use the steady state without it."
            )

    def aggregates(self) -> Array:
        """(T, variables), as deviations."""
        with np.errstate(all="ignore"):
            return finite_path(self._variables(self.s, self.a))

    def _variables(self, s: Array, a: Array) -> Array:
        news, n = self.solution.news, len(self.steady.names)
        return s @ news.G[:n].T + a @ news.D[:n].T

    def revisions(self, horizon: int) -> Iterator[tuple[int, Array]]:
        news, first = self.solution.news, self.learnt[0]
        inputs = np.zeros((len(first), news.B.shape[1]))
        inputs[:, self.inputs] = first
        start = None if self.start is None else self.solution.linear.R.T @ self.start
        yield 0, self._variables(*news.path(inputs, horizon, start))[:-1]
        if later := {t: change for t, change in self.learnt.items() if t}:
            variables = news.readings(news.n_lags + np.arange(len(self.steady.names)))
            leads = max(map(len, later.values()))
            table = news.effects(variables, self.inputs, horizon, leads).of_inputs
            for t, change in later.items():
                yield t, np.tensordot(change, table[: len(change)], 2)

    def evaluate(self, household: str, outcome: Callable[[Situation], Any]) -> Array:
        rest, change = expanded_outcome(self.solution, household, outcome, self._whole)
        return change if self.start is None else rest + change

    def _whole(self, length: int) -> Iterator[list[Array]]:
        """For stretches of dates, [x; y] as (rows, dates)."""
        system, linear, news = self.solution.system, self.solution.linear, self.solution.news
        state, m = np.zeros(system.n_states) if self.start is None else self.start, news.n_shocks
        for dates in blocks(len(self.s), 1, length):
            s, a = self.s[dates].copy(), self.a[dates]
            s[:, :m] += a[:, :m]
            y = s @ linear.L.T + news.controls(a)
            pushed = system.H_y @ y.T + system.H_x[:, :m] @ s[:, :m].T
            x = recursion(system.H_x, pushed.T, state)
            state, x[:-1, :m] = x[-1], s[:, :m]
            yield [np.hstack([x[:-1], y]).T]
