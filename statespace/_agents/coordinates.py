"""The unknowns by which a system describes a household's distribution and values.

All are zero at the steady state. A reduction replaces these with smaller ones.
"""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from statespace._agents.household import Household
from statespace._agents.markov import closed_groups
from statespace._autodiff.tracer import along
from statespace._base.frozen import Array
from statespace._storage.archive import storable


class Coordinates(Protocol):
    """`expand` maps `size` numbers to the full array, and `compress` maps back.

    For values, `compress` must be affine, so that it commutes with the expectation, and undo
    `expand` to first order.
    """

    size: int

    def expand(self, coordinates: Any) -> Any: ...

    def compress(self, full: Any) -> Any: ...


@storable
class GridValues:
    """Every expected value, as a deviation relative to its steady state."""

    def __init__(self, W: Array) -> None:
        self.centre, self.scale, self.size = W, value_scale(W), W.size

    def expand(self, coordinates: Any) -> Any:
        return self.centre + self.scale * coordinates.reshape(self.centre.shape)

    def compress(self, full: Any) -> Any:
        return ((full - self.centre) / self.scale).ravel()


def value_scale(W: Array) -> Array:
    """|W| for a value of one sign; for any other, its largest magnitude."""
    scale = abs(W)
    for own, size in zip(W, scale):
        if not ((own > 0).all() or (own < 0).all()):
            size[...] = size.max() or 1.0
    return scale


@storable
class GridDistribution:
    """Every point of the law's state, less one for each total that cannot change.

    Keeping those points would give the system false unit roots.
    """

    def __init__(self, household: Household, saved: Array, inputs: dict[str, Any]) -> None:
        self.centre = saved
        position = np.arange(saved.size).reshape(len(saved), -1)
        totals = [np.array([e]) for e in range(len(saved))]
        if household.transition is not None:  # income shares move; only closed groups are fixed
            totals = closed_groups(household._income_matrix(inputs))
        dropped, rows, columns = [], [], []
        for group in totals:
            members = position[group, -1] if household._law.cumulative else position[group].ravel()
            dropped.append(members[np.argmax(saved.ravel()[members])])
            columns.append(members)
            rows.append(np.full(len(members), dropped[-1]))
        self.kept = np.delete(position.ravel(), dropped)
        self.size = len(self.kept)
        row, column = np.concatenate(rows), np.concatenate(columns)
        balance = sparse.csr_array((np.ones(len(row)), (row, column)), shape=(saved.size,) * 2)
        self.matrix = sparse.csr_array((sparse.eye_array(saved.size) - balance)[:, self.kept])

    def expand(self, coordinates: Any) -> Any:
        return self.centre + along(self.matrix, coordinates, 0).reshape(self.centre.shape)

    def compress(self, full: Any) -> Any:
        return (full - self.centre).take(self.kept)


@storable
class CarriedDistribution(GridDistribution):
    """Last period's masses, and then its choices, scaled to move about as much as a mass does."""

    def __init__(self, household: Household, saved: Array, inputs: dict[str, Any]) -> None:
        super().__init__(household, saved[0], inputs)
        self.masses, self.choices = self.size, saved[1:]
        typical = np.tensordot(abs(saved[1:]), saved[0], saved.ndim - 1)
        floor = np.where(typical > 0, typical, 1.0).reshape(-1, *(1,) * (saved.ndim - 1))
        self.scale = (abs(self.choices) + floor) / np.maximum(saved[0], 1e-3 / saved[0].size)
        self.size += self.choices.size

    def expand(self, coordinates: Any) -> Any:
        mass, choices = super().expand(coordinates[: self.masses]), coordinates[self.masses :]
        moved = self.choices + self.scale * choices.reshape(self.choices.shape)
        return np.concatenate([mass[None], moved])

    def compress(self, full: Any) -> Any:
        choices = (full[1:] - self.choices) / self.scale
        return np.concatenate([super().compress(full[0]), choices.ravel()])
