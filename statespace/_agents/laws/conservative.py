"""DEGM on the integrated CDF, which keeps every unit of wealth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.interpolation import turns_matrix
from statespace._agents.laws.cdf import CdfLaw
from statespace._agents.laws.cells import CellShapes, Shapes, pick
from statespace._agents.laws.echoes import atoms
from statespace._agents.laws.lottery import Lottery
from statespace._agents.laws.ranks import Parabolas
from statespace._agents.laws.savings import Savings, clipped
from statespace._autodiff import Kernel, along, value
from statespace._base import Array, ModelError
from statespace._numerics import TINY

_NEGATIVE = -1e-4  # the lowest weight that is shown as it is
_LEAVING = 0.1  # of the first cell: a mass point that leaves the limit fades over this distance


@dataclass(frozen=True)
class Density:
    """The CDF's shape, and how a mean departs from the lottery's.

    A function x sags below its chord in each cell, as its slope turns at the cell's two nodes. Its
    mean is lower by those turns times `left` and `right`. These are by inner node, and belong to
    the cells on its left and on its right.
    """

    cells: CellShapes
    left: Any
    right: Any


class Conservative(CdfLaw):
    """The state is the mass at the limit, the joint CDF's mean over each cell, and the total.

    Savings rise with assets, so each cell moves as a whole to lie between its nodes' choices. The
    new means are integrals over the pieces that land in each cell of the grid. The `weights` have
    the same curvature and the same kink, so mean choices are exactly next period's mean holdings,
    unless they leave the grid.
    """

    name = "conservative"

    def __init__(self, grids: Mapping[str, Array]) -> None:
        super().__init__(grids)
        if len(h := self.width) < 2:
            raise ModelError("law='conservative' needs three or more grid points; add one.")
        self.points = [np.concatenate([self.grid[:1], self.grid[:-1] + h / 2, self.grid[-1:]])]
        self.shapes = Shapes(self.grid)
        # A parabola sags by h^2/12 times its curvature. Each end of a cell gives half of that.
        sag = h**2 * np.concatenate([[2], np.ones(len(h) - 2), [2]]) / 12
        self._sags = sag[:-1] / (h[:-1] + h[1:]), sag[1:] / (h[:-1] + h[1:])
        self._spreading = turns_matrix(self.grid).T.tocsr()

    def from_mass(self, mass: Array) -> Array:
        return np.column_stack([mass[:, 0], mass.cumsum(axis=1)])

    def shown(self, state: Any) -> Any:
        return np.delete(state, -2, axis=1)

    def from_shown(self, shown: Any, like: Array) -> Any:
        """The last cell's mean lies between its neighbours as it does in `like`."""
        before, last, total = like[:, -3:].T
        share = np.clip((last - before) / np.maximum(total - before, TINY), 0, 1)[:, None]
        between = (1 - share) * shown[:, -2:-1] + share * shown[:, -1:]
        return np.concatenate([shown[:, :-1], between, shown[:, -1:]], axis=1)

    def targets(self, results: Values) -> Savings:
        return Savings(results, self.asset, self.grid)

    def density(self, state: Any, savings: Savings | None) -> Density:
        cells = self.shapes.cells(state)
        inside = cells.below + cells.above
        left, right = inside[:, :-1] * self._sags[0], inside[:, 1:] * self._sags[1]
        if savings is None:
            return Density(cells, left, right)
        below, above = pick(cells.below, savings.cell), pick(cells.above, savings.cell)
        depth = savings.lever * (below + savings.kink * (above - below))
        node = np.arange(1, len(self.grid) - 1)
        left = left * savings.smooth + np.where(node == savings.cell + 1, depth, 0.0)
        right = right * savings.smooth + np.where(node == savings.cell, depth, 0.0)
        return Density(cells, left, right)

    def weights(self, state: Any, density: Density) -> Any:
        return density.cells.shares - along(self._spreading, density.left + density.right, -1)

    def counts(self, state: Any, density: Density) -> Any:
        """The first node stands for the mass at the limit alone, and the second for the rest of
        the first cell too."""
        return np.diff(np.delete(state, 1, axis=1), prepend=0.0)

    def mass(self, state: Any, density: Density) -> Any:
        """Beside a mass point curvature takes more from a node than it has. There it takes less."""
        shares, sag = density.cells.shares, density.left + density.right
        if (value(shares) - along(self._spreading, value(sag), -1)).min() < _NEGATIVE:
            for room in (shares[:, :-2] * self.width[:-1], shares[:, 2:] * self.width[1:]):
                sag = np.where(2 * value(sag) > value(room), room / 2, sag)
        return shares - along(self._spreading, sag, -1)

    def advance(self, state: Any, density: Density, savings: Savings) -> Any:
        cells, overlap, total = density.cells, savings.overlap, state[:, -1:]
        k, t = savings.cell, savings.kink
        # In the cell of the kink, those to its left stay at the limit, and the rest starts higher.
        start = (1 - t) * (1 - 3 * t) * pick(cells.below, k)
        start = start + t * (2 - 3 * t) * pick(cells.above, k)
        below = np.where(np.arange(len(self.width)) == k, start, cells.below)

        # Over each moved cell: the integral of the share who hold more, and the parabola's ends.
        sag = _padded(density.left * savings.turns, 1, 2)
        sag = sag + _padded(density.right * savings.turns, 2, 1)
        area = overlap.width * (total - _padded(state[:, 1:], 1, 0)) - sag
        first = pick(_padded(below * savings.rise, 1, 1) + sag, overlap.source)
        last = pick(_padded(cells.above * savings.rise, 1, 1) - sag, overlap.source)

        first, last = _at_most_twice(first, last), _at_most_twice(last, first)
        s = overlap.share
        part = s * (pick(area, overlap.source) + (1 - s) * (first + s * (last - first)))
        whole = np.bincount(overlap.target.ravel(), area.ravel(), savings.choice.size)
        areas = whole.reshape(len(state), -1)[:, :-1] + np.diff(part, prepend=0.0)
        means = total - areas / self.width
        at_limit = self._at_limit(state, cells, savings, start)
        at_limit = np.where(value(at_limit) > value(means)[:, :1], means[:, :1], at_limit)
        return np.concatenate([at_limit, means, total], axis=1)

    def _at_limit(self, state: Any, cells: CellShapes, savings: Savings, start: Any) -> Any:
        """The CDF at the kink. Its jump at the next node is spread, to keep the law continuous."""
        k = savings.cell
        jumps = cells.shares[:, 1:] - cells.above - _padded(cells.below[:, 1:], 0, 1)
        reached = pick(state, k + 1) - start + savings.kink * pick(jumps, k)
        return reached * clipped(1 + savings.place / _LEAVING, 0, 1)

    def kernels(self, state: Array, savings: Savings, matrix: Array) -> tuple[Kernel, Kernel]:
        """The limit's kink has its curvature from the density, which leaves the mass points."""
        points = atoms(state[:, 0], self.shapes.cells(state).shares, savings, matrix)
        return points.for_choices, points.for_values

    def rough(self) -> Lottery:
        return Lottery(self.grids)

    def ranks(self, state: Any, axis: int) -> Parabolas:
        return self.shapes.ranks(np.sum(state, axis=0))


def _at_most_twice(end: Any, other: Any) -> Any:
    """A sag must not make a parabola fall."""
    steep = value(end) > 2 * abs(value(other))
    return np.where(steep, other * np.copysign(2, value(other)), end) if steep.any() else end


def _padded(x: Any, before: int, after: int) -> Any:
    return np.concatenate([np.zeros((len(x), before)), x, np.zeros((len(x), after))], axis=1)
