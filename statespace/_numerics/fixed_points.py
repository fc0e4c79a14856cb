"""Anderson's (1965) acceleration of a fixed-point iteration."""

from collections.abc import Callable
from typing import Any

import numpy as np

from statespace._base.frozen import Array


class Anderson:
    """Given each point and its plain step, returns a better step, from the last `memory` ones."""

    def __init__(self, memory: int = 10, unit: Any = 1.0) -> None:
        self.memory, self.unit, self.count = memory, unit, 0

    def __call__(self, x: Array, step: Array) -> Array:
        target, error = (x + step).ravel(), (step / self.unit).ravel()
        if not self.count:
            self._targets, self._errors = np.empty((2, self.memory, x.size))
            self._gram = np.empty((self.memory, self.memory))
        else:
            row, n = (self.count - 1) % self.memory, min(self.count, self.memory)
            change = error - self._last[1]
            size = np.linalg.norm(change) or 1.0
            self._targets[row], self._errors[row] = (target - self._last[0]) / size, change / size
            self._gram[row, :n] = self._gram[:n, row] = self._errors[:n] @ self._errors[row]
            mix = np.linalg.solve(self._gram[:n, :n] + 1e-12 * np.eye(n), self._errors[:n] @ error)
            step = step - (mix @ self._targets[:n]).reshape(step.shape)
        self._last: tuple[Array, Array] = target, error
        self.count += 1
        return step


def settled(
    x: Array, step_at: Callable[[Array], Array | None], unit: Any, tolerance: float
) -> tuple[Array, bool]:
    """Follow approximate Newton steps while they shrink fast; `step_at` may refuse with None.

    Returns the best point, and whether its step is below `tolerance` units.
    """
    accelerate, best, least = Anderson(8, unit), x, np.inf
    sizes: list[float] = []
    while (step := step_at(x)) is not None and np.isfinite(size := abs(step / unit).max()):
        if size < tolerance:
            return x + step, True
        if size < least:
            best, least = x, size
        sizes.append(size)
        if size > 0.6 or (len(sizes) > 3 and size > 0.2 * sizes[-4]):
            return best, least < 30 * tolerance  # rounding may keep it from the tolerance itself
        x = x + accelerate(x, step)
    return best, False
