"""Matrices that are arrays while they are small, and sparse beyond that.

`@`, `abs`, sums and slices work on both kinds. What does not is here.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from statespace._base import Array

Matrix: TypeAlias = Any  # an array, or a CSR array

_FEW = 120  # columns up to which arrays are quicker
_FILLED = 0.1  # the share of entries from which they are quicker at any size


def from_entries(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Matrix:
    """Entries in one place add up, and those in column -1 are left out."""
    (n, m), kept = shape, columns >= 0
    rows, columns, values = rows[kept], columns[kept], values[kept]
    if m <= _FEW:
        return np.bincount(rows * m + columns, values, n * m).astype(float).reshape(shape)
    return sparse.csr_array((values, (rows, columns)), shape)


def nonzeros(A: Matrix) -> tuple[Array, Array, Array]:
    """The rows, columns and values of all but the zeros, row by row."""
    if isinstance(A, np.ndarray):
        rows, columns = np.nonzero(A != 0)
        return rows, columns, A[rows, columns]
    A = sparse.csr_array(A)
    rows, kept = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), A.data != 0
    return rows[kept], A.indices[kept].astype(int), A.data[kept]


def densified(A: Matrix) -> Array:
    return A if isinstance(A, np.ndarray) else A.toarray()


def thinned(A: Matrix) -> Matrix:
    """Sparse, if it is large and mostly zeros."""
    if not isinstance(A, np.ndarray) or A.shape[1] <= _FEW:
        return A
    return A if np.count_nonzero(A) > _FILLED * A.size else from_entries(*nonzeros(A), A.shape)


def rescaled(A: Matrix, rows: Array, columns: Array) -> Matrix:
    """With a factor for each row and each column."""
    if isinstance(A, np.ndarray):
        return rows[:, None] * A * columns
    return _with_values(A, np.repeat(rows, np.diff(A.indptr)) * A.data * columns[A.indices])


def is_finite(A: Matrix) -> bool:
    return bool(np.isfinite(A if isinstance(A, np.ndarray) else A.data).all())


def finite_part(A: Matrix, among: Any = True) -> Matrix:
    """With zeros for the entries that are not finite; `among` is a mask of the columns to mend."""
    if isinstance(A, np.ndarray):
        return np.where(among & ~np.isfinite(A), 0.0, A)
    among = np.broadcast_to(among, A.shape[1])[A.indices]
    return _with_values(A, np.where(among & ~np.isfinite(A.data), 0.0, A.data))


def one_below_another(blocks: Sequence[Matrix]) -> Matrix:
    if all(isinstance(A, np.ndarray) for A in blocks):
        return np.vstack(blocks)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(A) for A in blocks], format="csr"))


def selecting(columns: Any, n: int) -> Matrix:
    """These rows of the identity."""
    count = len(columns)
    return from_entries(np.arange(count), np.asarray(columns, int), np.ones(count), (count, n))


def _with_values(A: sparse.csr_array, values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, A.indices.copy(), A.indptr.copy()), A.shape)
