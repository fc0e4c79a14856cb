"""The best choice at every grid point, where values need not be concave."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statespace._agents.peaks import seeking_peak
from statespace._agents.roots import find_root
from statespace._autodiff import Tracer, as_array, broadcast, value
from statespace._base import Array, ModelError, check_count, check_number

_AGREE = 1e-6  # the share by which two evaluations of one objective may differ


def upper_envelope(x: Any, y: Any, *, at: Any, objective: Callable[[Any], Any]) -> Any:
    """EGM's choice at each point of `at`, where the endogenous grid x may turn back.

    Along the last axis, the choice y[j] meets the first-order condition at x[j]. Every piece of
    that broken line on which x rises offers a choice, and so does the corner y[0] at points up to
    x[0]. The one with the highest `objective(choice)` is returned; that gets and gives an array of
    the result's shape, and NaN counts as not feasible. Derivatives follow the piece that is chosen.
    """
    x, y, at = map(as_array, (x, y, at))
    if not x.ndim or x.shape[-1:] != y.shape[-1:] or x.shape[-1] < 2 or not at.ndim:
        raise ModelError(
            "upper_envelope needs two or more points, and as many x as y on the last axis; the "
            f"shapes of x, y and at are {x.shape}, {y.shape} and {at.shape}."
        )
    rows = np.broadcast_shapes(x.shape[:-1], y.shape[:-1], at.shape[:-1])
    x, y, at = (broadcast(v, (*rows, v.shape[-1])) for v in (x, y, at))
    plain = value(x), value(y), value(at)
    best, *others = _pieces(plain[0], plain[2])
    if others:
        with np.errstate(all="ignore"):
            worth = [value(objective(_on_pieces(*plain, own))) for own in (best, *others)]
        winner = np.fmax(worth, -np.inf).argmax(axis=0)
        best = np.take_along_axis(np.array([best, *others]), winner[None], 0)[0]
    return _on_pieces(x, y, at, best)


def _pieces(x: Array, at: Array) -> list[Array]:
    """Layers with the candidates at each point: the first node of a piece, or -1 for the corner.

    Where there are fewer candidates than layers, the first is repeated.
    """
    flat_x, flat_at = x.reshape(-1, x.shape[-1]), at.reshape(-1, at.shape[-1])
    layers, count = [np.full(flat_at.shape, -1)], np.zeros(flat_at.shape, int)

    def offer(row: int, is_covered: Array, pieces: Array) -> None:
        for depth in np.unique(count[row, is_covered]):
            if depth == len(layers):
                layers.append(np.full(flat_at.shape, -1))
            here = is_covered & (count[row] == depth)
            layers[depth][row, here] = pieces[here]
        count[row] += is_covered

    for row, (nodes, points) in enumerate(zip(flat_x, flat_at)):
        with np.errstate(invalid="ignore"):
            rises = np.isfinite(width := np.diff(nodes)) & (width > 0)
        if not rises[0]:
            offer(row, points <= nodes[0], np.full(len(points), -1))
        ends = np.flatnonzero(np.diff(np.concatenate([[False], rises, [False]]))).reshape(-1, 2)
        for first, last in ends:
            is_covered = (points >= nodes[first]) | (first == 0)
            is_covered &= (points <= nodes[last]) | (last == ends[-1, 1])
            offer(row, is_covered, first + nodes[first + 1 : last].searchsorted(points, "right"))
    return [np.where(count > k, own, layers[0]).reshape(at.shape) for k, own in enumerate(layers)]


def _on_pieces(x: Any, y: Any, at: Any, piece: Array) -> Any:
    is_corner, first = piece < 0, np.maximum(piece, 0)
    x0, x1, y0, y1 = (np.take_along_axis(v, first + k, -1) for v in (x, y) for k in (0, 1))
    x0, x1 = np.where(is_corner, 0.0, x0), np.where(is_corner, 1.0, x1)
    # The first piece is cut off at its start, so that the corner is a kink that tracers see.
    share = (at - x0) / (x1 - x0)
    share = np.maximum(share, np.where(piece == 0, 0.0, -np.inf))
    return np.where(is_corner, y0, y0 + share * (y1 - y0))


def maximize(
    objective: Callable[..., Any],
    low: Any,
    high: Any,
    *,
    args: Sequence[Any] = (),
    points: int = 16,
    spacing: float = 1e-4,
) -> Any:
    """The x from `low` to `high` at which objective(x, *args) is highest, element by element.

    Each element of the objective may depend on the same element of x only, and x may come with one
    more leading axis. NaN counts as not feasible. Pass everything that moves with the economy
    through `args`; the bounds may move too. The answer is then differentiated, to any order, as the
    peak or the corner that it is.

    points : so many are tried, evenly spaced, and the peak beside the best of them is returned.
    spacing : a peak is that of a parabola through three points which lie this share of the range
        apart. A cell or two of an interpolated objective smooths its higher derivatives.

    >>> print(maximize(lambda x, p: np.log(x) - p * x, 0.1, 3, args=(np.r_[1, 0.1],)).round(4))
    [1. 3.]
    """
    check_count("points", points, 3)
    if not 0 < check_number("spacing", spacing) < 0.5:
        raise ModelError(f"spacing is {spacing}; give a small share of the range, such as 1e-4.")
    low, high = as_array(low), as_array(high)
    if (value(low) > value(high)).any():
        raise ModelError("In maximize, low exceeds high at some points; use np.minimum(low, high).")

    def worth(share: Any, low: Any, high: Any, *args: Any) -> Any:
        with seeking_peak():
            return objective(low + share * (high - low), *args)

    def slope(share: Any, *given: Any) -> Any:
        """The three points stay within the bounds."""
        inside = np.clip(value(share), spacing, 1 - spacing)
        centre = np.where(inside == value(share), share, inside)
        down, level, up = worth(np.stack([centre - spacing, centre, centre + spacing]), *given)
        found = (up - down) / 2 + (up - 2 * level + down) * (share - centre) / spacing
        # Where a point is not feasible, turn back towards the best of those that were tried.
        return np.where(np.isfinite(value(found)), found, np.sign(start - value(share)))

    start, step = (
        _best_share(worth, [value(x) for x in (low, high, *args)], points),
        1 / (points - 1),
    )
    near = np.maximum(start - step, 0), np.minimum(start + step, 1)
    return low + find_root(slope, start, args=(low, high, *args), bounds=near) * (high - low)


def _best_share(worth: Callable[..., Any], given: Sequence[Any], points: int) -> Array:
    shares, half = np.linspace(0, 1, points), points // 2
    with np.errstate(all="ignore"):
        # Among arrays x has an axis, since `interpolate` drops that of a single number.
        middle = worth(np.full(1, shares[half]), *given)
        if np.size(middle) == 1:
            middle = worth(shares[half], *given)
        if isinstance(middle, Tracer):
            raise ModelError(
                "The objective given to maximize uses a moving quantity that is not among its "
                "arguments; pass prices and values through args=(...)."
            )
        shape = np.broadcast_shapes(*map(np.shape, (middle, *given[:2])))
        tried = worth(shares.reshape(-1, *(1,) * len(shape)), *given)
    if np.shape(tried) != (points, *shape):
        raise ModelError(
            f"The objective given to maximize has the shape {np.shape(middle)} for one x, but "
            f"{np.shape(tried)} for {points} along a leading axis. It must act element by element."
        )
    size = abs(np.where(np.isfinite(middle), middle, 0)).max(initial=0)
    if not np.allclose(tried[half], middle, 0, _AGREE * size, equal_nan=True):
        raise ModelError(
            "The objective given to maximize has other values when x comes with a leading axis. "
            "It must act element by element, and count axes from the end, as in axis=-2."
        )
    return shares[np.fmax(tried, -np.inf).argmax(axis=0)]
