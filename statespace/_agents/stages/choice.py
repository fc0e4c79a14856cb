"""The user's step, which ends a period, and so decides what is kept for the next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from statespace._agents.calls import Call, Values
from statespace._agents.coordinates import CarriedDistribution, GridDistribution
from statespace._agents.laws import Law
from statespace._agents.space import Space
from statespace._agents.stages.journey import Journey
from statespace._agents.stages.stage import Affine, Crowd, Situation, Stage
from statespace._agents.statistics import Population
from statespace._base import Array, ModelError, core, listing, refuse, suggestion


def check_above_limits(space: Space, choices: Values, mass: Array) -> None:
    for name, grid in space.grids.items():
        policy = choices[name]
        if (below := (policy < (3 * grid[0] - grid[1]) / 2) & (mass > 1e-8)).any():
            raise ModelError(
                f"The choice of '{name}' is {policy[below][0]:.6g} at "
                f"{space.locate(np.argwhere(below)[0])}, below the grid's lowest point "
                f"{grid[0]:g}. Impose the borrowing limit with np.maximum, or start the grid lower."
            )


class Choose(Stage):
    """The law moves households to their choices at once. The state that is kept is the law's."""

    moves_at_once = True

    def __init__(self, space: Space, step: Any, needed: Sequence[str]) -> None:
        """`needed` are the results that the step must return beside its choices."""
        self.space, self.needed, self.calls = space, needed, [Call(step, "the step")]

    def backward(self, values: Values, inputs: Values) -> Values:
        space = self.space
        results = self.calls[0]({**inputs, **space.states, **values})
        if not isinstance(results, Mapping):
            raise ModelError(
                f"The step returned a {type(results).__name__}; return a dict with the keys "
                f"{listing([*values, *space.grids])} and any other policies."
            )
        missing = [
            f"'{key}' is missing; {suggestion(key, results, 'add it to the dict.')}"
            for key in dict.fromkeys([*values, *self.choices(inputs, results), *self.needed])
            if key not in results
        ]
        refuse(f"The step of {space.name} returns {listing(results)}", missing)
        if len(space.cohorts) > 1:  # the lottery needs no such grid, and the last age's is infinite
            unused = {f"{name}_endogenous" for name in space.grids} - set(self.needed)
            results = {key: x for key, x in results.items() if key not in unused}
        return {key: space.shaped(f"The step's '{key}'", x) for key, x in results.items()}

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        return Population(population.law, population.advanced())

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        return crowd.moved_to(self.space.grids, self.chosen(results))

    def check(self, rest: Situation) -> None:
        check_above_limits(self.space, rest.results, rest.distribution.mass)

    def choices(self, inputs: Values, results: Values) -> list[str]:
        """The results on which next period's position depends."""
        return list(self.space.grids)

    def targets(self, law: Law, results: Values) -> Any:
        return law.targets(results)

    def chosen(self, results: Values) -> list[Any]:
        """By asset, where each node's households go."""
        return [results[name] for name in self.space.grids]

    def intended(self, now: Situation) -> list[Any]:
        """By asset, the mean that is meant for next period, before the grid cuts any off."""
        return [now.distribution.mean(x) for x in self.chosen(now.results)]

    def packed(self, state: Any, results: Values, inputs: Values) -> Any:
        """The array that is kept, given the state that `forward` leaves."""
        return state

    def unpacked(self, law: Law, saved: Any, inputs: Values) -> Population:
        return Population(law, saved)

    def chart(
        self, law: Law, saved: Array, groups: Sequence[Array]
    ) -> GridDistribution | CarriedDistribution:
        """Coordinates for all that can change in that array."""
        return GridDistribution.of(law, saved, groups)


class Carry(Choose):
    """Where a choice leads depends on next period, so the choices are kept beside the masses."""

    moves_at_once = False

    def __init__(self, space: Space, step: Any, needed: Sequence[str], journey: Journey) -> None:
        super().__init__(space, step, needed)
        self.journey = journey

    def backward(self, values: Values, inputs: Values) -> Values:
        """A step that looks ahead sees one state, like today's, unless it is given others."""
        if self.journey.ahead and "probability" not in inputs:
            sure = np.ones((1, *(1,) * len(self.space.shape)))
            same = {name: inputs[today] * sure for name, today in self.journey.ahead.items()}
            values = {name: x[None] for name, x in values.items()}
            inputs = {**inputs, **same, "probability": sure}
        return super().backward(values, inputs)

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        return population

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        names = self.choices(inputs, results)
        own = crowd.at(self.space.grids, (results[name] for name in names))
        return replace(crowd, carried=dict(zip(names, own)))

    def operator(self, before: Affine, results: Values, inputs: Values, power: Any) -> Affine:
        return before

    def check(self, rest: Situation) -> None:
        if self.journey.landing is None:
            super().check(rest)

    def choices(self, inputs: Values, results: Values) -> list[str]:
        return self.journey.carried(inputs, results)

    def targets(self, law: Law, results: Values) -> None:
        return None

    def chosen(self, results: Values) -> list[Any]:
        """Nowhere yet."""
        return [np.zeros(self.space.shape) for _ in self.space.grids]

    def intended(self, now: Situation) -> list[Any]:
        """The arrival is taken at today's prices."""
        groups = self.journey.arrivals(core(now.distribution).state, now.results, now.inputs)
        return [sum(np.sum(mass * x[i]) for x, mass in groups) for i in range(len(groups[0][0]))]

    def packed(self, state: Any, results: Values, inputs: Values) -> Any:
        return np.stack([state, *(results[name] for name in self.choices(inputs, {}))])

    def unpacked(self, law: Law, saved: Any, inputs: Values) -> Population:
        return Population(law, saved[0], carried=dict(zip(self.choices(inputs, {}), saved[1:])))

    def chart(self, law: Law, saved: Array, groups: Sequence[Array]) -> CarriedDistribution:
        return CarriedDistribution(GridDistribution.of(law, saved[0], groups), saved[1:])
