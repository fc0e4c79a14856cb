"""A global solution, as the library sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from statespace._agents import Distribution, Lottery, Population, Situation
from statespace._base import Array, ModelError
from statespace._lattice.forecasts import Forecast
from statespace._lattice.history import History
from statespace._lattice.lattice import Lattice
from statespace._lattice.nodes import Nodes
from statespace._lattice.schedule import Schedule
from statespace._lattice.setting import of_cases
from statespace._linearised import Rest


@dataclass(frozen=True, eq=False)
class Solved:
    """The lattice holds the policies. See `GlobalSolution` for the rest."""

    lattice: Lattice
    law: Forecast
    method: str
    iterations: int
    densities: Array | None
    schedule: Schedule | None = None


def completed(lattice: Lattice, moments: Any) -> Array:
    """A point whose last coordinates, where left out, lie in the middle of their grids."""
    others = list(lattice.axes.values())[len(moments) :]
    return np.array([*moments, *((axis[0] + axis[-1]) / 2 for axis in others)])


@dataclass(frozen=True)
class AlongHistory:
    """Households along a simulation."""

    lattice: Nodes
    history: History

    @property
    def steady(self) -> Rest:
        return self.lattice.economy.steady

    def revisions(self, horizon: int) -> NoReturn:
        raise ModelError(
            "A global simulation is not a sum of first-order responses; use solvers.perturb."
        )

    def evaluate(self, household: str, outcome: Callable[[Situation], Any]) -> Array:
        lattice, states, x = self.lattice, self.history.states, self.history.x
        law, found = Lottery(lattice.economy.space.grids), []
        inputs = lattice.economy.statics.solve(states, x[:, 0], prices=self.history.prices)
        period = lattice.economy.period
        tables = np.stack(list(lattice.results.values()), axis=2)
        for t, (z, weights, mass) in enumerate(zip(states, lattice.weights(x), self.history.mass)):
            near = np.flatnonzero(weights)
            results = dict(zip(lattice.results, np.tensordot(weights[near], tables[z, near], 1)))
            own = of_cases(inputs, t)
            if period.is_staged:
                now = period.decided(Population(law, mass), results, own)
                found.append(outcome(period.facing(now.state, results, own, earlier=now.earlier)))
            else:
                found.append(outcome(Situation(Distribution(law, mass), results, own)))
        return np.array(found)
