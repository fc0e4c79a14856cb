"""Gains in lifetime utility at date 0, measured from a steady state, in consumption."""

from typing import Any

import numpy as np

from solvers._experiments.bellman import Bellman, dates_that_count, horizon
from solvers._experiments.equivalents import exact_equivalents
from solvers._experiments.impact import on_impact
from solvers._experiments.preferences import Preferences
from solvers._experiments.readings import Backdrop
from solvers._micro import weighted_distribution
from statespace import ModelError
from statespace._inside import EXACT, Array, HouseholdState, listing, trace, warn

_MISSED = 1e-4  # of a variable's discounted movement, that may be unknown without a warning


class Yardstick:
    """The steady state `before`, valued with the discount factors of the path.

    A gain is a flat array: each node's, and last that of the sum of all households' utilities.

    heads, weights : the masses by which households count, and by which their utilities do. They
        differ with permanent income. is_drawn : they were given as those of date 0.
    has_sum : whether the sum of utilities is finite.
    """

    def __init__(self, after: Preferences, before: Backdrop | None, mass: Array | None) -> None:
        utility, _, consumption = after.options
        self.after, self.is_drawn, self.has_sum = after, mass is not None, True
        self.before = after
        if before:
            self.before = Preferences(before, utility, lambda: after.beta, consumption)
        state = self.before.backdrop.state
        self.heads = self.weights = self.before.backdrop.outset.mass if mass is None else mass
        if state.period.journey.permanent and mass is None:
            self.heads = weighted_distribution(HouseholdState(state), 0).mass
            self.weights = self._by_utility() if after.degree else self.heads

    def _by_utility(self) -> Array:
        state = HouseholdState(self.before.backdrop.state)
        try:
            return weighted_distribution(state, self.after.degree).mass
        except ModelError as error:
            warn(f"There is no utilitarian gain, so it is NaN. {error}")
            self.has_sum = False
            return self.heads

    def flat(self, x: Any) -> Any:
        return np.append(x, np.sum(self.weights * x))

    def impact(self, V: Array, y: Any) -> Any:
        """What date 0 itself does to households, before they reach the grid."""
        if self.is_drawn:
            return np.zeros(V.size + 1)
        by_node, of_draw = on_impact(self.before, self.after, V, y, self.heads, self.weights)
        return self.flat(by_node) + np.append(0 * V, of_draw)

    def linear(self, change: Array, y: Array | None = None) -> Array:
        """The equivalents of a small change in V, and of one in date 0's variables."""
        gains, backdrop = self.flat(change), self.after.backdrop
        if y is not None and len(backdrop.space.cohorts) > 1:  # newborns may stand on a kink
            tape, _ = trace(lambda at: [self.impact(self.after.V, at)], backdrop.y)
            gains = gains + tape.jacobians(0)[0] @ y
        elif y is not None and y.any():
            h = 1e-5 / abs(y / backdrop.rest.sizes[: len(y)]).max()
            up, down = (self.impact(self.after.V, backdrop.y + x * y) for x in (h, -h))
            gains = gains + (up - down) / (2 * h)
        return gains / self.flat(self.before.for_ever(self.before.marginal()))

    def exact(self, V: Array, y: Array, Y: Array) -> Array:
        """The equivalents of date 0's V and y. V discounts by the (dates, variables) levels Y."""
        before, after = self.before, self.after
        read = [after.backdrop.rest.names.index(name) for name in after.discount.variables]
        dates = dates_that_count((Y - after.backdrop.y)[:, read], after.radius) if read else 0
        betas = [after.discount({}, y) for y in Y[:dates][::-1]]
        operator = before.move.operator() if betas else None

        def present_value(flow: Array, later: Array | None = None) -> Array:
            """A `later` that is given has what the picks add, and so must each date before it."""
            at_rest = before.backdrop.state.situation[1:]
            added = 0.0 if later is None else before.picked(0 * flow, *at_rest)
            later = before.for_ever(flow) if later is None else later
            for beta in betas:
                at_step = flow + beta * (operator @ later.ravel()).reshape(flow.shape)
                later = before.at_outset(at_step) + added
            return self.flat(later)

        gains = self.flat(V) + self.impact(V, y) - present_value(before.flow, before.V)
        return exact_equivalents(before, present_value, gains)


class Expansions:
    """Those of `Bellman`, less what a moving discount factor does on its own."""

    def __init__(self, preferences: Preferences) -> None:
        self.own = Bellman(preferences)
        self.idle = Bellman(preferences, is_idle=True) if preferences.discount.variables else None

    def first(self, Y: Array) -> Array:
        return self.own.first(Y) - (self.idle.first(Y) if self.idle else 0.0)

    def variance(self, Y: Array) -> Array:
        return self.own.variance(Y) - (self.idle.variance(Y) if self.idle else 0.0)


def realised(outcomes: Any, preferences: Preferences) -> Array:
    """The (dates, variables) first-order changes, for as long as they count.

    To first order it does not matter to an optimising household when it learns of them.
    """
    Y = np.zeros((horizon(preferences), len(preferences.backdrop.y)))
    for t, revision in outcomes.revisions(len(Y)):
        Y[t:] += revision[: max(len(Y) - t, 0)]
    return Y


def whole_transition(outcomes: Any, preferences: Preferences) -> Array:
    """The (dates, variables) levels for as long as they count. What has not returned to the steady
    state when the solved path ends goes on at the rate at which it was fading."""
    backdrop, radius, names = preferences.backdrop, preferences.radius, outcomes.steady.names
    change = outcomes.Y[:, : len(names)] - backdrop.y
    with np.errstate(all="ignore"):
        fading = np.nan_to_num(change[-1] / change[-21]).clip(0, 1) ** (1 / 20)
    later = np.arange(1, max(horizon(preferences) - len(change), 0) + 1)[:, None]
    change = np.vstack([change, change[-1] * fading**later])
    read = [names.index(name) for name in preferences.variables]
    _warn_if_cut(change[:, read], outcomes.periods, preferences)
    moved = np.where(abs(change) > EXACT * outcomes.steady.sizes[: len(names)], change, 0.0)
    return backdrop.y + change[: dates_that_count(moved[:, read], radius)]


def _warn_if_cut(change: Array, periods: int, preferences: Preferences) -> None:
    """A transition finds an output of the households that no equation needs only for `periods`."""
    sizes = abs(change) * preferences.radius ** np.arange(len(change))[:, None]
    is_cut = ~change[periods:].any(axis=0) & (sizes[:periods] > 0).all(axis=0)
    is_cut &= sizes[min(periods, len(sizes)) - 1] > _MISSED * sizes.max(axis=0)
    own = preferences.backdrop.moving
    if names := [k for k, x in zip(preferences.variables, is_cut) if x and k not in own]:
        warn(
            f"utility reads {listing(names)}, which the transition has found for {periods} periods "
            "only, and which is not back at rest by then. Ask transition for more periods."
        )
