"""Which roots count as stable."""

import numpy as np

from statespace._inside import UNIT_ROOT, Array

STABLE = 1 + UNIT_ROOT  # unit roots count as stable
_NEAR = 1e-2  # the farthest that rounding scatters a repeated root
_CANCELLED = 1e-11


def stable_roots(alpha: Array, beta: Array, wanted: int) -> Array:
    """A mask of the roots alpha/beta.

    Rounding scatters a unit root of multiplicity p over a circle of radius 1e-16^(1/p), so a level
    that is cumulated three times seems to explode. But the powers of those distances from one still
    sum to zero. Such roots count as stable, if that gives the number that is `wanted`.
    """
    is_stable = abs(alpha) < STABLE * abs(beta)
    if is_stable.sum() >= wanted:
        return is_stable
    near = np.flatnonzero(abs(alpha - beta) < _NEAR * abs(beta))
    order = np.argsort(abs(distances := alpha[near] / beta[near] - 1))
    sums = np.cumsum(distances[order, None] ** np.arange(1, 5), axis=0)
    count = np.flatnonzero((abs(sums) < _CANCELLED).all(axis=1)).max(initial=-1) + 1
    mended = is_stable.copy()
    mended[near[order[:count]]] = True
    return mended if mended.sum() == wanted else is_stable
