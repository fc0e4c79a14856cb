"""Sparse linear systems (I - T) x = b, for a transition or a discounting operator T.

The choice of method follows benchmarks/stationary.py. Sparse LU wins while its factors stay small.
Beyond that algebraic multigrid does for a distribution; where it stalls, and for values, which it
does not suit, BiCGStab is tried, and then LU after all.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, gmres, splu

from statespace._errors import ModelError
from statespace._frozen import Array

Solve = Callable[[Array], Array]
DIRECT = {True: 12_000, False: 50_000}  # unknowns of a distribution, and of values
_TOLERANCE = 1e-10


class Stalled(Exception):
    """An iterative method did not reach its tolerance."""


def resolvent(T: Any, markov: bool = False) -> Solve:
    """Return the function b -> (I - T)^-1 b. `markov` says that T moves a distribution."""
    T = sparse.csr_array(T)
    methods = [multigrid, krylov, direct] if markov else [krylov, direct]
    if T.shape[0] <= DIRECT[markov]:
        methods = [direct]
    current = methods.pop(0)(T)

    def solve(b: Array) -> Array:
        nonlocal current
        while True:
            try:
                return current(b)
            except Stalled:
                current = methods.pop(0)(T)

    return solve


def refined(T: Any, b: Array) -> Array:
    """The fixed point of x = T x + b for a distribution, to rounding by any method."""
    solve = resolvent(T, markov=True)
    x = solve(b)
    return x + solve(T @ x + b - x)


def direct(T: sparse.csr_array) -> Solve:
    """Sparse LU. The Woodbury identity keeps the dense rows of adding-up out of the factors."""
    n, counts = T.shape[0], np.diff(T.indptr)
    wide_enough = counts > max(100, 8 * T.nnz / max(n, 1))
    rows = np.flatnonzero(wide_enough)
    matrix = sparse.eye_array(n) - sparse.diags_array(1.0 - wide_enough) @ T
    try:
        solve = splu(sparse.csc_array(matrix)).solve
        if not rows.size:
            return solve
        wide, columns = (
            T[rows],
            solve(sparse.eye_array(T.shape[0], format="csc")[:, rows].toarray()),
        )
        lift = columns @ np.linalg.inv(np.eye(len(rows)) - wide @ columns)
    except (RuntimeError, np.linalg.LinAlgError):
        raise ModelError(
            "The household has no unique stationary state: some households never leave their part "
            "of the grid, or the future is not discounted. Check the discount factor, and that "
            "there is income risk."
        ) from None

    def corrected(b: Array) -> Array:
        x = solve(b)
        return x + lift @ (wide @ x)

    return corrected


def krylov(T: sparse.csr_array) -> Solve:
    A = sparse.csr_array(sparse.eye_array(T.shape[0]) - T)
    return _checked(A, lambda b: bicgstab(A, b, rtol=_TOLERANCE, maxiter=600)[0])


def multigrid(T: sparse.csr_array) -> Solve:
    """GMRES, with pyamg's Ruge-Stuben hierarchy as the preconditioner."""
    import pyamg  # most solves never need it

    one = sparse.eye_array(T.shape[0])
    # Adding-up shows as negative entries. Without them the matrix is an M-matrix, as AMG needs.
    A, matrix = sparse.csr_array(one - T), sparse.csr_matrix(one - T.maximum(0))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    hierarchy = pyamg.ruge_stuben_solver(matrix, max_coarse=500, coarse_solver="splu")
    cycle = hierarchy.aspreconditioner()
    return _checked(A, lambda b: gmres(A, b, rtol=_TOLERANCE, restart=60, maxiter=2, M=cycle)[0])


def _checked(A: sparse.csr_array, iterate: Solve) -> Solve:
    """Solve column by column, and judge each by its true residual."""

    def solve(b: Array) -> Array:
        if b.ndim > 1:
            return np.column_stack([solve(column) for column in b.T])
        size = np.linalg.norm(b) or 1.0
        with np.errstate(all="ignore"):
            x = iterate(b / size)
            if not np.linalg.norm(A @ x - b / size) < 100 * _TOLERANCE:
                raise Stalled
        return size * x

    return solve
