"""A household at constant prices: its policies, and their response to those prices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from solvers._invariant import invariant
from solvers._linear import resolvent
from statespace._autodiff.trace import trace
from statespace._errors import ModelError
from statespace._frozen import Array
from statespace._households.block import HouseholdBlock, HouseholdState
from statespace._households.coordinates import value_scale
from statespace._households.household import Household
from statespace._households.interpolation import roughly


class Stationary:
    """Solves one household at one set of inputs after another, each time from the last answer."""

    def __init__(self, household: Household) -> None:
        self.household = household
        self.last: HouseholdState | None = None
        self._solve_values: Callable[[Array], Array] | None = None

    def solve(self, inputs: Mapping[str, float]) -> HouseholdState:
        household = self.household
        if self.last is not None:
            W = self._values(inputs, self.last._W, warm=True)
        else:
            with roughly():
                W = self._values(inputs, household._guess(inputs), warm=False, tolerance=1e-3)
            try:
                W = self._values(inputs, W, warm=True)
            except ModelError as error:
                raise ModelError(
                    f"{error}\nWith linear interpolation the step converges, so the grid is too "
                    "coarse or too short for a cubic: extend it, or pass method='linear'."
                ) from None
        results = household._choose(W, inputs)
        household._check(results)
        start = None if self.last is None else self.last._saved
        return HouseholdState(household, inputs, W, invariant(household, inputs, results, start))

    def response(self, state: HouseholdState, moving: list[str], growth: float = 1.0) -> Array:
        """d outputs / d inputs, for a change of the inputs that grows by `growth` a period."""
        if not moving or not state.outputs:
            return np.zeros((len(state.outputs), len(moving)))
        block = HouseholdBlock(state, moving)
        (M, P), (move, D_w, D_p), (O_d, O_w, O_p) = block.expected, block.advance, block.aggregate
        w = growth * P.toarray()
        if len(w):
            solve, scale = resolvent(growth * M), value_scale(state._W).ravel()
            w = solve(w)
            if growth == 1:
                self._solve_values = lambda b: scale * solve(b / scale)
        d = (
            resolvent(move / growth, markov=self.household.law == "lottery")(
                D_w @ w + D_p.toarray()
            )
            / growth
        )
        return O_d @ d + O_w @ w + O_p.toarray()

    def _values(
        self, inputs: Mapping[str, float], W: Array, warm: bool, tolerance: float = 1e-12
    ) -> Array:
        """Newton steps with a factorisation kept while it works, and plain steps where it fails."""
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

        if not W.size:
            return W
        solve, steps, anchor = self._solve_values, 30, W
        gap = feasible(W) if warm else None
        for _ in range(300):
            if gap is None:
                # Newton may have strayed, so plain steps resume where they left off.
                W, gap = _plain_steps(household, inputs, anchor, steps)
                solve, steps, anchor = None, 2 * steps, W
            scale, fresh = value_scale(W), solve is None
            error = size(gap)
            if error < 2e-15:
                return W
            if steps > 8000:
                break
            if solve is None:
                solve = resolvent(trace(lambda W: [back(W)], W)[0].jacobians(0)[0])
            step = solve(gap.ravel()).reshape(W.shape)
            # A value of one sign may shrink to a third in one step, but not cross zero.
            factor = np.clip(1 + step / np.where(W == 0, 1, W), 1 / 3, 3)
            trial = np.where(scale == abs(W), W * factor, W + step)
            progress = np.inf
            if (new_gap := feasible(trial)) is not None:
                progress = size(solve(new_gap.ravel()).reshape(W.shape)) / size(step)
                if progress < 1:
                    W, gap = trial, new_gap
            if size(step) < tolerance or (progress > 0.5 and size(step) < 1e-9 and error < 1e-11):
                self._solve_values = solve
                return W
            if progress >= 1 and fresh:
                gap = None
            if progress > 0.4:
                solve = None
        gap = back(W) - W
        point = np.unravel_index(np.argmax(abs(gap / scale)), W.shape)
        raise ModelError(
            f"The value '{list(household.values)[point[0]]}' of {household.name} does not "
            f"converge: it still changes by {size(gap):.2g} of itself at "
            f"{household._locate(tuple(map(int, point[1:])))}. Households may be too patient for "
            "the interest rate (beta (1 + r) >= 1); check that, the starting values, and that "
            "the step imposes the borrowing limit at the grid's lowest point."
        )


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
