"""The Kalman filter of s' = A s + news and y = Z s + noise, on plain arrays.

Observations are taken one at a time (Koopman and Durbin 2000), so a gap is only a skipped step.
The gains do not depend on the data, and are never replaced by their limit.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from statespace._base import Array
from statespace._compiled import LANES, compiled
from statespace._numerics import flushed, on_cache_lines

_LARGE = 160  # states, from which BLAS beats the kernels' products
_SINGULAR = 1e-12  # an observation with less than this share of its variance left is known


class Gains(NamedTuple):
    """gains : (T, p, states). variances : (T, p), of the innovations; infinite in a gap.

    known : the flat place of the first observation that the earlier ones determine, if any.
    """

    gains: Array
    variances: Array
    known: int | None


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


def kalman_gains(
    A: Array, Z: Array, Q: Array, H: Array, P: Array, is_seen: Array, is_stationary: bool
) -> Gains:
    """H has the noises' variances, and P is the first state's covariance."""
    (T, p), k, kernels = is_seen.shape, len(A), compiled()
    G = Z @ P
    F = G @ Z.T + np.diag(H)
    n, floors = _width(k) if kernels else k, _SINGULAR * F.diagonal()
    gains, variances = np.zeros((T, p, n)), np.full((T, p), np.inf)
    if kernels and is_stationary and is_seen.all() and (root := _root(F, floors)) is not None:
        G = _padded(lapack.dtrtrs(root, G, lower=1)[0], p, n)
        end = kernels.chandrasekhar_gains(
            n, p, T, _padded(A.T, n, n), _padded(Z, p, n), floors,
            G, root.T.copy(), G.copy(), np.empty(n + p), gains, variances,
        )  # fmt: skip
    elif kernels and k <= _LARGE:
        end = kernels.riccati_gains(
            n, p, T, _padded(A, n, n), _padded(A.T, n, n), _padded(Z, p, n), _padded(Q, n, n), H,
            _flags(is_seen), floors, _padded(P, n, n), on_cache_lines(n, n), gains, variances,
        )  # fmt: skip
    else:
        end = _plain_gains(A, Z, Q, H, is_seen, floors, P, gains[..., :k], variances)
    return Gains(gains[..., :k], variances, None if end == T * p else end)


def _root(F: Array, floors: Array) -> Array | None:
    root, failed = lapack.dpotrf(F, lower=1)
    return None if failed or not (root.diagonal() ** 2 > floors).all() else root


def _plain_gains(
    A: Array, Z: Array, Q: Array, H: Array, is_seen: Array, floors: Array, P: Array,
    gains: Array, variances: Array,
) -> int:  # fmt: skip
    for t, seen in enumerate(is_seen):
        for i in np.flatnonzero(seen):
            covariance = Z[i] @ P
            variances[t, i] = variance = covariance @ Z[i] + H[i]
            if not variance > floors[i]:
                return int(t * len(Z) + i)
            gains[t, i] = covariance / variance
            P = P - np.outer(gains[t, i], covariance)
        P = A @ P @ A.T + Q
    return is_seen.size


def filter_news(
    A: Array, Z: Array, gains: Array, data: Array, is_seen: Array, starts: Array
) -> Array:
    """The innovations, (T, p, 1 + d): of the data from a state of zero, and then of zeros from each
    column of `starts`."""
    (T, p), (k, d) = data.shape, starts.shape
    news = np.zeros((T, p, 1 + d))
    if kernels := compiled():
        n = _width(k)
        states = np.zeros((1 + d, n))
        states[1:, :k] = starts.T
        kernels.apply_gains(
            n, p, T, 1 + d, _padded(A.T, n, n), _padded(Z, p, n), _flags(is_seen),
            np.ascontiguousarray(data), _padded(gains.reshape(T * p, k), T * p, n),
            states, np.empty(n), news,
        )  # fmt: skip
        return news
    states = np.pad(starts, ((0, 0), (1, 0)))
    for t, seen in enumerate(is_seen):
        for i in np.flatnonzero(seen):
            news[t, i] = -Z[i] @ states
            news[t, i, 0] += data[t, i]
            states += np.outer(gains[t, i], news[t, i])
        states = A @ states
    return news


def _width(k: int) -> int:
    return max(-(-k // LANES), 1) * LANES


def _padded(X: Array, rows: int, width: int) -> Array:
    result = on_cache_lines(rows, width) if width > LANES else np.empty((rows, width))
    result.fill(0)
    result[: len(X), : X.shape[1]] = X
    return result


def _flags(mask: Array) -> Any:
    return np.ascontiguousarray(mask, np.int32)
