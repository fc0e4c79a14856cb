"""A household at constant prices: its policies, and their response to those prices."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from solvers._steady.distribution import invariant
from solvers._steady.values import ValueSearch, scaled_step
from statespace._agents.coordinates import value_scale
from statespace._agents.household import Household
from statespace._agents.interpolation import roughly
from statespace._base.errors import ModelError
from statespace._base.frozen import Array
from statespace._linearised.block import HouseholdBlock
from statespace._numerics.resolvents import Solve, resolvent
from statespace._numerics.tolerances import EXACT, ROUGH
from statespace._results.household_state import HouseholdState


class HouseholdSolver:
    """Solves one household at one set of inputs after another, each time from the last answer.

    The factorisations of the last `response` serve nearby inputs too.
    """

    def __init__(self, household: Household) -> None:
        self.household = household
        self.last: HouseholdState | None = None
        self._value_step: Solve | None = None
        self._mass_step: Solve | None = None
        self._trends: dict[str, tuple[Array, Array]] = {}  # of the values and the distribution

    def solve(self, inputs: Mapping[str, float], tolerance: float = EXACT) -> HouseholdState:
        household, saved = self.household, None
        household._journey.slopes(inputs)  # it may refuse these prices, sooner and more plainly
        if self.last is not None:
            W, saved = self._predicted(self.last, inputs)
            W = self._values(inputs, W, self.last._W, tolerance)
        else:
            with roughly():
                W = self._values(inputs, None, household._guess(inputs), ROUGH)
            try:
                W = self._values(inputs, W, W, tolerance)
            except ModelError as error:
                raise ModelError(
                    f"{error}\nWith linear interpolation the step converges, so the grid is too "
                    "coarse or too short for a cubic: extend it, or pass method='linear'."
                ) from None
        results = household._choose(W, inputs)
        household._check(results)
        saved = invariant(household, inputs, results, saved, self._mass_step, tolerance / 10)
        return HouseholdState(household, inputs, W, saved, results)

    def _predicted(self, last: HouseholdState, inputs: Mapping[str, float]) -> tuple[Array, Array]:
        relative, saved = np.zeros(last._W.shape), last._saved
        for name, (of_values, of_mass) in self._trends.items():
            change = inputs[name] - last._inputs[name]
            relative, saved = relative + change * of_values, saved + change * of_mass
        if abs(relative).max(initial=0) > 0.5:
            return last._W, last._saved
        return last._W + value_scale(last._W) * relative, saved

    def response(
        self, state: HouseholdState, moving: list[str], growth: float, tolerance: float
    ) -> Array:
        """d outputs / d inputs, for a change of the inputs that grows by `growth` a period."""
        if not moving or not state.outputs:
            return np.zeros((len(state.outputs), len(moving)))
        household, block = self.household, HouseholdBlock(state, moving)
        (M, P), (move, D_w, D_p), (O_d, O_w, O_p) = block.expected, block.advance, block.aggregate
        values = resolvent(growth * M, False, len(household.grids))
        masses = resolvent(move / growth, household.law == "lottery", len(household.grids))
        w = values(growth * P.toarray(), tolerance) if state._W.size else P.toarray()
        d = masses(D_w @ w + D_p.toarray(), tolerance) / growth
        if growth == 1:
            chart, centre, scale = block.distribution, state._saved, value_scale(state._W)
            self._value_step = partial(scaled_step, values, scale)
            self._mass_step = lambda gap: (
                chart.expand(masses(chart.compress(centre + gap), ROUGH)) - centre
            )
            self._trends = {
                name: (w[:, i].reshape(scale.shape), chart.expand(d[:, i]) - centre)
                for i, name in enumerate(moving)
            }
        return O_d @ d + O_w @ w + O_p.toarray()

    def _values(
        self, inputs: Mapping[str, float], near: Array | None, anchor: Array, tolerance: float
    ) -> Array:
        search = ValueSearch(self.household, inputs, anchor, tolerance, self._value_step)
        W = search.solved(near)
        self._value_step = search.solve
        return W
