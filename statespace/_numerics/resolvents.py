"""Sparse linear systems (I - T) x = b, for a transition or a discounting operator T.

The choice of method follows benchmarks/stationary.py. LU wins on small systems. Beyond that GMRES
with incomplete factors takes one or two dozen steps, if the unknowns at each point of the asset
grids stand together: the factors then follow households' savings from one end of a grid to the
other, and mix their incomes almost exactly. A large distribution over several assets goes to
algebraic multigrid. Where a method stalls, or without compiled kernels, Gauss-Seidel sweeps,
BiCGStab and LU are behind it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import bicgstab, splu

from statespace._base import Array, ModelError
from statespace._compiled import LANES, compiled
from statespace._numerics.products import by_rows
from statespace._numerics.tolerances import RESIDUAL, TINY

Solve = Callable[..., Array]  # of the right side, and optionally a relative tolerance
DIRECT = {True: 4e8, False: 1e8}  # unknowns times entries: for a distribution, and for values
_SMALL = 2e7  # the same, beside incomplete factors
_MULTIGRID = 25_000  # states of several assets, beyond which it beats the sweeps
_COARSE, _STEPS = 400, 120


class Stalled(Exception):
    """An iterative method did not reach its tolerance."""


def resolvent(T: Any, markov: bool = False, n_assets: int = 1, points: Any = None) -> Solve:
    """Return the function b -> (I - T)^-1 b. `markov` says that T moves a distribution.

    points : for each unknown, its flat position on the asset grids, or its age.
    """
    T = sparse.csr_array(T)
    if points is not None and (solve := one_way(T, points)):
        return solve
    methods: list[Callable[..., Solve]] = [direct]
    if T.shape[0] * T.nnz > DIRECT[markov]:
        methods = [partial(sweeps, coarse=n_assets == 1), *[multigrid] * markov, krylov, direct]
    if markov and n_assets > 1 and T.shape[0] > _MULTIGRID:
        methods = [multigrid, krylov, direct]
    elif points is not None and T.shape[0] * T.nnz > _SMALL and compiled():
        methods.insert(0, partial(incomplete, points=points))
    current = None

    def by_any(b: Array, tolerance: float = RESIDUAL) -> Array:
        nonlocal current
        while True:
            try:
                current = current or methods.pop(0)(T)
                return current(b, tolerance)
            except Stalled:
                current = None

    return by_any


def one_way(T: sparse.csr_array, levels: Array) -> Solve | None:
    """Substitution, if each unknown depends on lower levels only, or each on higher ones."""
    for rows in (slice(0, None, T.shape[0] // 50 + 1), slice(None)):  # a few mostly settle it
        some = T[rows]
        climbs = np.repeat(levels[rows], np.diff(some.indptr)) - levels[some.indices]
        climbs = climbs[some.data != 0]
        if not ((is_rising := (climbs > 0).all()) or (climbs < 0).all()):
            return None
    order = np.argsort(levels if is_rising else -levels, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(levels[order])) + 1)
    blocks = [T[own] for own in members]

    def solve(b: Array, tolerance: float = 0.0) -> Array:
        x = np.array(b, float)
        for own, block in zip(members, blocks):
            x[own] += block @ x
        return x

    return solve


def refined(T: Any, b: Array, n_assets: int) -> Array:
    """The fixed point of x = T x + b for a distribution, to rounding by any method."""
    solve = resolvent(T, True, n_assets)
    x = solve(b)
    return x + solve(T @ x + b - x, 1e-5)


def _widest(T: sparse.csr_array) -> int:
    return max(100, 8 * T.nnz // max(T.shape[0], 1))


def _narrow(T: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """T without the dense rows that adding-up leaves, and which those are."""
    counts = np.diff(T.indptr)
    wide = counts > _widest(T)
    kept = np.repeat(~wide, counts)
    starts = np.append(0, np.cumsum(counts * ~wide))
    return sparse.csr_array((T.data[kept], T.indices[kept], starts), T.shape), np.flatnonzero(wide)


def _factor(T: Any) -> Solve:
    """Of I - T, whose diagonal makes good pivots."""
    matrix = sparse.csc_array(sparse.eye_array(T.shape[0], format="csr") - T)
    return splu(matrix, diag_pivot_thresh=0.01, options={"SymmetricMode": True}).solve


def direct(T: sparse.csr_array) -> Solve:
    """LU. The Woodbury identity keeps the dense rows of adding-up out of sparse factors."""
    try:
        if T.shape[0] ** 3 < 12_000 * T.nnz:  # small, or nearly full
            lu, pivots, singular = lapack.dgetrf(np.eye(T.shape[0]) - T.toarray(order="F"))
            if singular:
                raise np.linalg.LinAlgError
            return lambda b, tolerance=0.0: lapack.dgetrs(lu, pivots, b)[0]
        narrow, rows = _narrow(T)
        solve = _factor(narrow)
        if not rows.size:
            return lambda b, tolerance=0.0: solve(b)
        # The dense rows are few combinations of the totals, so they span few columns.
        wide = T[rows]
        U, s, _ = np.linalg.svd(wide @ np.random.default_rng(0).random((T.shape[0], len(rows))))
        U = U[:, s > 1e-13 * s[0]]
        spread = np.zeros((T.shape[0], U.shape[1]), order="F")
        spread[rows] = U
        columns = solve(spread)
        lift = columns @ np.linalg.solve(np.eye(U.shape[1]) - U.T @ (wide @ columns), U.T)
    except (RuntimeError, np.linalg.LinAlgError):
        raise ModelError(
            "The household has no unique stationary state: some households never leave their part "
            "of the grid, or the future is not discounted. Check the discount factor, and that "
            "there is income risk."
        ) from None

    def corrected(b: Array, tolerance: float = 0.0) -> Array:
        x = solve(b)
        return x + lift @ (wide @ x)

    return corrected


def incomplete(T: sparse.csr_array, points: Array) -> Solve:
    """GMRES with the incomplete LU factors of I - T on its own pattern, by points of the grids."""
    kernels, n = compiled(), T.shape[0]
    order, place = np.argsort(points, kind="stable").astype(np.int32), np.empty(n, np.int32)
    place[order] = np.arange(n)
    starts, diagonal = np.zeros(n + 1, np.int32), np.empty(n, np.int32)
    factors = starts, np.empty(T.nnz + n, np.int32), np.empty(T.nnz + n), diagonal
    rows = by_rows(T)
    kernels.arrange(n, *rows, order, place, _widest(T), *factors)
    if kernels.factor_incompletely(n, *factors, np.zeros(n)) < n:
        raise Stalled

    width = -(-n // LANES) * LANES

    def extend(k: int, V: Array, directions: Array) -> Array:
        y, h = np.empty(width), np.empty(k + 1)
        kernels.arnoldi_step(n, *rows, *factors, order, k, width, V, directions, y, h)
        return h

    def less_T(x: Array) -> Array:
        kernels.subtract_product(n, *rows, x, y := np.empty(n))
        return y

    return _checked(less_T, partial(_gmres, extend))


def sweeps(T: sparse.csr_array, coarse: bool = False) -> Solve:
    """GMRES with symmetric Gauss-Seidel. With `coarse`, runs of neighbouring nodes first make a
    small problem that is solved exactly, which helps where wealth diffuses."""
    from pyamg.relaxation.relaxation import gauss_seidel  # most solves never need pyamg

    n, one = T.shape[0], sparse.eye_array(T.shape[0], format="csr")
    A, narrow, run = (
        one - T,
        with_short_indices(one - _narrow(T)[0]),
        np.arange(n) // -(-n // _COARSE),
    )
    if coarse:
        lift = sparse.csr_array((np.ones(n), run, np.arange(n + 1)))
        try:
            small = splu(sparse.csc_array(lift.T @ (A @ lift))).solve
        except RuntimeError:
            coarse = False

    def cycle(b: Array) -> Array:
        x = small(np.bincount(run, b))[run] if coarse else np.zeros(n)
        gauss_seidel(narrow, x, b, iterations=2, sweep="symmetric")
        return x

    return _checked(A.dot, partial(_gmres, partial(_arnoldi_step, A.dot, cycle, T.shape[0])))


def with_short_indices(A: Any) -> sparse.csr_matrix:
    """pyamg needs 32 bits, and so do the graphs of SciPy before 1.15."""
    matrix = sparse.csr_matrix(A)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix


def _gmres(extend: Callable[[int, Array, Array], Array], b: Array, tolerance: float) -> Array:
    """For b of norm one. Unlike SciPy's, it preconditions on the right, so that the true residual
    falls. `extend` is an `_arnoldi_step`."""
    n = len(b)
    V, directions = (np.empty((_STEPS + 1, -(-n // LANES) * LANES)) for _ in range(2))
    V[0, :n], V[0, n:] = b, 0
    columns, null = [], np.ones(_STEPS + 1)
    for k in range(1, _STEPS + 1):
        columns.append(h := extend(k, V, directions))
        null[k] = -(null[:k] @ h[:k]) / h[k]
        if not null[: k + 1] @ null[: k + 1] * tolerance**2 < 1:
            break  # the residual is 1/|null|
    H = np.zeros((k + 1, k))
    for j, h in enumerate(columns):
        H[: j + 2, j] = h
    if not np.isfinite(H).all():
        raise Stalled
    return np.linalg.lstsq(H, np.eye(k + 1)[0], rcond=None)[0] @ directions[:k, :n]


def _arnoldi_step(A: Solve, cycle: Solve, n: int, k: int, V: Array, directions: Array) -> Array:
    """Sets row k of V, and the direction that it comes from. Returns the coefficients."""
    directions[k - 1, :n] = cycle(V[k - 1, :n])
    v, h, known = A(directions[k - 1, :n]), np.zeros(k + 1), V[:k, :n]
    for _ in range(2):
        h[:k] += (shares := known @ v)
        v -= shares @ known
    h[k] = np.linalg.norm(v) + TINY
    V[k, :n] = v / h[k]
    return h


def krylov(T: sparse.csr_array) -> Solve:
    A = sparse.csr_array(sparse.eye_array(T.shape[0]) - T)
    return _checked(A.dot, lambda b, tolerance: bicgstab(A, b, rtol=tolerance, maxiter=600)[0])


def multigrid(T: sparse.csr_array) -> Solve:
    """GMRES, with pyamg's Ruge-Stuben hierarchy as the preconditioner."""
    import pyamg

    one = sparse.eye_array(T.shape[0])
    # Adding-up shows as negative entries. Without them the matrix is an M-matrix, as AMG needs.
    A, matrix = sparse.csr_array(one - T), with_short_indices(one - T.maximum(0))
    hierarchy = pyamg.ruge_stuben_solver(matrix, max_coarse=500, coarse_solver="splu")
    cycle = hierarchy.aspreconditioner().matvec
    return _checked(A.dot, partial(_gmres, partial(_arnoldi_step, A.dot, cycle, T.shape[0])))


def _checked(A: Solve, iterate: Solve) -> Solve:
    """Solve column by column, and judge each by its true residual."""

    def solve(b: Array, tolerance: float = RESIDUAL) -> Array:
        if b.ndim > 1:
            return np.column_stack([solve(column, tolerance) for column in b.T])
        if not (size := np.linalg.norm(b)):
            return np.zeros(len(b))
        with np.errstate(all="ignore"):
            x = iterate(b / size, tolerance)
            if not np.linalg.norm(A(x) - b / size) < max(100 * RESIDUAL, 2 * tolerance):
                raise Stalled
        return size * x

    return solve
