"""Growing older, dying and being born."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.laws import scatter
from statespace._agents.space import Space
from statespace._agents.stages.amount import Amount
from statespace._agents.stages.declared import Ageing
from statespace._agents.stages.stage import Crowd, Situation, Stage
from statespace._agents.statistics import Population
from statespace._autodiff import broadcast, value
from statespace._base import Array, ModelError, listing


def cohort_shares(ageing: Ageing) -> Array:
    sizes = np.cumprod([1.0, *(ageing.survival / (1 + ageing.growth))])
    return sizes / sizes.sum()


class Older(Stage):
    """No choice moves a cohort's size, so as many are born in every period.

    The last age has no later values. Its own stand in their place, where they keep the sign and the
    size of the others, and `foreseen` hides them.
    """

    def __init__(self, space: Space, ageing: Ageing) -> None:
        self.space, self.state = space, ageing.name
        self.survival, self.growth = np.append(ageing.survival, 0.0), ageing.growth
        self.bequest = {k: Amount(x, f"bequest['{k}']") for k, x in ageing.bequest.items()}
        self.assets = [Amount(ageing.newborn.get(k, 0.0), f"newborn['{k}']") for k in space.grids]
        amounts = [*self.bequest.values(), *self.assets]
        self.calls = [call for x in amounts for call in x.calls]
        self.names = [name for x in amounts for name in x.names]
        self._stride = space.stride(self.state)
        first = sum(
            self._position(name, x) * space.stride(name)
            for name, x in ageing.newborn.items()
            if name not in space.grids
        )
        self._cradles = np.arange(len(space.shares)) * len(space.cohorts) * self._stride + first

    def _position(self, name: str, option: Any) -> int:
        options = {k: list(x) for k, x in self.space.options.items() if k != self.state}
        if name not in options:
            known = listing([*self.space.grids, *options])
            raise ModelError(f"newborn names '{name}'; it can give {known}.")
        if option not in options[name]:
            raise ModelError(
                f"newborn['{name}'] is {option!r}; give one of {listing(options[name])}."
            )
        return options[name].index(option)

    def foreseen(self, values: Values, inputs: Values) -> Values:
        lives, found = self.survival[self.space.states[self.state]], {}
        for name, x in values.items():
            x = x if ((lives == 0) | (lives == 1)).all() else lives * x
            found[name] = np.where(lives > 0, x, 0.0)
            if bequest := self.bequest.get(name):
                left = self.space.shaped(bequest.role, bequest({**inputs, **self.space.states}))
                found[name] = found[name] + np.where(lives < 1, (1 - lives) * left, 0.0)
        return found

    def backward(self, values: Values, inputs: Values) -> Values:
        last = len(self.space.cohorts) - 1
        later = np.minimum(np.arange(last + 1) + 1, last)
        return {k: self._by_age(x).take(later, axis=1).reshape(x.shape) for k, x in values.items()}

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        space, mass = self.space, self._by_age(population.state)
        older = mass[:, :-1] * (self.survival[:-1, None] / (1 + self.growth))
        rows = np.arange(len(space.shares)) * self._stride + self._cradles[0]
        born = scatter(
            list(space.grids.values()),
            self._start(inputs),
            space.shares * space.cohorts[0],
            (len(space.shares) * self._stride, *space.shape[1:]),
            rows,
        )
        state = np.concatenate([born.reshape(len(mass), 1, -1), older], axis=1)
        return replace(population, state=state.reshape(space.shape))

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        if self.growth < 0:
            raise ModelError("A panel cannot follow a population that shrinks; use growth >= 0.")
        stays = self.survival[self.space.states[self.state].ravel()] / (1 + self.growth)
        gone = np.flatnonzero(crowd.rng.random(len(crowd.income)) >= stays[crowd.income])
        rows, assets = crowd.income + self._stride, np.array(crowd.assets)
        income = crowd.draw(self.space.shares, len(gone))
        rows[gone], assets[:, gone] = (
            self._cradles[income],
            np.array(self._start(inputs))[:, income],
        )
        return replace(crowd, income=rows, assets=list(assets))

    def routes(self, results: Values, inputs: Values) -> list[tuple[Array, Any]]:
        (later,) = self.backward({"": self.space.nodes}, inputs).values()
        return [(later, self.survival[self.space.states[self.state]])]

    def check(self, rest: Situation) -> None:
        for (name, grid), x in zip(self.space.grids.items(), self._start(rest.inputs)):
            if (is_off := (value(x) < grid[0]) | (value(x) > grid[-1])).any():
                raise ModelError(
                    f"Newborns start with {name} = {x[is_off][0]:.6g}, off its grid from "
                    f"{grid[0]:g} to {grid[-1]:g}. Give Ageing(newborn={{'{name}': ...}}), or "
                    "extend the grid."
                )

    def _start(self, inputs: Values) -> list[Any]:
        """Each asset of the newborns, by income state."""
        space, n = self.space, len(self.space.shares)
        known = {**inputs, **{k: space.states[k].take(self._cradles) for k in space.income}}
        found = [amount(known) for amount in self.assets]
        if any(prod(x.shape) not in (1, n) for x in found):
            raise ModelError("newborn must give one number, or one for each income state.")
        return [broadcast(x.ravel(), (n,)) for x in found]

    def _by_age(self, x: Any) -> Any:
        return x.reshape(len(self.space.shares), len(self.space.cohorts), -1)
