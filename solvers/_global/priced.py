"""The mixture method and KSY, where a price clears a market beside the mean.

Households forecast next period's mean, and the price at each node.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from solvers._global.baselines import visited_states
from solvers._global.densities import starting_densities
from solvers._global.method import Method
from solvers._global.mixture import Mixture
from solvers._global.priced_values import PricedValues
from statespace import ModelError
from statespace._inside import (
    BURN_IN,
    ROUGH,
    SAME,
    TINY,
    Anderson,
    Array,
    Lattice,
    LogLinear,
    Schedule,
    Solved,
    Tabulated,
    scatter_matrix,
)

_LOST = 1e-4  # of the assets: what an arrival may add to their mean, or take from it


class Priced(Method):
    """What the two share."""

    most_moments = 1

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        super().__init__(lattice, start, uniforms)
        self.market, self.initial = PricedValues(lattice, start), starting_densities(lattice)

    def _gap(self, change: Array) -> Array:
        """A change of the prices and the means, with the former in the latter's units."""
        ratio = abs(self.lattice.points).max() / max(abs(self.lattice.prices).max(), TINY)
        return np.stack([ratio * change[0], change[1]])[..., None]

    def _distances(self, densities: Array) -> Array:
        if self.distances is None:
            self.distances = self.market.auction.distances(densities, self.market.centres)
        return self.distances

    def _check_arrivals(self, densities: Array) -> None:
        """Mean assets must be the state that the equations lag, and the grid must hold them."""
        economy, results = self.economy, self.lattice.results
        if economy.period.choice.moves_at_once:
            return
        statics, grid = economy.statics, economy.grid
        size = np.sum(economy.resting * abs(grid))
        for z, name in enumerate(economy.destinations):
            gained = np.sum(densities * (results[name] - results[statics.savings]), axis=(2, 3))
            if abs(gained).max() > _LOST * size:
                raise ModelError(
                    f"On arrival in aggregate state {z}, the mean of '{economy.asset}' differs from "
                    f"{statics.name}(-1) by up to {abs(gained).max():.3g}. Measure it so that they "
                    "agree in every state, as by dividing wealth by the return on capital."
                )
            if (
                np.sum(densities * np.maximum(grid[0] - results[name], 0), axis=(2, 3)).max()
                > SAME * size
            ):
                raise ModelError(
                    f"In aggregate state {z}, households arrive with '{economy.asset}' as low as "
                    f"{results[name].min():.6g}, below its grid. Start the grid lower."
                )


class PricedMixture(Priced, Mixture):
    """Each node's price clears the market for its own density."""

    densities: Array
    is_started = False

    def improve(self, tolerance: float) -> tuple[Array, bool]:
        market, before = self.market, self.market.own.copy()
        if not self.is_started:
            market.settle(self.densities, max(tolerance, ROUGH) / 100)
            before, self.is_started = market.own.copy(), True
        is_settled = self._tidied(self._by_steps(self._saving(), tolerance / 10_000))
        market.settle(self.densities, tolerance / 100)
        self.law = Tabulated(market.means[..., None, None])
        return self._gap(market.own - before), is_settled

    def _saving(self) -> LinearOperator:
        """The picks and the lottery, with assets that arrive as for an unchanged aggregate state."""
        lattice, results, demand = self.lattice, self.lattice.results, self.market.auction.demand
        assets = np.array([results[name][z] for z, name in enumerate(self.economy.destinations)])
        lottery = scatter_matrix([self.economy.grid], [assets], lattice.shape)

        def saved(flat: Array) -> Array:
            return lottery @ demand.picked(flat.reshape(lattice.shape), results)[-1].ravel()

        return LinearOperator(lottery.shape, saved, dtype=float)

    def finish(self) -> None:
        self._check_arrivals(self.densities)
        distances = self._distances(self.densities)
        self.schedule = Schedule(self.lattice, self.market.centres, distances)


class PricedKrusellSmith(Priced):
    """The log of the mean and the price are regressed on the log of the mean, state by state. The
    price is in logs too if it is positive at rest and far from zero.

    Regressions alone converge slowly or not at all, as an expected price moves today's by more than
    itself. So within a round, beliefs follow the same regression on the nodes' starting densities,
    plus a `shift` that each simulation corrects. At the end they are the simulation's regression.
    """

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        super().__init__(lattice, start, uniforms)
        if lattice.points.min() <= 0:
            raise ModelError("The law of method='ksy' is in logs, so the grids must be positive.")
        self.states, economy = visited_states(lattice, uniforms), self.economy
        self.centre = economy.steady.values[economy.statics.name]
        self.regressors = self._regressors(lattice.points[:, 0])
        self.in_logs = economy.steady.values[economy.statics.price] > 0.1
        self.shift = np.zeros((2, lattice.shape[0], 2))
        self.errors: Array | float = 0.0
        self.accelerate = Anderson(8)
        # From the nodes of each state to its coefficients.
        self.fit = np.array([np.linalg.pinv(self.regressors)] * lattice.shape[0])

    def _regressors(self, means: Array) -> Array:
        return np.column_stack([np.ones(len(means)), np.log(means / self.centre)])

    def _regressands(self, x: Array) -> Array:
        return np.array([np.log(x[0]) if self.in_logs else x[0], np.log(x[1] / self.centre)])

    def _of_nodes(self, own: Array) -> Array:
        return np.einsum("zcp,kzp->kzc", self.fit, self._regressands(own))

    def _at_nodes(self, coefficients: Array) -> Array:
        prices, logs = coefficients @ self.regressors.T
        return np.array([np.exp(prices) if self.in_logs else prices, self.centre * np.exp(logs)])

    def _beliefs(self, own: Array) -> Array:
        return self._at_nodes(self._of_nodes(own) + self.shift)

    def improve(self, tolerance: float) -> tuple[Array, bool]:
        market = self.market
        market.settle(self.initial, tolerance / 100, self._beliefs)
        believed = self._of_nodes(market.own) + self.shift
        self.law = LogLinear(np.array([self.centre]), believed[1, :, :, None])
        is_first, fitted = self.schedule is None, self._simulated()
        if is_first:
            self.shift = fitted - self._of_nodes(market.own)
        else:
            self.accelerate.unit = np.array([1.0, 30.0]) * [
                [[abs(believed[0, :, 0]).max() if not self.in_logs else 1.0]],
                [[1.0]],
            ]
            self.shift = self.shift + self.accelerate(self.shift, fitted - believed)
        return self._gap(self._at_nodes(fitted) - self._at_nodes(believed)), True

    def _simulated(self) -> Array:
        """The coefficients that a simulation gives. The first one sets the weights of the nodes."""
        lattice, is_first = self.lattice, self.schedule is None
        self.schedule = Schedule(lattice, self.market.centres, self._distances(self.initial))
        run = self.schedule.passed(self.states, self.errors)
        assert run.prices is not None
        self.errors, states, means = run.errors, self.states[BURN_IN:-1], run.x[BURN_IN:, 0]
        y = self._regressands(np.array([run.prices[BURN_IN:-1], means[1:]]))
        fitted = np.empty(self.shift.shape)
        for z in range(lattice.shape[0]):
            now = means[:-1][states == z]
            regression = np.linalg.pinv(self._regressors(now))
            fitted[:, z] = y[:, states == z] @ regression.T
            if is_first:
                self.fit[z] = regression @ lattice.weights(now[:, None])
        return fitted

    def finish(self) -> None:
        assert self.schedule is not None

    def check_law(self) -> None:
        """The law holds where the simulation goes, and need not at the grid's ends."""
