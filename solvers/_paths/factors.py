"""The sparse factors of a Jacobian whose rows and columns are n for each date."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from statespace._inside import Array, Solve, matching, with_short_indices

_HUB = 120  # entries in one row, beyond which an equation sums over many others


def factored(matrix: sparse.csr_array, n: int, is_dense_in_time: bool) -> Solve:
    """A market that sums over many sectors misleads the usual ordering, which takes them all for
    neighbours. Then each equation is matched to a variable, and the order is made by hand."""
    if is_dense_in_time or np.diff(matrix.indptr).max() <= _HUB:
        return splu(sparse.csc_array(matrix)).solve
    T = matrix.shape[0] // n
    middle, size = sparse.coo_array(matrix[T // 2 * n : T // 2 * n + n]), np.zeros((n, n))
    shifts = middle.col // n - T // 2
    np.add.at(size, (middle.row, middle.col % n), abs(middle.data) * np.where(shifts, 1e-3, 1))
    equation = np.argsort(matching(size)[1])  # of each variable
    links = np.maximum(np.count_nonzero(size[equation], axis=1), np.count_nonzero(size, axis=0))
    columns = _dissected(T, links, max(abs(shifts).max(), 1))
    rows = columns // n * n + equation[columns % n]
    lu = splu(
        sparse.csc_array(matrix[rows][:, columns]), "NATURAL", 1e-3, options={"SymmetricMode": True}
    )
    return lambda b: lu.solve(b[rows])[np.argsort(columns)]


def _dissected(T: int, links: Array, reach: int) -> Array:
    """Every other stretch of `reach` dates, then every other that is left, and so on; the variables
    with many links last. So each sector's fill stays among its own variables and those."""
    date, variable = np.indices((T, len(links))).reshape(2, -1)
    stretch = date // reach + 1
    is_hub = links > max(4 * np.median(links), _HUB / 10)
    return np.lexsort((links[variable], date, stretch & -stretch, is_hub[variable]))


def loose_ends(matrix: sparse.csr_array, last: int) -> Array:
    """(2, k): among the `last` equations those that cannot be met, and as many free unknowns.

    A rate set at the final date pays off after it, so it moves nothing and cannot clear its market.
    """
    n = matrix.shape[0]
    pattern = sparse.csr_matrix(matrix != 0)
    rank = structural_rank(with_short_indices(pattern))
    found: list[list[int]] = [[], []]
    for spare, lines in zip(found, (pattern, pattern.T.tocsr())):
        for line in range(n - 1, max(n - last, 0) - 1, -1):
            if len(spare) == n - rank:
                break
            if (
                structural_rank(with_short_indices(lines[np.delete(np.arange(n), [*spare, line])]))
                == rank
            ):
                spare.append(line)
    return np.array(found if len(found[0]) == len(found[1]) == n - rank else [[], []], dtype=int)
