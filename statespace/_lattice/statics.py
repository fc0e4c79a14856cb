"""The aggregate equations of one period, given what a global method takes as its state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents import Distribution
from statespace._base import Array, ModelError, core, listing
from statespace._lattice.scope import check_scope
from statespace._linearised import Rest
from statespace._numerics import EXACT, RESIDUAL, ROUNDING, SAME, Done, Line, balance, newton


class Statics:
    """Households' prices follow from their mean assets, from one that clears a market, or both.

    name : the variable that stands for those assets; in the second case, that price.
    market : in the second case, the output that the equations fix; otherwise empty.
    price, cleared : in the third case, that price and that output; otherwise empty.
    demands : in that case, the slopes of the excess demand in the outputs, at rest.
    savings : the result of the step whose mean is next period's state.
    """

    def __init__(self, steady: Rest) -> None:
        check_scope(steady)
        self.steady, self.aggregates = steady, steady.aggregates
        self.names, self.rest = list(steady.names), steady.controls
        (household,) = steady.model.households
        self.inputs, self.outputs = core(household).inputs(self.names), household.outputs
        (asset,) = household.grids
        self.savings, self.price, self.cleared = asset, "", ""
        self.demands: dict[str, float] = {}
        means = [name for name, source in self.outputs.items() if isinstance(source, str)]
        at_once = core(household).choice.moves_at_once
        saved = [name for name in means if self.outputs[name] == asset or not at_once]
        self.held = [name for name, source in self.outputs.items() if source is Distribution.mean]
        self.lagged = [leaf[1] for leaf in self.aggregates.states]
        self.unknown, self.market = [name for name in self.names if name not in self.outputs], ""
        J = self._jacobian(self.aggregates.at_rest(self.rest)[:, None], steady.constants)[0]
        self.name, moves = [*self.lagged, *self.held, ""][0], self._responses(J, self.unknown)
        if not (
            (self.name and moves is not None and self._follows_from_mean(moves, saved))
            or (saved and not self.lagged and self._finds_price(J, saved[0]))
            or (self.name and self._finds_both(J, means, saved))
        ):
            raise self._unsupported()
        if not (core(household).is_plain or (self.price and (at_once or self.lagged))):
            raise ModelError(
                "solve_global takes stages or an arrival only where mean assets are the state, "
                "written as K(-1), and a price clears a market as well. Use solvers.perturb."
            )

    def _follows_from_mean(self, moves: Mapping[str, Array], saved: list[str]) -> bool:
        """Whether prices depend on no other output, and any lag is that of mean savings."""

        def is_same(name: str, output: str) -> bool:
            level, other = self.steady.values[name], self.steady.values[output]
            is_level = abs(level - other) <= SAME * abs(other)
            return is_level and abs(moves[name][self._column(output)] - 1) < SAME

        if self._depend(moves, self.held) or len(self.lagged) > 1:
            return False
        same = [output for name in self.lagged for output in saved if is_same(name, output)]
        if same:
            self.savings = str(self.outputs[same[0]])
        return bool(same) or not self.lagged

    def _finds_both(self, J: Array, means: list[str], saved: list[str]) -> bool:
        """Of the inputs that would serve as the price, the largest at rest is taken."""
        inputs = [name for name in self.inputs if name in self.unknown]
        for price in sorted(inputs, key=lambda name: -abs(self.steady.values[name])):
            for cleared in (name for name in means if name not in self.lagged):
                unknown = [cleared if name == price else name for name in self.unknown]
                moves = self._responses(J, unknown)
                if moves is None or not self._follows_from_mean(moves, saved):
                    continue
                others = (name for name in self.outputs if name not in (cleared, *self.held))
                slopes = {name: -float(moves[cleared][self._column(name)]) for name in others}
                demands = {cleared: 1.0} | {k: x for k, x in slopes.items() if abs(x) > RESIDUAL}
                if demands.keys() <= {*means}:
                    self.price, self.cleared = price, cleared
                    self.demands, self.unknown = demands, unknown
                    return True
        return False

    def _finds_price(self, J: Array, market: str) -> bool:
        """Settle on an input, given which the equations determine the market and all the rest."""
        for price in self.inputs:
            unknown = [market if name == price else name for name in self.unknown]
            moves = self._responses(J, unknown)
            if moves is not None and not self._depend(moves, [market]):
                self.name, self.market, self.unknown = price, market, unknown
                return True
        return False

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

    def _depend(self, moves: Mapping[str, Array], apart_from: list[str]) -> bool:
        """Whether the households' inputs move with any other of their outputs."""
        others = [self._column(name) for name in self.outputs if name not in apart_from]
        return any((abs(moves[name][others]) > RESIDUAL).any() for name in self.inputs)

    def _unsupported(self) -> ModelError:
        return ModelError(
            f"In a global method, what households ask for ({listing(self.inputs)}) must follow "
            "from the chain and from one or both of these. One is their mean assets, written as "
            "K(-1) with an output K = their choice, or as an output Distribution.mean. The other "
            "is a single price, which makes means of the step's results meet an equation such as "
            "B = 0. This model has another lag, several such prices, or a market for another "
            "statistic; use solvers.perturb."
        )

    def parameters(self, state: int) -> dict[str, float]:
        chain = self.steady.model.chain
        switching = {name: float(x[state]) for name, x in (chain.values if chain else {}).items()}
        return {**self.steady.parameters, **switching}

    def solve(
        self,
        states: Array,
        x: Array,
        outputs: Mapping[str, Array] | None = None,
        prices: Array | None = None,
    ) -> dict[str, Array]:
        """Every variable and parameter, at each pair of a state and a value of `name`, with any
        `prices` for `price`.

        Outputs that are not given stay at their steady state; households' prices do not need them.
        """
        aggregates = self.aggregates
        z = np.tile(aggregates.at_rest(self.rest)[:, None], len(x))
        for name, series in (outputs or {}).items():
            z[self._column(name)] = series
        if prices is not None:
            z[self._column(self.price)] = prices
        z[: len(self.lagged)] = x
        z[[self._column(name) for name in ([self.name] if self.market else self.held)]] = x
        found: dict[str, Any] = {name: np.empty(len(x)) for name in self.steady.model.parameters}
        for state in np.unique(states):
            at, parameters = states == state, self.parameters(state)
            constants = aggregates.constant_values(parameters, self.rest)
            z[:, at] = self._solved(z[:, at], constants, state, x[at])
            for name, number in parameters.items():
                found[name][at] = number
        return found | {name: z[self._column(name)] for name in self.names}

    def excess(self, states: Array, x: Array, prices: Array, outputs: Mapping[str, Array]) -> Array:
        """What households deliver of the `cleared` output, less what the equations ask for."""
        return outputs[self.cleared] - self.solve(states, x, outputs, prices)[self.cleared]

    def _solved(self, z: Array, constants: Array, state: int, x: Array) -> Array:
        """Each column on its own. A step is shortened where it leaves the equations' domain."""
        own = np.isin(np.arange(len(z)), [self._column(name) for name in self.unknown])

        def evaluated(z: Array) -> tuple[Array, Array, Array]:
            f, size = self.aggregates.equations.residual(z, constants)
            return z, f, ~(abs(f) <= EXACT * size + ROUNDING / 10)

        def line(point: tuple[Array, ...]) -> Any:
            (z, f, is_open), step = point, np.zeros(point[0].shape)
            if not is_open.any():
                return Done(point)
            try:
                J = self._jacobian(z, constants)[..., own]
                step[own] = np.linalg.solve(J, f.T[..., None])[..., 0].T
            except np.linalg.LinAlgError:
                return None
            return Line(
                lambda length: evaluated(z - length * step),
                lambda trial, _: ~np.isfinite(trial[1]).all(axis=0),
                tries=20,
            )

        def explain(point: tuple[Array, ...]) -> str:
            row, column = np.argwhere(point[2])[0]
            return (
                f"In aggregate state {state} and at {self.name} = {x[column]:.6g}, no solution was "
                f"found for {self.aggregates.labels[row]}. Narrow that grid, or check the chain's "
                "values."
            )

        return newton(evaluated(z), line, 60).answer(explain)[0]
