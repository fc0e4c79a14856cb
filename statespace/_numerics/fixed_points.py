"""Fixed points, by plain steps or with Anderson's (1965) acceleration."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from statespace._base import Array, ModelError
from statespace._numerics.iteration import Done, Search, iterate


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


def fixed_point(
    x: Array,
    step_at: Callable[[Array], Array],
    tolerance: float,
    steps: int,
    *,
    unit: Any = 1.0,
    memory: int = 0,
    is_lost: Callable[[list[float]], bool] = lambda sizes: False,
) -> tuple[Search[Array], list[float]]:
    """Add steps to x until one is below `tolerance` units. Returns the steps' sizes too.

    memory : the steps that acceleration draws on; without any they are taken as they are.
    is_lost : whether to give up, given the sizes so far. A refusal from `step_at` ends it too.
    """
    accelerate, obstacle = Anderson(memory, unit), None
    sizes: list[float] = []

    def improve(x: Array) -> Array | Done[Array] | None:
        nonlocal obstacle
        try:
            step = step_at(x)
        except ModelError as refusal:
            obstacle = refusal
            return None
        sizes.append(float(abs(step / unit).max(initial=0)))
        if sizes[-1] < tolerance:
            return Done(x + step)
        if not np.isfinite(sizes[-1]) or is_lost(sizes):
            return None
        return x + (accelerate(x, step) if memory else step)

    return replace(iterate(x, improve, steps), obstacle=obstacle), sizes


def polished(
    x: Array, step_at: Callable[[Array], Array], unit: Any, tolerance: float
) -> Array | Done[Array]:
    """Follow approximate Newton steps while they shrink fast. Returns the best point."""
    visited = []

    def recorded(x: Array) -> Array:
        visited.append(x)
        return step_at(x)

    def is_slow(sizes: list[float]) -> bool:
        return sizes[-1] > 0.6 or (len(sizes) > 3 and sizes[-1] > 0.2 * sizes[-4])

    search, sizes = fixed_point(x, recorded, tolerance, 200, unit=unit, memory=8, is_lost=is_slow)
    if search.is_done:
        return Done(search.point)
    least, best = min([(np.inf, x), *zip(sizes, visited)], key=lambda pair: pair[0])
    # Rounding may keep the steps from the tolerance itself.
    return Done(best) if least < 30 * tolerance and not search.obstacle else best
