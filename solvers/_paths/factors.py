"""The factors of a Jacobian whose rows and columns are n for each date."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from solvers._paths.bordered import Bordered, row_spans
from statespace._inside import Array, Solve, matching, with_short_indices

_HUB = 120  # entries in one row, beyond which an equation sums over many others
_FRONT = 150  # rows open at once, beyond which rotating them costs more than it saves


class Dense(NamedTuple):
    """An equation loses J[t, s] at date t for each unit of a variable at date s."""

    equation: int
    variable: int
    J: Array


def factored(
    matrix: sparse.csr_array, blocks: list[Dense], pins: Array, weight: Array, unit: Array
) -> Solve:
    """Of the sum of `matrix` and `blocks`, with each equation times its weight.

    pins : rows that are dropped, and the unknowns that they hold instead. unit : by variable.
    """
    n, size = len(weight), matrix.shape[0]
    weights, (dropped, pinned) = np.tile(weight, size // n), pins
    held = sparse.csr_array((weights[dropped], (dropped, pinned)), shape=matrix.shape)
    weights[dropped] = 0

    def weighted(matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(sparse.diags_array(weights) @ matrix + held)

    if not blocks:
        return sparse_factors(weighted(matrix), n)[0]
    if not _suits_a_border(own := weighted(matrix), blocks):
        return splu(sparse.csc_array(weighted(_with_blocks(matrix, blocks, n, size)))).solve
    return _bordered_solve(own, blocks, weights.reshape(-1, n), unit)


def _suits_a_border(matrix: sparse.csr_array, blocks: list[Dense]) -> bool:
    """Not if many rows are open at once, or if many outputs hang on a few inputs."""
    first, last = map(np.sort, row_spans(matrix))
    n_open = (np.arange(len(first)) - np.searchsorted(last, first)).max()
    outputs, inputs = {x.equation for x in blocks}, {x.variable for x in blocks}
    return bool(n_open <= _FRONT) and len(outputs) <= max(8, 3 * len(inputs))


def _bordered_solve(
    matrix: sparse.csr_array, blocks: list[Dense], weights: Array, unit: Array
) -> Solve:
    """`matrix` has its (T, n) `weights` already. Rotations mix the unknowns, hence their units."""
    (T, n), units = weights.shape, np.tile(unit, len(weights))
    matrix = sparse.csr_array(matrix @ sparse.diags_array(units))
    equations = sorted({block.equation for block in blocks})
    rows = (np.array(equations)[:, None] + n * np.arange(T)).ravel()
    own = sparse.coo_array(matrix[rows])
    variables = sorted({*(own.col % n).tolist(), *(block.variable for block in blocks)})
    border = np.zeros((T, len(variables), len(equations), T))
    for i, j, J in blocks:
        border[:, variables.index(j), equations.index(i)] -= J.T * (unit[j] * weights[:, i])
    border = border.reshape(-1, len(rows))
    used = (n * np.arange(T)[:, None] + variables).ravel()
    border[np.searchsorted(used, own.col), own.row] += own.data
    others = np.delete(np.arange(T * n), rows)
    factors = Bordered(matrix[others], border, used)
    return lambda b: units * factors.solve(b[others], b[rows])


def _with_blocks(
    matrix: sparse.csr_array, blocks: list[Dense], n: int, reach: int
) -> sparse.csr_array:
    """The sum, as far as `reach` dates from the diagonal."""
    own = sparse.coo_array(matrix)
    entries = [(own.row, own.col, own.data)]
    near = np.tri(matrix.shape[0] // n, k=reach, dtype=bool) if blocks else np.zeros((0, 0), bool)
    t, s = np.nonzero(near & near.T)
    for i, j, J in blocks:
        entries.append((t * n + i, s * n + j, -J[t, s]))
    rows, columns, values = map(np.concatenate, zip(*entries))
    total = sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
    total.eliminate_zeros()
    return total


def sparse_factors(matrix: sparse.csr_array, n: int) -> tuple[Solve, int]:
    """What solves, and the number of entries in its factors.

    A market that sums over many sectors misleads the usual ordering, which takes them all for
    neighbours. Then each equation is matched to a variable, and the order is made by hand.
    """
    if np.diff(matrix.indptr).max() <= _HUB:
        lu = splu(sparse.csc_array(matrix))
        return lu.solve, lu.nnz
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
    return lambda b: lu.solve(b[rows])[np.argsort(columns)], lu.nnz


def _dissected(T: int, links: Array, reach: int) -> Array:
    """Every other stretch of `reach` dates, then every other that is left, and so on; the variables
    with many links last. So each sector's fill stays among its own variables and those."""
    date, variable = np.indices((T, len(links))).reshape(2, -1)
    stretch = date // reach + 1
    is_hub = links > max(4 * np.median(links), _HUB / 10)
    return np.lexsort((links[variable], date, stretch & -stretch, is_hub[variable]))


def loose_ends(matrix: sparse.csr_array, blocks: list[Dense], n_each: int) -> Array:
    """(2, k): among the last equations those that cannot be met, and as many free unknowns.

    A rate set at the final date pays off after it, so it moves nothing and cannot clear its market.
    """
    n, last = matrix.shape[0], 8 * n_each
    for reach in (2, n) if blocks else (0,):  # the entries near the diagonal mostly suffice
        pattern = sparse.csr_matrix(_with_blocks(matrix, blocks, n_each, reach) != 0)
        if (rank := structural_rank(with_short_indices(pattern))) == n:
            return np.zeros((2, 0), dtype=int)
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
