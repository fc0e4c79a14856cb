"""Cumulants of v' = H v + B u beyond the second, as sums of tensor powers of impulse responses."""

from dataclasses import dataclass
from math import prod

import numpy as np
from scipy import linalg

from statespace._base import Array
from statespace._numerics import TINY, blocks, symmetric


@dataclass(frozen=True)
class SumOfPowers:
    """The sum over t of weights[t] times a tensor power of atoms[:, t]."""

    weights: Array
    atoms: Array

    def mapped(self, M: Array) -> "SumOfPowers":
        return SumOfPowers(self.weights, M @ self.atoms)

    def at_atoms(self, X: Array, k: int) -> Array:
        """[..., t, n] from X[..., (k indices), n]: its value with atom t in every index."""
        storage = symmetric(len(self.atoms), k)
        values = np.empty((*X.shape[:-2], len(self.weights), X.shape[-1]))
        for t in blocks(len(self.weights), storage.size):
            values[..., t, :] = storage.monomials(self.atoms[:, t]).T @ X
        return values

    def spread(self, values: Array, k: int) -> Array:
        """[..., (k indices), n]: the weighted sum of values[..., t, n] times atom t's power."""
        storage = symmetric(len(self.atoms), k)

        def part(t: slice) -> Array:
            powers = prod((self.atoms[i, t] for i in storage.tuples), start=self.weights[t])
            return powers @ values[..., t, :]

        first, *others = list(blocks(len(self.weights), storage.size)) or [slice(0)]
        total = part(first)
        for t in others:
            total += part(t)
        return total

    def applied(self, X: Array, k: int, left: int) -> Array:
        """The cumulant with k of its indices summed against X, and `left` of them free."""
        return self.spread(self.at_atoms(X, k), left)


def atom_sizes(atoms: Array) -> Array:
    """Each coordinate's size, so that what is cut does not depend on its units."""
    size = np.linalg.norm(atoms, axis=1, keepdims=True)
    return np.maximum(size, 1e-6 * size.max() + TINY)


def impulse_atoms(H: Array, B: Array) -> tuple[Array, Array]:
    """The columns H^t B until their cubes are negligible, and the shock behind each."""
    atoms, power = B, H
    for _ in range(18):
        later = power @ atoms
        atoms, power = np.hstack([atoms, later]), power @ power
        if abs(later / atom_sizes(atoms)).max() < 1e-4:
            break
    return atoms, np.arange(atoms.shape[1]) % B.shape[1]


def few_powers(atoms: Array, weights: Array, n: int) -> SumOfPowers:
    """The same sum of weight * atom^(tensor n), with few atoms.

    Seeded random projections of the powers show which atoms span the others.
    """
    if not weights.any():
        return SumOfPowers(weights[:0], atoms[:, :0])
    scaled, rng, probes = atoms / atom_sizes(atoms), np.random.default_rng(0), 96
    size = np.linalg.norm(scaled, axis=0) ** n
    seen = size >= 1e-18 * size.max()
    atoms, scaled, weights = atoms[:, seen], scaled[:, seen], weights[seen]
    while probes < len(weights):
        sketch = prod([rng.standard_normal((probes, len(atoms))) @ scaled] * n)
        R, order = linalg.qr(sketch, mode="r", pivoting=True)
        rank = int((abs(np.diag(R)) > 1e-12 * abs(R[0, 0])).sum())
        if rank < probes - 16:
            few = linalg.solve_triangular(R[:rank, :rank], R[:rank] @ weights[order])
            return SumOfPowers(few, atoms[:, order[:rank]])
        probes *= 2
    return SumOfPowers(weights, atoms)
