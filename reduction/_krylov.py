"""Small bases for large linear dynamics, from snapshots at geometrically spaced horizons."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from reduction._operators import backward_operators
from statespace._frozen import Array
from statespace._households.block import HouseholdBlock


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


@dataclass(frozen=True)
class Lossless:
    """Orthonormal bases of all that matters in a distribution, and all that moves in the values;
    and the block's Jacobians on them."""

    R: Array
    C: Array
    advance: list[Array]
    aggregate: list[Array]
    expected: list[Array]


def lossless(block: HouseholdBlock, effort: int | None) -> Lossless:
    """Aggregates see a distribution only through its observability space, and values move only in
    the space that news of prices reaches. `effort` sets how finely both are cut, and
    None keeps everything."""
    if effort not in block.bases:
        (M, P), move, seen = block.expected, block.advance[0], block.aggregate[0]
        if effort is None:
            R, C = np.eye(move.shape[0]), np.eye(M.shape[0])
        else:
            on_weights, on_values = backward_operators(block)
            cut = ((3e-9, 0.6), (1e-11, 0.4), (1e-13, 0.1))[effort]
            R = krylov_space(on_weights, unit_columns(seen.T.toarray()), *cut)
            C = krylov_space(on_values, unit_columns(P.toarray()), *cut)
        rights = R, C, np.eye(P.shape[1])
        block.bases[effort] = Lossless(
            R,
            C,
            [R.T @ (J @ right) for J, right in zip(block.advance, rights)],
            [J @ right for J, right in zip(block.aggregate, rights)],
            [C.T @ (J @ right) for J, right in zip(block.expected, rights[1:])],
        )
    return block.bases[effort]


def block_diagonal(parts: list[Array]) -> Array:
    result = np.zeros((sum(len(p) for p in parts), sum(p.shape[1] for p in parts)))
    row = column = 0
    for part in parts:
        result[row : row + len(part), column : column + part.shape[1]] = part
        row, column = row + len(part), column + part.shape[1]
    return result
