"""The first-order state space, with households cut down to what the aggregates can tell apart.

This is balanced truncation (Moore 1981) of the distribution's coordinates alone, so that the
shocks and the lagged aggregates keep their meaning. The result is held against the whole.
"""

import numpy as np
from scipy.linalg import block_diag

from statespace._base import Array
from statespace._dynamics.taylor import Taylor
from statespace._numerics import TINY, UNIT_ROOT, doubled_root

_LOSS = 1e-8, 1e-7  # of a variable's peak, in its response to a shock and to a lag
_CUTS = 10.0 ** -np.arange(7, 15, 0.25)  # of the largest Hankel singular value, tried in turn
_DOUBLINGS = 11
_DATES = 2**_DOUBLINGS
_STILL = 1e-3  # a smaller relative response is judged as if it were this share of the largest


def minimal_system(solution: Taylor) -> tuple[Array, Array]:
    """A and Z, where s' = A s and the variables are Z s."""
    steady, linear = solution.steady, solution.linear
    n, m = len(steady.names), len(steady.aggregates.states)
    A, Z = linear.A, linear.L[:n]
    if len(A) == m or not m:
        return A[:m, :m], Z[:, :m]
    sizes = steady.sizes[:n, None]
    wanted = _responses(A, Z / sizes, m)
    peaks = abs(wanted).max(axis=0)
    reach = peaks.max(axis=0) + TINY
    peaks = np.maximum(peaks, _STILL * reach)
    impulses = np.eye(len(A), m) / np.where(reach > TINY, reach, np.inf)
    weighed = Z / sizes / ((peaks / reach).max(axis=1, keepdims=True) + TINY)
    reached = doubled_root(A, impulses, 1e-14, _DOUBLINGS)[m:]
    seen = doubled_root(A.T, weighed.T, 1e-14, _DOUBLINGS)[m:]
    U, s, Vt = np.linalg.svd(seen.T @ reached, full_matrices=False)
    loss = np.where(np.arange(m) < len(steady.innovations.names), *_LOSS)
    limit = 1 + UNIT_ROOT if linear.radius > 1 - UNIT_ROOT else (1 + linear.radius) / 2
    for rank in dict.fromkeys(int((s > cut * s.max(initial=0)).sum()) for cut in _CUTS):
        roots = np.sqrt(s[:rank])
        into = block_diag(np.eye(m), reached @ Vt[:rank].T / roots)
        onto = block_diag(np.eye(m), (seen @ U[:, :rank] / roots).T)
        small = onto @ A @ into
        if abs(np.linalg.eigvals(small)).max() < limit:
            error = abs(_responses(small, Z / sizes @ into, m) - wanted).max(axis=0)
            if (error <= loss * peaks).all():
                return small, Z @ into
    return A, Z


def _responses(A: Array, Z: Array, m: int) -> Array:
    """To each of the first m states, as (dates, variables, m)."""
    s, found = np.eye(len(A), m), np.empty((_DATES, len(Z), m))
    for t in range(_DATES):
        found[t], s = Z @ s, A @ s
    return found
