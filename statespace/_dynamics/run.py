"""One pruned path of a solution: its aggregates, and on request its households."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import factorial
from typing import Any

import numpy as np

from statespace._agents import Situation
from statespace._autodiff import Tuples, trace
from statespace._base import Array, ModelError, progress
from statespace._dynamics.pruned import Point, Stretch
from statespace._dynamics.taylor import Taylor
from statespace._linearised import Rest
from statespace._numerics import blocks, recursion


@dataclass(frozen=True)
class Run:
    """shocks : (T, m). start : the state at date 0, one part for each order."""

    solution: Taylor
    shocks: Array
    risk: bool
    start: list[Array]
    subtract_baseline: bool = False

    @property
    def steady(self) -> Rest:
        return self.solution.steady

    def _baseline(self) -> "Run":
        return replace(self, shocks=0 * self.shocks, subtract_baseline=False)

    def _stretches(self, length: int) -> Iterator[tuple[Array, Stretch]]:
        solution, x = self.solution, self.start
        V, W = solution.bases
        w = solution.on(W, x[1]) if solution.terms.order > 2 else np.zeros(W.shape[1])
        point = Point(solution.on(V, x[0]), w, tuple(solution.linear.R.T @ part for part in x))
        stretches = list(blocks(len(self.shocks), 1, length))
        for dates in progress(stretches, "simulation", len(stretches)):
            with np.errstate(all="ignore"):
                stretch = solution.pruned.advance(point, self.shocks[dates], self.risk)
            point = stretch.end
            yield self.shocks[dates], stretch

    def aggregates(self) -> Array:
        """(T, variables), as deviations."""
        with np.errstate(all="ignore"):
            y = np.vstack([sum(stretch.y) for _, stretch in self._stretches(4096)])
        y = finite_path(y)
        return y - self._baseline().aggregates() if self.subtract_baseline else y

    def revisions(self, horizon: int) -> Iterator[tuple[int, Array]]:
        """A start counts as learnt at date 0, unless the baseline has it too."""
        linear, m = self.solution.linear, self.shocks.shape[1]
        start = linear.R.T @ self.start[0] * (not self.subtract_baseline)
        s = np.column_stack([np.eye(len(start), m), start])
        responses = np.empty((horizon, len(self.steady.names), m + 1))
        for t in range(horizon):
            responses[t], s = linear.L[: responses.shape[1]] @ s, linear.A @ s
        for t, shocks in enumerate(self.shocks):
            if t == 0 or shocks.any():
                yield t, responses @ np.append(shocks, t == 0)

    def _whole(self, length: int) -> Iterator[list[Array]]:
        """For stretches of dates, each order's part of [x; y], as (rows, dates)."""
        linear, terms = self.solution.linear, self.solution.terms
        state, n_x = list(self.start), len(linear.R)
        for shocks, stretch in self._stretches(length):
            extras = [np.zeros((len(shocks), n_x + len(linear.L)))]
            if terms.order > 1:
                extras.append(terms.second(stretch.v, self.risk))
            if terms.order > 2:
                extras.append(terms.third(stretch.v, stretch.w, self.risk))
            impulses = np.zeros((len(shocks), n_x))
            impulses[:, : shocks.shape[1]] = shocks
            parts = []
            for k, (s, extra) in enumerate(zip(stretch.s, extras)):
                lagged = (linear.H_x @ impulses.T).T if k == 0 else extra[:, :n_x]
                x = recursion(linear.H_x, s @ linear.push.T + lagged, state[k])
                state[k] = x[-1]
                parts.append(np.hstack([x[:-1], s @ linear.L.T + extra[:, n_x:]]).T)
            yield parts

    def evaluate(self, household: str, outcome: Callable[[Situation], Any]) -> Array:
        rest, change = expanded_outcome(self.solution, household, outcome, self._whole)
        levels = rest + change
        if self.subtract_baseline:
            return levels - self._baseline().evaluate(household, outcome)
        return levels


def finite_path(y: Array) -> Array:
    if not np.isfinite(y).all():
        raise ModelError(
            f"The path overflows in period {np.argmin(np.isfinite(y).all(axis=1))}; "
            "give shocks in their own units, such as 0.01 for one per cent."
        )
    return y


def expanded_outcome(
    solution: Taylor,
    household: str,
    outcome: Callable[[Situation], Any],
    whole: Callable[[int], Iterator[list[Array]]],
) -> tuple[Array, Array]:
    """The outcome at rest, and its change by Taylor expansion, with each date as one direction of
    a jet. whole(length) gives each order's part of [x; y], for stretches of dates."""
    system = solution.system
    p = system.placed(household)
    solution.check_code(household)
    tape, (rest,) = trace(lambda *at: [outcome(p.block.situation(*at))], *p.block.point)
    rows = p.states, system.n_states + p.values, system.n_states + p.inputs
    found = []
    for parts in whole(max(2**22 // max(tape.width, system.width), 1)):
        dates = np.arange(parts[0].shape[1])
        pairs, triples = np.tile(dates, (2, 1)), np.tile(dates, (3, 1))
        tuples = (None, Tuples(pairs), Tuples(pairs, triples, triples))[len(parts) - 1]
        seeds = [[factorial(k) * part[i] for k, part in enumerate(parts, 1)] for i in rows]
        change = np.zeros((rest.size, len(dates)))
        for k, derivative in enumerate(tape.push(seeds, tuples)[0], 1):
            if derivative is not None:
                change += derivative / factorial(k)
        found.append(change.T.reshape(len(dates), *rest.shape))
    return rest, np.concatenate(found)


class Unpruned(Run):
    """The Taylor polynomial, applied to its own result."""

    def aggregates(self) -> Array:
        solution, x = self.solution, np.sum(self.start, axis=0)
        if solution.basis != "full":
            raise ModelError(
                "An unpruned path leaves any reachable basis; solve with basis='full'."
            )
        terms, linear, n = solution.terms, solution.linear, len(self.steady.names)
        y = np.empty((len(self.shocks), n))
        with np.errstate(all="ignore"):
            for t, shocks in enumerate(self.shocks):
                x[: len(shocks)] += shocks
                z = np.append(linear.h(x), linear.g(x)) + terms.second(x[None], self.risk)[0]
                if terms.order > 2:
                    z += terms.third(x[None], 0 * x[None], self.risk)[0]
                x, y[t] = z[: len(x)], z[len(x) :][:n]
                if not (abs(y[t]) < 1e6 * (1 + abs(self.steady.controls[:n]))).all():
                    raise ModelError(
                        f"The unpruned path explodes in period {t}. Use pruning=True, the "
                        "default, or smaller shocks."
                    )
        return y

    def evaluate(self, household: str, outcome: Callable[[Situation], Any]) -> Array:
        raise ModelError("An unpruned path has its aggregates alone; use pruning=True.")
