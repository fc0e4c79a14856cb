"""Small bases for large linear dynamics, from snapshots at geometrically spaced horizons."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from statespace._base import Array
from statespace._numerics.products import Sparse

_TALL = 300  # rows


def principal(X: Array, floor: float) -> tuple[Array, Array]:
    """The left singular vectors and values of X above `floor`."""
    if not X.size:
        return X[:, :0], np.zeros(0)
    if len(X) > max(3 * X.shape[1], _TALL) and (found := _by_gram_matrices(X, floor)):
        return found
    if X.shape[1] > 2 * X.shape[0]:
        X = linalg.qr(X.T, mode="r", check_finite=False)[0][: len(X)].T
    try:
        U, s, _ = np.linalg.svd(X, full_matrices=False)
    except np.linalg.LinAlgError:
        U, s, _ = linalg.svd(X, full_matrices=False, lapack_driver="gesvd")
    return U[:, s > floor], s[s > floor]


def _by_gram_matrices(X: Array, floor: float) -> tuple[Array, Array] | None:
    """The same for a tall X by matrix products alone (Stathopoulos and Wu 2002), or None.

    X'X resolves only seven orders of magnitude. But its eigenvectors make the columns of X nearly
    orthogonal, and once those are scaled their own Gram matrix resolves the rest.
    """
    gram = X.T @ X
    if not 1e-200 < (size := np.trace(gram)) < 1e24 * floor**2:
        return None
    squares, V = (x[..., ::-1] for x in np.linalg.eigh(gram))
    if size < 1e10 * floor**2:
        s = np.sqrt(squares[squares > floor**2])
        return _times(X, V[:, : len(s)] / s), s
    Y = _times(X, V)
    gram = Y.T @ Y
    norms = np.sqrt(np.maximum(np.diag(gram), 1e-32 * size))
    squares, V = np.linalg.eigh(gram / np.outer(norms, norms))
    roots, V = np.sqrt(squares[squares > 1e-14]), V[:, squares > 1e-14]
    U, s, _ = np.linalg.svd((V * roots).T * norms, full_matrices=False)
    return _times(Y, V / roots / norms[:, None] @ U[:, s > floor]), s[s > floor]


def _times(X: Array, V: Array) -> Array:
    """X V, laid out by columns."""
    return (np.ascontiguousarray(V.T) @ X.T).T


def narrowed(X: Array, floor: float) -> Array:
    """The fewest columns with the same X X', but for what is below `floor`."""
    return np.multiply(*principal(X, floor))


def stepping(step: Callable[[Array], Array]) -> Callable[[Array, int], Array]:
    """From X -> A X to (X, t) -> A^t X."""
    return lambda X, times: reduce(lambda Y, _: step(Y), range(times), X)


