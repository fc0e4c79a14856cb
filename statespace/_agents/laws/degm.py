"""The distributional endogenous gridpoint method, as its authors give it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents import interpolation
from statespace._agents.laws.ranks import Cubic
from statespace._autodiff.tracer import along, value
from statespace._base.errors import ModelError
from statespace._base.frozen import Array

# Where the CDF rises by less, rounding picks the limiter's branches, and the frozen operator
# gets false explosive roots. 1e-14 is not enough.
FLAT = 1e-12


def unclipped(results: Mapping[str, Any], name: str, grid: Array) -> Any:
    """The choice before the borrowing limit is imposed."""
    if f"{name}_unclipped" not in results and (value(results[name])[:, 0] <= grid[0]).any():
        raise ModelError(
            "DEGM needs the point at which the borrowing limit stops binding; so does the "
            f"conservative law, the default. Let the step also return '{name}_endogenous' (today's "
            f"assets from which each grid point is chosen) or '{name}_unclipped' (the policy "
            "before np.maximum), or pass law='lottery'."
        )
    return results.get(f"{name}_unclipped", results[name])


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
        self.width, self.points = np.diff(self.grid), [self.grid]
        self._lagrange = interpolation.slope_matrix(self.grid)
        self._transposed = self._lagrange.T.tocsr()

    def from_mass(self, mass: Array) -> Array:
        return mass.cumsum(axis=1)

    def shown(self, state: Any) -> Any:
        return state

    def from_shown(self, shown: Any, like: Array) -> Any:
        return shown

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

    weights = counts = mass

    def targets(self, results: Mapping[str, Any]) -> list[Any]:
        """The endogenous grid: the assets from which each grid point is chosen."""
        name = self.name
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
        """The distribution after the choices, before the next income draw."""
        (origin,) = targets
        everyone = value(origin) >= self.grid[-1]
        everyone[:, -1] = True  # those who would leave the grid stay in its last interval
        moved = interpolation.hermite(self.grid, F, d, np.clip(origin, *self.grid[[0, -1]]))
        return np.where(everyone, F[:, -1:], np.where(value(origin) < self.grid[0], 0.0, moved))

    def kernels(self, F: Array, targets: list[Any], matrix: Array) -> tuple[None, None]:
        """The paper's scheme has frozen branches."""
        return None, None

    def ranks(self, F: Any, axis: int) -> Cubic:
        return Cubic(self.grid, np.sum(F, axis=0), lambda: np.sum(self.density(F), axis=0))
