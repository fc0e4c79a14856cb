"""What a tensor comes to if each period moves it along every axis and adds the same news.

This is a Stein equation. Doubling solves any in about eight passes over the tensor. In the
eigenvectors of the laws of motion it is a division, and takes two: one there and one back. Those
are used only where they are so well conditioned that little is lost to rounding.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import product, takewhile
from math import prod
from typing import TypeAlias

import numpy as np
from scipy import sparse

from statespace._base import Array, replaced
from statespace._dynamics.packed import moved_by
from statespace._numerics import TINY, NotConverged, Powers, symmetric

Axes: TypeAlias = Sequence[tuple["Mover", int]]  # for each: its law, and how many indices it packs
_EACH = 200_000  # entries up to which each must settle, and not only each column
_FEW = 4_000  # entries up to which eigenvectors do not pay
_AMPLIFIED = 1e7  # the largest product of condition numbers, one for each index
_DIVERGES = (
    "A sum over past periods diverges, because a root lies on the unit circle or too near it. "
    "Make the persistent processes stationary, or solve to first order."
)


class Eigenbasis:
    """A real basis in which M only scales and rotates: Re u + Im u for each eigenvector u.

    partner : the place of each root's conjugate. condition : with the coordinates in `sizes`.
    """

    def __init__(self, M: Array, sizes: Array) -> None:
        self.roots, vectors = np.linalg.eig(M * sizes / sizes[:, None])
        self.partner = np.arange(len(M)) + np.sign(self.roots.imag).astype(int)
        s = np.linalg.svd(basis := vectors.real + vectors.imag, compute_uv=False)
        self.condition = s[0] / max(s[-1], 1e-16)
        self.is_current = False  # whether tensors are in this basis already
        self.basis = sizes[:, None] * basis
        self.inverse = np.linalg.inv(basis) / sizes if self.condition < _AMPLIFIED else basis
        self._spectra: dict[int, _Spectrum] = {}

    def of_power(self, k: int) -> "_Spectrum":
        if k not in self._spectra:
            self._spectra[k] = _Spectrum(self.roots, self.partner, k)
        return self._spectra[k]


class _Spectrum:
    """Of k packed indices: the `roots`, and the maps `there` from the real coordinates to those on
    the eigenvectors, and `back`. A real tensor is known from one `half` of each conjugate pair."""

    def __init__(self, roots: Array, partner: Array, k: int) -> None:
        storage = symmetric(len(roots), k)
        choices = [((0.5 - 0.5j, i), (0.5 + 0.5j, partner[i])) for i in storage.tuples]
        weights, columns = [], []
        for choice in product(*choices):
            weights.append(prod(weight for weight, _ in choice))
            columns.append(storage.position[tuple(i for _, i in choice)])
        starts = np.arange(storage.size + 1) * 2**k
        entries = np.tile(weights, storage.size), np.ravel(columns, order="F"), starts
        self.there = sparse.csr_array(entries, shape=(storage.size,) * 2)
        self.there.sum_duplicates()
        self.back, self.roots = self.there.conj(), roots[storage.tuples].prod(axis=0)
        self._side = np.sign(columns[-1] - np.arange(storage.size))  # of each one's conjugate

    @cached_property
    def half(self) -> "_Spectrum":
        """The real part of what its `back` gives is the whole tensor."""
        kept = np.flatnonzero(self._side >= 0)
        back = self.back[:, kept] @ sparse.diags_array(1.0 + self._side[kept])
        return replaced(self, roots=self.roots[kept], there=self.there[kept], back=back)


class Mover:
    """A law of motion x' = M x. Its eigenvectors may be used if the `sizes` of x are given."""

    def __init__(self, M: Array, sizes: Array | None = None) -> None:
        self.M, self.sizes, self.powers = M, sizes, Powers(M)

    @classmethod
    def with_variance(cls, M: Array, variance: Array, exact: int) -> "Mover":
        """The first `exact` entries of x have units of their own; the others share theirs."""
        sizes = np.sqrt(abs(variance.diagonal()))
        sizes[exact:] = sizes[exact:].max(initial=0)
        return cls(M, np.maximum(sizes, sizes[sizes > TINY].min(initial=1.0)))

    @cached_property
    def eigen(self) -> Eigenbasis:
        assert self.sizes is not None
        return Eigenbasis(self.M, self.sizes)

    def pays_to_turn(self, entries: int) -> bool:
        """Whether a tensor of so many entries, with two such indices, is best kept `turned`."""
        return entries > _FEW and self.eigen.condition**2 < _AMPLIFIED / 100

    def turned(self) -> "Mover":
        """The same law for the coordinates in its `eigen` basis."""
        eigen = self.eigen
        M = eigen.inverse @ self.M @ eigen.basis
        return replaced(self, M=M, powers=Powers(M), eigen=replaced(eigen, is_current=True))


