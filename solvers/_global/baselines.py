"""The mixture method's two rivals."""

import numpy as np

from solvers._global.method import Method
from statespace import ModelError
from statespace._inside import (
    BURN_IN,
    Anderson,
    Array,
    Forecast,
    Lattice,
    LogLinear,
    Setting,
    Solved,
    Tabulated,
    check_inside,
    draw_states,
    hermite,
    moments_of,
    prices,
    simulated,
)


def visited_states(lattice: Lattice, uniforms: Array) -> Array:
    """A path of the chain, on which a regression can be run in every state."""
    economy = lattice.economy
    states = draw_states(economy.P, economy.stationary, uniforms)
    visits = np.bincount(states[BURN_IN:], minlength=len(economy.P))
    if visits.min() < 10 * (len(lattice.axes) + 1):
        raise ModelError("Some aggregate state is hardly visited by the simulation; raise periods.")
    return states


class KrusellSmith(Method):
    """Krusell and Smith (1998): fit a law to a simulation, here Young's (2010), and solve again."""

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        super().__init__(lattice, start, uniforms)
        self.states, self.accelerate = visited_states(lattice, uniforms), Anderson(8)
        self.next_law = start.law if start else self._first_law()

    def _first_law(self) -> Forecast:
        economy, lattice, d = self.economy, self.lattice, len(self.lattice.axes)
        if economy.statics.market:
            return prices(np.full(len(economy.P), economy.steady.values[economy.statics.name]))
        if lattice.points.min() <= 0:
            raise ModelError("The law of method='ksy' is in logs, so the grids must be positive.")
        centre = moments_of(lattice, economy.space.shares[:, None] * economy.conditional)
        return LogLinear(centre, np.tile(0.96 * np.eye(d + 1, d, -1), (len(economy.P), 1, 1)))

    def improve(self, tolerance: float) -> tuple[Array, bool]:
        lattice = self.lattice
        self.law = believed = self.next_law
        ahead = believed.at_nodes(lattice)
        self.values.settle(lambda _: ahead, tolerance / 100)
        self.history = simulated(lattice, self.states)
        states, x = self.states[BURN_IN:], self.history.x[BURN_IN:]
        if isinstance(believed, Tabulated):
            fitted = prices(np.bincount(states, x[:, 0]) / np.bincount(states))
            # A price that is expected for ever moves today's by more than itself.
            step = self.accelerate(ahead, 0.3 * (fitted.table - ahead))
            self.next_law = Tabulated(np.clip(ahead + step, lattice.points[0], lattice.points[-1]))
            return fitted.table - ahead, True
        old, new = believed.coefficients, believed.fitted(states, x)
        # Slopes act on small deviations, so they weigh less; and a full step would overshoot.
        self.accelerate.unit = np.append(1, np.full(x.shape[1], 30))[:, None]
        self.next_law = LogLinear(believed.centre, old + self.accelerate(old, 0.3 * (new - old)))
        return LogLinear(believed.centre, new).at_nodes(lattice) - ahead, True

    def check(self) -> None:
        check_inside(self.lattice, self.history)

    def check_law(self) -> None:
        """The law holds where the simulation goes, and need not at the grid's ends."""


class ExplicitAggregation(Method):
    """Den Haan and Rendahl (2010): each income group saves as its mean household does.

    A constant for each group makes that exact in the steady state. Where a price clears the
    market, the groups' mean assets are those of the steady state.
    """

    most_moments, first_gap = 1, 0.0  # one round is all that it takes

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        super().__init__(lattice, start, uniforms)
        economy, grid = self.economy, self.economy.grid
        policy, self.held = economy.state.policies[economy.asset], economy.conditional @ grid
        self.bias = np.sum(economy.conditional * policy, axis=1) - self._at_means(policy)
        if not economy.statics.market:
            mean, ratios, shares = lattice.points[:, :1], lattice.points[:, 1:], economy.shares
            last = (1 - shares[:, :-1] @ ratios.T) / shares[:, -1:]
            self.held = mean * np.dstack([np.tile(ratios, (len(last), 1, 1)), last])

    @staticmethod
    def axes(economy: Setting) -> dict[str, Array]:
        ratios = economy.conditional @ economy.grid / economy.steady.values[economy.statics.name]
        around = np.linspace(-0.15, 0.15, 3)
        return {f"relative mean {e}": ratio + around for e, ratio in enumerate(ratios[:-1])}

    def improve(self, tolerance: float) -> tuple[Array, bool]:
        self.values.settle(self.forecast, tolerance / 100)
        self.law = Tabulated(self.forecast(self.lattice.results[self.economy.asset]))
        return np.zeros(1), True

    def _at_means(self, policy: Array) -> Array:
        return hermite(self.economy.grid, policy, None, self.held[..., None])[..., 0]

    def forecast(self, policy: Array) -> Array:
        economy, lattice = self.economy, self.lattice
        saved = economy.shares[:, None] * (self._at_means(policy) + self.bias)
        mean = saved.sum(axis=2)
        if economy.statics.market:
            return prices(np.array([lattice.price(x) for x in mean - lattice.supply])).table
        brought = np.einsum("zpe,zyef->zpyf", saved, economy.draws)
        heads = np.einsum("ze,zyef->zyf", economy.shares, economy.draws)[:, None]
        ratios = (brought / heads)[..., :-1] / mean[..., None, None]
        means = np.broadcast_to(mean[..., None, None], (*ratios.shape[:3], 1))
        return np.concatenate([means, ratios], axis=-1)
