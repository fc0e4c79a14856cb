"""Households at the outset of a period: after any ageing and a first draw of income, but before
the stages that have results, such as picks.

A shock moves the picks of its own date. So groups are formed at the outset, windfalls arrive there,
and lifetime utility is measured there. Without such stages it is where statistics see households.
"""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace import Distribution, ModelError
from statespace._inside import (
    TINY,
    Array,
    Lottery,
    Period,
    Population,
    Situation,
    Stationary,
    Values,
    broadcast,
    core,
    stage_of,
)


class Route(NamedTuple):
    """Through one stage. places, parts : (branches, income, *grids), the flat nodes that each
    node's household may reach, and their probabilities."""

    places: Array
    parts: Any

    def matrix(self) -> sparse.csr_array:
        """From each node to those."""
        width, n = len(self.places), prod(self.places.shape[1:])
        entries = (x.reshape(width, n).T.ravel() for x in (self.parts, self.places))
        return sparse.csr_array((*entries, width * np.arange(n + 1)), (n, n))

    def forward(self, masses: Array) -> Array:
        """Of (groups, income, *grids) masses."""
        return (self.matrix().T @ masses.reshape(len(masses), -1).T).T.reshape(masses.shape)


def route_of(stage: Any, results: Values, inputs: Values) -> Route:
    places, parts = zip(*stage.routes(results, inputs))
    return Route(np.stack(places), np.stack([broadcast(x, places[0].shape) for x in parts]))


def routes_ahead(period: Period, results: Values, inputs: Values) -> list[Route]:
    """From the outset to the step."""
    return [route_of(stage, results, inputs) for stage in period.halves[1]]


def mean_over(routes: Sequence[Route], x: Any) -> Any:
    """What each household expects of an array that lies at their end. It may be traced."""
    for places, parts in reversed(routes):
        x = np.sum(parts * x.take(places), axis=0)
    return x


def stages_before(period: Period, result: str) -> int:
    """The number of routes from the outset to the households whom a result is about."""
    labels = [stage.label for stage in period.halves[1]]
    is_own = result != stage_of(result) and stage_of(result) in labels
    return labels.index(stage_of(result)) if is_own else len(labels)


def mass_at(period: Period, now: Situation, stages: int = 0) -> Any:
    """So many stages after the outset."""
    if stages == len(ahead := period.halves[1]):
        return now.distribution.mass
    return core(now.distribution).earlier[ahead[stages].label].state


def newborn_mass(period: Period, inputs: Values) -> Any:
    """That which listed stages add at the outset."""
    born = Population(period.law, np.zeros(period.space.shape))
    for stage in period.halves[0]:
        born = stage.forward(born, {}, inputs)
    return born.state


def growth_factor(period: Period) -> float:
    """Of the population, whose masses always sum to one."""
    return prod(1 + stage.growth for stage in period.opening)


def check_drawn_first(period: Period, function: str) -> None:
    """A distribution that starts a transition is taken as it is after the income draw."""
    if period.draw in period.halves[1]:
        raise ModelError(
            f"The path starts from a distribution= that has the stages before 'income' behind it, "
            f"so {function} cannot tell what they did at date 0. Start from a steady state with "
            "start=, or draw the income first."
        )


class Outset:
    """In a steady state. lagged : the states that may still change before the step."""

    def __init__(self, state: Stationary) -> None:
        self.state, self.period, space = state, state.period, state.period.space
        self.routes = routes_ahead(self.period, state.policies, state.inputs)
        self.mass: Array = mass_at(self.period, state.situation)
        own = (*space.discrete, *space.grids) if self.routes else ()
        self.lagged = [name for name in own if not self.keeps(space.states[name], 1e-6)]

    def keeps(self, x: Array, tolerance: float) -> bool:
        """Whether households have the same x at the step as here, relative to its mean size."""
        x = np.broadcast_to(x, self.mass.shape)
        squares = mean_over(self.routes, x**2) - 2 * x * mean_over(self.routes, x) + x**2
        return bool(np.sum(self.mass * squares) <= tolerance**2 * np.sum(self.mass * x**2))

    def situation(self, mass: Array | None = None) -> Situation:
        """For ranking households. Each result is what they expect of it."""
        now, space = self.state.situation, self.period.space
        if mass is None and not self.routes:
            return now
        results = {
            name: mean_over(self.routes[: stages_before(self.period, name)], x)
            for name, x in now.results.items()
        }
        mass = self.mass if mass is None else mass
        return Situation(Distribution(Lottery(space.grids), mass, space=space), results, now.inputs)

    def shares(self, shares: Array) -> list[Array]:
        """The (groups, income, *grids) shares of each node's mass, here and after each stage."""
        found, members = [shares], shares * self.mass
        for route in self.routes:
            members = route.forward(members)
            found.append(members / (members.sum(axis=0) + TINY))
        return found
