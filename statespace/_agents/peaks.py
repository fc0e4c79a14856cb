"""Peaks between nodes. A monotone cubic pins them to a node, where no small shock moves them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from statespace._base import Array

_EVEN = 0.1  # at a smooth turn, each bend of the data is over this share of its neighbours'
_SEEKING = ContextVar("seeking a peak", default=False)
is_seeking_peak = _SEEKING.get


@contextmanager
def seeking_peak() -> Iterator[None]:
    token = _SEEKING.set(True)
    try:
        yield
    finally:
        _SEEKING.reset(token)


def beside_turn(secant: Array) -> Array:
    """The nodes around a smooth peak or trough, which the limiter would pin to one of them."""
    n = secant.shape[-1]
    if n < 4 or not secant.min() < 0 < secant.max():
        return np.array(False)
    bend = np.diff(secant)
    bends = np.stack([bend[..., :-2], bend[..., 1:-1], bend[..., 2:]]) * np.sign(bend[..., 1:-1])
    is_smooth = bends.min(axis=0) > _EVEN * bends.max(axis=0)
    turns = is_smooth & (secant[..., :-3] * secant[..., 3:] < 0)
    return np.array(turns[..., np.clip(np.arange(n + 1) - 2, 0, n - 4)])
