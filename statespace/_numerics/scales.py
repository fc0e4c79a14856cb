"""Scales for a matrix's rows and columns that do not depend on units."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from statespace._base import Array
from statespace._numerics.matrices import Matrix, finite_part, from_entries, nonzeros, rescaled
from statespace._numerics.resolvents import with_short_indices

_UNMATCHED = 1e7  # the cost of pairing a row with a zero


def balance(size: Matrix, units: Array) -> tuple[Array, Array]:
    """Powers of two for rows and columns that bring their norms near one, whatever the units."""
    square, columns = rescaled(size, np.ones(size.shape[0]), units) ** 2, np.ones(len(units))
    transposed = square.T
    for _ in range(30):
        rows = 1 / _nonzero(square @ columns)
        columns = 1 / _nonzero(transposed @ rows)
    return 2 ** np.round(np.log2(rows) / 2), 2 ** np.round(np.log2(columns * units**2) / 2)


def _nonzero(x: Array) -> Array:
    return np.where(x > 0, x, 1.0)


def matched_units(size: Matrix, weight: Any = 1.0) -> Array:
    """Units for the columns in which a matrix's entries come nearest to one, row by row.

    It is least squares in logs (Curtis and Reid 1972), so a change of any row's or column's units
    leaves the scaled matrix as it is. Columns that are linked share a factor, which makes their
    geometric mean one. `weight` is for each of `nonzeros(size)`.
    """
    (n, m), (rows, columns, values) = size.shape, nonzeros(size)
    is_entry = np.isfinite(values)
    weight, logs = is_entry * weight, np.log(np.where(is_entry, values, 1.0))
    shares = weight / _nonzero(np.bincount(rows, weight, n))[rows]
    excess = logs - np.bincount(rows, shares * logs, n)[rows]
    diagonal, right = (np.bincount(columns, x, m) for x in (weight, -weight * excess))
    W, S = (from_entries(rows, columns, x, (n, m)) for x in (weight, shares))
    if isinstance(linked := W.T @ S, np.ndarray):
        return np.exp(np.linalg.solve(np.diag(diagonal + 1e-11) - linked, right))
    normal = with_short_indices(sparse.diags_array(diagonal + 1e-11) - linked).tocsc()
    factors = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.exp(factors.solve(right))


def matching(size: Matrix) -> tuple[Array, Array]:
    """Rows and columns in pairs, with as few zeros and as large a product as can be.

    Of a sparse matrix, the pairs that would be zeros are left out.
    """
    if isinstance(size, np.ndarray):
        cost = np.where(size > 0, _cost(size + (size == 0)), _UNMATCHED)
        return csgraph.min_weight_full_bipartite_matching(with_short_indices(cost))
    (n, m), (rows, columns, values) = size.shape, nonzeros(size)
    spare = np.arange(n)  # a further column for each row
    where = np.append(rows, spare), np.append(columns, m + spare)
    cost = sparse.csr_array((np.append(_cost(values), np.full(n, _UNMATCHED)), where), (n, m + n))
    rows, columns = csgraph.min_weight_full_bipartite_matching(with_short_indices(cost))
    return rows[columns < m], columns[columns < m]


def _cost(size: Array) -> Array:
    return 1e4 - np.round(8 * np.log(size))


def natural_sizes(J: Matrix) -> Callable[[Array, Array], Array]:
    """From each equation's terms and the least sizes, how far each unknown could move if all terms
    changed by their own size.

    It is |J^-1| terms with maxima for sums: each equation is matched to the unknown that it
    determines (Olschowka and Neumaier 1996), and hands on the largest of its terms. So it follows
    any change of units, and neither a tiny entry nor a singular J upsets it.
    """
    size, own = abs(finite_part(J)), np.full(J.shape[0], -1)
    np.put(own, *matching(size))
    row, column, values = nonzeros(size)
    is_pivot = column == own[row]
    rows, columns, pivots = row[is_pivot], column[is_pivot], values[is_pivot]

    def sizes(terms: Array, least: Array) -> Array:
        found = least.copy()
        for _ in rows:
            largest = terms.copy()
            np.fmax.at(largest, row, values * found[column])
            pushed = largest[rows] / pivots
            if not (grows := (pushed > 1.5 * found[columns]) & (pushed < np.inf)).any():
                break
            found[columns[grows]] = pushed[grows]
        return found

    return sizes
