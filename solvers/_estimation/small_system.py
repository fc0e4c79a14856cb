"""The first-order system with its households shrunk, to be solved under other aggregate slopes."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers._estimation.processes import Processes, exogenous
from solvers._estimation.shrinking import shrunk
from solvers._estimation.touched import Touched
from solvers._perturbation import check_responses, first_order, quick_rule, small_pencil
from statespace import ModelError
from statespace._inside import Array, Equations, Lossless, Reiter, balance, finest_lossless, tree


class SmallSystem:
    """Only the `observed` variables and those that others read are kept accurate."""

    def __init__(self, system: Reiter, observed: Collection[str]) -> None:
        self.aggregates = aggregates = system.aggregates
        pencil = small_pencil(system, _households(system, observed))
        rows, self.units = balance(abs(pencil.lead) + abs(pencil.now), pencil.units)
        rows[: pencil.n_states] = 1 / self.units[: pencil.n_states]
        now, lead = (rows[:, None] * x * self.units for x in (pencil.now, pencil.lead))
        self.pencil = replace(pencil, now=now, lead=lead, units=np.ones(len(now)))
        k, m, a, n = pencil.n_states, system.n_lags, system.n_aggregates, len(aggregates.trees)
        self._rows, self._own = slice(k, k + n), slice(k, k + a)
        self._scales = (
            rows[self._rows, None]
            * np.r_[-self.units[:m], -self.units[k : k + a], self.units[k : k + a]]
        )
        self._z, constants = system.z, system.steady.constants
        self._slopes = self._slopes_of(aggregates.equations, np.arange(n), self._z, constants)

        equations, variables = exogenous(aggregates)
        names = {*aggregates.shocks, *(aggregates.controls[i] for i in variables)}
        states = np.flatnonzero([name in names for _, name, _ in aggregates.states])
        self.is_endogenous = ~np.isin(np.arange(n), equations)
        self._processes: Processes | None = None
        with suppress(ModelError, np.linalg.LinAlgError):  # other draws may still have a solution
            g = quick_rule(self.pencil)
            self._processes = Processes(self.pencil, g, states, k + equations, k + variables)

    def _slopes_of(self, equations: Equations, rows: Array, z: Array, c: Array) -> Array:
        """Those of some equations, as they stand in the pencil."""
        (row, column), values = equations.tensor(1, z, c)
        J = np.bincount(row * len(z) + column, values, len(rows) * len(z))
        return J.reshape(len(rows), len(z)) * self._scales[rows]

    def touched(self, parameters: Collection[str]) -> Touched:
        aggregates = self.aggregates
        return Touched(aggregates.trees, aggregates.columns, aggregates.constants, parameters)

    def solved(
        self, constants: Array, controls: Array | None, touched: Touched
    ) -> tuple[Array, Array]:
        """The law of motion and the aggregates' rule. `controls` is None if they rest as before."""
        if controls is None:
            J = self._slopes.copy()
            J[touched.rows] = self._slopes_of(touched.equations, touched.rows, self._z, constants)
        else:
            z, rows = np.append(controls, 0.0)[self.aggregates.source], np.arange(len(self._slopes))
            J = self._slopes_of(self.aggregates.equations, rows, z, constants)
        if not np.isfinite(J).all():
            raise ModelError("A derivative is not finite at the steady state.")
        pencil, k = self.pencil, self.pencil.n_states
        m, a = len(self.aggregates.states), len(self.aggregates.controls)
        now = pencil.now[self._rows].copy()
        now[:, :m], now[:, self._own] = J[:, :m], J[:, m : m + a]
        if self._processes and not (self._slopes != J)[self.is_endogenous].any():
            g, A = self._processes.solved(now[self._processes.rows - k])
        else:
            pencil = replace(pencil, now=pencil.now.copy(), lead=pencil.lead.copy())
            pencil.now[self._rows], pencil.lead[self._rows, self._own] = now, J[:, m + a :]
            g = quick_rule(pencil)
            A = pencil.now[:k, :k] + pencil.now[:k, k:] @ g
        states = self.units[:k]
        return states[:, None] * A / states, self.units[self._own, None] * g[:a] / states


def _households(system: Reiter, observed: Collection[str]) -> list[Lossless]:
    wanted = {leaf[1] for t in system.aggregates.trees for leaf in tree.names(t)}
    wanted.update(observed, *(p.block.moving for p in system.households))
    units, parts = system.units[system.n_lags :], []
    if system.households:
        with suppress(ModelError):  # this finds how fine the bases must be
            check_responses(system, first_order(system, shrink=True), 1)
    for p in system.households:
        matters = np.array([name in wanted for name in p.block.period.outputs])
        parts.append(shrunk(finest_lossless(p.block), units[p.inputs], matters / units[p.outputs]))
    return parts
