"""The expectation over next period's aggregate state, point and income."""

import numpy as np
from scipy import sparse

from statespace._agents import corners
from statespace._base import Array
from statespace._lattice.lattice import Lattice


class Expectation:
    """A linear map, when each node is followed by the point ahead[z, point, z'].

        W[z, point, e] = sum_{z', e'} P[z, z'] draws[z, z', e, e'] V(z', ahead[z, point, z'], e')

    ahead : (states, points, states, coordinates); any of the first three may have length one.
    """

    def __init__(self, lattice: Lattice, ahead: Array) -> None:
        economy, (n, points, m, size) = lattice.economy, lattice.shape
        if economy.statics.market:  # a price may stray far at first, and values do not extrapolate
            ahead = np.clip(ahead, lattice.points[0], lattice.points[-1])
        x = np.broadcast_to(ahead, (*ahead.shape[:2], n, ahead.shape[3]))
        around = corners(lattice.axes.values(), np.moveaxis(x, -1, 0), np.arange(n), clip=False)
        nodes, shares = (np.stack(each, -1).ravel() for each in zip(*around))
        starts = np.arange(0, len(nodes) + 1, len(around))
        self._interpolation = sparse.csr_array(
            (shares, nodes, starts), (len(starts) - 1, n * points)
        )
        odds = economy.P[..., None, None] * economy.draws
        self._odds = odds.swapaxes(1, 2).reshape(n, 1, m, n * m)
        self._shape = *ahead.shape[:2], n * m, size

    @property
    def nodes(self) -> Array:
        """Those whose values it reads, as flat positions."""
        return np.unique(self._interpolation.indices)

    def __call__(self, V: Array) -> Array:
        """From (values, *lattice.shape) to the same, with one point if all expect alike."""
        by_node = V.reshape(len(V), self._interpolation.shape[1], -1)
        W = np.empty((len(V), len(self._odds), self._shape[1], *V.shape[3:]))
        for own, later in zip(W, by_node):
            np.matmul(self._odds, (self._interpolation @ later).reshape(self._shape), out=own)
        return W
