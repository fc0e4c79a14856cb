"""Levels that a steady state does not pin down: unit roots and trends."""

import numpy as np
from scipy import linalg

from solvers._steady.descent import descend
from solvers._steady.economy import SUSPECT, Economy, Trial
from solvers._steady.static import Static
from statespace._inside import (
    RESIDUAL,
    TINY,
    Array,
    Matrix,
    finite_part,
    involved,
    is_singular,
    listing,
    one_below_another,
    rescaled,
    selecting,
    stated,
    warn,
    weak_directions,
)

_FREE = 1e-9  # a singular value of a scaled Jacobian that is zero but for its errors


def keeping_free_levels(economy: Economy, u: Array, guess: Array) -> Array:
    """The steady state in which each level that a unit root leaves free has its guess."""
    static = economy.static
    is_held = np.arange(len(u)) >= len(static.aggregates.controls)
    is_held[economy.linked] = True
    if (u == guess).all() or static.errors(u).max(initial=0) > RESIDUAL:
        return u
    pins = free_levels(static, u, is_held)
    if (u[pins] == guess[pins]).all():
        return u
    is_held[pins], moved = True, u.copy()
    moved[pins] = guess[pins]
    for in_logs in (False, True):
        found = descend(static, descend(static, moved, in_logs, held=is_held), held=is_held)
        if static.errors(found).max(initial=0) <= RESIDUAL:
            return found
    return u


def free_levels(static: Static, u: Array, is_held: Array) -> Array:
    """The unknowns that must be held as well, for the equations to determine the others."""
    (net, gross), unit = map(finite_part, static.derivatives(u)), static.sizes(u)
    scaled = rescaled(net, 1 / np.maximum(gross @ unit, TINY), unit)
    held = selecting(np.flatnonzero(is_held), len(u))
    if not (free := weak_directions(one_below_another([scaled, held]), _FREE)).size:
        return np.zeros(0, int)
    # Of those that move together, a level that the model carries from period to period is kept.
    lagged = np.isin(static.names, [name for _, name, date in static.aggregates.states if date < 0])
    free = np.where(abs(free) > 1e3 * _FREE, free, 0) * np.where(lagged, 1, 1e-6)
    return linalg.qr(free, mode="r", pivoting=True)[1][: len(free)]


def warn_of_trends(static: Static, u: Array, guess: Array) -> None:
    """L = g*L(-1) holds at L = 0 whatever g is, and nothing moves L from there."""
    n = len(static.aggregates.controls)
    is_zero = (u == 0) & (guess != 0) & ~static.unguessed & (np.arange(len(u)) < n)
    if not is_zero.any():
        return
    slopes = static.slopes(u)
    while True:  # narrow down to those whose equations nothing else enters at first order
        is_own = np.append(is_zero, False)[static.source]
        rows = slopes[:, is_own].any(axis=1) & ~slopes[:, ~is_own].any(axis=1)
        closed = np.isin(np.arange(len(u)), static.source[is_own & slopes[rows].any(axis=0)])
        if (closed == is_zero).all():
            break
        is_zero = closed
    if rows.sum() < is_zero.sum():
        return
    # Away from zero, something else does enter: that is the rate of growth.
    is_driven = static.slopes(np.where(is_zero, guess, u))[rows][:, ~is_own].any()
    carried = is_own & (static.dates != 0) & slopes[rows].any(axis=0)
    if not is_driven:  # a constant rate is a trend if it grows, and else a process without shocks
        at_rest, growing = (static.jacobian(u, growth)[0] for growth in (1.0, 1e3))
        turns = (np.sign(at_rest) * np.sign(growing) < 0).any(axis=1)
        rows &= (np.count_nonzero(growing, axis=1) == 1) & turns
        carried &= slopes[rows].any(axis=0)
    if carried.any():
        row = np.flatnonzero(rows & slopes[:, carried].any(axis=1))[0]
        warn(
            f"The level {listing({static.names[i]: 0 for i in static.source[carried]})} has a "
            f"multiplicative trend, from {static.labels[row]}. It rests only at zero, where no "
            "shock moves it; from its guess it grows or shrinks for ever. Detrend the model, so "
            "that only its growth appears, and cumulate that afterwards."
        )


def warn_of_unit_root_targets(economy: Economy, point: Trial, J: Matrix) -> None:
    """With the parameters as calibrated, the steady state should follow without the targets."""
    static, n = economy.static, len(economy.static.aggregates.controls)
    targets = np.arange(len(static.aggregates.trees), len(static.trees))
    others = np.delete(np.arange(J.shape[0]), targets)
    if not targets.size or not is_singular(J[others][:, :n], SUSPECT):
        return
    J = economy.scaled(point)[0]
    free = weak_directions(J[others][:, :n], _FREE)
    for row in targets[abs(J[targets][:, :n] @ free.T).max(axis=1, initial=0) > 1e3 * _FREE]:
        loose = listing(involved(np.linalg.norm(free, axis=0), static.names[:n]), 4)
        warn(
            f"The calibration meets {static.labels[row]} only through a unit root: at "
            f"{stated(zip(static.names[n:], point.u[n:]))}, any other level of {loose} is a steady "
            "state too, so the economy does not return to the target after a shock. Calibrate a "
            "parameter that moves that level, or add a force that pulls it back."
        )