def low_rank(factors: Sequence[Array], floor: float) -> tuple[Array, Array]:
    """U and V, with orthonormal rows, whose product is that of the factors but for what is below
    `floor`. Its rows are found from random mixes of them (Halko, Martinsson and Tropp 2011)."""
    n, m = len(factors[0]), factors[-1].shape[1]
    most, rng = min(n, *(x.shape[1] for x in factors)), np.random.default_rng(0)
    Q = np.zeros((m, 0))
    while Q.shape[1] < most:
        count = min(max(Q.shape[1] // 2, 48), most + 8)
        mixes = reduce(np.matmul, factors, rng.standard_normal((count, n)) / np.sqrt(count)).T
        new = principal(_less(mixes, Q, Q.T @ mixes), floor / 5)[0]
        Q = np.hstack([Q, _orthonormal_beside(Q, new)]) if new.size else Q
        if new.shape[1] <= count - 8:
            break
    U = reduce(lambda right, left: left @ right, reversed(factors), Q)
    kept = (
        principal(linalg.qr(U, mode="r", check_finite=False)[0][: U.shape[1]].T, floor)[0]
        if U.size
        else Q[:0]
    )
    return U @ kept, (Q @ kept).T


def gramian_root(
    apply: Callable[[Array, int], Array],
    X: Array,
    tolerance: float,
    spacing: float = 1.1,
    horizon: int = 2048,
) -> Array:
    """Z with Z Z' close to the sum over t of A^t X (A^t X)', where apply(X, t) is A^t X.

    Each snapshot stands for the dates up to the next. What falls below `tolerance` times the
    size of X is dropped on the way, so the block narrows as it decays.
    """
    tolerance = max(tolerance, 1e-16)
    floor = tolerance * np.linalg.norm(X, axis=0).max(initial=0)
    kept, t, due, narrow = [X[:, :0]], 0, 0, 0
    while t < horizon:
        if t == narrow:
            X = narrowed(X, floor / np.sqrt(t + 1))
            narrow = int(1.5 * t) + 2
            if not X.size or abs(X).max() * tolerance > 1e8 * floor:  # gone, or exploding
                break
        if t == due:
            due = max(int(spacing * t), t + 1)
            kept.append(np.sqrt(due - t) * X)
            if sum(Z.shape[1] for Z in kept[1:]) > max(kept[0].shape[1], 300):
                kept = [narrowed(np.hstack(kept), floor)]
        if (later := min(due, narrow)) < horizon:
            X = apply(X, later - t)
        t = later
    return np.hstack(kept)


def unit_columns(X: Array) -> Array:
    norms = np.linalg.norm(X, axis=0)
    return X[:, norms > 0] / norms[norms > 0]


def krylov_space(apply: Sparse, X: Array, floor: float, widening: float) -> Array:
    """An orthonormal basis of the columns of A^t X, for all t, as far as they exceed `floor`.

    Snapshots come in batches. They are spaced more widely while less than the share `widening` of
    a batch is new, and end when none is.
    """
    room, rank, coefficients, stride, t = np.empty((len(X), 256), order="F"), 0, [], 1, 0
    while X.size and t < 20_000 and abs(X).max() < 1e8:
        Q, count = room[:, :rank], max(32 // X.shape[1], 6)
        Z = np.empty((len(X), count * X.shape[1]), order="F")
        for snapshot in np.split(Z, count, axis=1):
            snapshot[:], X = X, apply(X, stride)
        Z *= np.sqrt(stride)
        t += stride * count
        known = Q.T @ Z
        new = principal(_less(Z, Q, known), floor)[0]
        if not new.size:
            break
        new = _orthonormal_beside(Q, new)
        coefficients.append(np.vstack([known, new.T @ Z]))
        if (rank := rank + new.shape[1]) > room.shape[1]:
            room = np.empty((len(X), 2 * rank), order="F")
            room[:, : Q.shape[1]] = Q
        room[:, Q.shape[1] : rank] = new
        if new.shape[1] < widening * Z.shape[1]:
            stride = min(2 * stride, t // (3 * count) + 1)
        X = narrowed(X, floor / 10)
    padded = [np.pad(c, ((0, rank - len(c)), (0, 0))) for c in coefficients]
    return room[:, :rank] @ principal(np.hstack(padded), 3 * floor)[0] if padded else X[:, :0]


def _less(Z: Array, Q: Array, weights: Array) -> Array:
    """Z - Q weights, in the memory of Z if that is laid out by columns."""
    return blas.dgemm(-1.0, Q, weights, 1.0, Z, overwrite_c=True) if Q.size else Z


def _orthonormal_beside(Q: Array, new: Array) -> Array:
    """What rounding left of Q in the new directions was magnified by up to 1/floor."""
    new = _less(new, Q, Q.T @ new)
    gram = new.T @ new
    if (error := abs(gram - np.eye(len(gram))).max()) > 1e-3:
        new = np.linalg.qr(new)[0]
        return np.linalg.qr(_less(new, Q, Q.T @ new))[0]
    return new @ np.linalg.inv(np.linalg.cholesky(gram)).T if error > 1e-13 else new
