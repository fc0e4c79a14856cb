"""How choices move the distribution: DEGM, or Young's lottery.

A law keeps the distribution as a `state` of shape (income, *grids), in its own terms, and works
on traced arrays. Income draws act on the first axis in the same way under both laws.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from statespace._autodiff.tracer import along, value
from statespace._errors import ModelError
from statespace._frozen import Array
from statespace._households import interpolation

# Where the CDF rises by less, rounding picks the limiter's branches, and the frozen operator
# gets false explosive roots. 1e-14 is not enough.
FLAT = 1e-12


class Lottery:
    """The state is the mass at each node; a choice is split between its neighbours (Young 2010).

    A choice beyond the grid goes to the end node.
    """

    cumulative = False

    def __init__(self, grids: Mapping[str, Array]) -> None:
        self.grids = grids

    def from_mass(self, mass: Array) -> Array:
        return mass

    def density(self, state: Any) -> None:
        return None

    def mass(self, state: Any, density: None) -> Any:
        return state

    def targets(self, results: Mapping[str, Any]) -> list[Any]:
        """What `advance` needs of the step's results."""
        return [results[name] for name in self.grids]

    def advance(self, state: Any, density: None, targets: list[Any]) -> Any:
        """The distribution after the choices, before the next income draw."""
        income = np.arange(len(state)).reshape(-1, *(1,) * len(targets))
        moved: Any = 0.0
        for index, share in corners(self.grids.values(), targets, income):
            moved = moved + np.bincount(index.ravel(), (state * share).ravel(), state.size)
        return moved.reshape(state.shape)


def corners(
    grids: Iterable[Array], targets: Iterable[Any], rows: Any = 0, clip: bool = True
) -> Iterator[tuple[Array, Any]]:
    """The nodes around each target, as positions in a flat (rows, *grids) array, with shares.

    Without `clip`, shares extrapolate beyond the grid.
    """
    sides = []
    for grid, choice in zip(grids, targets):
        below = interpolation.bracket(grid, value(choice))
        share = (choice - grid[below]) / np.diff(grid)[below]
        if clip and ((value(share) < 0) | (value(share) > 1)).any():
            share = np.clip(share, 0.0, 1.0)
        sides.append([(len(grid), below, 1 - share), (len(grid), below + 1, share)])
    for corner in product(*sides):
        index, weight = rows, None
        for n, node, share in corner:
            index, weight = index * n + node, share if weight is None else weight * share
        yield index, weight


class DEGM:
    """The state is the joint CDF, F[e, i] = P(income e, assets <= grid[i]) (Bayer et al. 2026).

    Savings rise with assets, so those who save grid[i] or less are those who hold at most the
    endogenous grid point: the new CDF is the old one, interpolated there. At i = 0 this gives
    the mass point at the borrowing limit.
    """

    cumulative = True

    def __init__(self, grids: Mapping[str, Array], slopes: str) -> None:
        self.grids, self.method = grids, slopes
        ((self.name, self.grid),) = grids.items()
        self.width = np.diff(self.grid)
        self._lagrange = interpolation.slope_matrix(self.grid)
        self._transposed = self._lagrange.T.tocsr()

    def from_mass(self, mass: Array) -> Array:
        return mass.cumsum(axis=1)

    def density(self, F: Any) -> Any:
        """The slopes of the CDF at the nodes."""
        rise = np.diff(F)
        secant = rise / self.width
        if self.method == "pchip":
            raw = interpolation.slopes(self.grid, F, "pchip")
        else:
            raw = along(self._lagrange, F, -1)
        return interpolation.limited(raw, secant, flat=value(rise) < FLAT)

    def mass(self, F: Any, d: Any) -> Any:
        """Weights at the nodes that integrate a function's five-point cubic against the CDF's.

        They sum to the population, and give mean assets exactly. A few may be slightly negative.
        """
        h, rise = self.width, np.diff(F)
        d0, d1 = h * d[:, :-1], h * d[:, 1:]
        tilt, none = (d0 - d1) / 10, np.zeros((len(F), 1))

        def at_nodes(lower: Any, upper: Any, first: Any) -> Any:
            return np.concatenate([lower, none], axis=1) + np.concatenate([first, upper], axis=1)

        on_values = at_nodes(rise / 2 + tilt, rise / 2 - tilt, F[:, :1])
        on_slopes = at_nodes(h * (rise / 10 - d1 / 60), h * (d0 / 60 - rise / 10), none)
        return on_values + along(self._transposed, on_slopes, -1)

    def targets(self, results: Mapping[str, Any]) -> list[Any]:
        """The endogenous grid: the assets from which each grid point is chosen."""
        name = self.name
        if f"{name}_endogenous" in results:
            origin = results[f"{name}_endogenous"]
            interpolation.check_rising(value(origin), f"'{name}_endogenous'")
            return [origin]
        policy = results.get(f"{name}_unclipped", results[name])
        if f"{name}_unclipped" not in results and (value(policy)[:, 0] <= self.grid[0]).any():
            raise ModelError(
                f"DEGM needs the point at which the borrowing limit stops binding. Let the step "
                f"also return '{name}_endogenous' (today's assets from which each grid point is "
                f"chosen) or '{name}_unclipped' (the policy before np.maximum), "
                "or pass law='lottery'."
            )
        interpolation.check_rising(value(policy), f"Under DEGM the unclipped policy of '{name}'")
        return [interpolation.interpolate(policy, self.grid, at=self.grid, method=self.method)]

    def advance(self, F: Any, d: Any, targets: list[Any]) -> Any:
        """The distribution after the choices, before the next income draw."""
        (origin,) = targets
        everyone = value(origin) >= self.grid[-1]
        everyone[:, -1] = True  # those who would leave the grid stay in its last interval
        moved = interpolation.hermite(self.grid, F, d, np.clip(origin, *self.grid[[0, -1]]))
        return np.where(everyone, F[:, -1:], np.where(value(origin) < self.grid[0], 0.0, moved))
