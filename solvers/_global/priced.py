"""The mixture method, where a price clears a market beside the mean.

Households forecast next period's mean, and the price at each node.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from solvers._global.densities import starting_densities
from solvers._global.method import Method
from solvers._global.mixture import Mixture
from solvers._global.priced_values import PricedValues
from statespace import ModelError
from statespace._inside import (
    ROUGH,
    SAME,
    Array,
    Lattice,
    Schedule,
    Solved,
    Tabulated,
    scatter_matrix,
    warn,
)

_BASIS_POINT = 1e-4  # a smaller price, such as a premium, is judged against this
_LOST = 1e-4  # of the assets: what an arrival may add to their mean, or take from it


class Priced(Method):
    """What the two share."""

    most_moments = 1

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        super().__init__(lattice, start, uniforms)
        self.market, self.initial = PricedValues(lattice, start), starting_densities(lattice)

    @property
    def _price_unit(self) -> float:
        return max(float(abs(self.lattice.prices).max()), _BASIS_POINT)

    def _gap(self, change: Array) -> Array:
        """A change of the prices and the means, with the former in the latter's units."""
        ratio = abs(self.lattice.points).max() / self._price_unit
        return np.stack([ratio * change[0], change[1]])[..., None]

    def _distances(self, densities: Array) -> Array:
        if self.distances is None:
            self.distances = self.market.auction.distances(densities)
        return self.distances

    def _review(self, densities: Array) -> None:
        self._doubt_price(densities)
        self._check_arrivals(densities)

    def _doubt_price(self, densities: Array) -> None:
        """A line between two nodes misses the price by about an eighth of its second difference."""
        name, bends = self.economy.statics.price, abs(np.diff(self.market.centres, 2))
        if not bends.size or abs(self.economy.steady.values[name]) < _BASIS_POINT:
            return
        if (missed := np.median(bends) / 8) > (width := self.market.auction.width(densities)):
            warn(
                f"Between nodes {name} is known to about {missed:.1g} only, while a move of "
                f"{width:.1g} puts the market far out of balance. A premium that is computed from "
                "it can be far off. Let the premium itself clear the market, as in "
                "models.equity_and_bonds."
            )

    def _check_arrivals(self, densities: Array) -> None:
        """Mean assets must be the state that the equations lag, and the grid must hold them."""
        if self.economy.period.choice.moves_at_once:
            return
        economy, results = self.economy, self.lattice.choose(self.lattice.W, self.market.centres)
        statics, grid = economy.statics, economy.grid
        size = np.sum(economy.resting * abs(grid))
        for z, name in enumerate(economy.destinations):
            gained = np.sum(densities * (results[name] - results[statics.savings]), axis=(2, 3))
            if abs(gained).max() > _LOST * size:
                raise ModelError(
                    f"On arrival in aggregate state {z}, the mean of '{economy.asset}' differs "
                    f"from {statics.name}(-1) by up to {abs(gained).max():.3g}. Measure it so that "
                    "they agree in every state, as by dividing wealth by the return on capital."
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
        market, before = self.market, self.market.own
        if not self.is_started:
            market.settle(self.densities, max(tolerance, ROUGH) / 100)
            self._check_arrivals(self.densities)  # which would throw the mixtures off
            before, self.is_started = market.own, True
        is_settled = self._tidied(self._by_steps(self._saving(), tolerance / 10_000))
        market.settle(self.densities, tolerance / 100)
        self.law = Tabulated(market.means[..., None, None])
        return self._gap(market.own - before), is_settled

    def _saving(self) -> LinearOperator:
        """The picks and the lottery. Assets arrive as for an unchanged aggregate state."""
        lattice, results, demand = self.lattice, self.lattice.results, self.market.auction.demand
        assets = np.array([results[name][z] for z, name in enumerate(self.economy.destinations)])
        lottery = scatter_matrix([self.economy.grid], [assets], lattice.shape)

        def saved(flat: Array) -> Array:
            return lottery @ demand.picked(flat.reshape(lattice.shape), results)[-1].ravel()

        return LinearOperator(lottery.shape, saved, dtype=float)

    def finish(self) -> None:
        self._review(self.densities)
        distances = self._distances(self.densities)
        self.schedule = Schedule(self.lattice, self.market.centres, distances)
