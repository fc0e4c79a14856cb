"""Matrices that may lack rank: the directions that they lose, and steps that leave those alone."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from statespace._base import Array
from statespace._numerics.matrices import Matrix, thinned
from statespace._numerics.resolvents import with_short_indices
from statespace._numerics.scales import matching
from statespace._numerics.tolerances import ROUNDING

_Damped = Callable[[Array, Array], Array]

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
    return _all_below(J, _damped(J, below / 100), below)


def least_norm_step(J: Matrix, f: Array) -> Array:
    """The smallest step that comes closest to J step = -f, so free directions keep their guess."""
    if not min(J.shape):
        return np.zeros(J.shape[1])
    if not isinstance(J := thinned(J), np.ndarray):
        return _sparse_step(J, f)
    return linalg.lstsq(J, -f, cond=_NULL, lapack_driver="gelsy", check_finite=False)[0]


def _sparse_step(J: sparse.csr_array, f: Array) -> Array:
    """By damped steps, each on what the last left over; then along the faint directions."""
    used, step = np.unique(J.indices[J.data != 0]), np.zeros(J.shape[1])
    if not used.size:
        return step
    J, own = J[:, used] / (size := abs(J.data).max()), np.zeros(len(used))
    f, solve = f / size, _damped(J, _FAINT)
    for _ in range(3):
        own += solve(-f - J @ own, np.zeros(len(used)))
    if np.linalg.norm(J @ own + f) > 1e-6 * np.linalg.norm(f) + ROUNDING:
        weak = _all_below(J, solve, 100 * _FAINT).T
        own -= weak @ (weak.T @ own)
        s = np.linalg.norm(image := J @ weak, axis=0)
        own -= weak[:, s > _NULL] @ ((f + J @ own) @ image / np.maximum(s, _NULL) ** 2)[s > _NULL]
    step[used] = own
    return step


def _damped(J: sparse.csr_array, d: float) -> _Damped:
    """(b, c) -> (J'J + d^2)^-1 (J'b - d c), without forming J'J, which would square the errors."""
    n, m = J.shape
    blocks = [[d * sparse.eye_array(n), J], [J.T, -d * sparse.eye_array(m)]]
    both = sparse.csr_array(sparse.bmat(blocks))
    # With large entries on the diagonal few rows are swapped, so the factors stay sparse.
    rows = np.argsort(matching(abs(both))[1])
    ordered = with_short_indices(both[rows]).tocsc()
    factors = splu(ordered, "MMD_AT_PLUS_A", 0.1, options={"SymmetricMode": True})
    return lambda b, c: factors.solve(np.concatenate([b, c])[rows])[n:]


def _all_below(J: sparse.csr_array, solve: _Damped, below: float) -> Array:
    count = 16
    while True:
        s, Vt = _weakest(J, solve, count)
        if np.sum(s >= below) >= 4 or count >= J.shape[1]:
            return Vt[s < below]
        count *= 3


def _weakest(J: sparse.csr_array, solve: _Damped, count: int) -> tuple[Array, Array]:
    """So many of the least singular values and their vectors, by inverse iteration on a block."""
    V = np.random.default_rng(0).standard_normal((J.shape[1], min(count, J.shape[1])))
    for _ in range(3):
        V = linalg.qr(solve(np.zeros((J.shape[0], V.shape[1])), V), mode="economic")[0]
    image = np.pad(J @ V, ((0, max(V.shape[1] - J.shape[0], 0)), (0, 0)))
    _, s, turn = linalg.svd(image, full_matrices=False)
    return s, turn @ V.T
