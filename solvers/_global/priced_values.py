"""The values at every node, where a price clears a market beside the mean.

One step back takes expectations at next period's mean, clears each node's market, and reads the new
values, price and mean savings off that. The three are accelerated together.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from solvers._global.auction import Auction
from solvers._global.ties import Tie, Ties
from solvers._global.values import settled_by_steps
from statespace._inside import Array, Done, Expectation, Lattice, Solved, iterate, value_scale

_MOST_TIES = 30  # times that values may be held or freed, in one round

# From the nodes' own prices and mean savings, (2, states, points), to those that are believed.
Beliefs: TypeAlias = Callable[[Array], Array]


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
        self.ties = Ties(self.rows[:, 2:].shape)

    @property
    def own(self) -> Array:
        """The nodes' prices and mean savings."""
        return self._own(self.rows)

    def _own(self, rows: Array) -> Array:
        return rows[:, :2].T.reshape(2, *self.lattice.shape[:2])

    def _values(self, rows: Array) -> Array:
        n, points, *own = self.lattice.shape
        return np.moveaxis(rows[:, 2:].reshape(n, points, -1, *own), 2, 0)

    def _expected(self, rows: Array, beliefs: Beliefs | None) -> Array:
        prices, means = beliefs(self._own(rows)) if beliefs else self._own(rows)
        self.lattice.believe(means, prices)
        return Expectation(self.lattice, means[..., None, None])(self._values(rows))

    def settle(self, densities: Array, tolerance: float, beliefs: Beliefs | None = None) -> None:
        """It leaves the lattice with its values, prices and results. By default households believe
        what the nodes' own densities bring about."""
        lattice, auction, ties = self.lattice, self.auction, self.ties

        def step_at(rows: Array) -> Array:
            self.rows, W = rows, self._expected(rows, beliefs)
            new = auction.cleared(W, densities, rows[:, 0])
            if beliefs:
                prices = beliefs(self._own(new))[0].ravel()
                new[:, 2:] = auction.offers(W, densities, prices, slice(None))[1][:, 2:]
            if lattice.economy.period.is_staged:
                ties.watch(rows[:, 2:], new[:, 2:], unit[:, 2:])
            return new - rows

        units = np.full((len(self.rows), 2), [auction.unit, abs(lattice.points).max()])
        unit = np.hstack([units, _by_node(value_scale(self._values(self.rows)))])

        def attempt(_: Any) -> Any:
            ties.restart()
            try:
                settled_by_steps(self.rows, step_at, tolerance, unit)
            except Tie:
                return ()
            return () if ties.release() else Done(None)

        iterate((), attempt, _MOST_TIES).answer(
            lambda _: (
                "The households' values do not converge: they keep jumping between choices that "
                "are equally good. Raise the randomness of the picks, or change the grids."
            )
        )
        lattice.W = self._expected(self.rows, beliefs)
        self.means = (beliefs(self.own) if beliefs else self.own)[1].copy()
        self.centres = auction.cleared(lattice.W, densities, self.rows[:, 0], 1e-6)[:, 0].reshape(
            self.means.shape
        )
        if not beliefs:
            lattice.believe(self.means, self.centres)
        lattice.results = lattice.choose(lattice.W)
        lattice.check(lattice.results)


def _by_node(V: Array) -> Array:
    return np.moveaxis(V, 0, 2).reshape(V.shape[1] * V.shape[2], -1)
