"""The stages of an Arrival: survivors reach next period's grid, and newborns join them.

The step takes its own expectation over these, so they leave the values alone.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.laws import scatter, scatter_matrix
from statespace._agents.space import Space
from statespace._agents.stages.journey import Journey
from statespace._agents.stages.stage import Affine, Crowd, Situation, Stage
from statespace._agents.statistics import Population
from statespace._base import Array, ModelError, warn


class Arrive(Stage):
    def __init__(self, space: Space, journey: Journey) -> None:
        self.space, self.journey, self.grids = space, journey, list(space.grids.values())
        self.shape, self.calls = space.shape, journey.calls
        self.names = [*journey.named_rate, *journey.ahead.values()]

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        targets, source, weight, zeta = self.journey.moves(population.carried, inputs)
        state = scatter(self.grids, targets, weight * population.state.take(source), self.shape)
        slopes = self.journey.slopes(inputs) if self.journey.is_pareto else {}
        return Population(population.law, state, zeta, slopes)

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        journey = self.journey
        own = _own(journey, crowd, crowd.income, journey.weights(inputs, crowd.power)[0])
        landed = journey.land({**own, **crowd.carried}, inputs)
        assets = [np.broadcast_to(x, crowd.income.shape) for x in landed]
        growth = own.get(journey.permanent, 1.0) if crowd.power == 0 else 1.0
        return replace(crowd, assets=_within(journey, assets), permanent=crowd.permanent * growth)

    def operator(self, before: Affine, results: Values, inputs: Values, power: Any) -> Affine:
        targets, source, weight, _ = self.journey.moves(results, inputs, power)
        T = scatter_matrix(self.grids, targets, self.shape, weight, source)
        return T @ before[0], T @ before[1]

    def check_prices(self, inputs: Values) -> None:
        self.journey.slopes(inputs)

    def check_dynamics(self, inputs: Values, moving: Sequence[str]) -> None:
        if self.journey.is_pareto:
            raise ModelError(
                f"The Pareto tail of {self.space.name} holds only at constant prices, so there are "
                "no dynamics with it. Use tail='truncate' on a very long grid."
            )
        if self.journey.ahead:
            raise ModelError(
                f"The step of {self.space.name} looks ahead to each aggregate state, and without "
                "aggregate risk its portfolio is not determined. So there are no dynamics around "
                "the steady state, and none under perfect foresight. Use solvers.solve_global."
            )

    def review(self, rest: Situation) -> None:
        """Whoever arrives below the grid is lifted to its first point, which creates wealth."""
        mass = rest.distribution.mass
        groups = self.journey.arrivals(mass, rest.results, rest.inputs)
        for i, (name, grid) in enumerate(self.space.grids.items()):
            lifted = sum(np.sum(share * np.maximum(grid[0] - x[i], 0)) for x, share in groups)
            if lifted > 1e-3 * (wealth := np.sum(mass * abs(self.space.states[name]))):
                warn(
                    f"Households arrive below the grid of '{name}' and are lifted to {grid[0]:g}, "
                    f"which adds a share {lifted / wealth:.2g} to wealth each period. Start the "
                    "grid lower."
                )


class Birth(Stage):
    """It follows the income draw, since newborns have income shares of their own."""

    def __init__(self, journey: Journey) -> None:
        self.journey = journey

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        return replace(population, state=population.state + self.journey.births(inputs))

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        journey = self.journey
        if (survival := journey.weights(inputs, crowd.power)[1]) == 1:
            return crowd
        dead = np.flatnonzero(crowd.rng.random(len(crowd.income)) >= survival)
        assets, income, permanent = map(np.array, (crowd.assets, crowd.income, crowd.permanent))
        income[dead], permanent[dead] = crowd.draw(journey.shares, len(dead)), 1.0
        born = journey.born(inputs, _own(journey, crowd, income[dead], journey.probability))
        for x, start in zip(assets, _within(journey, born)):
            x[dead] = start
        return replace(crowd, assets=list(assets), income=income, permanent=permanent)

    def operator(self, before: Affine, results: Values, inputs: Values, power: Any) -> Affine:
        return before[0], before[1] + self.journey.births(inputs, power).ravel()


def _own(journey: Journey, crowd: Crowd, income: Array, weights: Array) -> dict[str, Array]:
    """Each household's income states, and fresh draws."""
    drawn = crowd.draw(weights, len(income)) if journey.draws else 0
    given = {name: x.take(income) for name, x in journey.income.items()}
    return given | {name: x.take(drawn) for name, x in journey.draws.items()}


def _within(journey: Journey, assets: list[Array]) -> list[Array]:
    tops = [np.inf if journey.is_pareto else grid[-1] for grid in journey.grids.values()]
    return [np.clip(x, grid[0], top) for x, grid, top in zip(assets, journey.grids.values(), tops)]
