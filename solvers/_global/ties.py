"""Values that jump to and fro, because a household at a grid point is indifferent.

Where savings jump, so does a marginal value, and that can feed back on the choice which it follows.
No pure choice is then a fixed point: the household must mix two. Its value is held halfway between
them, and all others converge.
"""

import numpy as np

from statespace._inside import Array

_WINDOW = 15  # steps
_FEW = 0.005  # the greatest share of the values that may swing, or be held


class Tie(Exception):  # noqa: N818  (no error: it ends a search whose map has changed)
    """More values are held."""


class Ties:
    """jumps : for a value that is held, the distance between its two; elsewhere zero.

    gaps : how far each of those is from what the last step gave for it.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.jumps, self.gaps = np.zeros((2, *shape))
        self.restart()

    def restart(self) -> None:
        self._sizes: list[float] = []

    def watch(self, old: Array, new: Array, unit: Array) -> None:
        """Overwrites the `new` values that are held. To hold more, it sets `old`, and raises."""
        self.gaps = (new - old) * (self.jumps > 0)
        new -= self.gaps
        steps, sizes = (new - old) / unit, self._sizes
        if len(sizes) % _WINDOW == 0:
            self._low, self._high = new.copy(), new.copy()
            self._up, self._down = np.zeros((2, *new.shape))
        self._low, self._high = np.minimum(self._low, new), np.maximum(self._high, new)
        self._up, self._down = np.maximum(self._up, steps), np.maximum(self._down, -steps)
        sizes.append(float(abs(steps).max()))
        if len(sizes) % _WINDOW or len(sizes) == _WINDOW:
            return
        if max(sizes[-_WINDOW // 3 :]) < max(sizes[-4 * _WINDOW // 3 : -_WINDOW]) / 2:
            return
        swings = (self._high - self._low) / unit
        is_tied = (swings > swings.max() / 3) & (np.minimum(self._up, self._down) > swings / 100)
        is_alone = np.mean((swings > swings.max() / 10) | (self.jumps > 0)) <= _FEW
        if is_alone and is_tied.any() and swings.max() >= min(sizes[-_WINDOW:]):
            self.jumps[is_tied] = (self._high - self._low)[is_tied]
            old[is_tied] = (self._high + self._low)[is_tied] / 2
            raise Tie

    def release(self) -> bool:
        """Free those that have come to be off by more than their jump. Returns whether any has."""
        is_stale = abs(self.gaps) > self.jumps
        self.jumps[is_stale] = 0
        return bool(is_stale.any())
