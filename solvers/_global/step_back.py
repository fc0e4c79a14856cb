"""One step back for the values at every node, and Newton's step towards its fixed point.

The step back takes W to T(W) = E V(W). The expectation E is taken at the points `ahead`, which are
forecast from the savings a(W). So

    dT = E V' dW + (dT/d ahead) (d ahead/da) a' dW,

and Newton's step solves dW - dT = T(W) - W. A product with E V' costs a tenth of the user's step.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from statespace import ModelError
from statespace._inside import Array, Expectation, Lattice, Results, Slopes, value_scale

Forecaster: TypeAlias = Callable[[Array], Array]  # next period's points, given the savings

_NUDGE = 1e-7  # relative, for derivatives by differences
_PERIODS = 6  # that the preconditioner looks ahead
_MOST_DIRECTIONS = 20  # in one linear solve, which keeps two vectors for each


class StepBack:
    """T at W, which has every point of the lattice, or one that stands for all.

    results : those of the user's step on W. gap : T(W) - W.
    """

    def __init__(self, lattice: Lattice, forecast: Forecaster, W: Array, results: Results) -> None:
        self.lattice, self.forecast, self.W, self.results = lattice, forecast, W, results
        self.V = np.array([results[name] for name in lattice.economy.period.guesses])
        if not np.isfinite(self.V).all():
            lattice.check(results)
        self.saved = results[lattice.economy.asset]
        self.ahead = forecast(self.saved)
        self.expect = Expectation(lattice, self.ahead)
        self.expected = self.expect(self.V)
        self.gap = self.expected - W
        if not np.isfinite(self.gap).all():
            lattice.check(results)
            raise ModelError("The values are not finite; narrow the grids.")

    def at(self, W: Array) -> "StepBack":
        results = self.lattice.choose(np.broadcast_to(W, self.V.shape))
        return StepBack(self.lattice, self.forecast, W, results)

    def newton_step(self, slopes: Slopes, accuracy: float) -> Array:
        """It aims to leave that share of the gap, in the linear system.

        The preconditioner sums the first terms of the series for (I - E V')^-1, which is the
        inverse under a fixed forecast.
        """
        unit, feedback = value_scale(self.W), self._feedback(slopes)

        def discounted(dW: Array) -> Array:
            return self.expect((slopes.values @ dW.ravel()).reshape(self.V.shape))

        def attempt(left: Array) -> tuple[Array, Array]:
            dW = first = unit * left.reshape(unit.shape)
            for _ in range(_PERIODS):
                dW = first + discounted(dW)
            return dW.ravel(), ((dW - discounted(dW) - feedback(dW)) / unit).ravel()

        return _least_residual(attempt, (self.gap / unit).ravel(), accuracy).reshape(unit.shape)

    def _feedback(self, slopes: Slopes) -> Callable[[Array], Array]:
        """The part of dT that goes through the forecast."""
        axes, effects = list(self.lattice.axes.values()), {}
        for later, i in np.ndindex(self.ahead.shape[2:]):
            nudged, h = self.ahead.copy(), _NUDGE * np.ptp(axes[i])
            nudged[:, :, later, i] += h
            effects[later, i] = (Expectation(self.lattice, nudged)(self.V) - self.expected) / h
        nudge = _NUDGE * np.ptp(self.lattice.economy.grid)

        def feedback(dW: Array) -> Any:
            more = (slopes.savings @ dW.ravel()).reshape(self.saved.shape)
            h = nudge / (abs(more).max() or 1.0)
            moves = (self.forecast(self.saved + h * more) - self.ahead) / h
            return sum(x * moves[:, :, later, i, None, None] for (later, i), x in effects.items())

        return feedback


def _least_residual(
    attempt: Callable[[Array], tuple[Array, Array]], b: Array, accuracy: float
) -> Array:
    """Solve A x = b by generalised conjugate residuals, until no entry exceeds that share of b's
    largest. `attempt` returns a rough solution for any right side, and its product with A."""
    directions, images = np.empty((2, _MOST_DIRECTIONS, len(b)))
    x, left, enough = np.zeros(len(b)), b, accuracy * abs(b).max()
    for k in range(_MOST_DIRECTIONS):
        direction, image = attempt(left)
        known = images[:k] @ image
        direction, image = direction - known @ directions[:k], image - known @ images[:k]
        if not (size := np.linalg.norm(image)) > 0:
            break
        directions[k], images[k] = direction / size, image / size
        length = images[k] @ left
        x, left = x + length * directions[k], left - length * images[k]
        if abs(left).max() < enough:
            break
    return x
