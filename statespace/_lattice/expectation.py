"""The expectation over next period's aggregate state, point and income."""

import numpy as np
from scipy import sparse

from statespace._agents import corners
from statespace._base import Array
from statespace._lattice.lattice import Lattice


class Expectation:
    """A linear map, when each node is followed by the point ahead[z, point, z'].

        W[z, point, e] = sum_{z', e'} P[z, z'] draws[z, z', e, e'] V(z', ahead[z, point, z'], e')

    For a step that looks ahead, z' is not summed over, and each value becomes one for every z'.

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
        self._draws = economy.draws if economy.period.journey.ahead else None
        self._shape = *ahead.shape[:2], n * m, size

    @property
    def nodes(self) -> Array:
        """Those whose values it reads, as flat positions."""
        return np.unique(self._interpolation.indices)

    def __call__(self, V: Array) -> Array:
        """From (values, *lattice.shape) to the same, with one point if all expect alike."""
        by_node = V.reshape(len(V), self._interpolation.shape[1], -1)
        if self._draws is not None:
            shape = len(V), *self._shape[:2], *V.shape[1:2], *V.shape[3:]
            apart = np.array([self._interpolation @ later for later in by_node]).reshape(shape)
            W = np.moveaxis(self._draws[:, None] @ apart, 3, 1)
            return W.reshape(-1, *W.shape[2:])
        W = np.empty((len(V), len(self._odds), self._shape[1], *V.shape[3:]))
        for own, later in zip(W, by_node):
            np.matmul(self._odds, (self._interpolation @ later).reshape(self._shape), out=own)
        return W
