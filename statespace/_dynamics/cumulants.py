"""Joint cumulants of the pruned states, and covariances of their products.

    v' = H v + B u,    w' = J w + F[:vv:]

with independent u, and w of mean zero. :ab...: is a Wick product, the product less all that its
factors' cumulants explain. The joint cumulant of such products is a sum over the partitions of
their factors that connect all of them and have no block within one (the diagram formula; see
Giraitis and Surgailis 1986). Each block contributes a cumulant of v and w, so the covariance of
the cubic terms, with its r^6 entries, is applied to coefficients without ever being formed.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import linalg

from statespace._base import Array
from statespace._numerics import TINY, Modes, Powers, stein

Leg = tuple[int, str]  # the product that a factor belongs to, and "v" or "w"
Operands = list[tuple[Array, str]]  # of an einsum, with their subscripts
_PATH = ("greedy", 2**40)  # without a limit on the size of its intermediates, einsum keeps to BLAS


@dataclass(frozen=True)
class SumOfPowers:
    """The sum over t of weights[t] times a tensor power of atoms[:, t]."""

    weights: Array
    atoms: Array

    def forms(self, letters: str, kinds: Sequence[Any]) -> Iterator[tuple[float, Operands]]:
        t = letters[0].upper()
        yield 1.0, [(self.weights, t), *((self.atoms, c + t) for c in letters)]


@dataclass(frozen=True)
class Confined:
    """A cumulant of (w, v, v, v, v): the symmetric part of core[w, v, basis, basis, basis].

    Three of its four v always stem from the discrete shocks, which reach few directions.
    """

    core: Array
    basis: Array

    def forms(self, letters: str, kinds: Sequence[Any]) -> Iterator[tuple[float, Operands]]:
        for kind, count in Counter(kinds[1:]).items():
            single = letters[1 + kinds[1:].index(kind)]
            rest = letters[1:].replace(single, "")
            core = (self.core, letters[0] + single + rest.upper())
            yield count / 4, [core, *((self.basis, c + c.upper()) for c in rest)]


def _forms(tensor: Any, letters: str, kinds: Sequence[Any]) -> list[tuple[float, Operands]]:
    """The tensor as a weighted sum of einsum products; factors of one kind can be exchanged."""
    if isinstance(tensor, np.ndarray):
        return [(1.0, [(tensor, letters)])]
    return [] if tensor is None else list(tensor.forms(letters, kinds))


def _contract(operands: Operands, output: str) -> Array:
    arrays, labels = zip(*operands)
    return np.einsum(f"{','.join(labels)}->{output}", *arrays, optimize=_PATH)


class Cumulants:
    """Tensors are keyed by their factors, w first: "vv", "wvv", "wwv" and so on.

    `shocks` is (7, m), the cumulants of u by order. `degree` is that of the polynomials to come.
    The first `exact` entries of v have units of their own; the others share theirs.
    """

    def __init__(
        self, H: Array, B: Array, shocks: Array, J: Array, F: Array, degree: int, exact: int
    ) -> None:
        self.r, self.q, self._H, self._J, self._powers = len(H), len(J), H, J, Powers(J)
        self.known: dict[str, Any] = {"vv": stein(Powers(H), B @ B.T, Modes([H.T]))}
        skewed = np.flatnonzero(abs(shocks[3:]).max(axis=0, initial=0) > 0)
        if degree > 1 and self.r and skewed.size:
            atoms, source = _responses(H, B[:, skewed])
            for n in range(3, 2 * degree + 1):
                self.known["v" * n] = _sum_of_powers(atoms, shocks[n, skewed][source], n)
            if degree > 2 and self.q:
                self.known["wvvvv"] = self._fifth(F, atoms, exact)
        if degree < 3:
            return
        drive = (F, "vv")
        for n in range(1, 4):
            self._solve("w" + "v" * n, self.joint(drive, *[(None, "v")] * n))
        for n in range(3):
            free = [(None, "v")] * n
            cross, own = self.joint((J, "w"), drive, *free), self.joint(drive, drive, *free)
            if cross is not None:
                own = cross + cross.swapaxes(0, 1) + (0 if own is None else own)
            self._solve("ww" + "v" * n, own)

    def _stationary(self, news: Array, laws: list[Array], with_w: bool = False) -> Array:
        """The cumulant to which each period's drive adds `news`; `laws` move its other axes."""
        moved = Modes([np.eye(self.q)] * with_w + [law.T for law in laws])(news.reshape(self.q, -1))
        modes = Modes([self._J.T] * with_w + [law.T for law in laws])
        return stein(self._powers, moved, modes).reshape(news.shape)

    def _solve(self, key: str, news: Array | None) -> None:
        if news is not None and news.size:
            self.known[key] = self._stationary(news, [self._H] * key.count("v"), key[1] == "w")

    def _fifth(self, F: Array, atoms: Array, exact: int) -> Confined:
        # It enters the variance at the sixth order only, so its basis is cut where it gets dear.
        scale = _scale(atoms)
        scale[exact:] = scale[exact:].max(initial=0)
        U, s, _ = np.linalg.svd(atoms / scale, full_matrices=False)
        cheap = min(int((s > 1e-12 * s[0]).sum()), int((3e5 / (self.q * self.r)) ** (1 / 3)))
        U = U[:, : max(cheap, int((s > 3e-3 * s[0]).sum()))]
        basis, project = scale * U, U.T / scale.T

        def power(n: int, general: str, confined: str) -> list[Operands]:
            if (tensor := self.known["v" * n]) is None:
                return []
            t, small = general[0].upper(), project @ tensor.atoms
            factors = [(tensor.atoms, c + t) for c in general] + [(small, c + t) for c in confined]
            return [[(tensor.weights, t), *factors]]

        diagrams = [(1, sixth) for sixth in power(6, "cda", "ijl")]
        diagrams += [(8, [(self.known["vv"], "ca"), *fourth]) for fourth in power(4, "d", "ijl")]
        diagrams += [(6, x + y) for x, y in zip(power(3, "ca", "i"), power(3, "d", "jl"))]
        news = np.zeros((self.q, self.r, *[len(project)] * 3))
        for count, operands in diagrams:
            news += count * _contract([(F, "bcd"), *operands], "baijl")
        news = _symmetrised(news, 3)
        return Confined(self._stationary(news, [self._H] + [project @ self._H @ basis] * 3), basis)

    def joint(self, *products: tuple[Array | None, str]) -> Array | None:
        """The joint cumulant of Wick products, each given as (coefficients, factors); None if zero.

        Coefficients have a row axis and one axis for each factor, and are symmetric in v. A
        product without them keeps its factors' axes. The result has the row axes, then the
        remaining w, then the remaining v.
        """
        legs = tuple((i, leg) for i, (_, factors) in enumerate(products) for leg in factors)
        free = tuple(X is None for X, _ in products)
        letter, kinds = "abcdef", _kinds(legs, free)
        given = [
            (X, "xyz"[i] + "".join(c for c, leg in zip(letter, legs) if leg[0] == i))
            for i, (X, _) in enumerate(products)
            if X is not None
        ]
        loose = {k: "".join(c for c, kind in zip(letter, kinds) if kind == (-1, k)) for k in "wv"}
        output = "".join(labels[0] for _, labels in given) + loose["w"] + loose["v"]
        total = None
        for diagram, count in _diagrams(legs, free):
            blocks = [
                _forms(
                    self.known.get("".join(legs[n][1] for n in block)),
                    "".join(letter[n] for n in block),
                    [kinds[n] for n in block],
                )
                for block in diagram
            ]
            for forms in product(*blocks):
                operands = given + [operand for _, own in forms for operand in own]
                term = count * prod(weight for weight, _ in forms) * _contract(operands, output)
                total = term if total is None else np.add(total, term, out=total)
        return None if total is None else _symmetrised(total, len(loose["v"]))

    def mean(self, X: Array, factors: str) -> Array:
        """E X[factors], for a plain product of two or three factors."""
        letters = "abc"[: len(factors)]
        for _, operands in _forms(self.known.get(factors), letters, factors):
            return _contract([(X, "x" + letters), *operands], "x")
        return np.zeros(len(X))


