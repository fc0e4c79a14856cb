"""Dense linear algebra that does not depend on units."""

from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph

from statespace._base import Array
from statespace._numerics.resolvents import with_short_indices


def balance(size: Array, units: Array) -> tuple[Array, Array]:
    """Powers of two for rows and columns that bring their norms near one, whatever the units."""
    square, columns = (size * units) ** 2, np.ones(len(units))
    for _ in range(30):
        rows = 1 / _nonzero(square @ columns)
        columns = 1 / _nonzero(rows @ square)
    return 2 ** np.round(np.log2(rows) / 2), 2 ** np.round(np.log2(columns * units**2) / 2)


def _nonzero(x: Array) -> Array:
    return np.where(x > 0, x, 1.0)


def matched_units(size: Array, weight: Any = 1.0) -> Array:
    """Units for the columns in which a matrix's entries come nearest to one, row by row.

    It is least squares in logs (Curtis and Reid 1972), so a change of any row's or column's units
    leaves the scaled matrix as it is. Columns that are linked share a factor, which makes their
    geometric mean one.
    """
    is_entry = (size > 0) & np.isfinite(size)
    W, logs = is_entry * weight, np.log(np.where(is_entry, size, 1.0))
    shares = W / _nonzero(W.sum(axis=1, keepdims=True))
    excess = logs - np.sum(shares * logs, axis=1, keepdims=True)
    normal = np.diag(W.sum(axis=0) + 1e-11) - W.T @ shares
    return np.exp(np.linalg.solve(normal, -np.sum(W * excess, axis=0)))


def matching(size: Array) -> tuple[Array, Array]:
    """Rows and columns in pairs, with as few zeros and as large a product as can be."""
    cost = np.where(size > 0, 1e4 - np.round(8 * np.log(size + (size == 0))), 1e7)
    return csgraph.min_weight_full_bipartite_matching(with_short_indices(cost))


def natural_sizes(J: Array, terms: Array, least: Array) -> Array:
    """How far each unknown could move if every equation's terms changed by their own size.

    It is |J^-1| terms with maxima for sums: each equation is matched to the unknown that it
    determines (Olschowka and Neumaier 1996), and hands on the largest of its terms. So it follows
    any change of units, and neither a tiny entry nor a singular J upsets it.
    """
    size = np.where(np.isfinite(J), abs(J), 0.0)
    rows, columns = matching(size)
    rows, columns = (x[size[rows, columns] > 0] for x in (rows, columns))
    pivots, others, found = size[rows, columns], size[rows], least.copy()
    for _ in rows:
        pushed = np.fmax(terms[rows], (others * found).max(axis=1)) / pivots
        if not (grows := (pushed > 1.5 * found[columns]) & (pushed < np.inf)).any():
            break
        found[columns[grows]] = pushed[grows]
    return found


def least_norm_step(J: Array, f: Array) -> Array:
    """The smallest step that comes closest to J step = -f, so free directions keep their guess."""
    if not J.size:
        return np.zeros(J.shape[1])
    return linalg.lstsq(J, -f, cond=1e-13, lapack_driver="gelsy", check_finite=False)[0]
