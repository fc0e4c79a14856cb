"""Newton's step for the densities of one aggregate state, with one moment.

Node k mixes what the nodes j and j + 1 have saved, with weights w that give it its mean. So a
change d of the densities closes the gap between them and their mixtures if

    d[k] = gap[k] + draw (sum_j w[k, j] lottery[j] d[j] + shift[k] (saved[j + 1] - saved[j])),

where shift[k] is such that d[k] has the mean of gap[k]. The mean moves inwards from both ends of
its grid, so a node draws only on itself and on nodes further out. Marching inwards, each node is
one banded system.
"""

import numpy as np
from scipy.linalg import lapack

from statespace._inside import UNIT_ROOT, Array, corners

_MOST_WORK = 2000  # multiplications for each unknown, beyond which accelerated steps cost less


class March:
    """policy : (points, income, assets), the savings. draw : (income, next income).

    lower, upper : each node's diagonals below and above the main one, with income the faster index.
    """

    def __init__(self, grid: Array, policy: Array, draw: Array) -> None:
        self.grid, self.draw = grid, draw
        (self.below, stays), (_, rises) = corners([grid], [policy])
        self.parts = np.stack([stays, rises], axis=1)
        moves = self.below - np.arange(len(grid))
        self.lower = len(draw) * (moves.max(axis=(1, 2)) + 2) - 1
        self.upper = len(draw) * (1 - moves.min(axis=(1, 2))) - 1

    @property
    def is_cheap(self) -> bool:
        return bool(np.mean(self.lower * self.upper) < _MOST_WORK)

    def step(self, gap: Array, saved: Array, weights: Array) -> Array:
        """gap, saved : as the policy. weights : (points, points), zero for a node that is held."""
        points = np.arange(len(gap))
        first = np.minimum(np.argmax(weights > 0, axis=1), len(gap) - 2)
        is_mixed, is_from_below = weights.any(axis=1), first < points
        step, moved = gap.copy(), np.zeros(gap.shape)
        for k in (*points[is_mixed & is_from_below], *points[is_mixed & ~is_from_below][::-1]):
            j = first[k]
            brought = weights[k, j] * moved[j] + weights[k, j + 1] * moved[j + 1]
            sides = self.draw.T @ np.array([brought, saved[j + 1] - saved[j]])
            sides[0] += gap[k]
            fixed, per_shift = self._accumulated(k, weights[k, k], sides)
            shift = np.sum((gap[k] - fixed) @ self.grid) / np.sum(per_shift @ self.grid)
            step[k] = fixed + shift * per_shift
            moved[k] = self._saved(k, step[k])
        return step

    def _saved(self, k: int, density: Array) -> Array:
        m, n = density.shape
        to = self.below[k] + n * np.arange(m)[:, None] + np.arange(2)[:, None, None]
        return np.bincount(to.ravel(), (self.parts[k] * density).ravel(), m * n).reshape(m, n)

    def _accumulated(self, k: int, weight: float, sides: Array) -> Array:
        """(I - weight draw lottery[k])^-1 on each of the sides, which are (income, assets)."""
        if not weight:
            return sides
        (_, m, n), lower, upper = sides.shape, self.lower[k], self.upper[k]
        source = np.arange(m)[:, None] + m * np.arange(n)
        # Both have the axes (node below or above, next income, income, assets).
        target = m * self.below[k] + np.arange(2 * m).reshape(2, m, 1, 1)
        flows = self.parts[k][:, None] * self.draw.T[:, :, None]
        band = np.zeros((m * n, 2 * lower + upper + 1))  # LAPACK's storage, transposed
        weight = min(weight, 1 - UNIT_ROOT)  # a node that draws on itself alone is singular
        band[source, lower + upper + target - source] = -weight * flows
        band[:, lower + upper] += 1
        columns = sides.swapaxes(1, 2).reshape(len(sides), -1).T
        solved = lapack.dgbsv(lower, upper, band.T, columns, overwrite_ab=True)[2]
        return solved.T.reshape(-1, n, m).swapaxes(1, 2)