def _kinds(legs: Sequence[Leg], free: Sequence[bool]) -> list[Leg]:
    """Factors of one kind can be exchanged: those of one symmetric coefficient, or the free."""
    return [(-1 if free[i] else i, leg) for i, leg in legs]


def _partitions(items: Sequence[int]) -> Iterator[list[list[int]]]:
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [[items[0]], *rest]
        for i, block in enumerate(rest):
            yield [*rest[:i], [items[0], *block], *rest[i + 1 :]]


@cache
def _diagrams(legs: tuple[Leg, ...], free: tuple[bool, ...]) -> list[tuple[list[list[int]], int]]:
    """One of each kind of partition that counts, and how many are alike by symmetry."""
    counts: Counter[Any] = Counter()
    examples, kinds = {}, _kinds(legs, free)
    for partition in _partitions(range(len(legs))):
        touched = [{legs[n][0] for n in block} for block in partition]
        reached = set(touched[0])
        for _ in touched:
            reached = reached.union(*(t for t in touched if t & reached))
        if len(reached) == len(free) and all(len(t) > 1 for t in touched):
            kind = tuple(sorted(tuple(sorted(kinds[n] for n in block)) for block in partition))
            counts[kind] += 1
            examples[kind] = [sorted(block, key=lambda n: legs[n][1] == "v") for block in partition]
    return [(examples[kind], count) for kind, count in counts.items()]


def _symmetrised(X: Array, n: int) -> Array:
    """The average over all orders of the last n axes."""
    for k in range(2, n + 1):
        total = X.copy()
        for other in range(1, k):
            total += X.swapaxes(-k, -other)
        X = np.divide(total, k, out=total)
    return np.ascontiguousarray(X)


def _scale(atoms: Array) -> Array:
    """Each coordinate's size, so that what is cut does not depend on its units."""
    size = np.linalg.norm(atoms, axis=1, keepdims=True)
    return np.maximum(size, 1e-6 * size.max() + TINY)


def _responses(H: Array, B: Array) -> tuple[Array, Array]:
    """The columns H^t B until their cubes are negligible, and the shock behind each."""
    atoms, power = B, H
    for _ in range(18):
        later = power @ atoms
        atoms, power = np.hstack([atoms, later]), power @ power
        if abs(later / _scale(atoms)).max() < 1e-4:
            break
    return atoms, np.arange(atoms.shape[1]) % B.shape[1]


def _sum_of_powers(atoms: Array, weights: Array, n: int) -> SumOfPowers | None:
    """The same sum of weight * atom^(tensor n), with few atoms.

    Seeded random projections of the powers show which atoms span the others.
    """
    if not weights.any():
        return None
    scaled, rng, probes = atoms / _scale(atoms), np.random.default_rng(0), 96
    while probes < len(weights):
        sketch = (rng.standard_normal((probes, len(atoms))) @ scaled) ** n
        Q, R, order = linalg.qr(sketch, mode="economic", pivoting=True)
        rank = int((abs(np.diag(R)) > 1e-12 * abs(R[0, 0])).sum())
        if rank < probes - 16:
            few = linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].T @ (sketch @ weights))
            return SumOfPowers(few, atoms[:, order[:rank]])
        probes *= 2
    return SumOfPowers(weights, atoms)
