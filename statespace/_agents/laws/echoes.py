"""Mass points that shocks carry across a kink.

Those who leave the limit with one income all save the same, and so form a new mass point, an echo.
The conservative law has the curvature of a kink from the density in its cell. That is right for a
smooth distribution, but leaves out the mass at the limit, and spreads an echo over a cell or two.
"""

from dataclasses import dataclass

import numpy as np

from statespace._agents.interpolation import bracket
from statespace._agents.laws.savings import Savings
from statespace._autodiff import weak
from statespace._base import Array

_LEAST = 1e-5  # the mass below which an echo is left to the density
_MATERIAL = 1e-3  # the mass within two standard deviations of a kink from which it counts
_SMEAR = 0.8  # an echo's standard deviation under the law, in cells
_GENERATIONS = 40


@dataclass(frozen=True)
class Atoms:
    """Mass points: the flat position of the node below each, its share of the way to the next, and
    its mass. By node, `nodes` is the mass of the whole distribution, and `bound` whether the
    choice is the limit."""

    below: Array
    share: Array
    mass: Array
    nodes: Array
    bound: Array

    def for_choices(self, x: Array, step: Array, spread: Array) -> tuple[Array, Array]:
        """For each mass point, a kernel as wide as the shocks move x, less what the law has."""
        if not self._is_limit(x, step):
            return weak.across_grid(x, step, spread)
        if not self._are_near(x, spread):
            return np.zeros(x.shape), np.zeros(x.shape)
        gap, step, spread = map(self._at, (x, step, spread))
        is_echo = (self.below % x.shape[1] > 0) | (self.share > 0)
        smear = np.hypot(_SMEAR * step, spread) * is_echo
        exact, smeared = weak.gaussian(gap, spread), weak.gaussian(gap, smear)
        return self._on_nodes(exact[0] - smeared[0]), self._on_nodes(exact[1] - smeared[1])

    def for_values(self, x: Array, step: Array, spread: Array) -> tuple[Array, Array]:
        """Values are known at the nodes only, so the law has none of their kink's curvature."""
        own = self.for_choices(x, step, spread)
        if self._is_limit(x, step) and self._are_near(x, spread):
            second, third = weak.across_grid(x, step, spread)
            return own[0] + second, own[1] + third
        return own

    def _is_limit(self, x: Array, step: Array) -> bool:
        """Whether the switch divides those at the limit from the rest. The law knows no other."""
        if x.shape[-1:] != self.bound.shape[-1:]:
            return False
        # The step may take the income states one by one, or stack several results.
        x, clear = (np.reshape(y, (-1, 1, x.shape[-1])) for y in (x, abs(x) > 1e-9 * step))
        agrees = (x > 0) == self.bound
        fits = (agrees | ~clear).all(axis=-1) | (~agrees | ~clear).all(axis=-1)
        return bool((fits.diagonal() if len(x) == len(self.bound) else fits.any(axis=1)).all())

    def _are_near(self, x: Array, spread: Array) -> bool:
        """If not, the frozen derivatives stand, and are exact for the law under small shocks."""
        if x.shape != self.nodes.shape:
            return False
        return bool(self.mass[abs(self._at(x)) < 2 * self._at(spread)].sum() > _MATERIAL)

    def _at(self, x: Array) -> Array:
        return (1 - self.share) * x.take(self.below) + self.share * x.take(self.below + 1)

    def _on_nodes(self, x: Array) -> Array:
        """Per household at each node, the sum of x over the mass points beside it."""
        total = sum(
            np.bincount(self.below + i, self.mass * share * x, self.nodes.size)
            for i, share in enumerate((1 - self.share, self.share))
        )
        return np.reshape(total, self.nodes.shape) / np.maximum(self.nodes, _LEAST)


def atoms(at_limit: Array, nodes: Array, savings: Savings, matrix: Array) -> Atoms:
    """The mass at the limit by income, and its echoes under these savings and income draws."""
    grid, n = savings.grid, len(savings.grid)
    income, level, mass = np.arange(len(matrix)), np.full(len(matrix), grid[0]), at_limit
    found = []
    for _ in range(_GENERATIONS):
        cell = bracket(grid, level)
        share = np.minimum((level - grid[cell]) / np.diff(grid)[cell], 1.0)
        found.append((income * n + cell, share, mass))
        level = savings.between_nodes(income, cell, share)
        drawn = (mass * (level > grid[0]))[:, None] * matrix[income]
        parent, income = np.nonzero(drawn > _LEAST)
        level, mass = level[parent], drawn[parent, income]
    below, share, mass = map(np.concatenate, zip(*found))
    return Atoms(below, share, mass, nodes, savings.choice <= grid[0] + 1e-9 * (grid[1] - grid[0]))
