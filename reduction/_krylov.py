"""Small bases for large linear dynamics, from snapshots at geometrically spaced horizons."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from statespace._frozen import Array
from statespace._system import System


def principal(X: Array, floor: float) -> tuple[Array, Array]:
    """The left singular vectors and values of X above `floor`."""
    if not X.size:
        return X[:, :0], np.zeros(0)
    if X.shape[1] > 2 * X.shape[0]:
        X = linalg.qr(X.T, mode="r", check_finite=False)[0][: len(X)].T
    try:
        U, s, _ = np.linalg.svd(X, full_matrices=False)
    except np.linalg.LinAlgError:
        U, s, _ = linalg.svd(X, full_matrices=False, lapack_driver="gesvd")
    return U[:, s > floor], s[s > floor]


def gramian_root(
    apply: Callable[[Array], Array],
    X: Array,
    tolerance: float,
    spacing: float = 1.1,
    horizon: int = 2048,
) -> Array:
    """Z with Z Z' close to the sum over t of A^t X (A^t X)', where `apply` is A.

    Each snapshot stands for the dates up to the next. What falls below `tolerance` times the
    size of X is dropped on the way, so the block narrows as it decays.
    """
    tolerance = max(tolerance, 1e-16)
    floor = tolerance * np.linalg.norm(X, axis=0).max(initial=0)
    kept, due, narrow = [X[:, :0]], 0, 0
    for t in range(horizon):
        if t == narrow:
            X = np.multiply(*principal(X, floor / np.sqrt(t + 1)))
            narrow = int(1.5 * t) + 2
            if not X.size or abs(X).max() * tolerance > 1e8 * floor:  # gone, or exploding
                break
        if t == due:
            due = max(int(spacing * t), t + 1)
            kept.append(np.sqrt(due - t) * X)
            if sum(Z.shape[1] for Z in kept[1:]) > max(kept[0].shape[1], 300):
                kept = [np.multiply(*principal(np.hstack(kept), floor))]
        X = apply(X)
    return np.hstack(kept)


def unit_columns(X: Array) -> Array:
    norms = np.linalg.norm(X, axis=0)
    return X[:, norms > 0] / norms[norms > 0]


def lossless_bases(system: System, effort: int) -> tuple[Array, Array]:
    """Orthonormal bases of all that matters in the states, and all that moves in the controls.

    Aggregates see a distribution only through its observability space, and values move only in
    the space that news of prices reaches. Both are cut near rounding; `effort` cuts finer.
    """
    tolerance, spacing = ((1e-11, 1.08), (1e-13, 1.03), (1e-14, 1.005))[effort]

    def span(matrix: Any, X: Array) -> Array:
        Z = gramian_root(matrix.__matmul__, unit_columns(X), tolerance, spacing, 2048 << effort)
        return principal(Z, 10 * tolerance)[0]

    states, controls = [np.eye(system._n_lags)], [np.eye(system._n_aggregates)]
    for p in system._households:
        M, P = p.block.expected
        states.append(span(p.block.advance[0].T.tocsr(), p.block.aggregate[0].T.toarray()))
        controls.append(span(M, P.toarray()))
    return block_diagonal(states), block_diagonal(controls)


def block_diagonal(parts: list[Array]) -> Array:
    result = np.zeros((sum(len(p) for p in parts), sum(p.shape[1] for p in parts)))
    row = column = 0
    for part in parts:
        result[row : row + len(part), column : column + part.shape[1]] = part
        row, column = row + len(part), column + part.shape[1]
    return result
