"""A continuous choice before the last one of a period."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statespace._agents.calls import Call, Values
from statespace._agents.laws import corners, scatter
from statespace._agents.space import Space
from statespace._agents.stages.choice import check_above_limits
from statespace._agents.stages.declared import Choice
from statespace._agents.stages.stage import Crowd, Situation, Stage
from statespace._agents.statistics import Population
from statespace._base import Array, ModelError, core, listing


class Interim(Stage):
    """Its results are "<label>.<name>". An asset that is not among them stays as it is."""

    def __init__(self, space: Space, label: str, choice: Choice) -> None:
        self.space, self.label = space, label
        self.calls = [Call(choice.step, f"the step of '{label}'")]

    def backward(self, values: Values, inputs: Values) -> Values:
        (call,), space = self.calls, self.space
        results = call({**inputs, **space.states, **{k: x.copy() for k, x in values.items()}})
        if not isinstance(results, Mapping) or not values.keys() <= results.keys():
            raise ModelError(
                f"The step of '{self.label}' must return a dict with the values before it, "
                f"{listing(values)}, and any assets that it changes."
            )
        return {
            f"{self.label}.{key}": space.shaped(f"'{key}' of {call.role}", x)
            for key, x in results.items()
        }

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        grids, mass = list(self.space.grids.values()), population.state
        targets = list(self._targets(results).values())
        return replace(population, state=scatter(grids, targets, mass, mass.shape))

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        return crowd.moved_to(self.space.grids, self._targets(results).values())

    def routes(self, results: Values, inputs: Values) -> list[tuple[Array, Any]]:
        grids = self.space.grids
        rows = np.arange(self.space.shape[0]).reshape(-1, *[1] * len(grids))
        return corners(grids.values(), self._targets(results).values(), rows)

    def check(self, rest: Situation) -> None:
        before = core(rest.distribution).earlier[self.label]
        check_above_limits(self.space, self._targets(rest.results), before.mass)

    def _targets(self, results: Values) -> Values:
        space = self.space
        held = {name: np.broadcast_to(space.states[name], space.shape) for name in space.grids}
        return {name: results.get(f"{self.label}.{name}", x) for name, x in held.items()}
