"""The steady state at other parameters, where households' stays as it is."""

from collections.abc import Collection, Sequence

import numpy as np

from solvers._estimation.touched import Touched
from solvers._steady import Economy, free_levels
from statespace._inside import EXACT, ROUNDING, TINY, Array, Rest, least_norm_step, replaced

_STEPS = 12


class Resting:
    """Newton's method on the aggregates that no household reads, from a known steady state.

    `changing` names the parameters that will differ from its own.
    """

    def __init__(self, steady: Rest, changing: Sequence[str]) -> None:
        economy = Economy(steady.model)
        self.static = static = economy.static
        self.u = np.append(
            steady.controls, [steady.parameters[k] for k in steady.model.calibration]
        )
        static.outputs |= {i: steady.sizes[i] for i in static.outputs}
        self.tolerance = max(2 * static.errors(self.u).max(initial=0), EXACT)
        self.places = [steady.aggregates.parameters.index(name) for name in changing]

        is_held = np.isin(np.arange(len(self.u)), economy.linked)
        is_held[free := free_levels(static, self.u, is_held)] = True
        self.free = [static.names[i] for i in free]  # the levels that unit roots leave free
        self.unit = np.where(is_held, 0.0, static.sizes(self.u))
        net, gross = np.nan_to_num(static.jacobian(self.u), posinf=0, neginf=0)
        # A step leaves rounding errors of the unknowns' own sizes, also in those that rest at zero.
        self.slack = gross @ (abs(self.u) + ROUNDING / EXACT * static.sizes(self.u)) + TINY
        self.weight = 1 / (gross @ static.sizes(self.u) + TINY)
        scaled = self.weight[:, None] * net * self.unit
        self.first_step = -self.unit[:, None] * np.linalg.pinv(scaled, 1e-13) * self.weight

        self.z = np.append(self.u, 0.0)[static.source]

    def touched(self, parameters: Collection[str]) -> Touched:
        bounds = self.static.bounds
        return Touched(bounds.trees, self.static.columns, bounds.constants, parameters)

    def at(self, values: Array, touched: Touched) -> Array | None:
        """The controls and then the calibrated parameters: `self.u` itself if that still holds.

        None unless every step gains much, since another root might then be the nearer one.
        """
        constants = self.static.constants.copy()
        constants[self.places] = values
        own, size = touched.equations.residual(self.z, constants)
        if (abs(own) <= self.tolerance * (size + self.slack[touched.rows])).all():
            return self.u
        static, error = (
            replaced(self.static, constants=constants),
            abs(self.weight[touched.rows] * own).max(),
        )
        u = self.u + self.first_step[:, touched.rows] @ own
        for _ in range(_STEPS):
            f, size = static.residual(u)
            if (abs(f) <= self.tolerance * (size + self.slack)).all():
                return u
            error, before = abs(self.weight * f).max(), error
            J = self.weight[:, None] * static.jacobian(u)[0] * self.unit
            if not (error < 0.8 * before and np.isfinite(J).all()):
                break
            u = u + self.unit * least_norm_step(J, self.weight * f)
        return None
