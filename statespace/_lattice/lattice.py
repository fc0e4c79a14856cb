"""Households at every node of a grid of aggregate states.

A node is a state z of the chain and a point x, which holds moments of the distribution or the price
that clears the market. Arrays have the shape (states, points, income, assets).
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from math import prod

import numpy as np

from statespace._agents import corners
from statespace._base import Array, ModelError, budget, check_fits, listing, stated
from statespace._lattice.setting import Results, Setting, of_cases
from statespace._numerics import EXACT, TINY


class OffGrid(ModelError):
    """The economy needs points beyond one of the lattice's axes."""

    def __init__(self, message: str, axis: str = "") -> None:
        super().__init__(message)
        self.axis = axis


class Lattice:
    """axes : the grid of each coordinate of x, by name. points : (points, coordinates).

    W, results : the values, and the step's results on them. They start from the steady state's.
    """

    def __init__(
        self,
        economy: Setting,
        axes: Mapping[str, Array],
        solved: tuple[Array, Results] | None = None,
    ) -> None:
        self.economy, self.axes, statics = economy, dict(axes), economy.statics
        nodes = np.meshgrid(*axes.values(), indexing="ij")
        self.points = np.stack(nodes, -1).reshape(-1, len(axes))
        n, points, *_ = self.shape = (len(economy.P), len(self.points), *economy.space.shape)
        needed = 8 * (100 * prod(self.shape) + (n * points) ** 2)
        what = f"A grid of {points} points in {listing(axes)}"
        check_fits(needed, budget(), what, "Use fewer points, or another method.")
        cases = np.repeat(np.arange(n), points), np.tile(self.points[:, 0], n)
        self.inputs, at_rest = economy.inputs(*cases), economy.state.W
        if statics.market:
            self.supply = statics.solve(*cases)[statics.market].reshape(n, points)
        W = np.broadcast_to(at_rest[:, None, None], (len(at_rest), *self.shape))
        self.W = solved[0] if solved else W
        self.results = solved[1] if solved else self.choose(self.W)

    @cached_property
    def steps(self) -> Callable[..., Results]:
        """All nodes in one call, if the user's step is seen to take that."""
        economy, W = self.economy, self.W.reshape(len(self.W), -1, *self.shape[2:])
        W = W * np.linspace(1, 1.001, W.shape[1])[:, None, None]  # so that mixing nodes shows
        probes = [0, W.shape[1] // 2, -1]
        alone = economy.steps_apart(W[:, probes], of_cases(self.inputs, probes))
        with suppress(Exception):  # whatever a step does with a column where it expects a number
            together = economy.steps_together(W, self.inputs)
            pairs = ((together[name][probes], x) for name, x in alone.items())
            if all(np.allclose(*pair, 1e-9, EXACT, equal_nan=True) for pair in pairs):
                return economy.steps_together
        return economy.steps_apart

    def choose(self, W: Array) -> Results:
        results = self.steps(W.reshape(len(W), -1, *self.shape[2:]), self.inputs)
        return {key: x.reshape(self.shape) for key, x in results.items()}

    def weights(self, x: Array) -> Array:
        """(..., points): linear interpolation at the points x, (..., coordinates)."""
        flat = x.reshape(-1, x.shape[-1])
        dense = np.zeros((len(flat), len(self.points)))
        for index, share in corners(self.axes.values(), flat.T, clip=False):
            dense[np.arange(len(flat)), index] = share
        return dense.reshape(*x.shape[:-1], -1)

    def check(self, results: Results) -> None:
        """Refuse as a period does, naming the first node that is at fault."""
        period = self.economy.period
        is_positive = all((results[k] > 0).all() for k in period.positive if k in results)
        if is_positive and all(np.isfinite(x).all() for x in results.values()):
            return
        for z, point in np.ndindex(*self.shape[:2]):
            try:
                period.check({key: x[z, point] for key, x in results.items()})
            except ModelError as error:
                at = stated(zip(self.axes, self.points[point]))
                raise ModelError(f"In aggregate state {z}, at {at}: {error}") from None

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
