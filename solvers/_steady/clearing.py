"""Newton's method on the households' outputs, along the solutions of the other equations.

Households are the costly and the fragile part, so they only ever see prices that are consistent
with each other.
"""

from dataclasses import replace

import numpy as np

from solvers._steady.economy import SUSPECT, Economy, Trial
from solvers._steady.static import descend
from statespace._inside import (
    EXACT,
    RESIDUAL,
    ROUNDING,
    TINY,
    Array,
    Line,
    least_norm_step,
    newton,
    stated,
)

LOOSEST = 1e-7  # the tolerance for households while markets are far from clearing
_NEAR = 1e-5  # a gap below which steps converge fast
_NOISE = 1e-9  # a gap below which its change says nothing of slopes
_PLAIN_GAP = 1e-6  # the most that a gap may be of its own output, whatever its weight


def clear_markets(economy: Economy, point: Trial) -> tuple[Trial, Array, float]:
    """The equilibrium, a scaled Jacobian at or near it, and the largest relative gap."""
    markets = _Markets(economy)
    search = newton(point, markets.line, 60, "steady state")
    point, outputs = search.point, economy.outputs
    error = float(abs(markets.weights * point.gap).max(initial=0))
    if point.tolerance > EXACT and error < _NEAR:
        # Households that were solved roughly must not have the last word.
        return clear_markets(economy, economy.evaluate(point.u))
    size = abs(point.u[outputs]) + economy.static.typical[outputs]
    is_clear = error <= RESIDUAL and (abs(point.gap) <= _PLAIN_GAP * size).all()
    return replace(search, is_done=is_clear).answer(markets.explain), markets.J, error


class _Markets:
    """Keeps one Jacobian, with Broyden's updates, for as long as its steps shrink fast."""

    def __init__(self, economy: Economy) -> None:
        self.economy, self.static = economy, economy.static
        n = len(self.static.trees)
        self.rows = slice(n, n + len(economy.outputs))
        self.error, self.shrinkage = np.inf, 1.0  # before the last step, and by it

    def line(self, point: Trial) -> Line[Trial] | None:
        if self.error < EXACT:
            return None
        self.economy.start_from(point.states)
        if is_fresh := self.shrinkage > (0.05 if self.error > _NEAR else 0.2):
            self.J, self.weight, self.unit = self.economy.scaled(point, tolerance=SUSPECT / 30)
            self.weights, self.secant = self.weight[self.rows], self.J.copy()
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

    def _step(self, own: Array, gap: Array) -> Array:
        idle = np.zeros(len(self.economy.idle))
        return least_norm_step(self.secant, np.concatenate([own, self.weights * gap, idle]))

    def _in_logs(self, point: Trial) -> Array:
        """Factors that turn gaps into those of logs, in which demand for assets is less convex."""
        with np.errstate(all="ignore"):
            excess = point.gap / (point.u[self.economy.outputs] - point.gap)
            bend = np.log1p(excess) / excess
        return np.where((abs(excess) > 1e-3) & (excess > -0.7) & (excess < 5), bend, 1.0)

    def _at(self, guess: Array) -> Trial | None:
        u = descend(self.static, guess)
        if self.static.errors(u).max(initial=0) > RESIDUAL:
            return None
        return self.economy.evaluate(u, float(np.clip(1e-5 * self.error**1.5, EXACT, LOOSEST)))

    def _progresses(self, point: Trial, step: Array, trial: Trial, length: float) -> bool:
        """Judged by the next Newton step, which no units affect. Progress updates the Jacobian."""
        following = self._step(np.zeros(self.rows.start), trial.gap)
        ratio = np.linalg.norm(following) / (np.linalg.norm(step) + TINY)
        if not ratio < 1 - length / 10:
            return False
        self.shrinkage, moved = float(ratio), (trial.u - point.u) / self.unit
        surprise = self.weights * (trial.gap - point.gap) - self.secant[self.rows] @ moved
        if self.error > _NOISE:
            self.secant[self.rows] += np.outer(surprise, moved) / (moved @ moved)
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
        return (
            f"The steady state was not found. The search ended at {stated(inputs)}, "
            f"where:{''.join(lines)}\nGive closer guesses of prices, and check that the targets "
            "can be met on this grid. If the residual is tiny, it jumps over zero: change the "
            "number of grid points."
        )
