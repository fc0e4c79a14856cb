"""A household at constant prices: its policies, and their response to those prices."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from solvers._steady.distribution import invariant
from statespace._agents.coordinates import value_scale
from statespace._agents.household import Household
from statespace._agents.interpolation import roughly
from statespace._autodiff.tracing import trace
from statespace._base.errors import ModelError
from statespace._base.frozen import Array
from statespace._linearised.block import HouseholdBlock
from statespace._numerics.fixed_points import settled
from statespace._numerics.resolvents import Solve, resolvent
from statespace._results.household_state import HouseholdState

_ROUGH = 1e-3  # the tolerance of a linear solve within an iteration that corrects it


class Stationary:
    """Solves one household at one set of inputs after another, each time from the last answer.

    The factorisations of the last `response` serve nearby inputs too.
    """

    def __init__(self, household: Household) -> None:
        self.household = household
        self.last: HouseholdState | None = None
        self._value_step: Solve | None = None
        self._mass_step: Solve | None = None
        self._trends: dict[str, tuple[Array, Array]] = {}  # of the values and the distribution

    def solve(self, inputs: Mapping[str, float], tolerance: float = 1e-12) -> HouseholdState:
        household, saved = self.household, None
        household._journey.slopes(inputs)  # it may refuse these prices, sooner and more plainly
        if self.last is not None:
            W, saved = self._predicted(self.last, inputs)
            W = self._values(inputs, W, self.last._W, tolerance)
        else:
            with roughly():
                W = self._values(inputs, None, household._guess(inputs), 1e-3)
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
            self._value_step = partial(_scaled_step, values, scale)
            self._mass_step = lambda gap: (
                chart.expand(masses(chart.compress(centre + gap), _ROUGH)) - centre
            )
            self._trends = {
                name: (w[:, i].reshape(scale.shape), chart.expand(d[:, i]) - centre)
                for i, name in enumerate(moving)
            }
        return O_d @ d + O_w @ w + O_p.toarray()

    def _values(
        self, inputs: Mapping[str, float], near: Array | None, anchor: Array, tolerance: float
    ) -> Array:
        """Newton steps from `near`, with a factorisation kept while it works. Where they fail,
        plain steps from `anchor`."""
        household = self.household

        def back(W: Any) -> Any:
            return household._expect(household._choose(W, inputs), inputs)

        def feasible(W: Array) -> Array | None:
            """The plain step from W. With negative consumption there are false fixed points."""
            try:
                results = household._choose(W, inputs)
                household._check(results)
            except ModelError:
                return None
            return household._expect(results, inputs) - W

        def size(change: Array) -> float:
            return float(abs(change / scale).max(initial=0))

        def factored(W: Array) -> Solve:
            unit = value_scale(W)
            tape, _ = trace(lambda x: [back(W + unit * x) / unit], np.zeros(W.shape))
            return partial(
                _scaled_step, resolvent(tape.jacobians(0)[0], False, len(household.grids)), unit
            )

        def finish(W: Array, solve: Solve) -> tuple[Array, bool]:
            return settled(
                W,
                lambda W: None if (gap := feasible(W)) is None else solve(gap),
                value_scale(W),
                tolerance,
            )

        if not anchor.size:
            return anchor
        W, steps, gap = anchor, 30, None
        if near is not None:
            W, done = finish(near, self._value_step) if self._value_step else (near, False)
            if done:
                return W
            gap = feasible(W)
        for attempt in range(1, 200):
            if gap is None or attempt % 20 == 0:
                # Newton may have strayed, so plain steps resume where they left off.
                W, gap = _plain_steps(household, inputs, anchor, steps)
                steps, anchor = 2 * steps, W
            scale = value_scale(W)
            if (error := size(gap)) < 2e-15:
                return W
            if steps > 8000:
                break
            solve = factored(W)
            step = solve(gap)
            # A value of one sign may shrink to a third in one step, but not cross zero.
            factor = np.clip(1 + step / np.where(W == 0, 1, W), 1 / 3, 3)
            trial = np.where(scale == abs(W), W * factor, W + step)
            gap = feasible(trial)
            progress = np.inf if gap is None else size(solve(gap)) / size(step)
            done = progress > 0.5 and (error < 1e-13 or (size(step) < 1e-9 and error < 1e-11))
            if progress < 0.5:
                W, done = finish(trial, solve)
                gap = None if done else feasible(W)
            elif progress < 1:
                W = trial
            else:
                gap = None
            if done:
                self._value_step = solve
                return W
        gap = back(W) - W
        point = np.unravel_index(np.argmax(abs(gap / scale)), W.shape)
        raise ModelError(
            f"The value '{list(household.values)[point[0]]}' of {household.name} does not "
            f"converge: it still changes by {size(gap):.2g} of itself at "
            f"{household._locate(tuple(map(int, point[1:])))}. Households may be too patient for "
            "the interest rate (beta (1 + r) >= 1); check that, the starting values, and that "
            "the step imposes the borrowing limit at the grid's lowest point."
        )


def _scaled_step(solve: Solve, unit: Array, gap: Array) -> Array:
    return unit * solve((gap / unit).ravel(), _ROUGH).reshape(unit.shape)


def _plain_steps(
    household: Household, inputs: Mapping[str, float], W: Array, steps: int
) -> tuple[Array, Array]:
    """Iterate backwards; return W and its next change. A poor start may be infeasible at first."""
    results = None
    for count in range(steps + 300):
        try:
            results = household._choose(W, inputs)
        except ModelError:
            if results is not None:  # an infeasible choice one step earlier is the likelier cause
                household._check(results)
            raise
        earlier = household._expect(results, inputs)
        if count >= steps or not np.isfinite(earlier).all():
            try:
                household._check(results)
                break
            except ModelError:
                if count == steps + 299 or not np.isfinite(earlier).all():
                    raise
        W = earlier
    return W, earlier - W
