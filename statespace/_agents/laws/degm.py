"""The distributional endogenous gridpoint method, as its authors give it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statespace._agents import interpolation
from statespace._agents.calls import Values
from statespace._agents.laws.cdf import CdfLaw, unclipped
from statespace._agents.laws.ranks import Cubic
from statespace._autodiff import along, value
from statespace._base import Array, ModelError, warn

# Where the CDF rises by less, rounding picks the limiter's branches, and the frozen operator
# gets false explosive roots. 1e-14 is not enough.
FLAT = 1e-12


class DEGM(CdfLaw):
    """The state is the joint CDF, F[e, i] = P(income e, assets <= grid[i]) (Bayer et al. 2026).

    Savings rise with assets, so those who save grid[i] or less are those who hold at most the
    endogenous grid point: the new CDF is the old one, interpolated there. At i = 0 this gives
    the mass point at the borrowing limit.
    """

    name, kink_remedy = "degm", "Use cubic policies"
    leak_remedy = "DEGM loses households who bunch; use law='conservative'."

    def __init__(self, grids: Mapping[str, Array], slopes: str) -> None:
        super().__init__(grids)
        self.method, self.points = slopes, [self.grid]
        self._lagrange = interpolation.slope_matrix(self.grid)
        self._transposed = self._lagrange.T.tocsr()

    def from_mass(self, mass: Array) -> Array:
        return mass.cumsum(axis=1)

    def density(self, F: Any, targets: Any = None) -> Any:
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

    def targets(self, results: Values) -> list[Any]:
        """The endogenous grid: the assets from which each grid point is chosen."""
        name = self.asset
        if f"{name}_endogenous" in results:
            origin = results[f"{name}_endogenous"]
            interpolation.check_rising(value(origin), f"'{name}_endogenous'")
            return [origin]
        policy = unclipped(results, name, self.grid)
        if (flat := np.argwhere(np.diff(value(policy)) == 0)).size:
            level = value(policy)[tuple(flat[0])]
            raise ModelError(
                f"The policy of '{name}' has a flat piece at {level:.6g}, so households bunch "
                "there, which DEGM cannot follow. Pass law='conservative' or law='lottery'."
            )
        interpolation.check_rising(value(policy), f"Under DEGM the unclipped policy of '{name}'")
        return [interpolation.interpolate(policy, self.grid, at=self.grid, method=self.method)]

    def advance(self, F: Any, d: Any, targets: list[Any]) -> Any:
        (origin,) = targets
        everyone = value(origin) >= self.grid[-1]
        everyone[:, -1] = True  # those who would leave the grid stay in its last interval
        moved = interpolation.hermite(self.grid, F, d, np.clip(origin, *self.grid[[0, -1]]))
        return np.where(everyone, F[:, -1:], np.where(value(origin) < self.grid[0], 0.0, moved))

    def ranks(self, F: Any, axis: int) -> Cubic:
        return Cubic(self.grid, np.sum(F, axis=0), lambda: np.sum(self.density(F), axis=0))

    def review_path(self, states: Sequence[Array], results: Sequence[Values]) -> None:
        """A mass point moves from node to node at once, which can show in the path."""
        name, grid, origin = self.asset, self.grid, f"{self.asset}_endogenous"
        bound = [x[origin] < grid[0] if origin in x else grid < x[name][:, :1] for x in results]
        F, width = np.array(states), np.gradient(grid)
        jumps = np.sum((np.array(bound) != bound[-1]) * F[..., :1] * width, axis=(1, 2))
        moved = np.sum(abs(F.sum(axis=1) - F[-1].sum(axis=0)) * width, axis=1).max()
        if jumps.max() > 0.1 * moved:
            warn(
                f"At date {jumps.argmax()} the savings of those at the borrowing limit cross a "
                f"point of the grid of '{name}', and DEGM moves them all at once. That is "
                f"{jumps.max() / moved:.0%} of the distribution's largest movement, so the path "
                "may zigzag. Use law='conservative'."
            )
