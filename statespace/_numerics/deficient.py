"""Matrices that may lack rank: the directions that they lose, and steps that leave those alone."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from statespace._base import Array
from statespace._numerics.matrices import Matrix, densified, thinned
from statespace._numerics.resolvents import with_short_indices
from statespace._numerics.tolerances import ROUNDING

_NULL = 1e-13  # a singular value that is rounding, beside the largest
_FAINT = 1e-8  # the same, for one that a sparse step passes over at first


def is_singular(J: Matrix, below: float) -> bool:
    """Whether a square matrix has a singular value below this."""
    if isinstance(J, np.ndarray):
        return bool(linalg.svdvals(J)[-1] < below)
    return bool(_weakest(J, _damped(J, below / 100), 4)[0][-1] < below)


def weak_directions(J: Matrix, below: float) -> Array:
    """The right singular vectors whose values are below this, as rows."""
    if isinstance(J, np.ndarray):
        _, s, Vt = linalg.svd(J)
        return Vt[np.sum(s >= below) :]
    solve, count = _damped(J, below / 100), 16
    while True:
        s, Vt = _weakest(J, solve, count)
        if np.sum(s >= below) >= 4 or count >= J.shape[1]:
            return Vt[s < below]
        count *= 3


def least_norm_step(J: Matrix, f: Array) -> Array:
    """The smallest step that comes closest to J step = -f, so free directions keep their guess."""
    if not min(J.shape):
        return np.zeros(J.shape[1])
    if not isinstance(J := thinned(J), np.ndarray) and (step := _sparse_step(J, f)) is not None:
        return step
    return linalg.lstsq(densified(J), -f, cond=_NULL, lapack_driver="gelsy", check_finite=False)[0]


def _sparse_step(J: sparse.csr_array, f: Array) -> Array | None:
    """By damped steps, each on what the last left over. None if faint directions would matter."""
    used, step = np.unique(J.indices[J.data != 0]), np.zeros(J.shape[1])
    if not used.size:
        return step
    J = J[:, used]
    size, own = abs(J.data).max(), np.zeros(len(used))
    solve = _damped(J, _FAINT * size)
    for _ in range(3):
        own += solve(-f - J @ own, np.zeros(len(used)))
    if np.linalg.norm(J @ own + f) > 1e-3 * np.linalg.norm(f) + ROUNDING * size:
        weak = weak_directions(J, 10 * _FAINT * size)
        if abs(J @ weak.T).max(initial=0) > _NULL * size:
            return None
        own -= weak.T @ (weak @ own)
    step[used] = own
    return step


def _damped(J: sparse.csr_array, d: float) -> Callable[[Array, Array], Array]:
    """(b, c) -> (J'J + d^2)^-1 (J'b - d c), without forming J'J, which would square the errors."""
    n, m = J.shape
    both = sparse.bmat([[d * sparse.eye_array(n), J], [J.T, -d * sparse.eye_array(m)]])
    factors = splu(with_short_indices(both).tocsc())
    return lambda b, c: factors.solve(np.concatenate([b, c]))[n:]


def _weakest(
    J: sparse.csr_array, solve: Callable[[Array, Array], Array], count: int
) -> tuple[Array, Array]:
    """So many of the least singular values and their vectors, by inverse iteration on a block."""
    V = np.random.default_rng(0).standard_normal((J.shape[1], min(count, J.shape[1])))
    for _ in range(3):
        V = linalg.qr(solve(np.zeros((J.shape[0], V.shape[1])), V), mode="economic")[0]
    image = np.pad(J @ V, ((0, max(V.shape[1] - J.shape[0], 0)), (0, 0)))
    _, s, turn = linalg.svd(image, full_matrices=False)
    return s, turn @ V.T
