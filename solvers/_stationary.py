"""A household's policies and distribution at constant prices."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from solvers._linear import resolvent
from statespace._autodiff.trace import trace
from statespace._errors import ModelError, warn
from statespace._frozen import Array
from statespace._households import markov
from statespace._households.block import HouseholdBlock, HouseholdState
from statespace._households.coordinates import GridDistribution, value_scale
from statespace._households.household import Household
from statespace._households.interpolation import hermite
from statespace._households.laws import DEGM

TOP_MASS = 2e-4  # more than this in a grid's last interval draws a warning


class Stationary:
    """Solves one household at one set of inputs after another, each time from the last answer."""

    def __init__(self, household: Household) -> None:
        self.household = household
        self.last: HouseholdState | None = None
        self._solve_values: Callable[[Array], Array] | None = None

    def solve(self, inputs: Mapping[str, float]) -> HouseholdState:
        household = self.household
        W = self._values(inputs, household._guess(inputs) if self.last is None else self.last._W)
        results = household._choose(W, inputs)
        household._check(results)
        return HouseholdState(household, inputs, W, self._distribution(inputs, results))

    def response(self, state: HouseholdState, moving: list[str], growth: float = 1.0) -> Array:
        """d outputs / d inputs, for a change of the inputs that grows by `growth` a period."""
        if not moving:
            return np.zeros((len(state._outputs), 0))
        block = HouseholdBlock(state, moving)
        (M, P), (move, D_w, D_p), (O_d, O_w, O_p) = block.expected, block.advance, block.aggregate
        w = growth * P.toarray()
        if len(w):
            solve, scale = resolvent(growth * M), value_scale(state._W).ravel()
            w = solve(w)
            if growth == 1:
                self._solve_values = lambda b: scale * solve(b / scale)
        d = resolvent(move / growth)(D_w @ w + D_p.toarray()) / growth
        return O_d @ d + O_w @ w + O_p.toarray()

    def _values(self, inputs: Mapping[str, float], W: Array) -> Array:
        """Newton steps with a factorisation kept while it works, and plain steps where it fails."""
        household = self.household

        def back(W: Any) -> Any:
            return household._expect(household._choose(W, inputs), inputs)

        def checked(W: Array) -> Array:
            results = household._choose(W, inputs)
            if not all(np.isfinite(results[name]).all() for name in household.values):
                household._check(results)
            return household._expect(results, inputs)

        def size(change: Array) -> float:
            return float(abs(change / scale).max(initial=0))

        def plain(W: Array, steps: int) -> Array:
            for _ in range(steps):
                try:
                    W, previous = checked(W), W
                except ModelError:
                    if _ > 0:  # an infeasible choice one step earlier is the likelier cause
                        household._check(household._choose(previous, inputs))
                    raise
            return W

        if not W.size:
            return W
        solve, steps = self._solve_values, 20
        if self.last is None:
            W, solve = plain(W, 40), None
        gap = checked(W) - W
        for _ in range(300):
            scale, fresh = value_scale(W), solve is None
            error = size(gap)
            if error < 2e-15:
                return W
            if solve is None:
                solve = resolvent(trace(lambda W: [back(W)], W)[0].jacobians(0)[0])
            step = solve(gap.ravel()).reshape(W.shape)
            # A value of one sign may shrink to a third in one step, but not cross zero.
            trial = np.where(
                scale == abs(W), W * np.clip(1 + step / (W + (W == 0)), 1 / 3, 3), W + step
            )
            try:
                new_gap = checked(trial) - trial
                progress = size(solve(new_gap.ravel()).reshape(W.shape)) / size(step)
            except ModelError:
                progress = np.inf
            if progress < 1:
                W, gap = trial, new_gap
            if size(step) < 1e-12 or (progress > 0.5 and size(step) < 1e-9 and error < 1e-11):
                self._solve_values = solve
                return W
            if progress >= 1 and fresh:
                if steps > 5000:
                    break
                W, steps = plain(W, steps), int(1.5 * steps)
                gap = checked(W) - W
            if progress > 0.4:
                solve = None
        point = np.unravel_index(np.argmax(abs(gap / scale)), W.shape)
        raise ModelError(
            f"The value '{list(household.values)[point[0]]}' of {household.name} does not converge: "
            f"it still changes by {size(gap):.2g} of itself at "
            f"{household._locate(tuple(map(int, point[1:])))}. Households may be too patient for "
            "the interest rate (beta (1 + r) >= 1); check that, and the starting values."
        )

    def _distribution(self, inputs: Mapping[str, float], results: Mapping[str, Array]) -> Array:
        """Newton's method. It takes one step under the lottery, and a few for DEGM's limiter."""
        household, law = self.household, self.household._law
        targets = law.targets(results)

        def move(saved: Any) -> Any:
            return household._distribution(saved, inputs)._advance(targets)

        shares = household._shares
        if household.transition is not None:
            matrix = household._income_matrix(inputs)
            groups = markov.closed_groups(matrix)
            masses = np.array([shares[group].sum() for group in groups])
            shares = markov.stationary(matrix, groups, masses / masses.sum())

        def proper(saved: Array) -> Array:
            """Without negative mass, and with each income state's share."""
            flat = saved.reshape(len(shares), -1)
            if law.cumulative:
                flat = np.maximum.accumulate(np.clip(flat, 0, flat[:, -1:]), axis=1)
                totals = flat[:, -1]
            else:
                flat = np.maximum(flat, 0)
                totals = flat.sum(axis=1)
            return (flat * (shares / np.maximum(totals, 1e-300))[:, None]).reshape(saved.shape)

        def operator(saved: Array) -> tuple[GridDistribution, Any]:
            chart = GridDistribution(household, saved, dict(inputs))
            tape, _ = trace(lambda d: [chart.compress(move(chart.expand(d)))], np.zeros(chart.size))
            return chart, tape.jacobians(0)[0]

        def stepped(saved: Array, gap: Array, solve: Callable[[Array], Array]) -> Array:
            return saved + (chart.matrix @ solve(gap.take(chart.kept))).reshape(saved.shape)

        saved = proper(law.from_mass(np.ones(household.shape)))
        if self.last is not None:
            saved = proper(self.last._saved + 1e-20 * saved)
        # Frozen branches are a poor guide far from the answer, so DEGM takes implicit steps of
        # 1/damping periods, which lengthen into Newton's as the error falls.
        damping = 0.0 if self.last is not None or not law.cumulative else 0.03
        gap, change, solve = move(saved) - saved, np.inf, None
        for _ in range(150):
            if solve is None:
                chart, T = operator(saved)
                solve = resolvent(T / (1 + damping))
            trial = proper(stepped(saved, gap / (1 + damping), solve))
            new_gap = move(trial) - trial
            change, previous = abs(trial - saved).max(), change
            if abs(new_gap).max() < 1e-11 and damping < 1e-6:
                if change < 1e-13 or previous / 2 < change < 1e-10:
                    return trial
            ratio = abs(new_gap).sum() / max(abs(gap).sum(), 1e-300)
            if ratio < 1.5 or change < 1e-8 or damping > 0.3:
                saved, gap = trial, new_gap
            if damping or (ratio > 0.2 and change > 1e-10):
                solve = None
                if ratio >= 1 and change > 1e-8:
                    damping = min(max(4 * damping, 1e-3), 1.0)
                else:
                    damping = damping * min(ratio, 0.5) if damping > 1e-4 else 0.0
        raise ModelError(
            f"The distribution of {household.name} does not converge: it still changes by "
            f"{change:.2g}. Check that households are impatient enough for a stationary "
            "distribution to exist, or change the number of grid points."
        )


