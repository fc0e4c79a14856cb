"""Stein equations whose solutions have a low rank, as products of two thin matrices."""

from collections.abc import Callable
from functools import partial

import numpy as np

from statespace._base import Array, side_by_side
from statespace._numerics.iteration import NotConverged
from statespace._numerics.products import shared_product
from statespace._numerics.subspaces import orthonormal_beside, principal
from statespace._numerics.tensors import Modes

_Step = Callable[[Array], Array]
_MIXES = 48  # random mixes of a matrix's rows that are drawn at once


def thin_stein(
    M: _Step, C: Array, modes: Modes, weights: Array, tolerance: float
) -> tuple[Array, Array]:
    """X = C + M modes(X), to a `tolerance` of the size of C with these `weights` on its columns.

    Both sides damp all but a few directions within some periods, so the terms soon cost little.
    """

    def right(V: Array) -> Array:
        return modes(V / weights) * weights

    size = float(np.sqrt(np.einsum("ij,ij->j", C, C) @ weights**2)) or 1.0
    terms = [term := low_rank(C, weights / size, tolerance)]
    t = 0
    while rank := len(term[1]):
        if t > 200_000 or not abs(term[0]).max() * abs(term[1]).max() < 1e50:
            raise NotConverged(
                "A sum over future periods does not converge, because a root lies too near the "
                "unit circle. Make the persistent processes stationary, or use order=1."
            )
        count = min(t // 2 + 2, 300 // rank + 1)
        lefts, rights = side_by_side(partial(_orbit, count), zip((M, right), term))
        terms.append(narrowed_product(np.hstack(lefts), np.vstack(rights), tolerance / 10))
        term, t = narrowed_product(lefts[-1], rights[-1], tolerance), t + count
    lefts, rights = map(list, zip(*terms))
    U, V = narrowed_product(np.hstack(lefts), np.vstack(rights), tolerance / 10)
    return U, V * (size / weights)


def _orbit(count: int, start: tuple[_Step, Array]) -> list[Array]:
    (step, X), found = start, []
    for _ in range(count):
        found.append(X := step(X))
    return found


def low_rank(X: Array, weights: Array, floor: float) -> tuple[Array, Array]:
    """Thin factors of X with `weights` on its columns, but for what is below `floor`. Its rows are
    found from random mixes of them (Halko, Martinsson and Tropp 2011)."""
    rng, Q = np.random.default_rng(0), np.zeros((X.shape[1], 0))
    while Q.shape[1] < min(X.shape):
        count = min(max(Q.shape[1] // 2, _MIXES), min(X.shape) + 8)
        shares = (rng.random((count, len(X))) - 0.5) * np.sqrt(12 / count)
        mixes = (shared_product(shares, X) * weights).T
        new = principal(mixes - Q @ (Q.T @ mixes), floor / 5)[0]
        Q = np.hstack([Q, orthonormal_beside(Q, new)]) if new.size else Q
        if new.shape[1] <= count - 8:
            break
    return _trimmed(shared_product(X, weights[:, None] * Q), Q, floor)


def narrowed_product(U: Array, V: Array, floor: float) -> tuple[Array, Array]:
    """The thinnest factors of U V, but for what is below `floor`. The short side is cut first."""
    if len(U) < V.shape[1]:
        right, left = narrowed_product(V.T, U.T, floor)
        return left.T, right.T
    Q = principal(V.T * np.sqrt(np.einsum("ij,ij->j", U, U)), floor / np.sqrt(len(V) + 1))[0]
    return _trimmed(shared_product(U, V @ Q), Q, floor)


def _trimmed(U: Array, Q: Array, floor: float) -> tuple[Array, Array]:
    """The same for U Q', where Q is orthonormal."""
    left = principal(U, floor)[0]
    return left, left.T @ U @ Q.T
