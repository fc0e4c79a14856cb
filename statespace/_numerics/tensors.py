"""Tensors with a leading row axis: symmetric storage, mode products and Stein equations.

A symmetric tensor of order k in r directions keeps one column for each sorted index tuple.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import permutations
from math import comb, prod
from typing import Any

import numpy as np

from statespace._base import Array, side_by_side
from statespace._numerics.iteration import NotConverged

_EACH = 200_000  # entries up to which each must settle, and not only each row
_FEW = 8  # rows or directions, below which symmetry saves no time
BLOCK = 2**21  # numbers in one temporary


def blocks(n: int, width: int, most: int = BLOCK) -> Iterator[slice]:
    """Slices of range(n), each of at most `most` numbers if an element takes `width`."""
    step = max(most // max(width, 1), 1)
    return (slice(start, min(start + step, n)) for start in range(0, n, step))


def column_blocks(X: Array) -> Iterator[slice]:
    """Narrow enough for the cache, and wide enough for matrix products."""
    return blocks(X.shape[1], 1, max(BLOCK // 8 // max(len(X), 1) // 32, 2) * 32)


class Symmetric:
    """tuples : (k, n) the sorted index tuples. position : (r,) * k the column of any tuple."""

    def __init__(self, r: int, k: int) -> None:
        self.r, self.k, self.size = r, k, comb(r + k - 1, k)
        axes = np.ogrid[(slice(r),) * k]
        ordered = np.ones((r,) * k, dtype=bool)
        for low, high in zip(axes[:-1], axes[1:]):
            ordered &= low <= high
        self._flat = np.flatnonzero(ordered)
        self.tuples = np.array(np.nonzero(ordered))
        self.position = np.empty((r,) * k, dtype=np.intp)
        for order in permutations(range(k)):
            self.position[tuple(self.tuples[list(order)])] = np.arange(self.size)
        self.multiplicity = np.bincount(self.position.ravel(), minlength=self.size)

    def unpack(self, X: Array) -> Array:
        return X.take(self.position, axis=1, mode="clip")  # the mode spares a bounds check

    def pack(self, X: Array) -> Array:
        return X.reshape(len(X), self.r**self.k).take(self._flat, axis=1, mode="clip")

    def monomials(self, v: Array) -> Array:
        """Given (r, T) vectors, the (n, T) array whose product with X is X[v, ..., v]."""
        result = self.multiplicity[:, None] * v[self.tuples[0]]
        for index in self.tuples[1:]:
            result *= v[index]
        return result


symmetric = lru_cache(maxsize=8)(Symmetric)


def mode_products(X: Array, matrices: Sequence[Array]) -> Array:
    """Y[n, a, b, ...] = sum of X[n, i, j, ...] A[i, a] B[j, b] ..., with the axes flattened."""
    rows, shape = len(X), [len(matrix) for matrix in matrices]
    for axis, matrix in enumerate(matrices):
        before, after = rows * prod(shape[:axis]), prod(shape[axis + 1 :])
        if after == 1:
            X = X.reshape(before, len(matrix)) @ matrix
        else:
            X = matrix.T @ X.reshape(before, len(matrix), after)
        shape[axis] = matrix.shape[1]
    return X.reshape(rows, prod(shape))


def symmetric_products(X: Array, H: Array, k: int) -> Array:
    """X[H., ..., H.] for symmetric storage on both sides; H is (r, s)."""
    old, new = symmetric(H.shape[0], k), symmetric(H.shape[1], k)
    result = np.empty((len(X), new.size))

    def transform(rows: slice) -> None:
        if is_large:
            result[rows] = _cubic_products(X[rows].T.copy(), H).T
        else:
            result[rows] = new.pack(mode_products(old.unpack(X[rows]), [H] * k))

    if is_large := k == 3 and min(len(X), *H.shape) >= _FEW:
        side_by_side(transform, blocks(len(X), 1, max(BLOCK // 4 // max(old.size, new.size), _FEW)))
    else:
        side_by_side(transform, blocks(len(X), max(H.shape) ** k, BLOCK // 16))
    return result


def _cubic_products(X: Array, H: Array) -> Array:
    """For X with a row for each sorted triple. Only sorted triples a <= b <= c of the result are
    computed, which with the symmetry of X saves over half of the work."""
    (r, s), n = H.shape, X.shape[1]
    pairs, new = symmetric(r, 2), symmetric(s, 3)
    places = symmetric(r, 3).position[:, pairs.tuples[0], pairs.tuples[1]]
    by_c, result = np.empty((s, pairs.size * n)), np.empty((new.size, n))
    for some in blocks(pairs.size, r * n, BLOCK // 32):
        given = X.take(places[:, some], axis=0, mode="clip").reshape(r, -1)
        np.matmul(H.T, given, out=by_c[:, some.start * n : some.stop * n])
    lower = np.array(np.tril_indices(s))
    for c, packed in enumerate(by_c.reshape(s, -1, n)):
        first = np.ascontiguousarray(H.T[: c + 1])
        by_b = first @ packed.take(pairs.position, axis=0, mode="clip").reshape(r, -1)
        b, a = lower[:, : comb(c + 2, 2)]
        by_a = (first @ by_b.reshape(c + 1, r, n)).reshape(-1, n)
        result[new.position[a, b, c]] = by_a.take(b * (c + 1) + a, axis=0, mode="clip")
    return result


class Modes:
    """The map X -> X[A., B., ...] on the columns of X; `packed` if they are stored symmetric."""

    def __init__(self, matrices: Sequence[Array], packed: bool = False) -> None:
        self.matrices, self.packed = list(matrices), packed and len(matrices) > 1

    def __call__(self, X: Array) -> Array:
        if self.packed:
            return symmetric_products(X, self.matrices[0], len(self.matrices))
        result = np.empty((len(X), prod(m.shape[1] for m in self.matrices)))

        def transform(rows: slice) -> None:
            result[rows] = mode_products(X[rows], self.matrices)

        side_by_side(transform, blocks(len(X), X.shape[1], BLOCK // 16))
        return result

    def through_rank(self) -> tuple[Array, "Modes", "Modes"]:
        """Rows of zeros, as the shocks have, ignore most columns of X. Returns the others, the map
        among them, and the map from them."""
        live = [np.flatnonzero(m.any(axis=1)) for m in self.matrices]
        if self.packed:
            small = symmetric(len(live[0]), len(live)).tuples
            columns = symmetric(len(self.matrices[0]), len(live)).position[tuple(live[0][small])]
        else:
            shape = list(map(len, self.matrices))
            columns = np.arange(prod(shape)).reshape(shape)[np.ix_(*live)].ravel()
        among = Modes([m[np.ix_(i, i)] for m, i in zip(self.matrices, live)], self.packed)
        return columns, among, Modes([m[i] for m, i in zip(self.matrices, live)], self.packed)

    def squared(self) -> "Modes":
        return Modes([flushed(m @ m) for m in self.matrices], self.packed)


def flushed(matrix: Array) -> Array:
    """Zero what is far below rounding, since subnormal numbers slow a product a hundredfold."""
    matrix[abs(matrix) < 1e-60] = 0
    return matrix


class Powers:
    """M, M^2, M^4, ..., each computed once."""

    def __init__(self, M: Array) -> None:
        self._known = [M]

    def __getitem__(self, doublings: int) -> Array:
        while len(self._known) <= doublings:
            self._known.append(flushed(self._known[-1] @ self._known[-1]))
        return self._known[doublings]


def stein(M: Powers, C: Array, modes: Modes) -> Array:
    """Solve X = C + M modes(X) by doubling the number of terms of its series. C is overwritten."""

    @np.errstate(all="ignore")
    def added(power: Array, moved: Array, columns: slice) -> tuple[bool, bool]:
        """Whether these columns have settled, and whether they are finite."""
        step = power @ moved[:, columns]
        C[:, columns] += step
        # The next step is about the square of this one. Entries may differ in scale.
        change, size = abs(step), abs(C[:, columns])
        if C.size > _EACH:
            change, size = change.max(axis=1), size.max(axis=1)
        return (change <= 1e-8 * size + 1e-100 * size.max()).all(), np.isfinite(size).all()

    with np.errstate(all="ignore"):
        for doublings in range(40):
            if not C.size:
                return C
            found = side_by_side(partial(added, M[doublings], modes(C)), column_blocks(C))
            is_settled, is_finite = np.all(found, axis=0)
            if is_settled and is_finite:
                return C
            if not is_finite:
                break
            modes = modes.squared()
    raise NotConverged(
        "A sum over future periods diverges, because a root lies on the unit circle or too near "
        "it. Make the persistent processes stationary, or solve to first order."
    )


def recursion(A: Any, forcing: Array, start: Array) -> Array:
    """x[0] = start and x[t + 1] = A x[t] + forcing[t]: (T + 1, n) from (T, n)."""
    x = np.concatenate([start[None], forcing])
    apply: Callable[[Array], Array] = A.dot
    if x.size and x.any():
        for now, later in zip(x[:-1], x[1:]):
            later += apply(now)
    return x
