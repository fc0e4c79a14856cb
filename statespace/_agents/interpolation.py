"""Linear and shape-preserving cubic interpolation, on plain and on traced arrays.

Everything but `interpolate` acts on the last axis.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.peaks import beside_turn, is_seeking_peak
from statespace._autodiff import Tracer, as_array, broadcast, kinked, value, weak
from statespace._base import Array, ModelError, check_choice
from statespace._compiled import compiled

SLOPES = ("five_point", "pchip")
_ROUGH = ContextVar("rough", default=False)


@contextmanager
def roughly() -> Iterator[None]:
    """Make `interpolate` linear, which is sturdier than a cubic while a solver is far off."""
    token = _ROUGH.set(True)
    try:
        yield
    finally:
        _ROUGH.reset(token)


def interpolate(
    x: Any, y: Any, *, at: Any, method: str = "five_point", axis: int = -1, slopes: Any = None
) -> Any:
    """Interpolate through the points (x, y) along `axis`, and evaluate at `at`.

    The other axes of x, y and `at` broadcast, and x must rise along `axis`. Beyond its ends the
    result continues in a straight line. `method` is "five_point" (a cubic with Lagrange slopes
    and Hyman's limiter, accurate to third order), "pchip" or "linear". With `slopes`, which are
    those of y at the nodes, it is the cubic that has them.

    These put a peak of y on a node. "smooth" is "five_point" with the limiter lifted around a
    smooth peak or trough, which may so lie between nodes. Within `maximize` it is the default.

    A row of x that is all +inf gives the first y. So EGM saves nothing where there is no future.

    >>> print(interpolate([0, 1, 2], [0, 10, 40], at=[0.5, 1.5], method="linear"))
    [ 5. 25.]
    """
    check_choice("method", method, (*SLOPES, "linear", "smooth"))
    method = "smooth" if method == "five_point" and is_seeking_peak() else method
    x, y, at = map(as_array, (x, y, at))
    ndim = max(x.ndim, y.ndim, at.ndim, 1)
    if at.ndim == 0:
        found = interpolate(x, y, at=at[None], method=method, axis=axis, slopes=slopes)
        return np.take(found, 0, axis)
    moved = axis % ndim != ndim - 1
    x, y, at = (v if v.ndim == ndim else v[(None,) * (ndim - v.ndim)] for v in (x, y, at))
    if x.shape[axis] != y.shape[axis] or x.shape[axis] < 2:
        raise ModelError(
            f"interpolate needs two or more points, and as many x as y along axis {axis}; "
            f"their shapes are {x.shape} and {y.shape}."
            + " Where `at` has more axes, as in maximize, count from the end: axis=-2."
            * (axis >= 0)
        )
    if slopes is not None:
        y = broadcast(y, np.broadcast_shapes(y.shape, np.shape(slopes)))
        slopes = np.swapaxes(broadcast(as_array(slopes), y.shape), axis, -1)
    if moved:
        x, y, at = (np.swapaxes(v, axis, -1) for v in (x, y, at))
    result = _along_last(x, y, slopes, at, method, axis)
    return np.swapaxes(result, axis, -1) if moved else result


def _along_last(x: Any, y: Any, given: Any, at: Any, method: str, axis: int) -> Any:
    """`axis` is where the user had the last one."""
    is_linear = _ROUGH.get() or (method == "linear" and given is None)
    if not is_linear or (result := _plain_broken_line(x, y, at)) is None:
        if (is_far := (value(x) == np.inf).all(axis=-1, keepdims=True)).any():
            x = np.where(is_far, np.arange(x.shape[-1]), x)
            return np.where(is_far, y[..., :1], _along_last(x, y, given, at, method, axis))
        nodes = np.swapaxes(value(x), axis, -1)
        check_rising(nodes, "The nodes x of interpolate (in EGM, the endogenous grid)", axis)
        if not is_linear and given is None:
            given = slopes(x, y, method)
        result = hermite(x, y, None if is_linear else given, at)
    return kinked(result, x, at) if method == "linear" and given is None else result


def _plain_broken_line(x: Any, y: Any, at: Any) -> Array | None:
    """By the kernel. None without it, for tracers, and where x does not rise."""
    if any(isinstance(v, Tracer) for v in (x, y, at)) or not (kernels := compiled()):
        return None
    rows = np.broadcast_shapes(x.shape[:-1], y.shape[:-1], at.shape[:-1])
    result, count = np.empty((*rows, at.shape[-1])), prod(rows)
    line = x.shape[-1], *_in_rows(x, rows), *_in_rows(y, rows)
    done = kernels.interpolate_rows(count, *line, at.shape[-1], *_in_rows(at, rows), result)
    return result if done == count else None


def _in_rows(x: Array, rows: tuple[int, ...]) -> tuple[Array, int]:
    """As a kernel takes it, with the step from one row to the next."""
    if x.size == x.shape[-1]:
        return np.ascontiguousarray(x, float), 0
    return np.ascontiguousarray(broadcast(x, (*rows, x.shape[-1])), float), x.shape[-1]


def check_rising(x: Array, what: str, axis: int = -1) -> None:
    rising = np.diff(x, axis=axis) > 0
    if not rising.all():
        here = [int(i) for i in np.argwhere(~rising)[0]]
        after = list(here)
        after[axis] += 1
        raise ModelError(
            f"{what} must rise, but {x[tuple(here)]:.6g} at grid point {tuple(here)} is followed "
            f"by {x[tuple(after)]:.6g}. Marginal values must be finite and fall with assets: "
            "check the step, its starting values and the prices."
        )


def bracket(x: Array, at: Array) -> Array:
    """The interval of x that holds each point of `at`; outside, the nearest one."""
    if x.size == x.shape[-1]:
        return np.searchsorted(x.ravel()[1:-1], at, side="right")
    rows = np.broadcast_shapes(x.shape[:-1], at.shape[:-1])
    if kernels := compiled():
        found, n, m = np.empty((*rows, at.shape[-1]), np.int64), x.shape[-1], at.shape[-1]
        kernels.bracket_rows(prod(rows), n, *_in_rows(x, rows), m, *_in_rows(at, rows), found)
        return found
    inner = np.broadcast_to(x, rows + x.shape[-1:]).reshape(-1, x.shape[-1])[:, 1:-1]
    points = np.broadcast_to(at, rows + at.shape[-1:]).reshape(len(inner), -1)
    index = np.empty(points.shape, dtype=np.intp)
    for row in range(len(inner)):
        index[row] = inner[row].searchsorted(points[row], "right")
    return index.reshape(rows + at.shape[-1:])


def _ends(table: Any, index: Array) -> tuple[Any, Any]:
    """table[..., index] and table[..., index + 1], row by row."""
    starts = np.arange(0, table.size, table.shape[-1]).reshape(*table.shape[:-1], 1)
    flat = starts + index
    return table.take(flat), table.take(flat + 1)


def hermite(x: Any, y: Any, d: Any, at: Any) -> Any:
    """The cubic through (x, y) with slopes d, or the broken line if d is None."""
    index = bracket(value(x), value(at))
    (x0, x1), (y0, y1) = _ends(x, index), _ends(y, index)
    width, rise = x1 - x0, y1 - y0
    t = (at - x0) / width
    if d is None:
        line = y0 + t * rise
        return line + weak.at_knots(x, y, at, index, t) if weak.active() else line
    d0, d1 = _ends(d, index)
    left, right = d0 * width - rise, d1 * width - rise
    # Inside, this is t (1 - t) ((1 - t) left - t right); below, the tangent. Above,
    # the last secant: with a steeper or flatter end slope, iterating on EGM can be unstable.
    inside = t * (1 - t) * (left - t * (left + right))
    below, above = value(t) < 0, value(t) > 1
    if below.any():
        inside = np.where(below, t * left, inside)
    if above.any():
        inside = np.where(above, 0.0, inside)
    return y0 + t * rise + inside


def slopes(x: Any, y: Any, method: str) -> Any:
    """Node slopes with which the cubic is monotone wherever the data are."""
    width = np.diff(x)
    secant = np.diff(y) / width
    raw = _pchip(width, secant) if method == "pchip" else lagrange_slopes(x, secant)
    found = limited(raw, secant)
    if method != "smooth" or not (is_free := beside_turn(value(secant))).any():
        return found
    return np.where(is_free, raw, found)


def limited(raw: Any, secant: Any, flat: Any = False) -> Any:
    """Hyman's limiter: between zero and three times the smaller neighbouring secant.

    Nodes beside a `flat` interval get a slope of zero.
    """
    left, right = _neighbours(secant.shape[-1])
    s, d = np.where(flat, 0.0, value(secant)), value(raw)
    on_left, on_right = s[..., left], s[..., right]
    zero = (on_left * on_right <= 0) | (d * on_left <= 0)
    steep = ~zero & (abs(d) > 3 * np.minimum(abs(on_left), abs(on_right)))
    if steep.any():
        smaller = np.where(abs(on_left) < abs(on_right), left, right)
        raw = np.where(steep, 3 * np.take_along_axis(secant, smaller, -1), raw)
    return np.where(zero, 0.0, raw) if zero.any() else raw


@cache
def _neighbours(intervals: int) -> tuple[Array, Array]:
    node = np.arange(intervals + 1)
    return np.maximum(node - 1, 0), np.minimum(node, intervals - 1)


@cache
def _windows(n: int, most: int) -> list[tuple[Array, Array]]:
    """For windows of 2 to `most` nodes that grow around each node: starts, and the node added."""
    node = np.arange(n)
    windows, previous = [], node
    for size in range(2, min(n, most) + 1):
        start = np.clip(node - (size - 1) // 2, 0, n - size)
        windows.append((start, np.where(start < previous, start, start + size - 1)))
        previous = start
    return windows


def lagrange_slopes(x: Any, secant: Any, size: int = 5) -> Any:
    """At each node, the slope of the polynomial through the `size` nearest, in Newton's form."""
    windows = _windows(x.shape[-1], size)
    differences = [secant]
    for k in range(2, len(windows) + 1):
        differences.append(np.diff(differences[-1]) / (x[..., k:] - x[..., :-k]))
    slope = differences[-1].take(windows[-1][0], -1)
    for (start, added), difference in zip(windows[-2::-1], differences[-2::-1]):
        slope = difference.take(start, -1) + (x - x.take(added, -1)) * slope
    return slope


def slope_matrix(x: Array, size: int = 5) -> sparse.csr_array:
    """`lagrange_slopes` on a fixed grid, as a banded matrix that acts on y."""
    n, size = len(x), min(len(x), size)
    columns = _windows(n, size)[-1][0][:, None] + np.arange(size)
    combs = (np.arange(n) % size == np.arange(size)[:, None]).astype(float)
    weights = lagrange_slopes(x, np.diff(combs) / np.diff(x), size)
    data = np.take_along_axis(weights.T, columns % size, axis=1)
    return sparse.csr_array((data.ravel(), columns.ravel(), size * np.arange(n + 1)), shape=(n, n))


def turns_matrix(grid: Array) -> Any:
    """From a function's values to the changes of its slope at the inner nodes."""
    inverse, n = 1 / np.diff(grid), len(grid)
    diagonals = [inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]]
    return sparse.diags_array(diagonals, offsets=[0, 1, 2], shape=(n - 2, n))


def _pchip(width: Any, secant: Any) -> Any:
    """Fritsch and Butland's harmonic mean inside, and a three-point slope at each end."""
    if secant.shape[-1] == 1:
        return secant[..., [0, 0]]
    width = broadcast(width, secant.shape)
    h0, h1, s0, s1 = width[..., :-1], width[..., 1:], secant[..., :-1], secant[..., 1:]
    blend = (2 * h1 + h0) * s1 + (h1 + 2 * h0) * s0
    inner = 3 * (h0 + h1) * s0 * s1 / np.where(value(s0) * value(s1) > 0, blend, 1.0)
    bend = (s1 - s0) / (h0 + h1)
    first = s0[..., :1] - h0[..., :1] * bend[..., :1]
    last = s1[..., -1:] + h1[..., -1:] * bend[..., -1:]
    return np.concatenate([first, inner, last], axis=-1)
