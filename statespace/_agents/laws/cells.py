"""A CDF that is known by its mean over each cell of a grid, and its shape inside the cells.

A row of the state is the mass at the grid's first point, the CDF's mean over each cell, and the
total. In a cell the CDF is a parabola. It starts `below` under its mean, and ends `above` over it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.interpolation import slope_matrix
from statespace._agents.laws.ranks import Parabolas
from statespace._autodiff import along, value
from statespace._base import Array

# A cell is flat up to this share of the CDF. Or else rounding picks the limiter's branches in the
# empty tail, and the frozen operator gets false explosive roots.
_FLAT = 1e-11
# An end goes at most this share of the way to the neighbouring mean. If it could go all the way,
# the law would not damp a sawtooth, and might have no fixed point that Newton's method finds.
_TOWARDS = 0.9


@dataclass(frozen=True)
class CellShapes:
    """shares : (income, points), the differences of the means, which are the lottery's masses.
    below, above : (income, cells).
    """

    shares: Any
    below: Any
    above: Any


class Shapes:
    """Finds the parabolas on one grid."""

    def __init__(self, grid: Array) -> None:
        self.grid = grid
        n = len(grid)
        column = sparse.eye_array(n + 1, format="csr")
        means = column[1:-1]
        self._shares = sparse.vstack([column[[1]], column[2:] - means], format="csr")
        self._nodal = sparse.vstack([column[[0]], (_edge_matrix(grid) @ means)[1:]], format="csr")
        bounds = sparse.vstack([means - self._nodal[:-1], self._nodal[1:] - means, self._shares])
        self._bounds = sparse.csr_array(bounds - _FLAT * sparse.vstack([means, means, column[1:]]))

        # For each of `below` and `above`, the rows of `_bounds` that limit it, and their factors.
        i = np.arange(n - 1)
        below, above, share = i, i + n - 1, i + 2 * (n - 1)
        self._rows = np.hstack([[below, share, above, share + 1], [above, share + 1, below, share]])
        self._factors = np.array([1.0, _TOWARDS, 2.0, 2 * _TOWARDS])

    def cells(self, state: Any) -> CellShapes:
        """Parabolas that never fall (Colella and Woodward 1984); at a node the CDF may jump.

        Each would pass through the five-point slopes of the integrated CDF. But it stays between
        the neighbouring means, and neither end is over twice as far from the mean as the other.
        """
        bounds = along(self._bounds, state, -1)
        options = value(bounds)[:, self._rows] * self._factors[:, None]
        least, own = options.argmin(axis=1), np.arange(options.shape[-1])
        factor = np.where(options.min(axis=1) > 0, self._factors[least], 0.0)
        ends, n_cells = pick(bounds, self._rows[least, own]) * factor, len(own) // 2
        return CellShapes(along(self._shares, state, -1), ends[:, :n_cells], ends[:, n_cells:])

    def ranks(self, row: Any) -> Parabolas:
        """The same CDF without jumps between the cells, so that its quantiles move."""
        lower, upper = np.append(0.0, row[1:-1]), row[1:]
        nodal = along(self._nodal, row, 0)
        nodal = np.where(value(nodal) < value(lower), lower, nodal)
        nodal = np.where(value(nodal) > value(upper), upper, nodal)
        return Parabolas(self.grid, row[1:-1], nodal, row[-1])


def pick(source: Any, index: Array) -> Any:
    """source[e, index[e, i]]."""
    return source.take(index + source.shape[1] * np.arange(len(index))[:, None])


def _edge_matrix(grid: Array) -> sparse.csr_array:
    """From the cells' means to the five-point slopes of their integral, at the nodes."""
    slopes, n = slope_matrix(grid), len(grid)
    weights, nodes = (x.reshape(n, -1) for x in (slopes.data, slopes.indices))
    cells = nodes[:, :-1]
    data = -weights.cumsum(axis=1)[:, :-1] * np.diff(grid)[cells]
    starts = cells.shape[1] * np.arange(n + 1)
    return sparse.csr_array((data.ravel(), cells.ravel(), starts), shape=(n, n - 1))
