"""Acceleration that a few values hold up.

With picks, savings jump. Where a household is about to slide from one level to another, its values
change slowly, and accelerated steps keep returning to that place. Plain steps pass it.
"""

import numpy as np

from statespace._inside import Array

_WINDOW = 15  # steps
_FEW = 0.005  # the greatest share of the values that counts as a few


class Stall(Exception):  # noqa: N818  (no error: it ends one search, and another follows)
    """Accelerated steps have ceased to gain."""


def watch_for_stall(step: Array, sizes: list[float]) -> None:
    """`step` is relative. Its size is added to the `sizes` of this search."""
    sizes.append(float(abs(step).max()))
    if len(sizes) % _WINDOW or len(sizes) == _WINDOW:
        return
    is_slow = max(sizes[-5:]) > max(sizes[-5 - _WINDOW : -_WINDOW]) / 2
    if is_slow and np.mean(abs(step) > sizes[-1] / 10) <= _FEW:
        raise Stall
