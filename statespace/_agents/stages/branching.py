"""A stage in which one discrete state changes, and each node's mass is split among its options.

What is "by option" has one more leading axis: x[k] is x at the rows that option k leads to.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.space import Space
from statespace._agents.stages.stage import Crowd, Stage
from statespace._agents.statistics import Population
from statespace._autodiff import value
from statespace._base import Array


class Branching(Stage):
    """Its results are "<label>=<option>", the probabilities, and "<label>.<name>" for the rest.

    value : the name of the one that a pick compares.
    """

    value = ""

    def __init__(self, space: Space, label: str, state: str) -> None:
        self.space, self.label, self.state = space, label, state
        self.options, self._stride = space.options[state], space.stride(state)
        self.keys = [f"{label}={x:g}" for x in self.options]

    @abstractmethod
    def rule(self, values: Values, is_open: Array, known: Values) -> tuple[Any, Values]:
        """The probabilities by option; and results, with any values that are not expectations.

        `values` are by option, and zero where `is_open` says that the option is not feasible.
        """

    def _ruled(self, values: Values, inputs: Values) -> tuple[Values, Array, Any, Values]:
        """The first two arguments of `rule`, and what it returns."""
        is_open = self._by_option(~is_blocked(values))
        later = {name: _or(is_open, self._by_option(x), 0.0) for name, x in values.items()}
        with np.errstate(all="ignore"):
            return later, is_open, *self.rule(later, is_open, {**inputs, **self.space.states})

    def averaged(self, values: Values, inputs: Values) -> set[str]:
        """The names of the values that are expectations over the options."""
        return set(values) - set(self._ruled(values, inputs)[-1])

    def backward(self, values: Values, inputs: Values) -> Values:
        later, is_open, odds, own = self._ruled(values, inputs)
        with np.errstate(all="ignore"):
            means = {k: np.sum(odds * x, axis=0) for k, x in later.items() if k not in own}
        is_taken = value(odds) != 0
        is_viable = is_taken.any(axis=0) & ~(is_taken & ~is_open).any(axis=0)
        found = {
            k: _or(is_viable, x, -np.inf) if k in values else x for k, x in {**means, **own}.items()
        }
        return {f"{self.label}.{k}": x for k, x in found.items()} | dict(zip(self.keys, odds))

    def mended(self, results: Values, values: Values) -> Values:
        """Where an option is not feasible, later results are those of one that is."""
        if not (blocked := is_blocked(values)).any():
            return results
        first = self._by_option(~blocked).argmax(axis=0)[None]
        return {
            key: np.where(blocked, np.take_along_axis(self._by_option(value(x)), first, 0)[0], x)
            for key, x in results.items()
        }

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        mass, n = population.state, len(self.keys)
        apart = len(mass) // (n * self._stride), n, -1
        parts = [np.sum((mass * results[key]).reshape(apart), axis=1) for key in self.keys]
        return replace(population, state=np.stack(parts, axis=1).reshape(mass.shape))

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        edges = np.cumsum(crowd.at(self.space.grids, (results[key] for key in self.keys)), axis=0)
        option = (edges[:-1] <= crowd.rng.random(len(crowd.income))).sum(axis=0)
        return replace(crowd, income=self._rows()[option, crowd.income])

    def routes(self, results: Values, inputs: Values) -> list[tuple[Array, Any]]:
        return list(zip(self._by_option(self.space.nodes), (results[key] for key in self.keys)))

    def of_entrants(self, x: Array, results: Values) -> Array:
        """The mean of x after the stage, by where households enter it: (..., rows, one asset)."""
        parts = (results[key] * x.take(rows, axis=-2) for key, rows in zip(self.keys, self._rows()))
        return np.array(sum(parts))

    def _rows(self) -> Array:
        rows, n = np.arange(self.space.shape[0]), len(self.keys)
        return rows + (np.arange(n)[:, None] - rows // self._stride % n) * self._stride

    def _by_option(self, x: Any) -> Any:
        return x.take(self._rows(), axis=0)


def is_blocked(values: Values) -> Array:
    """Where a value is minus infinity, which says that nothing is feasible there."""
    return np.array(np.any([value(x) == -np.inf for x in values.values()], axis=0))


def _or(holds: Array, x: Any, otherwise: float) -> Any:
    return x if holds.all() else np.where(holds, x, otherwise)
