"""Derivatives of the predictions, by differences."""

import numpy as np

from solvers._estimation.matching.predictions import Prediction, Predictions
from statespace import ModelError
from statespace._inside import Array, stated

_WIDEST = 0.03  # a step, as a share of its parameter


class Neighbours:
    """Jacobians (n, k) at one point. No neighbour is solved twice.

    roughness : how far the predictions may jump between neighbours, as a share of their size. A
        reachable basis gains and loses directions, and households' problems are iterated.
    """

    def __init__(self, predictions: Predictions, at: Prediction) -> None:
        self.predictions, self.at, self.unknowns = predictions, at, predictions.unknowns
        self.roughness = 1e-11 if predictions.model.households else 1e-14
        if at.solution.basis == "reachable":
            self.roughness = 1e-6
        self._changes: dict[tuple[int, float], Array | None] = {}
        self._steps = [self._step(j) for j in range(len(at.x))]

    def jacobian(self, *, is_central: bool = True, stretch: float = 1.0) -> Array:
        """A column is zero if its parameter moves nothing by more than rounding."""
        found = np.zeros((len(self.at.values), len(self._steps)))
        for j, step in enumerate(self._steps):
            if step:
                slope = self._central(j, stretch * step) if is_central else None
                found[:, j] = self._one_sided(j, step) if slope is None else slope
        return found

    def _step(self, j: int) -> float:
        """It is fitted to its effect: 0.999 is an extreme persistence but an ordinary weight."""
        at, unknowns = self.at, self.unknowns
        aim, scale = self.roughness ** (1 / 3), unknowns.scale(at.x)[j]
        sizes = np.maximum(self.predictions.targets.sizes, abs(at.values))
        widest = min(_WIDEST * scale, (unknowns.upper - unknowns.lower)[j] / 8)
        step, found = min(aim * scale, widest), None
        for _ in range(4):
            if (slope := self._one_sided(j, step)) is None:
                step /= 30
                continue
            effect = float(abs(slope / sizes).max() * step)
            found = step if effect > min(100 * self.roughness, 1e-9) else 0.0
            if effect > 10 * aim:
                step *= max(aim / effect, 1e-3)
            elif effect < aim / 1000 and step < widest:
                step = widest if effect * widest < aim * step / 10 else step * aim / effect / 10
            else:
                break
        if found is None:
            raise ModelError(
                f"The model has a solution at {stated(zip(unknowns.names, at.x))}, but none when "
                f"{unknowns.names[j]} changes a little: {self.predictions.refusal}. Fix that "
                "parameter, or start elsewhere."
            )
        return found

    def _change(self, j: int, step: float) -> Array | None:
        if (j, step) not in self._changes:
            trial = self.predictions.tried(self.at.x + step * np.eye(len(self.at.x))[j], self.at)
            self._changes[j, step] = None if trial is None else trial.values - self.at.values
        return self._changes[j, step]

    def _one_sided(self, j: int, step: float) -> Array | None:
        changes = ((self._change(j, h), h) for h in (step, -step))
        return next((change / h for change, h in changes if change is not None), None)

    def _central(self, j: int, step: float) -> Array | None:
        """Of second order, also beside a bound or the edge of the region with a solution."""
        up, down = self._change(j, step), self._change(j, -step)
        if up is not None and down is not None:
            return (up - down) / (2 * step)
        near, step = (down, -step) if up is None else (up, step)
        if near is None or (far := self._change(j, 2 * step)) is None:
            return None
        return (4 * near - far) / (2 * step)