def check_grid(state: HouseholdState) -> None:
    """Refuse choices that the law would move wrongly, and warn of mass at the top of a grid."""
    household, distribution = state._household, state.distribution
    law = household._law
    for name, grid in household.grids.items():
        policy = state.policies[name]
        below = (policy < grid[0] - 0.5 * (grid[1] - grid[0])) & (distribution.mass > 1e-8)
        if below.any():
            point = tuple(int(i) for i in np.argwhere(below)[0])
            raise ModelError(
                f"The choice of '{name}' is {policy[point]:.6g} at {household._locate(point)}, below "
                f"the grid's lowest point {grid[0]:g}. Impose the borrowing limit with np.maximum, "
                "or start the grid lower."
            )
        if (top := 1 - distribution.cdf(name)[-2]) > TOP_MASS:
            warn(
                f"A share {top:.2g} of households is at the top of the grid of '{name}', above "
                f"{grid[-2]:.6g}. That distorts the steady state, and higher orders more. Raise the "
                f"grid's upper bound (a_max, now {grid[-1]:g})."
            )
    if isinstance(law, DEGM):
        grid, (origin,) = law.grid, law.targets(state.policies)
        chosen = hermite(grid, state.policies[law.name], None, origin)
        room = np.gradient(grid) * 2
        wrong = (abs(chosen - grid) > room) & (origin >= grid[0]) & (origin <= grid[-1])
        if wrong.any():
            e, i = np.argwhere(wrong)[0]
            raise ModelError(
                f"The endogenous grid says that assets of {origin[e, i]:.6g} lead to the choice "
                f"{grid[i]:.6g} in income state {e}, but the policy '{law.name}' gives "
                f"{chosen[e, i]:.6g}. '{law.name}_endogenous' must be today's assets, not cash on "
                "hand, and the grid must start at the borrowing limit."
            )
