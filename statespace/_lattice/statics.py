"""The aggregate equations of one period, given what a global method takes as its state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents.statistics.distribution import Distribution
from statespace._base.errors import ModelError, listing, refuse
from statespace._base.frozen import Array
from statespace._equations import tree
from statespace._numerics.dense import balance
from statespace._results.steady import SteadyState


class Statics:
    """Either households' prices follow from their mean assets, or one price clears their market.

    name : the variable that stands for those assets, or that price.
    market : in the second case, the output that the equations fix; otherwise empty.
    """

    def __init__(self, steady: SteadyState) -> None:
        model = steady.model
        _check_scope(steady)
        self.steady, self.aggregates, (household,) = steady, model._aggregates, model.households
        self.names, self.rest = list(model._names), steady._controls
        self.inputs = household._inputs(self.names)
        (asset,), outputs = household.grids, household.outputs
        saved = [name for name, source in outputs.items() if source == asset]
        self.held = [name for name, source in outputs.items() if source is Distribution.mean]
        lagged = [leaf[1] for leaf in self.aggregates.states]
        self.unknown, self.market = [name for name in self.names if name not in outputs], ""

        J = self._jacobian(self.aggregates.at_rest(self.rest)[:, None], steady._constants)[0]
        if (moves := self._responses(J, self.unknown)) is not None and (lagged or self.held):
            self.name, self._lags = [*lagged, *self.held][0], len(lagged)
            others = [name for name in outputs if name not in self.held]
            if (
                self._depend(moves, others)
                or len(lagged) > 1
                or not all(
                    any(
                        abs(moves[name][self._column(x)] - 1) + abs(steady[name] / steady[x] - 1)
                        < 1e-8
                        for x in saved
                    )
                    for name in lagged
                )
            ):
                raise self._unsupported()
            return
        self._lags = 0
        for price in self.inputs if saved and not lagged else ():
            self.name, self.market = price, saved[0]
            unknown = [self.market if name == self.name else name for name in self.unknown]
            moves = self._responses(J, unknown)
            if moves is not None and not self._depend(
                moves, [x for x in outputs if x != self.market]
            ):
                self.unknown = unknown
                return
        raise self._unsupported()

    def _column(self, name: str) -> int:
        return self.aggregates.columns["name", name, 0]

    def _jacobian(self, z: Array, constants: Array) -> Array:
        (rows, columns), values = self.aggregates.equations.tensor(1, z, constants)
        J = np.zeros((len(self.aggregates.trees), *z.shape))
        np.add.at(J, (rows, columns), values)
        return np.moveaxis(J, -1, 0)

    def _responses(self, J: Array, unknown: list[str]) -> dict[str, Array] | None:
        """Each variable's derivatives in what is given, if the equations determine `unknown`."""
        own = J[:, [self._column(name) for name in unknown]]
        rows, columns = balance(abs(own), np.ones(len(own)))
        if own.size and np.linalg.cond(rows[:, None] * own * columns) > 1e10:
            return None
        given = {name: np.eye(J.shape[1])[self._column(name)] for name in self.names}
        return given | dict(zip(unknown, -np.linalg.solve(own, J)))

    def _depend(self, moves: Mapping[str, Array], outputs: list[str]) -> bool:
        return any(
            abs(moves[name][self._column(x)]) > 1e-10 for name in self.inputs for x in outputs
        )

    def _unsupported(self) -> ModelError:
        return ModelError(
            f"The global methods take two kinds of economy. In one, what households ask for "
            f"({listing(self.inputs)}) follows from the chain and their mean assets, written as "
            "K(-1) with an output K = their choice, or as an output Distribution.mean. In the "
            "other there is no lag, and one price makes their mean choice meet an equation such "
            "as B = 0. This model is neither; use solvers.perturb."
        )

    def parameters(self, state: int) -> dict[str, float]:
        chain = self.steady.model.chain
        switching = {name: float(x[state]) for name, x in (chain.values if chain else {}).items()}
        return {name: self.steady[name] for name in self.steady.model.parameters} | switching

    def solve(
        self, states: Array, x: Array, outputs: Mapping[str, Array] | None = None
    ) -> dict[str, Array]:
        """Every variable and parameter, at each pair of a state and a value of `name`.

        Outputs that are not given stay at their steady state; households' prices do not need them.
        """
        aggregates, own = self.aggregates, [self._column(name) for name in self.unknown]
        z = np.tile(aggregates.at_rest(self.rest)[:, None], len(x))
        for name, series in (outputs or {}).items():
            z[self._column(name)] = series
        z[: self._lags] = x
        z[[self._column(name) for name in ([self.name] if self.market else self.held)]] = x
        found: dict[str, Any] = {name: np.empty(len(x)) for name in self.steady.model.parameters}
        for state in np.unique(states):
            at, parameters = states == state, self.parameters(state)
            z[:, at] = self._newton(
                z[:, at], own, aggregates.constant_values(parameters, self.rest), state, x[at]
            )
            for name, number in parameters.items():
                found[name][at] = number
        return found | {name: z[self._column(name)] for name in self.names}

    def _newton(self, z: Array, own: list[int], constants: Array, state: int, x: Array) -> Array:
        residual = self.aggregates.equations.residual
        f, size = residual(z, constants)
        for _ in range(60):
            if not (bad := ~(abs(f) <= 1e-12 * size + 1e-15)).any():
                return z
            try:
                step = np.linalg.solve(self._jacobian(z, constants)[..., own], f.T[..., None])[
                    ..., 0
                ].T
            except np.linalg.LinAlgError:
                break
            for _ in range(20):
                trial = z.copy()
                trial[own] -= step
                f, size = residual(trial, constants)
                if np.isfinite(f).all():
                    break
                step = np.where(np.isfinite(f).all(axis=0), step, step / 2)
            z = trial
        row, column = np.argwhere(bad)[0]
        raise ModelError(
            f"In aggregate state {state} and at {self.name} = {x[column]:.6g}, no solution was "
            f"found for {self.aggregates.labels[row]}. Narrow that grid, or check the chain's "
            "values."
        )


def _check_scope(steady: SteadyState) -> None:
    model, faults = steady.model, []
    if model.chain is None:
        faults.append("It has no aggregate states; give it chain=AggregateChain(...).")
    if model.shocks:
        faults.append(f"It has the shocks {listing(model.shocks)}; put all risk in the chain.")
    if [len(household.grids) for household in model.households] != [1]:
        faults.append("It must have one household block, with one asset.")
    elif model.households[0]._carries:
        faults.append("Its household must have no arrival and no Pareto tail.")
    dated = (leaf for t in model._aggregates.trees for leaf in tree.names(t))
    if far := dict.fromkeys(
        tree.dated(leaf) for leaf in dated if leaf[2] not in (0, -1, tree.STEADY)
    ):
        faults.append(
            f"Its equations hold {listing(far)}; only households may look ahead, and lags are one "
            "period."
        )
    refuse("solve_global cannot take this model", faults)
