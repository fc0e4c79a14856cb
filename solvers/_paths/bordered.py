"""A linear system whose rows are banded, but for some that are dense.

Rotations of the unknowns make the banded rows triangular, a stretch of columns at a time. The
directions that those rows leave free are as many as the dense rows, and give one dense system.
Unlike elimination in a fixed order, this is stable whichever variables the banded rows determine.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from statespace._inside import ROUNDING, Array

_WIDTH = 64  # columns in a stretch


@dataclass(frozen=True)
class _Stretch:
    """Q turns the directions that were carried over and the stretch's own `columns` into: one for
    each of the rows that have `ended`, those that `open` rows still need, and `n_free` others."""

    columns: slice
    ended: Array
    open: Array
    Q: Array
    R: Array  # the transposed entries of [ended, open] on the first group
    n_free: int


def row_spans(banded: sparse.csr_array) -> tuple[Array, Array]:
    """The first and the last column of each row."""
    if not np.diff(banded.indptr).all():
        raise np.linalg.LinAlgError("A row is empty.")
    starts = banded.indptr[:-1]
    return np.minimum.reduceat(banded.indices, starts), np.maximum.reduceat(banded.indices, starts)


class Bordered:
    """The factors of [banded; dense], where dense[:, used] = border.T and is zero elsewhere.

    `used` rises. Raises LinAlgError if the system is singular.
    """

    def __init__(self, banded: sparse.csr_array, border: Array, used: Array) -> None:
        self.border, self.used, self.stretches = border, used, []
        first, last = row_spans(banded)
        entries, place = sparse.coo_array(sparse.csc_array(banded)), np.zeros(len(first), int)
        rows, carried, border_carried = place[:0], np.zeros((0, 0)), border[:0]
        reduced, n_reduced = np.empty((border.shape[1],) * 2), 0
        for start in range(0, banded.shape[1], _WIDTH):
            stop, old, c = min(start + _WIDTH, banded.shape[1]), rows, len(carried)
            rows = np.append(old, np.flatnonzero((first >= start) & (first < stop)))
            rows = rows[np.argsort(last[rows] >= stop, kind="stable")]
            place[rows] = np.arange(len(rows))
            front = np.zeros((c + stop - start, len(rows)))
            front[:c, place[old]] = carried
            own = slice(*np.searchsorted(entries.col, [start, stop]))
            front[c + entries.col[own] - start, place[entries.row[own]]] = entries.data[own]

            Q, R = np.linalg.qr(front, mode="complete")
            n_ended, n_bound = np.count_nonzero(last[rows] < stop), min(front.shape)
            pivots = abs(R.diagonal()[:n_ended])
            if n_ended > n_bound or n_reduced + len(Q) - n_bound > len(reduced):
                raise np.linalg.LinAlgError("Some unknowns have too few rows.")
            if (pivots <= ROUNDING / 10 * np.linalg.norm(front[:, :n_ended], axis=0)).any():
                raise np.linalg.LinAlgError("Some rows depend on each other.")

            own = slice(*np.searchsorted(used, [start, stop]))
            seen = Q[np.append(np.arange(c), c + used[own] - start), n_ended:]
            turned = seen.T @ np.vstack([border_carried, border[own]])
            border_carried, free = np.split(turned, [n_bound - n_ended])
            reduced[n_reduced : n_reduced + len(free)], n_reduced = free, n_reduced + len(free)
            ended, rows, carried = rows[:n_ended], rows[n_ended:], R[n_ended:n_bound, n_ended:]
            stretch = _Stretch(slice(start, stop), ended, rows, Q, R[:n_ended].copy(), len(free))
            self.stretches.append(stretch)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", linalg.LinAlgWarning)
            self.lu = linalg.lu_factor(reduced.T, overwrite_a=True, check_finite=False)
        if not (abs(self.lu[0].diagonal()) > 0).all():
            raise np.linalg.LinAlgError("The dense rows depend on the others.")

    def solve(self, of_banded: Array, of_dense: Array) -> Array:
        left, bound = of_banded.copy(), []
        for s in self.stretches:
            y, n = left[s.ended], len(s.ended)
            bound.append(linalg.blas.dtrsv(s.R[:, :n], y, trans=1) if n else y)
            left[s.open] -= bound[-1] @ s.R[:, n:]
        missing = of_dense - self._turned_back(bound, 0 * of_dense)[self.used] @ self.border
        return self._turned_back(bound, linalg.lu_solve(self.lu, missing, check_finite=False))

    def _turned_back(self, bound: list[Array], free: Array) -> Array:
        x, carried, end = np.empty(self.stretches[-1].columns.stop), free[:0], len(free)
        for s, y in zip(self.stretches[::-1], bound[::-1]):
            z = s.Q @ np.concatenate([y, carried, free[end - s.n_free : end]])
            c, end = len(z) - (s.columns.stop - s.columns.start), end - s.n_free
            carried, x[s.columns] = z[:c], z[c:]
        return x
