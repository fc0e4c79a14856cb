"""The Kalman filter of s' = A s + news and y = Z s + noise, on plain arrays.

Observations are taken one at a time (Koopman and Durbin 2000), so a gap is only a skipped step.
The gains do not depend on the data, and are never replaced by their limit.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from statespace._base import Array
from statespace._compiled import LANES, compiled
from statespace._numerics import flushed, on_cache_lines

_LARGE = 160  # states, from which BLAS beats the kernels' products
_SINGULAR = 1e-12  # an observation with less than this share of its variance left is known
_CANCELLED = 1e-6  # with less left, Chandrasekhar's recursions would keep their rounding errors


class Innovated(NamedTuple):
    """gains : (T, p, states). variances : (T, p), of the innovations; infinite in a gap.

    innovations : (T, p, 1 + d), of the data from a state of zero, and then of zeros from each
        diffuse direction.
    end : the flat place of the first observation that the earlier ones determine, or T p.
    """

    gains: Array
    variances: Array
    innovations: Array
    end: int


def stationary_covariance(A: Array, Q: Array, doublings: int) -> Array | None:
    """P = A P A' + Q; or None, if A^t has not vanished within so many doublings of t."""
    k = len(A)
    if k <= _LARGE and (kernels := compiled()):
        n = _width(k)
        P, work = _padded(Q, n, n), on_cache_lines(3 * n, n)
        has_ended = kernels.sum_covariances(n, doublings, _padded(A, n, n), P, work)
        return P[:k, :k] if has_ended else None
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            if not 1e-8 < (size := np.linalg.norm(A)) < 1e100:
                return Q if size <= 1e-8 else None
            Q, A = Q + A @ Q @ A.T, flushed(A @ A)
    return None


def kalman_filter(
    A: Array, Z: Array, Q: Array, H: Array, P: Array, diffuse: Array, data: Array
) -> Innovated:
    """H has the noises' variances. P is the first state's covariance, which is the stationary one
    unless there are `diffuse` directions. NaN in the data is a gap."""
    (T, p), (k, d), is_seen = (
        data.shape,
        diffuse.shape,
        np.ascontiguousarray(data == data, np.int32),
    )
    G = Z @ P
    F = G @ Z.T + np.diag(H)
    floors, kernels = _SINGULAR * F.diagonal(), compiled()
    if not kernels:
        return _plain_filter(A, Z, Q, H, P, diffuse, data, floors)
    n, end = _width(k), 0
    At, rows, states = _padded(A.T, n, n), _padded(Z, p, n), np.zeros((1 + d, n))
    gains, variances, news = np.zeros((T, p, n)), np.full((T, p), np.inf), np.zeros((T, p, 1 + d))
    if (
        not d
        and is_seen.all()
        and (root := _root(F, least := _CANCELLED * F.diagonal())) is not None
    ):
        G = _padded(lapack.dtrtrs(root, G, lower=1)[0], p, n)
        end = kernels.chandrasekhar_gains(
            n, p, T, At, rows, least, G, root.T.copy(), G.copy(), np.empty(n + p), gains, variances
        )
    if end < T * p and k > _LARGE:
        return _plain_filter(A, Z, Q, H, P, diffuse, data, floors)
    if end < T * p:
        end = kernels.riccati_gains(
            n, p, T, _padded(A, n, n), At, rows, _padded(Q, n, n), H, is_seen, floors,
            _padded(P, n, n), on_cache_lines(n, n), gains, variances,
        )  # fmt: skip
    states[1:, :k], data = diffuse.T, np.ascontiguousarray(data)
    kernels.apply_gains(n, p, T, 1 + d, At, rows, is_seen, data, gains, states, np.empty(n), news)
    return Innovated(gains[..., :k], variances, news, end)


def _root(F: Array, floors: Array) -> Array | None:
    root, failed = lapack.dpotrf(F, lower=1)
    return None if failed or not (root.diagonal() ** 2 > floors).all() else root


def _plain_filter(
    A: Array, Z: Array, Q: Array, H: Array, P: Array, diffuse: Array, data: Array, floors: Array
) -> Innovated:
    (T, p), states = data.shape, np.pad(diffuse, ((0, 0), (1, 0)))
    gains, news = (np.zeros((T, p, n)) for n in states.shape)
    variances = np.full((T, p), np.inf)
    for t, row in enumerate(data):
        for i in np.flatnonzero(row == row):
            covariance = P @ Z[i]
            variances[t, i] = variance = covariance @ Z[i] + H[i]
            if not variance > floors[i]:
                return Innovated(gains, variances, news, int(t * p + i))
            gains[t, i], news[t, i] = covariance / variance, -Z[i] @ states
            news[t, i, 0] += row[i]
            states = states + np.outer(gains[t, i], news[t, i])
            P = P - np.outer(gains[t, i], covariance)
        states, P = A @ states, A @ P @ A.T + Q
        P = (P + P.T) / 2
    return Innovated(gains, variances, news, T * p)


def _width(k: int) -> int:
    return max(-(-k // LANES), 1) * LANES


def _padded(X: Array, rows: int, width: int) -> Array:
    result = on_cache_lines(rows, width) if width > LANES else np.empty((rows, width))
    result.fill(0)
    result[: len(X), : X.shape[1]] = X
    return result
