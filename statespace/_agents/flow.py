"""How the distribution moves from period to period under fixed choices and prices."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from statespace._agents.calls import Values
from statespace._agents.coordinates import GridDistribution
from statespace._agents.laws import Law
from statespace._agents.period import Period
from statespace._agents.statistics import Population
from statespace._autodiff import trace
from statespace._base import Array, ModelError
from statespace._numerics import TINY

_RARE = 1e-10  # a move that is less likely is lost in the rounding of the stationary distribution


class Flow:
    """A map of the law's states, whose fixed point is the stationary distribution.

    power : weights households by that power of permanent income.
    operator : the map as (T, b) on flat masses, if the stages can say.
    """

    def __init__(
        self, period: Period, results: Values, inputs: Values, power: Any = None, law: Any = None
    ) -> None:
        self.period, self.results, self.inputs = period, results, inputs
        self.law: Law = law or period.law
        self.operator = period.operator(results, inputs, power)
        self.targets = period.choice.targets(self.law, results)
        self.shares = np.kron(period.draw.shares(inputs), period.space.cohorts)

    def rough(self) -> "Flow | None":
        """The same under a law whose answer is easier to find."""
        law = self.law.rough()
        return Flow(self.period, self.results, self.inputs, law=law) if law else None

    def move(self, state: Any) -> Any:
        if self.operator:
            return (self.operator[0] @ state.ravel() + self.operator[1]).reshape(state.shape)
        now = self.period.opened(Population(self.law, state), self.results, self.inputs)
        now = replace(now, targets=self.targets)
        return self.period.choice.forward(now, self.results, self.inputs).state

    def proper(self, state: Array) -> Array:
        """Without negative mass, and with the share of each income state and age."""
        state = self.law.without_negative_mass(state)
        totals = self.law.totals(state).reshape(len(self.shares), -1).sum(axis=1)
        factors = self.shares / np.maximum(totals, TINY)
        return (state.reshape(len(factors), -1) * factors[:, None]).reshape(state.shape)

    def linearised(self, state: Array) -> tuple[GridDistribution, Any]:
        chart = GridDistribution.of(self.law, state, self.period.groups(self.inputs))
        if self.operator:
            return chart, self.operator[0][chart.kept] @ chart.matrix
        tape, _ = trace(lambda d: [chart.compress(self.move(chart.expand(d)))], 0.0 * chart.kept)
        return chart, tape.jacobians(0)[0]

    def check_mixing(self, rare: float = _RARE) -> None:
        """Refuse options that keep households apart for ever, so that their shares are not fixed.

        With ages, births fix them. Moves whose probability is below `rare` do not count.
        """
        space = self.period.space
        if not space.options or len(space.cohorts) > 1:
            return
        tape, _ = trace(lambda mass: [self.move(mass)], np.ones(space.shape))
        moves = tape.jacobians(0)[0] > rare
        _, group = csgraph.connected_components(moves, connection="strong")
        to, origin = (group[x] for x in moves.nonzero())
        closed = np.flatnonzero(~np.isin(group, origin[to != origin]))
        incomes = closed // (len(group) // len(space.shares))
        for income in np.unique(incomes):  # permanent types have shares of their own
            nodes = closed[incomes == income]
            if len(apart := nodes[group[nodes] != group[nodes[0]]]):
                one, other = (np.unravel_index(x[0], space.shape) for x in (nodes, apart))
                raise ModelError(
                    f"The stationary distribution of {space.name} is not determined. Nobody gets "
                    f"from {space.locate(one)}, to {space.locate(other)}, or back; or only with a "
                    f"probability below {rare:g}. Let some households switch, as by a lower cost, "
                    "a higher taste scale or a Draw. For permanent types, use a MarkovChain with "
                    "shares=."
                )
