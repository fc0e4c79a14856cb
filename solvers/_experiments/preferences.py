"""A household's lifetime utility, built from the user's utility and the step's choices.

    V = u(results) + discount E V'

With stages V stands at the outset: it is the mean of that over the picks, plus what they add.

With permanent income P, V is per unit of P^degree, and a draw counts by its growth to that power.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from solvers._experiments.moves import Move, landing, move_to
from solvers._experiments.outset import mean_over, routes_ahead
from solvers._experiments.picking import check_bequest, own_value
from solvers._experiments.readings import Backdrop, Formula, returning, usual_consumption
from statespace import ModelError
from statespace._inside import (
    UNIT_ROOT,
    Array,
    Solve,
    Values,
    check_choice,
    is_number,
    listing,
    resolvent,
    suggestion,
)

_NUDGE = 1e-5  # of log consumption, for marginal utility by differences


class Preferences:
    """goods : the results of the step that a consumption equivalent scales.
    odds : the weights of an arrival's draws. radius : the factor by which far dates fade.
    variables : those of the model that matter to the household.
    value : the name of its own value, if stages add to utility.
    """

    def __init__(self, backdrop: Backdrop, utility: Any, discount: Any, consumption: Any) -> None:
        self.backdrop, self.options = backdrop, (utility, discount, consumption)
        self.utility = Formula(backdrop, utility, "utility")
        self.discount = Formula(backdrop, _as_function(backdrop, discount), "discount")
        self.goods = _goods(self.utility, consumption)
        read = *backdrop.moving, *self.utility.variables, *self.discount.variables
        self.variables = list(dict.fromkeys(read))
        self._check_discount()
        self.flow = self.utility(backdrop.state.policies, backdrop.y)
        self.beta = self.discount({}, backdrop.y)
        self.degree, self.odds = self._growth()
        self.radius = self._radius()
        self.move = self.moved(backdrop.state.policies, backdrop.y)
        check_bequest(self.utility)
        self.value = own_value(backdrop, self.flow, self.beta, self.marginal())

    def at_outset(self, x: Any) -> Any:
        """The mean of an array at the step, under the steady state's picks."""
        return mean_over(self.backdrop.outset.routes, x)

    def picked(self, V: Any, results: Values, inputs: Values) -> Any:
        """Lifetime utility at the outset, from that at the step."""
        period = self.backdrop.period
        routes = routes_ahead(period, results, inputs)
        if self.value is None:
            return mean_over(routes, V)
        return period.entering(results)[self.value] + mean_over(routes, V - results[self.value])

    def moved(self, results: Values, y_next: Any) -> Move:
        period, later = self.backdrop.period, self.backdrop.inputs(y_next)
        return move_to(period, landing(period, results, later), self.odds, later, cubic=True)

    @cached_property
    def _solve(self) -> Solve:
        space = self.backdrop.space
        discounted = sparse.csr_array(self.move.operator().multiply(self.beta.reshape(-1, 1)))
        for route in reversed(self.backdrop.outset.routes):
            discounted = route.matrix() @ discounted
        return resolvent(
            discounted, False, len(space.grids), space.points(np.arange(self.beta.size))
        )

    def for_ever(self, flow: Array) -> Array:
        """The present value of a flow at each node, under the steady state's choices."""
        return self.summed(self.at_outset(flow))

    def summed(self, flow: Array) -> Array:
        """The same for a flow at the outset."""
        return self._solve(flow.ravel()).reshape(flow.shape) if flow.any() else np.zeros(flow.shape)

    @cached_property
    def V(self) -> Array:
        """In the steady state. A constant in the utility must not cost digits."""
        at_rest = self.backdrop.state.situation[1:]
        V = self.summed(self.picked(self.flow, *at_rest))
        again = self.picked(self.flow + self.beta * self.move.expected(V), *at_rest)
        return V + self.summed(again - V)

    def along(self, Y: Array) -> tuple[Array, Array]:
        """The first date's V, and the W that the date before expects, under perfect foresight of
        the (dates, variables) levels Y."""
        backdrop, period = self.backdrop, self.backdrop.period
        V, W, y_next = self.V, backdrop.state.W, backdrop.y
        for y in Y[::-1]:
            inputs = backdrop.inputs(y)
            results = period.choose(W, inputs)
            later = self.moved(results, y_next).expected(V)
            V = self.picked(
                self.utility(results, y) + self.discount({}, y) * later, results, inputs
            )
            W, y_next = period.expect(results, inputs), y
        return V, W

    def scaled(self, z: float, at: tuple[Values, Array] | None = None) -> Array:
        """Utility with exp(z) times the consumption, `at` some results and variables or else in the
        steady state. It may not be finite."""
        results, y = at or (self.backdrop.state.policies, self.backdrop.y)
        more = {name: np.exp(z) * results[name] for name in self.goods}
        return np.asarray(self.utility.unchecked({**results, **more}, y), float)

    def marginal(self, z: float = 0.0, at: tuple[Values, Array] | None = None) -> Array:
        """The slope of that in z."""
        with np.errstate(all="ignore"):
            return (self.scaled(z + _NUDGE, at) - self.scaled(z - _NUDGE, at)) / (2 * _NUDGE)

    def _check_discount(self) -> None:
        if self.discount.results:
            raise ModelError(
                f"discount reads {listing(self.discount.results)}, a result of the step. It may "
                "depend on the household's states, and on the model's variables and parameters."
            )
        function = self.backdrop.period.journey.landing
        if both := [k for k in self.discount.variables if function and k in function.wanted]:
            raise ModelError(
                f"discount and the arrival both read the variable {listing(both)}, as they would a "
                "rate of growth. Gains from growth that moves are not counted, since a discount "
                "factor is taken for a taste. Make it a parameter."
            )

    def _growth(self) -> tuple[float, Array]:
        journey, slope = self.backdrop.period.journey, self.marginal()
        if (bad := np.argwhere(~(slope > 0))).size:
            raise ModelError(
                f"utility does not rise with {listing(self.goods)} at "
                f"{self.backdrop.space.locate(bad[0])}, so there is no consumption equivalent. "
                "Check its sign; and with CRRA, write the log for a coefficient of one."
            )
        if not journey.permanent:
            return 0.0, journey.probability
        with np.errstate(all="ignore"):
            degrees = np.log(self.marginal(np.log(2)) / slope) / np.log(2)
        degree = round(float(np.median(degrees)), 6)
        rest = self.flow - slope / degree if degree else 0 * slope
        if not (np.ptp(degrees) < 1e-4 and (abs(rest - np.median(rest)) < 1e-4 * slope).all()):
            raise ModelError(
                f"Households' quantities are per unit of permanent income ('{journey.permanent}'), "
                "so utility must be a power of consumption times any function of the rest, or its "
                "log plus one. With any other, a gain depends on the level of permanent income."
            )
        return degree, journey.probability * journey.draws[journey.permanent].ravel() ** degree

    def _radius(self) -> float:
        backdrop = self.backdrop
        matrix = backdrop.period.draw.matrix(backdrop.state.inputs)
        most = self.beta.reshape(len(matrix), -1).max(axis=1) * self.odds.sum()
        radius = abs(np.linalg.eigvals(most[:, None] * matrix)).max()
        if len(backdrop.space.cohorts) > 1:  # a life ends, however patient it is
            radius = min(radius, 0.999)
        if self.beta.min() < 0 or radius > 1 - UNIT_ROOT:
            wrong = self.beta.min() if self.beta.min() < 0 else radius
            growth = ", with the growth of permanent income," * bool(self.degree)
            raise ModelError(
                f"The discount factor{growth} is {wrong:.6g}, so lifetime utility has no value. "
                "Give the factor between 0 and 1 by which households weigh the next period."
            )
        return float(radius)


def _as_function(backdrop: Backdrop, discount: Any) -> Callable[..., Any]:
    if callable(discount):
        return discount
    if is_number(discount):
        return lambda: discount
    known = [*backdrop.states, *backdrop.rest.values]
    if not isinstance(discount, str) or discount not in known:
        advice = "give a number, a name of the model or of an income state, or a function of them."
        raise ModelError(
            f"discount={discount!r} is not known; {suggestion(discount, known, advice)}"
        )
    return returning(discount)


def _goods(utility: Formula, consumption: Any) -> list[str]:
    read, state = utility.results, utility.backdrop.state
    if not read:
        raise ModelError(
            "utility must read a household's own consumption, a result of the step, as in lambda "
            f"c: np.log(c). The step returns {listing(state.policies)}."
        )
    if consumption is None:
        if not (found := [name for name in read if name in usual_consumption(state)]):
            raise ModelError(
                "utility must read consumption, a result of the step, as in lambda c: np.log(c). "
                f"If that is not 'c', name it with consumption=; it reads {listing(read)}."
            )
        return found
    names = consumption if isinstance(consumption, list | tuple) and consumption else [consumption]
    for name in names:
        check_choice("consumption", name, list(read))
    return [read[name] for name in names]
