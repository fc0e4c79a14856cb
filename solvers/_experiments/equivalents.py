"""From a gain in lifetime utility to the share of consumption that would give the same."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers._experiments.preferences import Preferences
from statespace._inside import Array, listing, warn

_FURTHEST = 12.0  # in log consumption
_ACCURACY = 1e-7  # of the largest equivalent, for an interval that is then halved once more
_HALVINGS = 30


class Knot(NamedTuple):
    """What exp(z) times consumption at all dates adds to each lifetime utility, and its slope."""

    z: float
    gain: Array
    slope: Array


def exact_equivalents(
    preferences: Preferences, present_value: Callable[[Array], Array], gains: Array
) -> Array:
    """Each household needs a z of its own, so z is interpolated between a few that all share.

    present_value : from a flow on the grid to a flat array like `gains`.
    """

    def knot(z: float) -> Knot | None:
        more, slope = preferences.scaled(z) - preferences.flow, preferences.marginal(z)
        if not (np.isfinite(more).all() and np.isfinite(slope).all() and (slope > 0).all()):
            return None
        return Knot(z, present_value(more), present_value(slope))

    origin = Knot(0.0, 0 * gains, present_value(preferences.marginal()))
    guess = gains / origin.slope
    knots = [*_reaching(knot, origin, gains, -1)[::-1], origin, *_reaching(knot, origin, gains, 1)]
    z, tolerance = np.where(gains == 0, 0.0, np.nan), _ACCURACY * min(abs(guess).max(), 0.1)
    intervals = [(low, high, 0) for low, high in zip(knots, knots[1:])]
    while intervals:
        low, high, depth = intervals.pop()
        inside = (low.gain <= gains) & (gains <= high.gain)
        if not inside.any() or depth > _HALVINGS or not (middle := knot((low.z + high.z) / 2)):
            continue
        if abs(_inverse(low, high, middle.gain) - middle.z)[inside].max() > tolerance + 1e-13:
            intervals += (low, middle, depth + 1), (middle, high, depth + 1)
            continue
        halves = _inverse(low, middle, gains), _inverse(middle, high, gains)
        z[inside] = np.where(gains < middle.gain, *halves)[inside]
    if missing := np.isnan(z).sum():
        warn(
            f"At {missing} grid points no change in {listing(preferences.goods)} is worth as much "
            "as the gain or the loss, since utility is bounded or has no value there. Their "
            "consumption equivalent is NaN. Look at a smaller change."
        )
    return np.expm1(z)


def _reaching(
    knot: Callable[[float], Knot | None], last: Knot, gains: Array, sign: int
) -> list[Knot]:
    """Knots on one side of zero, until they pass every gain or utility has no value."""
    knots, room = [], _FURTHEST
    for _ in range(2 * _HALVINGS):
        short = (sign * (gains - last.gain) / last.slope).max()
        if short <= 0 or room < 1e-9:
            break
        step = min(1.25 * short + 1e-12, room / 2, 0.5 + abs(last.z))
        if further := knot(last.z + sign * step):
            knots.append(last := further)
        room = room - step if further else step
    return knots


def _inverse(low: Knot, high: Knot, gains: Array) -> Array:
    """z, as the cubic in the gain that has the knots' values and slopes."""
    rise, width = high.gain - low.gain, high.z - low.z
    with np.errstate(all="ignore"):
        t = (gains - low.gain) / rise
        left, right = rise / low.slope - width, rise / high.slope - width
        return low.z + t * width + t * (1 - t) * ((1 - t) * left - t * right)
