"""Where the households of one block can be."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from statespace._agents.markov import MarkovChain
from statespace._autodiff import as_array, broadcast
from statespace._base import Array, ModelError, listing, read_only, stated


@dataclass(frozen=True, eq=False)
class Space:
    """Arrays have the `shape` (income, *grids). `name` is the block's.

    income : the names of the income states. shares : their joint stationary probabilities.
    states : each income state, asset and draw, as an array that broadcasts to that shape.
    """

    name: str
    grids: Mapping[str, Array]
    income: tuple[str, ...]
    shares: Array
    states: dict[str, Array]
    shape: tuple[int, ...]

    @classmethod
    def of(
        cls, name: str, grids: Mapping[str, Array], income: Mapping[str, MarkovChain]
    ) -> "Space":
        shares = reduce(np.kron, [np.ones(1), *(c.stationary for c in income.values())])
        levels = np.meshgrid(*(c.values for c in income.values()), indexing="ij")
        axes = np.meshgrid(shares, *grids.values(), indexing="ij", sparse=True)
        states = {k: read_only(x.reshape(axes[0].shape)) for k, x in zip(income, levels)}
        states |= {k: read_only(x) for k, x in zip(grids, axes[1:])}
        return cls(name, grids, tuple(income), shares, states, tuple(x.size for x in axes))

    def on_rows(self, rows: Array) -> "Space":
        """With these income states along the first axis, in any order and any number of times."""
        states = self.states | {k: self.states[k][rows] for k in self.income}
        return replace(self, states=states, shape=(len(rows), *self.shape[1:]))

    def on_points(self, asset: str, points: Array) -> "Space":
        """With another grid for one asset."""
        grids = {**self.grids, asset: points}
        along = points.reshape([-1 if n > 1 else 1 for n in self.states[asset].shape])
        shape = self.shape[0], *map(len, grids.values())
        return replace(self, grids=grids, states=self.states | {asset: along}, shape=shape)

    def points(self, flat: Array) -> Array:
        """Where on the asset grids these entries of a flat array (..., *grids) lie."""
        return flat % prod(self.shape[1:])

    def shaped(self, what: str, x: Any) -> Any:
        try:
            return broadcast(as_array(x), self.shape)
        except (ValueError, TypeError):
            raise ModelError(
                f"{what} has shape {np.shape(x)}; it must be numbers that broadcast to "
                f"{self.shape}, which is (income, {listing(self.grids)})."
            ) from None

    def locate(self, point: Iterable[Any]) -> str:
        at = tuple(map(int, point))
        where = {k: broadcast(self.states[k], self.shape)[at] for k in (*self.income, *self.grids)}
        return f"grid point {at}, where {stated(where)}"
