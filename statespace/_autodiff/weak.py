"""Weak derivatives: the curvature that a kink has for a continuum of households.

A ramp max(x, 0) keeps its value and its slope, so steady states and first orders do not change. Its
second derivative, a point mass at zero, becomes a kernel K(x), and its third derivative K'(x).
Every other kink is a multiple of a ramp. Each function here returns what frozen branches miss: an
array of zeros with higher derivatives, to add to their result.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from statespace._autodiff.maps import Scale
from statespace._autodiff.tracer import Tracer, broadcast, linear, value
from statespace._base import Array

REACH = 4  # standard deviations, beyond which a kernel is zero
_BAND = 8  # the knots on either side of a point that its kernel can cover

# (x, its step between grid points, its standard deviation over time) -> (K, K')
Kernel: TypeAlias = Callable[[Array, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Switch:
    """Where `gap` changes sign, a result changes branch. If `is_masked`, only one is known."""

    gap: Tracer
    step: Array
    is_masked: bool


@dataclass
class Smoothing:
    """One run of a step on arrays of this shape, (income, *grids).

    Without a kernel it only lists the switches. `spreads` has one array for each of them.
    """

    shape: tuple[int, ...]
    kernel: Kernel | None = None
    spreads: list[Array] = field(default_factory=list)
    switches: list[Switch] = field(default_factory=list)


_ACTIVE: ContextVar[Smoothing | None] = ContextVar("smoothing", default=None)
active = _ACTIVE.get


@contextmanager
def using(smoothing: Smoothing | None) -> Iterator[None]:
    token = _ACTIVE.set(smoothing)
    try:
        yield
    finally:
        _ACTIVE.reset(token)


def gaussian(x: Array, width: Array) -> tuple[Array, Array]:
    """The density and its slope; zero where the width is."""
    near = abs(x) < REACH * width
    width = np.where(near, width, 1.0)
    z = np.where(near, x, 0.0) / width
    density = near * np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * width)
    return density, -z * density / width


def across_grid(x: Array, step: Array, spread: Array) -> tuple[Array, Array]:
    """A kernel as wide as the grid's step, or as the shocks move x if that is more."""
    return gaussian(x, np.where(step > 0, np.maximum(step, spread), 0.0))


def bent(x: Tracer, second: Any, third: Any) -> Any:
    """Zero with a slope of zero, but with these higher derivatives in x."""
    curvature = tuple(np.reshape(broadcast(d, x.shape), (-1, 1)) for d in (second, third))
    return linear(np.zeros(x.shape), (x, Scale(0)), curvature=curvature)


def _bent_in_places(x: Tracer, second: Array, third: Array) -> Any:
    """The same, leaving out the elements without curvature, whose derivatives may not be finite."""
    near = np.flatnonzero(np.isfinite(second) & np.isfinite(third) & (second != 0))
    if not near.size:
        return 0.0
    own = bent(x.take(near), second.take(near), third.take(near))
    return np.bincount(near, own, x.size).reshape(x.shape)


def _grid_axes(own: tuple[int, ...], shape: tuple[int, ...]) -> list[int]:
    """Those axes of an array that run along a grid, and so not across income states."""
    n_income, *points = shape
    first = len(own) - len(points)
    if first > 0 and own[first - 1] in (1, n_income) and own[-1] in (1, *points):
        return [i for i in range(first, len(own)) if own[i] > 1]
    found = [i for i, n in enumerate(own) if n in points]
    return found[1:] if len(found) > len(points) and own[found[0]] == n_income else found


def steps(shape: tuple[int, ...], x: Array, *others: Array) -> Array:
    """The step of x between grid points, along the axis where it is largest; and the others'."""
    arrays = np.array(np.broadcast_arrays(x, *others))
    found = np.zeros(arrays.shape)
    for axis in _grid_axes(arrays.shape[1:], shape):
        along_axis = np.gradient(arrays, axis=axis + 1)
        found = np.where(abs(along_axis[0]) > abs(found[0]), along_axis, found)
    return found


def at_switch(gap: Any, gain: Array | None) -> Any:
    """For a result that gains `gain` where `gap` is positive; None if that is not known."""
    smoothing = active()
    if smoothing is None or not isinstance(gap, Tracer):
        return 0.0
    step, rise = steps(smoothing.shape, gap.value, gap.value if gain is None else gain)
    gap, count = broadcast(gap, step.shape), len(smoothing.switches)
    smoothing.switches.append(Switch(gap, abs(step), gain is None))
    if smoothing.kernel is None or gain is None:
        return 0.0
    second, third = smoothing.kernel(gap.value, abs(step), smoothing.spreads[count])
    return _bent_in_places(gap, second * rise / step, third * rise / step)


def around(
    knots: Array, at: Array, below: Array, step: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """For the inner knots near each point: their flat positions, and K and K' of the distance.

    `below` is the flat position of the knot under each point. The kernel is as wide as the knots'
    spacing, or up to twice that where the points' own `step` is larger.
    """
    n = knots.shape[-1]
    spacing = knots.take(below + 1) - knots.take(below)
    width, first = np.clip(abs(step), spacing, 2 * spacing), below - below % n
    for offset in range(1 - _BAND, _BAND + 1):
        knot = np.clip(below + offset, first + 1, first + n - 2)
        yield knot, *gaussian(at - knots.take(knot), width * (knot == below + offset))


def at_knots(x: Any, y: Any, at: Any, cell: Array, t: Any) -> Any:
    """For the broken line through (x, y) on the last axis, at the share t of each point's cell."""
    smoothing = active()
    if not (smoothing and smoothing.kernel and isinstance(t, Tracer) and x.shape[-1] > 2):
        return 0.0
    knots, heights = (np.array(v) for v in np.broadcast_arrays(value(x), value(y)))
    turns = np.zeros(knots.shape)
    turns[..., 1:-1] = np.diff(np.diff(heights) / np.diff(knots))
    starts = np.arange(0, knots.size, knots.shape[-1]).reshape(*knots.shape[:-1], 1)
    below = np.broadcast_arrays(starts + cell, t.value)[0]
    points = np.broadcast_to(value(at), below.shape)
    step = np.gradient(points, axis=-1) if points.shape[-1] > 1 else 0 * points
    near = around(knots, points, below, step)
    second, third = np.sum([(K * turns.take(i), dK * turns.take(i)) for i, K, dK in near], axis=0)
    h = knots.take(below + 1) - knots.take(below)
    return _bent_in_places(broadcast(t, h.shape), second * h**2, third * h**3)