def accumulated(axes: Axes, news: Array, moves_news: bool = False) -> Array:
    """Solve X = news + (X moved along all axes). With `moves_news` the first axis moves both."""
    if not news.any():
        return np.zeros(news.shape)
    diagonal = axes[:-1] if axes[-1][0].sizes is None and axes[-1][1] == 1 else axes
    if (
        news.size > _FEW
        and all(law.sizes is not None for law, _ in diagonal)
        and prod(law.eigen.condition**k for law, k in diagonal) < _AMPLIFIED
    ):
        last = axes[-1][0] if len(diagonal) < len(axes) else None
        return _by_eigenvectors(diagonal, last, news, moves_news)
    law, k = axes[0]
    return _by_doubling(axes, moved_by([(law.M, k)], news) if moves_news else news)


def _by_eigenvectors(axes: Axes, last: Mover | None, news: Array, moves_news: bool) -> Array:
    """A `last` axis keeps its coordinates, and is solved by doubling. Turned axes come last."""
    spectra = [law.eigen.of_power(k) for law, k in axes]
    spectra[0] = spectra[0].half
    others = [(law.eigen, k) for law, k in takewhile(lambda x: not x[0].eigen.is_current, axes)]
    Z = moved_by([(eigen.inverse, k) for eigen, k in others], news)
    for axis, spectrum in enumerate(spectra):
        Z = _along(axis, spectrum.there, Z)
        if moves_news and not axis:
            Z *= spectrum.roots.reshape(-1, *[1] * (Z.ndim - 1))
    factors = reduce(np.multiply.outer, [spectrum.roots for spectrum in spectra])
    if last is None:
        Z /= 1 - factors
    else:
        columns = _by_columns(last.powers, Z.reshape(factors.size, -1).T, factors.ravel())
        Z = columns.T.reshape(Z.shape)
    for axis, spectrum in reversed(list(enumerate(spectra))):
        Z = _along(axis, spectrum.back, Z)
    return moved_by([(eigen.basis, k) for eigen, k in others], np.ascontiguousarray(Z.real))


def _along(axis: int, M: sparse.csr_array, X: Array) -> Array:
    X = X.swapaxes(0, axis)
    return (M @ X.reshape(len(X), -1)).reshape(-1, *X.shape[1:]).swapaxes(0, axis)


def _matters(change: Array, size: Array, largest: float) -> Array:
    """The next step is about the square of this one. Entries may differ in scale."""
    return change > 1e-8 * size + 1e-100 * largest


def _by_columns(powers: Powers, news: Array, factors: Array) -> Array:
    """Solve X = news + M X diag(factors) by doubling. Columns with small factors end early."""
    order = np.argsort(-abs(factors))
    X, factors = np.ascontiguousarray(news[:, order], dtype=complex), factors[order]
    parts, n = X.view(float), len(order)  # M is real, so it moves the two parts alike
    with np.errstate(all="ignore"):
        for doublings in range(40):
            step = powers[doublings] @ (X[:, :n] * factors[:n]).view(float)
            live = parts[:, : 2 * n]
            live += step
            size = abs(live)
            if not np.isfinite(largest := size.max()):
                break
            is_large = _matters(np.abs(step, out=step), size, largest)
            if not (unsettled := np.flatnonzero(is_large.any(axis=0))).size:
                return X[:, np.argsort(order)]
            n, factors = unsettled[-1] // 2 + 1, factors**2
    raise NotConverged(_DIVERGES)


def _by_doubling(axes: Axes, news: Array) -> Array:
    """Each step doubles the number of terms of the series."""
    X = np.array(news, order="C")
    with np.errstate(all="ignore"):
        for doublings in range(40):
            step = moved_by([(law.powers[doublings], k) for law, k in axes], X)
            X += step
            change, size = np.abs(step, out=step), abs(X)
            if X.size > _EACH:
                change, size = (x.max(axis=tuple(range(X.ndim - 1))) for x in (change, size))
            if not np.isfinite(largest := size.max()):
                break
            if not _matters(change, size, largest).any():
                return X
    raise NotConverged(_DIVERGES)
