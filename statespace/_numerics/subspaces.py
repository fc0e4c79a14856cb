"""Small bases for large linear dynamics, from snapshots at geometrically spaced horizons."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from statespace._base import Array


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


def krylov_space(apply: Callable[[Array], Array], X: Array, floor: float, widening: float) -> Array:
    """An orthonormal basis of the columns of A^t X, for all t, as far as they exceed `floor`.

    Snapshots come in batches. They are spaced more widely while less than the share `widening` of
    a batch is new, and end when none is.
    """
    Q, coefficients, stride, t = X[:, :0], [], 1, 0
    while X.size and t < 20_000 and abs(X).max() < 1e8:
        batch = []
        for _ in range(max(32 // X.shape[1], 6)):
            batch.append(np.sqrt(stride) * X)
            for _ in range(stride):
                X = apply(X)
        Z, t = np.hstack(batch), t + stride * len(batch)
        known = Q.T @ Z
        new = principal(Z - Q @ known, floor)[0]
        if not new.size:
            break
        for _ in range(2):  # what rounding left of Q is magnified by up to 1/floor
            new = new - Q @ (overlap := Q.T @ new)
            if abs(overlap).max(initial=0) < 1e-7:
                break
            new = np.linalg.qr(new)[0]
        coefficients.append(np.vstack([known, new.T @ Z]))
        Q, share = np.hstack([Q, new]), new.shape[1] / Z.shape[1]
        stride = min(2 * stride, t // (3 * len(batch)) + 1) if share < widening else stride
        X = np.multiply(*principal(X, floor / 10))
    padded = [np.pad(c, ((0, Q.shape[1] - len(c)), (0, 0))) for c in coefficients]
    return Q @ principal(np.hstack(padded), 3 * floor)[0] if padded else Q
