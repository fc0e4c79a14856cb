"""The mixture method's two rivals."""

import numpy as np

from statespace._agents.interpolation import hermite
from statespace._base.errors import ModelError
from statespace._base.frozen import Array
from statespace._lattice.forecasts import LogLinear, Tabulated, prices
from statespace._lattice.history import BURN_IN, moments_of, simulated
from statespace._lattice.lattice import Lattice, Results
from statespace._numerics.fixed_points import Anderson


class KrusellSmith:
    """Krusell and Smith (1998): fit a law to a simulation, here Young's (2010), and solve again."""

    def __init__(self, lattice: Lattice, states: Array, law: LogLinear | Tabulated | None) -> None:
        economy, d = lattice.economy, len(lattice.axes)
        self.lattice, self.states, self.accelerate = lattice, states, Anderson(8)
        if np.bincount(states[BURN_IN:], minlength=len(economy.P)).min() < 10 * (d + 1):
            raise ModelError(
                "Some aggregate state is hardly visited by the simulation; raise periods."
            )
        self.law = law or prices(np.full(len(economy.P), economy.steady[economy.statics.name]))
        if not economy.statics.market and not isinstance(law, LogLinear):
            if lattice.points.min() <= 0:
                raise ModelError(
                    "The law of method='ksy' is in logs, so the grids must be positive."
                )
            centre = moments_of(lattice, economy.household._shares[:, None] * economy.conditional)
            self.law = LogLinear(
                centre, np.tile(0.96 * np.eye(d + 1, d, -1), (len(economy.P), 1, 1))
            )

    def improve(self, tolerance: float) -> tuple[LogLinear | Tabulated, LogLinear | Tabulated]:
        """The law that households believed, and the one that fits what they did."""
        lattice, believed = self.lattice, self.law
        ahead = believed.at_nodes(lattice)
        lattice.settle(lambda _: ahead, tolerance / 100)
        self.history = simulated(lattice, self.states)
        states, x = self.states[BURN_IN:], self.history.x[BURN_IN:]
        if isinstance(believed, Tabulated):
            fitted = prices(np.bincount(states, x[:, 0]) / np.bincount(states))
            # A price that is expected for ever moves today's by more than itself.
            step = self.accelerate(ahead, 0.3 * (fitted.table - ahead))
            self.law = Tabulated(np.clip(ahead + step, lattice.points[0], lattice.points[-1]))
            return believed, fitted
        old, new = believed.coefficients, believed.fitted(states, x)
        # Slopes act on small deviations, so they weigh less; and a full step would overshoot.
        self.accelerate.unit = np.append(1, np.full(x.shape[1], 30))[:, None]
        self.law = LogLinear(believed.centre, old + self.accelerate(old, 0.3 * (new - old)))
        return believed, LogLinear(believed.centre, new)


class ExplicitAggregation:
    """Den Haan and Rendahl (2010): each income group saves as its mean household does.

    A constant for each group makes that exact in the steady state. Where a price clears the
    market, the groups' mean assets are those of the steady state.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.economy = lattice, lattice.economy
        economy, grid = self.economy, self.economy.grid
        policy, self.held = economy.state.policies[economy.asset], economy.conditional @ grid
        self.bias = np.sum(economy.conditional * policy, axis=1) - self._at_means(policy)
        if not economy.statics.market:
            mean, ratios, shares = lattice.points[:, :1], lattice.points[:, 1:], economy.shares
            last = (1 - shares[:, :-1] @ ratios.T) / shares[:, -1:]
            self.held = mean * np.dstack(
                [np.broadcast_to(ratios, (len(last), *ratios.shape)), last]
            )

    def _at_means(self, policy: Array) -> Array:
        return hermite(self.economy.grid, policy, None, self.held[..., None])[..., 0]

    def forecast(self, results: Results) -> Array:
        economy, lattice = self.economy, self.lattice
        saved = economy.shares[:, None] * (self._at_means(results[economy.asset]) + self.bias)
        mean = saved.sum(axis=2)
        if economy.statics.market:
            return prices(np.array([lattice.price(x) for x in mean - lattice.supply])).table
        brought = np.einsum("zpe,zyef->zpyf", saved, economy.draws)
        heads = np.einsum("ze,zyef->zyf", economy.shares, economy.draws)[:, None]
        ratios = (brought / heads)[..., :-1] / mean[..., None, None]
        return np.concatenate(
            [np.broadcast_to(mean[..., None, None], (*ratios.shape[:3], 1)), ratios], axis=-1
        )
