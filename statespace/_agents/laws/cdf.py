"""What the laws share that move the CDF of one asset."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.interpolation import bracket
from statespace._agents.laws.law import Law
from statespace._autodiff import value
from statespace._base import Array, IncompleteStep, ModelError, listing, warn


def unclipped(results: Values, name: str, grid: Array) -> Any:
    """The choice before the borrowing limit is imposed."""
    if f"{name}_unclipped" not in results and (value(results[name])[:, 0] <= grid[0]).any():
        raise IncompleteStep(
            "The conservative law, which is the default, and DEGM need the point at which the "
            f"borrowing limit stops binding. Let the step also return '{name}_endogenous' (today's "
            f"assets from which each grid point is chosen) or '{name}_unclipped' (the policy "
            "before np.maximum), or pass law='lottery'."
        )
    return results.get(f"{name}_unclipped", results[name])


class CdfLaw(Law):
    """The state rises along each row, from the mass at the borrowing limit to the row's total."""

    cumulative, is_linear, terms = True, False, "the joint CDF, rising along each row"

    def __init__(self, grids: Mapping[str, Array]) -> None:
        if len(grids) > 1:
            raise ModelError(
                f"law='{self.name}' moves one asset, not {listing(grids)}; pass law='lottery'."
            )
        super().__init__(grids)
        ((self.asset, self.grid),) = grids.items()
        self.width = np.diff(self.grid)

    def to_mass(self, state: Array) -> Array:
        return np.diff(state, prepend=0)

    def totals(self, state: Array) -> Array:
        return state[:, -1:]

    def without_negative_mass(self, state: Array) -> Array:
        return np.maximum.accumulate(np.clip(state, 0, state[:, -1:]), axis=1)

    def hints(self) -> list[str]:
        """The two forms in which a step can say where the limit stops binding."""
        return [f"{self.asset}_endogenous", f"{self.asset}_unclipped"]

    def check(self, results: Values) -> None:
        name, grid, policy = self.asset, self.grid, results[self.asset]
        above = (policy[:, 0] == policy[:, 1]) & (policy[:, 0] > grid[0] + 1e-6 * self.width[0])
        if above.any() and policy[above, 0].min() == policy.min():
            raise ModelError(
                f"The borrowing limit of '{name}' is {policy.min():g}, but its grid starts at "
                f"{grid[0]:g}. law='{self.name}' puts the mass point at the first grid point: "
                "start the grid at the limit (a_min), or pass law='lottery'."
            )
        if (origin := results.get(f"{name}_endogenous")) is None:
            return
        # A rising policy lies between its values at the nodes around it, however it bends there.
        cell, room = bracket(grid, origin), np.gradient(grid) / 2
        chosen = np.clip(grid, *(np.take_along_axis(policy, i, axis=1) for i in (cell, cell + 1)))
        wrong = (abs(chosen - grid) > room) & (origin >= grid[0]) & (origin <= grid[-1])
        if wrong.any():
            e, i = np.argwhere(wrong)[0]
            raise ModelError(
                f"The endogenous grid says that assets of {origin[e, i]:.6g} lead to the choice "
                f"{grid[i]:.6g} in income state {e}, but the policy '{name}' gives "
                f"{chosen[e, i]:.6g}. '{name}_endogenous' must be today's assets, not cash on "
                "hand, and the grid must start at the borrowing limit."
            )

    def review(self, results: Values) -> None:
        (origin, wanted), limit = map(results.get, self.hints()), self.grid[0]
        if wanted is None or origin is not None:
            return
        if wanted.min() == limit and (wanted[wanted[:, 0] == limit, -1] > limit).any():
            warn(
                f"'{self.asset}_unclipped' stops at the borrowing limit, so it does not show where "
                "between two grid points that stops binding, and the share at the limit is rough. "
                "Return the policy before any clipping (np.interp clips too), or "
                f"'{self.asset}_endogenous'."
            )
