"""Where the households of one block can be."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from statespace._agents.markov import MarkovChain
from statespace._autodiff import as_array, broadcast
from statespace._base import Array, ModelError, listing, stated


@dataclass(frozen=True, eq=False)
class Space:
    """Arrays have the `shape` (income, *grids). `name` is the block's.

    The first axis has a row for each mix of the income states and the `options`, the first slowest.

    income : the names of the income states. shares : their joint stationary probabilities.
    states : each income state, option, asset and draw, as an array that broadcasts to that shape.
    options : the values of each discrete state that stages bring; an age comes first.
    cohorts : the share of each age, or a single one.
    """

    name: str
    grids: Mapping[str, Array]
    income: tuple[str, ...]
    shares: Array
    states: dict[str, Array]
    shape: tuple[int, ...]
    options: Mapping[str, Array]
    cohorts: Array

    @classmethod
    def of(
        cls,
        name: str,
        grids: Mapping[str, Array],
        income: Mapping[str, MarkovChain],
        options: Mapping[str, Array],
        cohorts: Array,
    ) -> "Space":
        shares = reduce(np.kron, [np.ones(1), *(c.stationary for c in income.values())])
        discrete = {**{key: chain.values for key, chain in income.items()}, **options}
        levels = np.meshgrid(*discrete.values(), indexing="ij")
        rows = np.zeros(prod(map(len, discrete.values())))
        axes = np.meshgrid(rows, *grids.values(), indexing="ij", sparse=True)
        states = {k: x.reshape(axes[0].shape) for k, x in zip(discrete, levels)}
        states |= dict(zip(grids, axes[1:]))
        for x in states.values():
            x.flags.writeable = False
        shape = tuple(x.size for x in axes)
        return cls(name, grids, tuple(income), shares, states, shape, options, cohorts)

    @property
    def discrete(self) -> tuple[str, ...]:
        """The names of the states that differ by row."""
        return *self.income, *self.options

    @property
    def nodes(self) -> Array:
        """The flat position of each."""
        return np.arange(prod(self.shape)).reshape(self.shape)

    def stride(self, option: str) -> int:
        """The rows from one of its values to the next."""
        sizes = [len(x) for x in self.options.values()]
        return prod(sizes[list(self.options).index(option) + 1 :])

    def by_cohort(self) -> Array:
        """The rows, as (income, age, the other options)."""
        return np.arange(self.shape[0]).reshape(len(self.shares), len(self.cohorts), -1)

    def on_rows(self, rows: Array) -> "Space":
        """With these rows along the first axis, in any order and any number of times."""
        states = self.states | {k: self.states[k][rows] for k in self.discrete}
        return replace(self, states=states, shape=(len(rows), *self.shape[1:]))

    def on_points(self, asset: str, points: Array) -> "Space":
        """With another grid for one asset."""
        grids = {**self.grids, asset: points}
        along = points.reshape([-1 if n > 1 else 1 for n in self.states[asset].shape])
        shape = self.shape[0], *map(len, grids.values())
        return replace(self, grids=grids, states=self.states | {asset: along}, shape=shape)

    def points(self, flat: Array) -> Array:
        """An order for these entries of a flat array (..., *shape), in which households move little
        or only one way: their age, or else where on the asset grids they lie."""
        if (ages := len(self.cohorts)) > 1:
            return flat // (prod(self.shape) // (len(self.shares) * ages)) % ages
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
        where = {
            k: broadcast(self.states[k], self.shape)[at] for k in (*self.discrete, *self.grids)
        }
        return f"grid point {at}, where {stated(where)}"
