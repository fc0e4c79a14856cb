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
from functools import cache
from string import ascii_letters
from typing import Any

import numpy as np
from scipy import linalg

from statespace._frozen import Array
from statespace._tensors import Modes, Powers, stein

Leg = tuple[int, str]  # the product that a factor belongs to, and "v" or "w"


class Cumulants:
    """Tensors are keyed by their factors, w first: "vv", "wvv", "wwv" and so on.

    `shocks` is (7, m), the cumulants of u by order. `degree` is that of the polynomials to come.
    """

    def __init__(self, H: Array, B: Array, shocks: Array, J: Array, F: Array, degree: int) -> None:
        self.r, self.q = len(H), len(J)
        self.known: dict[str, Any] = {"vv": stein(Powers(H), B @ B.T, Modes([H.T]))}
        skewed = np.flatnonzero(abs(shocks[3:]).max(axis=0, initial=0) > 0)
        if degree > 1 and self.r and skewed.size:
            atoms, source = _responses(H, B[:, skewed], np.sqrt(abs(np.diag(self.known["vv"]))))
            for n in range(3, 2 * degree + 1):
                self.known["v" * n] = _sum_of_powers(atoms, shocks[n, skewed][source], n)
        if degree < 3:
            return
        powers, drive = Powers(J), (F, "vv")
        for n in range(1, 5):
            self._solve("w" + "v" * n, self.joint(drive, *[(None, "v")] * n), powers, H, J)
        for n in range(3):
            free = [(None, "v")] * n
            cross, own = self.joint((J, "w"), drive, *free), self.joint(drive, drive, *free)
            if cross is not None:
                own = cross + cross.swapaxes(0, 1) + (0 if own is None else own)
            self._solve("ww" + "v" * n, own, powers, H, J)

    def _solve(self, key: str, news: Array | None, powers: Powers, H: Array, J: Array) -> None:
        """The stationary cumulant, given what each period's drive adds to it."""
        if news is not None and news.size:
            flat = news.reshape(self.q, -1)
            first = Modes([np.eye(self.q) if leg == "w" else H.T for leg in key[1:]])
            modes = Modes([(J if leg == "w" else H).T for leg in key[1:]])
            self.known[key] = stein(powers, first(flat), modes).reshape(news.shape)

    def joint(self, *products: tuple[Array | None, str]) -> Array | None:
        """The joint cumulant of Wick products, each given as (coefficients, factors); None if zero.

        Coefficients have a row axis and one axis for each factor, and are symmetric in v. A
        product without them keeps its factors' axes. The result has the row axes, then the
        remaining w, then the remaining v.
        """
        legs = [(i, leg) for i, (_, factors) in enumerate(products) for leg in factors]
        own = [
            "".join(ascii_letters[n] for n, leg in enumerate(legs) if leg[0] == i)
            for i in range(len(products))
        ]
        free = tuple(X is None for X, _ in products)
        rows = [ascii_letters[26 + i] for i in range(len(products)) if not free[i]]
        loose = sorted((n for n, leg in enumerate(legs) if free[leg[0]]), key=lambda n: legs[n][1] == "v")
        output = "".join(rows) + "".join(ascii_letters[n] for n in loose)
        total = None
        for diagram, count in _diagrams(tuple(legs), free):
            operands = [(X, ascii_letters[26 + i] + own[i]) for i, (X, _) in enumerate(products) if not free[i]]
            for b, block in enumerate(diagram):
                tensor = self.known.get("".join(legs[n][1] for n in block))
                if tensor is None:
                    break
                letters = "".join(ascii_letters[n] for n in block)
                if isinstance(tensor, tuple):
                    weights, atoms = tensor
                    atom = ascii_letters[-1 - b]
                    operands += [(weights, atom), *((atoms, c + atom) for c in letters)]
                else:
                    operands.append((tensor, letters))
            else:
                arrays, labels = zip(*operands)
                term = count * np.einsum(f"{','.join(labels)}->{output}", *arrays, optimize=("greedy", 2**40))
                total = term if total is None else np.add(total, term, out=total)
        if total is None:
            return None
        return _symmetrised(total, sum(legs[n][1] == "v" for n in loose))

    def mean(self, X: Array, factors: str) -> Array:
        """E X[factors], for a plain product of two or three factors."""
        tensor = self.known.get(factors)
        if tensor is None:
            return np.zeros(len(X))
        if isinstance(tensor, tuple):
            weights, atoms = tensor
            return np.einsum("nijk,it,jt,kt,t->n", X, atoms, atoms, atoms, weights, optimize=("greedy", 2**40))
        return X.reshape(len(X), tensor.size) @ tensor.ravel()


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
    examples = {}
    for partition in _partitions(range(len(legs))):
        touched = [{legs[n][0] for n in block} for block in partition]
        reached = set(touched[0])
        for _ in touched:
            reached = reached.union(*(t for t in touched if t & reached))
        if len(reached) == len(free) and all(len(t) > 1 for t in touched):
            kinds = [(-1 if free[i] else i, leg) for i, leg in legs]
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


def _responses(H: Array, B: Array, scale: Array) -> tuple[Array, Array]:
    """The columns H^t B until their cubes are negligible, and the shock behind each."""
    unit = np.where(scale > 1e-9 * scale.max(), scale, np.inf)[:, None]
    atoms, power = B, H
    for _ in range(18):
        later = power @ atoms
        atoms, power = np.hstack([atoms, later]), power @ power
        if abs(later / unit).max() < 1e-3:  # the next stretch would be below 1e-6
            break
    return atoms, np.arange(atoms.shape[1]) % B.shape[1]


def _sum_of_powers(atoms: Array, weights: Array, n: int) -> tuple[Array, Array] | None:
    """Few (weights, atoms) with the same sum of weight * atom^(tensor n).

    Seeded random projections of the powers show which atoms span the others.
    """
    if not weights.any():
        return None
    scale = np.linalg.norm(atoms, axis=1)[:, None]
    scaled, rng, probes = atoms / np.maximum(scale, 1e-9 * scale.max() + 1e-300), np.random.default_rng(0), 96
    while probes < len(weights):
        sketch = (rng.standard_normal((probes, len(atoms))) @ scaled) ** n
        Q, R, order = linalg.qr(sketch, mode="economic", pivoting=True)
        rank = int((abs(np.diag(R)) > 1e-12 * abs(R[0, 0])).sum())
        if rank < probes - 16:
            few = linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].T @ (sketch @ weights))
            return few, atoms[:, order[:rank]]
        probes *= 2
    return weights, atoms
