"""Young's (2010) lottery."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.laws.law import Law
from statespace._agents.laws.ranks import Steps
from statespace._agents.laws.splitting import scatter
from statespace._autodiff import weak
from statespace._base import Array
from statespace._numerics import TINY


class Lottery(Law):
    """The state is the mass at each node; a choice is split between its neighbours (Young 2010).

    A choice beyond the grid goes to the end node.
    """

    name, cumulative, is_linear, terms = "lottery", False, True, "masses"

    def __init__(self, grids: Mapping[str, Array]) -> None:
        super().__init__(grids)
        self.points = list(grids.values())

    def from_mass(self, mass: Array) -> Array:
        return mass

    def to_mass(self, state: Array) -> Array:
        return state

    def totals(self, state: Array) -> Array:
        return state.reshape(len(state), -1)

    def without_negative_mass(self, state: Array) -> Array:
        return np.maximum(state, 0)

    def mass(self, state: Any, density: None) -> Any:
        return state

    def targets(self, results: Values) -> list[Any]:
        return [results[name] for name in self.grids]

    def advance(self, state: Any, density: None, targets: list[Any]) -> Any:
        return scatter(self.points, targets, state, state.shape)

    def kernels(self, state: Array, targets: Any, matrix: Array) -> tuple[weak.Kernel, weak.Kernel]:
        if len(self.grids) > 1 or state.shape[1] < 3:
            return weak.across_grid, weak.across_grid
        # The first node holds the mass point at the limit, and half a cell of other households.
        first, second = np.diff(self.points[0])[:2]
        others = state[:, 1] * first / (first + second)
        kernel = partial(_beside_limit, np.clip(1 - others / np.maximum(state[:, 0], TINY), 0, 1))
        return kernel, kernel

    def ranks(self, state: Any, axis: int) -> Steps:
        marginal = np.sum(state, axis=tuple(i for i in range(state.ndim) if i != axis))
        return Steps(list(self.grids.values())[axis - 1], np.cumsum(marginal))


def _beside_limit(atom: Array, x: Array, step: Array, spread: Array) -> tuple[Array, Array]:
    """A kernel across the grid, mended at its lower end; `atom` is the mass point's share there.

    What a cell's width would put below the grid is folded back. The mass point has no width, so it
    gets no more curvature than the shocks give it.
    """
    kernel = np.array(weak.across_grid(x, step, spread))
    if x.ndim == 2 and len(x) == len(atom):
        own = np.array(weak.gaussian(x[:, 0], spread[:, 0]))
        own = np.where(own[0] < kernel[0, :, 0], own, kernel[..., 0])
        folds = (x[:, :1] * x[:, -1:] < 0) & (step > spread)
        kernel += folds * np.array(weak.across_grid(2 * x[:, :1] - x, step, spread))
        kernel[..., 0] += atom * (own - kernel[..., 0])
    return kernel[0], kernel[1]
