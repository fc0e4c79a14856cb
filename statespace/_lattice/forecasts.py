"""Laws of motion: the point that follows x in state z, for each next state z'."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from statespace._agents import corners
from statespace._base import Array
from statespace._lattice.lattice import Lattice


@dataclass(frozen=True)
class Tabulated:
    """table : (z, points, z', coordinates), or what broadcasts to that; linear in between."""

    table: Array

    def at_nodes(self, lattice: Lattice) -> Array:
        return self.table

    def __call__(self, lattice: Lattice, x: Array, z: int, later: int) -> Array:
        n, points = lattice.shape[:2]
        table = np.broadcast_to(self.table, (n, points, n, len(x)))[z, :, later]
        around = corners(lattice.axes.values(), x, clip=False)
        return np.sum([share * table[i] for i, share in around], axis=0)


@dataclass(frozen=True)
class LogLinear:
    """log(x'/centre) = [1, log(x/centre)] @ coefficients[z]."""

    centre: Array
    coefficients: Array

    def _regressors(self, x: Array) -> Array:
        logs = np.log(x / self.centre)
        return np.concatenate([np.ones((*x.shape[:-1], 1)), logs], axis=-1)

    def at_nodes(self, lattice: Lattice) -> Array:
        logs = self._regressors(lattice.points) @ self.coefficients
        return self.centre * np.exp(logs)[:, :, None]

    def __call__(self, lattice: Lattice, x: Array, z: int, later: int) -> Array:
        return self.centre * np.exp(self._regressors(x) @ self.coefficients[z])

    def fitted(self, states: Array, x: Array) -> Array:
        """By least squares, state by state. What the sample cannot tell keeps its value."""
        X = self._regressors(x)
        found = self.coefficients.copy()
        for z, own in enumerate(found):
            now = np.flatnonzero(states[:-1] == z)
            own += np.linalg.lstsq(X[now], X[now + 1, 1:] - X[now] @ own, rcond=1e-7)[0]
        return found


Forecast: TypeAlias = LogLinear | Tabulated


def prices(by_state: Array) -> Tabulated:
    """A price that depends on its own period's state alone."""
    return Tabulated(np.reshape(by_state, (1, 1, -1, 1)))
