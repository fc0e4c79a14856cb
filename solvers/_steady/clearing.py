"""Newton's method on the households' outputs, along the solutions of the other equations.

Households are the costly and the fragile part, so they only ever see prices that are consistent
with each other.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from solvers._steady.descent import cleaned, descend
from solvers._steady.economy import SUSPECT, Economy, Trial
from statespace import ModelError
from statespace._inside import (
    EXACT,
    RESIDUAL,
    ROUNDING,
    TINY,
    Array,
    Line,
    Matrix,
    densified,
    least_norm_step,
    listing,
    newton,
    one_below_another,
    stated,
)

LOOSEST = 1e-7  # the tolerance for households while markets are far from clearing
_NEAR = 1e-5  # a gap below which steps converge fast
_NOISE = 1e-9  # a gap below which its change says nothing of slopes
_PATIENCE, _MOST_REFUSALS = 4, 10  # steps without progress, and trial prices, that end a search
_PLAIN_GAP = 1e-6  # the most that a gap may be of its own output, whatever its weight


def clear_markets(economy: Economy, point: Trial) -> tuple[Trial, Matrix, float]:
    """The equilibrium, a scaled Jacobian at or near it, and the largest relative gap."""
    markets = _Markets(economy)
    search = newton(point, markets.line, 60, "steady state")
    point, outputs = search.point, economy.outputs
    error = float(abs(markets.weights * point.gap).max(initial=0))
    if point.tolerance > EXACT and error < _NEAR:
        # Households that were solved roughly must not have the last word.
        return clear_markets(economy, economy.evaluate(point.u))
    size = economy.static.sizes(point.u)[outputs]
    is_clear = error <= RESIDUAL and bool((abs(point.gap) <= _PLAIN_GAP * size).all())
    return replace(search, is_done=is_clear).answer(markets.explain), markets.J, error


class _Markets:
    """Keeps one Jacobian, with Broyden's updates, for as long as its steps shrink fast."""

    def __init__(self, economy: Economy) -> None:
        self.economy, self.static = economy, economy.static
        n = len(self.static.trees)
        self.rows = slice(n, n + len(economy.outputs))
        self.error, self.shrinkage = np.inf, 1.0  # before the last step, and by it
        self.visited: list[Trial] = []
        self.refusals = 0  # of prices at which households have no steady state, since a good step

    def line(self, point: Trial) -> Line[Trial] | None:
        if self.error < EXACT or self._is_stuck():
            return None
        self.visited.append(point)
        self.economy.start_from(point.states)
        if is_fresh := self.shrinkage > (0.05 if self.error > _NEAR else 0.2):
            self.J, self.weight, self.unit = self.economy.scaled(point, tolerance=SUSPECT / 30)
            self.weights, self.secant = self.weight[self.rows], densified(self.J[self.rows]).copy()
        self.error, self.shrinkage = abs(self.weights * point.gap).max(initial=0), 1.0
        if self.error < ROUNDING:
            return None
        own = self.weight[: self.rows.start] * self.static.residual(point.u)[0]
        plain, step = (self._step(own, point.gap * x) for x in (1.0, self._in_logs(point)))
        return Line(
            lambda length: self._at(point.u + length * step * self.unit),
            lambda trial, length: not self._progresses(point, plain, trial, length),
            tries=12 if is_fresh and self.error > 10 * EXACT else 1,
            shrink=0.4,
            otherwise=lambda: None if is_fresh else point,
        )

    def _is_stuck(self) -> bool:
        """Whether the last few steps have closed next to nothing of gaps that are still wide."""
        if len(self.visited) <= _PATIENCE or self.error < _NEAR:
            return self.refusals >= _MOST_REFUSALS
        earlier, now = (abs(self.weights * self.visited[i].gap).max() for i in (-1 - _PATIENCE, -1))
        return now > 0.9 * earlier or self.refusals >= _MOST_REFUSALS

    def _step(self, own: Array, gap: Array) -> Array:
        idle = np.zeros(len(self.economy.idle))
        J = one_below_another([self.J[: self.rows.start], self.secant, self.J[self.rows.stop :]])
        return least_norm_step(J, np.concatenate([own, self.weights * gap, idle]))

    def _in_logs(self, point: Trial) -> Array:
        """Factors that turn gaps into those of logs, in which demand for assets is less convex."""
        with np.errstate(all="ignore"):
            excess = point.gap / (point.u[self.economy.outputs] - point.gap)
            bend = np.log1p(excess) / excess
        return np.where((abs(excess) > 1e-3) & (excess > -0.7) & (excess < 5), bend, 1.0)

    def _at(self, guess: Array) -> Trial | None:
        if self.refusals >= _MOST_REFUSALS:
            return None
        u = cleaned(self.static, descend(self.static, guess))
        if self.static.errors(u).max(initial=0) > RESIDUAL:
            return None
        try:
            tolerance = float(np.clip(1e-5 * self.error**1.5, EXACT, LOOSEST))
            return self.economy.evaluate(u, tolerance, is_trial=True)
        except ModelError:
            self.refusals += 1
            raise

    def _progresses(self, point: Trial, step: Array, trial: Trial, length: float) -> bool:
        """Judged by the next Newton step, which no units affect. Progress updates the Jacobian."""
        following = self._step(np.zeros(self.rows.start), trial.gap)
        ratio = np.linalg.norm(following) / (np.linalg.norm(step) + TINY)
        if not ratio < 1 - length / 10:
            return False
        self.refusals = self.refusals * int(ratio > 0.5)
        self.shrinkage, moved = float(ratio), (trial.u - point.u) / self.unit
        surprise = self.weights * (trial.gap - point.gap) - self.secant @ moved
        if self.error > _NOISE:
            self.secant += np.outer(surprise, moved) / (moved @ moved)
        return True

    def explain(self, point: Trial) -> str:
        lines = []
        for i in np.argsort(-abs(self.weights * point.gap))[:3]:
            at, gap = self.economy.outputs[i], point.gap[i]
            lines.append(
                f"\n- the equations need {self.static.names[at]} = {point.u[at]:.10g}, but "
                f"households give {point.u[at] - gap:.10g} (residual {gap:.3g})"
            )
        inputs = {name: x for state in point.states for name, x in state.inputs.items()}
        trail = [*self.visited, point]
        tried = {
            name: [x.inputs[name] for p in trail for x in p.states if name in x.inputs]
            for name in inputs
        }
        tried |= {
            name: [p.u[self.economy.place[name]] for p in trail]
            for name in self.static.model.calibration
        }
        ranges = [_span(k, x) for k, x in tried.items() if np.ptp(x) > 1e-6 * np.abs(x).max()]
        gaps = np.array([p.gap for p in trail])
        given = [
            _span(self.static.names[i], [p.u[i] for p in trail] - own)
            for i, own in zip(self.economy.outputs, gaps.T)
        ]
        short = [
            self.static.names[i]
            for i, own in zip(self.economy.outputs, gaps.T)
            if abs(np.sign(own).sum()) == len(own)
        ]
        seen = f"It tried {listing(ranges)}" if ranges else "No step from there helped"
        seen += (
            f", and the residual of {listing(short)} never changed sign."
            if ranges and short
            else "."
        )
        seen += f" Households gave {listing(given)}." * bool(ranges)
        targets = listing(self.static.labels[len(self.static.aggregates.trees) :])
        check = (
            f", and check that {targets} can be met"
            if self.static.model.calibration
            else ", and check that markets can clear"
        )
        return (
            f"The steady state was not found. The search ended at {stated(inputs)}, "
            f"where:{''.join(lines)}\n{seen} There may be no equilibrium. Give closer guesses of "
            f"prices{check} on this grid. If the residual is tiny, it jumps over zero: change "
            "the number of grid points."
        )


def _span(name: str, values: Any) -> str:
    return f"{name} from {min(values):.6g} to {max(values):.6g}"
