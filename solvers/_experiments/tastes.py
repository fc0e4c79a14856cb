"""Whether a step that maximises the user's utility at rest still does so when variables move.

It does not if, say, it reads a shock to patience that `discount` leaves out. That is no matter to
gains of first order, but it is to any others. The gap is as in `optimality.py`.
"""

from collections.abc import Sequence

import numpy as np

from solvers._experiments.bellman import dates_that_count
from solvers._experiments.preferences import Preferences
from statespace._inside import SAME, Array, listing, warn

_SHIFT = 1e-4  # of a variable's size, and of the values that the step expects
_UNEXPLAINED = 0.3  # of a shift's effect on marginal utility; coarse grids give up to 0.1
_CANCELS = 0.05


def check_moving_tastes(preferences: Preferences, paths: Sequence[Array]) -> None:
    """paths : (dates, variables) changes."""
    rest, n = preferences.backdrop.rest, len(preferences.backdrop.y)
    paths = [Y / rest.sizes[:n] for Y in paths]
    read = map(rest.names.index, preferences.variables)
    moving = [i for i in read if any(abs(Y[:, i]).max() > SAME for Y in paths)]
    suspects = [i for i in moving if _opens_a_gap(preferences, np.eye(n)[i])]
    if suspects and not all(_cancel(preferences, Y, suspects) for Y in paths):
        names = listing([rest.names[i] for i in suspects])
        warn(
            f"The step of {preferences.backdrop.name} reacts to {names} otherwise than this "
            "utility and this discount factor imply, so the gains may be far off. If that is a "
            "taste, such as patience, let utility or discount read it as the step does. Today's "
            "discount weighs the next period, so the step must apply it to the values it is given."
        )


def _opens_a_gap(preferences: Preferences, shift: Array) -> bool:
    """Today, or in the next period."""
    slopes = [_slopes(preferences, np.outer(dates, shift)) for dates in np.eye(2)]
    gap, marginal = np.abs(slopes).max(axis=0)
    return bool(gap > _UNEXPLAINED * marginal + 1e-3)


def _cancel(preferences: Preferences, Y: Array, suspects: list[int]) -> bool:
    """As their gaps do if the step reads one variable, and `discount` its twin or its lead."""
    if (size := abs(Y[:, suspects]).max()) <= SAME:
        return True
    if len(suspects) == 1:
        return False
    Y = Y[: dates_that_count(Y[:, suspects], preferences.radius)] / size
    gaps = [_slopes(preferences, Y * np.eye(Y.shape[1])[i])[0] for i in suspects]
    return bool(abs(sum(gaps)) <= _CANCELS * np.abs(gaps).max())


def _slopes(preferences: Preferences, Y: Array) -> tuple[float, float]:
    """Of date 0's gap along this path, and of log marginal utility in absolute value. They are
    medians over those who have a choice, since the grid's kinks throw some nodes far off."""
    backdrop = preferences.backdrop
    moved = backdrop.y + _SHIFT * Y * backdrop.rest.sizes[: Y.shape[1]]
    slopes = (_at(preferences, moved) - _at(preferences, backdrop.y[None])) / _SHIFT
    chooses = np.isfinite(slopes).all(axis=0)
    if (mass := backdrop.state.distribution.mass.clip(0)[chooses]).sum() < 1e-6:
        return 0.0, 0.0

    def median(x: Array) -> float:
        order = np.argsort(x)
        return float(x[order[np.searchsorted(np.cumsum(mass[order]), mass.sum() / 2)]])

    return median(slopes[0][chooses]), median(abs(slopes[1][chooses]))


def _at(preferences: Preferences, Y: Array) -> Array:
    """Date 0's gap and log marginal utility at each node, along these levels. The gap is NaN for
    those without a choice."""
    backdrop, y = preferences.backdrop, Y[0]
    Y = np.vstack([Y, backdrop.y])
    V, W = preferences.along(Y[1:])
    V, (today, later) = V - np.sum(backdrop.state.distribution.mass * V), np.zeros((2, *V.shape))
    for sign in (1, -1):
        results = backdrop.period.choose(W * (1 + sign * _SHIFT), backdrop.inputs(y))
        today += sign * preferences.utility(results, y)
        later += sign * preferences.discount({}, y) * preferences.moved(results, Y[1]).expected(V)
    marginal = preferences.marginal(at=(results, y))
    with np.errstate(all="ignore"):
        gap = np.where(abs(today) > 1e-3 * _SHIFT * marginal, np.log(-later / today), np.nan)
        return np.array([gap, np.log(marginal / sum(results[k] for k in preferences.goods))])
