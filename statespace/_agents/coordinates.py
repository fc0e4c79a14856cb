"""The unknowns by which a system describes a household's distribution and values.

All are zero at the steady state. A reduction replaces these with smaller ones.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from statespace._agents.laws import Law
from statespace._autodiff import along
from statespace._base import Array


class Coordinates(Protocol):
    """`expand` maps `size` numbers to the full array, and `compress` maps back.

    For values, `compress` must be affine, so that it commutes with the expectation, and undo
    `expand` to first order.
    """

    size: int

    def expand(self, coordinates: Any) -> Any: ...

    def compress(self, full: Any) -> Any: ...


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


class GridDistribution:
    """Every entry of the law's state, less one for each total that cannot change.

    Keeping those would give the system false unit roots. `matrix` spreads the `kept` entries over
    all, so that the totals stay.
    """

    def __init__(self, centre: Array, kept: Array, matrix: sparse.csr_array) -> None:
        self.centre, self.kept, self.matrix, self.size = centre, kept, matrix, len(kept)

    @classmethod
    def of(cls, law: Law, state: Array, groups: Sequence[Array]) -> "GridDistribution":
        """`groups` are the sets of income states whose mass is fixed."""
        position = np.arange(state.size).reshape(state.shape)
        members = [law.totals(position)[group].ravel() for group in groups]
        dropped = [own[np.argmax(state.take(own))] for own in members]
        kept, columns = np.delete(position, dropped), np.concatenate([np.zeros(0, int), *members])
        rows = np.repeat(np.array(dropped, int), list(map(len, members)))
        balance = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(state.size,) * 2)
        return cls(state, kept, sparse.csr_array((sparse.eye_array(state.size) - balance)[:, kept]))

    def expand(self, coordinates: Any) -> Any:
        return self.centre + along(self.matrix, coordinates, 0).reshape(self.centre.shape)

    def compress(self, full: Any) -> Any:
        return (full - self.centre).take(self.kept)


class CarriedDistribution:
    """Last period's masses, and then its choices, scaled to move about as much as a mass does."""

    def __init__(self, masses: GridDistribution, choices: Array) -> None:
        self.masses, self.choices, self.size = masses, choices, masses.size + choices.size
        mass = masses.centre
        self.kept = np.append(masses.kept, mass.size + np.arange(choices.size))
        typical = np.tensordot(abs(choices), mass, mass.ndim)
        floor = np.where(typical > 0, typical, 1.0).reshape(-1, *(1,) * mass.ndim)
        self.scale = (abs(choices) + floor) / np.maximum(mass, 1e-3 / mass.size)

    def expand(self, coordinates: Any) -> Any:
        n = self.masses.size
        moved = self.choices + self.scale * coordinates[n:].reshape(self.choices.shape)
        return np.concatenate([self.masses.expand(coordinates[:n])[None], moved])

    def compress(self, full: Any) -> Any:
        choices = (full[1:] - self.choices) / self.scale
        return np.concatenate([self.masses.compress(full[0]), choices.ravel()])
