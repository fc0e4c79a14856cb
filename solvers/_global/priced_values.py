"""The values at every node, where a price clears a market beside the mean.

One step back takes expectations at next period's mean, clears each node's market, and reads the new
values, price and mean savings off that. The three are accelerated together.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from solvers._global.auction import Auction
from solvers._global.densities import starting_densities
from solvers._global.stalls import Stall, watch_for_stall
from solvers._global.values import settled_by_steps
from statespace._inside import (
    ROUGH,
    TINY,
    Array,
    Done,
    Expectation,
    Lattice,
    Setting,
    Solved,
    fixed_point,
    iterate,
    value_scale,
)

_MOST_STALLS = 10  # times that a search may stall, in one round
_PLAIN_STEPS = 30  # after the first stall; each later one adds as many

# From the nodes' own prices and mean savings, (2, states, points), to those that are believed.
Beliefs: TypeAlias = Callable[[Array], Array]


def _own_beliefs(own: Array) -> Array:
    return own


class PricedValues:
    """rows : by flat node, the price that clears its market, its mean savings, and the values."""

    def __init__(self, lattice: Lattice, start: Solved | None) -> None:
        self.lattice, self.auction, economy = lattice, Auction(lattice), lattice.economy
        prices, means = lattice.prices, lattice.cases[1]
        if start:
            prices, means = start.lattice.prices, start.law.at_nodes(lattice)
            V = np.array([*economy.period.entering(start.lattice.results).values()])
        else:
            at_rest = economy.period.entering(economy.state.policies).values()
            V = np.array([np.broadcast_to(x, lattice.shape) for x in at_rest])
        self.rows = np.column_stack([prices.ravel(), means.ravel(), _by_node(V)])

    @property
    def own(self) -> Array:
        """The nodes' prices and mean savings."""
        return self._own(self.rows)

    def _own(self, rows: Array) -> Array:
        return rows[:, :2].T.reshape(2, *self.lattice.shape[:2]).copy()

    def _values(self, rows: Array) -> Array:
        n, points, *own = self.lattice.shape
        return np.moveaxis(rows[:, 2:].reshape(n, points, -1, *own), 2, 0)

    def _expected(self, rows: Array, beliefs: Beliefs) -> Array:
        prices, means = beliefs(self._own(rows))
        self.lattice.foresee(means, prices)
        return Expectation(self.lattice, means[..., None, None])(self._values(rows))

    def settle(self, densities: Array, tolerance: float, beliefs: Beliefs = _own_beliefs) -> None:
        """It leaves the lattice with its values, prices and results.

        means : next period's, as believed. centres : the prices that clear the nodes' markets.
        """
        lattice = self.lattice
        self._converge(densities, tolerance, beliefs)
        lattice.W, (prices, self.means) = self._expected(self.rows, beliefs), beliefs(self.own)
        cleared = self.auction.cleared(lattice.W, densities, self.rows[:, 0], share=0)
        self.centres = self._own(cleared)[0]
        lattice.believe(self.means, self.centres if beliefs is _own_beliefs else prices)
        lattice.results = lattice.choose(lattice.W)
        lattice.check(lattice.results)

    def _converge(self, densities: Array, tolerance: float, beliefs: Beliefs) -> None:
        lattice, auction = self.lattice, self.auction
        units = np.full((len(self.rows), 2), [auction.unit, abs(lattice.points).max()])
        unit = np.hstack([units, _by_node(value_scale(self._values(self.rows)))])

        def step_at(rows: Array) -> Array:
            self.rows, W = rows, self._expected(rows, beliefs)
            new = auction.cleared(W, densities, rows[:, 0])
            if beliefs is not _own_beliefs:
                prices = beliefs(self._own(new))[0].ravel()
                new[:, 2:] = auction.offers(W, densities, prices)[1][:, 2:]
            return new - rows

        def attempt(stalls: int) -> int | Done[int]:
            sizes: list[float] = []

            def watched(rows: Array) -> Array:
                watch_for_stall((step := step_at(rows)) / unit, sizes)
                return step

            try:
                settled_by_steps(self.rows, watched, tolerance, unit)
            except Stall:
                fixed_point(self.rows, step_at, tolerance, _PLAIN_STEPS * (stalls + 1), unit=unit)
                return stalls + 1
            return Done(stalls)

        iterate(0, attempt, _MOST_STALLS).answer(
            lambda _: (
                "The households' values do not converge: a few keep jumping, as between choices "
                "that are equally good. Change the number of grid points, or raise the randomness "
                "of any picks."
            )
        )


def piloted_grid(economy: Setting) -> Array:
    """For the mean: around where it would rest in each aggregate state, by a rough solution."""
    name, centre = economy.statics.name, economy.steady.values[economy.statics.name]
    span = centre - economy.grid[0]
    lattice = Lattice(economy, {name: centre + 0.05 * span * np.array([-1, 0, 1])})
    values = PricedValues(lattice, None)
    values.settle(starting_densities(lattice), ROUGH / 100)
    below, drift, above = (values.means - lattice.points[:, 0]).T
    pull = np.where(drift > 0, drift - above, below - drift) / (0.05 * span)
    rests = np.clip(np.append(drift / np.maximum(pull, TINY), 0), -0.3 * span, 0.3 * span)
    margin = 0.3 * np.ptp(rests) + ROUGH * span
    digits = 1 - int(np.floor(np.log10(margin)))
    low, high = np.round(centre + np.array([rests.min() - margin, rests.max() + margin]), digits)
    return np.linspace(low, high, int(np.clip((high - low) / (0.03 * span), 8, 16)))


def _by_node(V: Array) -> Array:
    return np.moveaxis(V, 0, 2).reshape(V.shape[1] * V.shape[2], -1)
