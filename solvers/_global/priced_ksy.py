"""Krusell and Smith's method, where a price clears a market beside the mean."""

import numpy as np

from solvers._global.baselines import visited_states
from solvers._global.priced import Priced
from statespace import ModelError
from statespace._inside import BURN_IN, Anderson, Array, Lattice, LogLinear, Schedule, Solved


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
            size = 1.0 if self.in_logs else self._price_unit
            # Slopes act on small deviations, so they weigh less.
            self.accelerate.unit = np.multiply.outer([size, 1], [[1, 30]])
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
        self._review(self.initial)

    def check_law(self) -> None:
        """The law holds where the simulation goes, and need not at the grid's ends."""
