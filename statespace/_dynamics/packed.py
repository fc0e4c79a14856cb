"""Arrays with a packed axis: one entry for each sorted index tuple of a symmetric tensor.

The packed axis leads, so that unpacking copies whole rows and each product is one of matrices.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import comb, prod

import numpy as np

from statespace._base import Array
from statespace._numerics import symmetric

Motion = Sequence[tuple[Array, int]]  # for each axis: a matrix, and how many indices it packs
_NARROW = 16  # values of an index, up to which pairs are cheaper to move by one matrix


def contracted(subscripts: str, X: Array, Y: Array) -> Array:
    """An einsum of two arrays, as a product of matrices."""
    return np.einsum(subscripts, X, Y, optimize=True)


@lru_cache(maxsize=8)
def _splitting(r: int, k: int) -> Array:
    return symmetric(r, k).position[(slice(None), *symmetric(r, k - 1).tuples)]


def split_index(X: Array, r: int, k: int) -> Array:
    """X[(a b ...), ...] as X[a, (b ...), ...], for k indices that each take r values."""
    return X.take(_splitting(r, k), axis=0, mode="clip")  # the mode spares a bounds check


def join_index(X: Array, k: int) -> Array:
    """The symmetric part of X[a, (b ...), ...], as X[(a b ...), ...]."""
    tuples, others = symmetric(len(X), k).tuples, symmetric(len(X), k - 1).position
    total = X[tuples[0], others[tuple(tuples[1:])]]
    for i in range(1, k):
        total += X[tuples[i], others[tuple(np.delete(tuples, i, axis=0))]]
    return np.divide(total, k, out=total)


def plus_transpose(X: Array) -> Array:
    """X[..., x, y] + X[..., y, x], as [..., (x y)]."""
    q = X.shape[-1]
    (x, y), flat = symmetric(q, 2).tuples, X.reshape(*X.shape[:-2], q * q)
    return flat.take(x * q + y, axis=-1, mode="clip") + flat.take(y * q + x, axis=-1, mode="clip")


def counted(X: Array, r: int, k: int) -> Array:
    """X[..., (a b ...), n] with each entry times the number of orders of its indices.

    A sum over the packed axis of this is then one over all k indices.
    """
    return symmetric(r, k).multiplicity[:, None] * X


def transformed(M: Array, X: Array, k: int) -> Array:
    """Y[(a b ...), ...] = sum of M[a, i] M[b, j] ... X[(i j ...), ...]."""
    columns = np.ascontiguousarray(X).reshape(len(X), prod(X.shape[1:]))
    Y = np.zeros((comb(len(M) + k - 1, k), columns.shape[1]))
    if Y.size and X.size:
        _fill(Y, np.ascontiguousarray(M), columns, k)
    return Y.reshape(len(Y), *X.shape[1:])


def _fill(Y: Array, M: Array, X: Array, k: int) -> None:
    """Once the first index is a, the others need only the rows of M from a on."""
    if k == 1:
        np.dot(M, X, out=Y)
        return
    s, r = M.shape
    first = (M @ split_index(X, r, k).reshape(r, -1)).reshape(s, -1, X.shape[1])
    on_pairs = _on_pairs(M) if k == 3 and r <= _NARROW else None
    start = 0
    for a, rest in enumerate(first):
        n = comb(s - a + k - 2, k - 1)
        if on_pairs is not None:
            np.dot(on_pairs[-n:], rest, out=Y[start : start + n])
        else:
            _fill(Y[start : start + n], M[a:], rest, k - 1)
        start += n


def _on_pairs(M: Array) -> Array:
    """The matrix of `transformed(M, ., 2)`."""
    (a, b), pairs = symmetric(len(M), 2).tuples, symmetric(M.shape[1], 2)
    return plus_transpose(M[a, :, None] * M[b, None]) * (pairs.multiplicity / 2)


def moved_by(motion: Motion, X: Array) -> Array:
    """X with its leading axes transformed, each by its own matrix."""
    for axis, (M, k) in enumerate(motion):
        if k > 1:
            X = transformed(M, X.swapaxes(0, axis), k).swapaxes(0, axis)
        elif axis == X.ndim - 1:
            X = (X.reshape(prod(X.shape[:-1]), len(M)) @ M.T).reshape(X.shape)
        else:
            shape = prod(X.shape[:axis]), len(M), prod(X.shape[axis + 1 :])
            X = (M @ X.reshape(shape)).reshape(X.shape)
    return X
