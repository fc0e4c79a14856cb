"""A household at constant prices: its policies, and their response to those prices."""

from functools import partial

import numpy as np

from solvers._steady.distribution import invariant
from solvers._steady.values import ValueSearch, scaled_step
from statespace import ModelError
from statespace._inside import (
    EXACT,
    GUIDE,
    ROUGH,
    Array,
    Flow,
    HouseholdBlock,
    Period,
    Solve,
    Stationary,
    Values,
    resolvent,
    roughly,
    value_scale,
    values_by_age,
)


class HouseholdSolver:
    """Solves one household at one set of inputs after another, each time from the last answer.

    The factorisations of the last `response` serve nearby inputs too.
    """

    def __init__(self, period: Period) -> None:
        self.period = period
        self.is_trial = False  # whether a refusal only shortens a step of the search for prices
        self.last: Stationary | None = None
        self._value_step: Solve | None = None
        self._mass_step: Solve | None = None
        self._trends: dict[str, tuple[Array, Array]] = {}  # of the values and the distribution

    def solve(self, inputs: Values, tolerance: float = EXACT) -> Stationary:
        period, saved = self.period, None
        for stage in period.stages:
            stage.check_prices(inputs)
        W = values_by_age(period, inputs)
        if W is None and self.last is not None:
            W, saved = self._predicted(self.last, inputs)
            W = self._values(inputs, W, self.last.W, tolerance)
        elif W is None:
            W = self._from_guesses(inputs, tolerance)
        results = period.choose(W, inputs)
        period.check(results)
        flow = Flow(period, results, inputs)
        state, self._mass_step = invariant(flow, saved, self._mass_step, tolerance / 10)
        saved = period.choice.packed(state, results, inputs)
        return Stationary.of(period, inputs, W, saved, results)

    def _from_guesses(self, inputs: Values, tolerance: float) -> Array:
        with roughly():
            W = self._values(inputs, None, self.period.guess(inputs), ROUGH)
        try:
            return self._values(inputs, W, W, tolerance)
        except ModelError as error:
            raise ModelError(
                f"{error}\nWith linear interpolation the step converges, so the grid is too "
                "coarse or too short for a cubic: extend it, or pass method='linear'."
            ) from None

    def _predicted(self, last: Stationary, inputs: Values) -> tuple[Array, Array]:
        relative, saved = np.zeros(last.W.shape), last.saved
        for name, (of_values, of_mass) in self._trends.items():
            change = inputs[name] - last.inputs[name]
            relative, saved = relative + change * of_values, saved + change * of_mass
        if abs(relative).max(initial=0) > 0.5:
            return last.W, last.saved
        return last.W + value_scale(last.W) * relative, saved

    def response(
        self, state: Stationary, moving: list[str], growth: float, tolerance: float
    ) -> Array:
        """d outputs / d inputs, for a change of the inputs that grows by `growth` a period."""
        if not moving or not state.outputs.size:
            return np.zeros((len(state.outputs), len(moving)))
        period, block = self.period, HouseholdBlock(state, moving)
        (move, D_w, D_p), (O_d, O_w, O_p), (_, P), _ = block.jacobians
        points = period.space.points(block.kept)
        values = block.discounted(growth)
        masses = resolvent(move / growth, period.law.is_linear, len(period.space.grids), points)
        w = values(growth * P.toarray(), tolerance) if state.W.size else P.toarray()
        d = masses(D_w @ w + D_p.toarray(), tolerance) / growth
        if growth == 1:
            chart, centre, scale = block.distribution, state.saved, value_scale(state.W)
            self._value_step = partial(scaled_step, values, scale)
            self._mass_step = lambda gap: (
                chart.expand(masses(chart.compress(centre + gap), GUIDE)) - centre
            )
            self._trends = {
                name: (w[:, i].reshape(scale.shape), chart.expand(d[:, i]) - centre)
                for i, name in enumerate(moving)
            }
        return O_d @ d + O_w @ w + O_p.toarray()

    def _values(self, inputs: Values, near: Array | None, anchor: Array, tolerance: float) -> Array:
        search = ValueSearch(self.period, inputs, anchor, tolerance, self._value_step)
        W = search.solved(near, self.is_trial)
        self._value_step = search.solve
        return W
