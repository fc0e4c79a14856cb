"""A grid of aggregate states, with the households' choices at each node."""

from collections.abc import Mapping

import numpy as np

from statespace._agents import corners
from statespace._base import Array, ModelError
from statespace._lattice.setting import Results, Setting
from statespace._numerics import TINY


class OffGrid(ModelError):
    """The economy needs points beyond one of the lattice's axes."""

    def __init__(self, message: str, axis: str = "") -> None:
        super().__init__(message)
        self.axis = axis


class Nodes:
    """axes : the grid of each coordinate, by name. points : (points, coordinates).

    results : those of the step, in the `shape` (states, points, income, assets).
    """

    results: Results

    def __init__(self, economy: Setting, axes: Mapping[str, Array]) -> None:
        self.economy, self.axes = economy, dict(axes)
        nodes = np.meshgrid(*axes.values(), indexing="ij")
        self.points = np.stack(nodes, -1).reshape(-1, len(axes))
        self.shape = (len(economy.P), len(self.points), *economy.space.shape)

    def weights(self, x: Array) -> Array:
        """(..., points): linear interpolation at the points x, (..., coordinates)."""
        flat = x.reshape(-1, x.shape[-1])
        dense = np.zeros((len(flat), len(self.points)))
        for index, share in corners(self.axes.values(), flat.T, clip=False):
            dense[np.arange(len(flat)), index] = share
        return dense.reshape(*x.shape[:-1], -1)

    def clearing(self, excess: Array) -> tuple[int, float]:
        """The interval of the price grid in which an excess demand is zero, and where in it."""
        j = int(np.argmax(excess[:-1] * excess[1:] <= 0))
        if excess[j] * excess[j + 1] > 0:  # beyond the grid, on the side that comes closer
            j = 0 if abs(excess[0]) < abs(excess[-1]) else len(excess) - 2
        return j, float(excess[j] / (excess[j] - excess[j + 1] or TINY))

    def price(self, excess: Array) -> float:
        j, share = self.clearing(excess)
        return float(self.points[j, 0] + share * (self.points[j + 1, 0] - self.points[j, 0]))

    def off_grid(self, name: str, cause: str, needed: float) -> OffGrid:
        grid = self.axes[name]
        margin = (grid[-1] - grid[0]) / 4
        low, high = min(grid[0], needed - margin), max(grid[-1], needed + margin)
        return OffGrid(
            f"{cause}, outside the grid of {name}, [{grid[0]:.6g}, {grid[-1]:.6g}]. Widen it, as "
            f"in grids={{'{name}': np.linspace({low:.4g}, {high:.4g}, {len(grid)})}}.",
            name,
        )
