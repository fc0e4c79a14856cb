"""The draw of this period's income."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents import markov
from statespace._agents.calls import Call, Values
from statespace._agents.markov import MarkovChain
from statespace._agents.space import Space
from statespace._agents.stages.stage import Affine, Crowd, Stage
from statespace._agents.statistics import Population
from statespace._autodiff import as_array, trace, value
from statespace._base import Array, ModelError


class IncomeDraw(Stage):
    """By the chains' own matrix, or by that which the user's `transition` returns."""

    def __init__(self, space: Space, chains: Iterable[MarkovChain], transition: Any) -> None:
        self.space = space
        self.own: Array = reduce(np.kron, [np.ones((1, 1)), *(c.transition for c in chains)])
        self.calls = [] if transition is None else [Call(transition, "transition")]
        each = space.shape[0] // len(self.own)
        self._chains = space.states | {k: space.states[k][::each] for k in space.income}

    def matrix(self, inputs: Values) -> Any:
        if not self.calls:
            return self.own
        matrix = as_array(self.calls[0]({**inputs, **self._chains}))
        markov.checked_transition(value(matrix), len(self.own))
        return matrix

    def groups(self, inputs: Values) -> list[Array]:
        """The sets of income states whose mass nothing can change."""
        if self.calls:
            return markov.closed_groups(self.matrix(inputs))
        return list(np.arange(len(self.own))[:, None])

    def shares(self, inputs: Values) -> Array:
        """Of each income state, at constant inputs."""
        if not self.calls:
            return self.space.shares
        groups = self.groups(inputs)
        masses = np.array([self.space.shares[group].sum() for group in groups])
        return markov.stationary(self.matrix(inputs), groups, masses / masses.sum())

    def backward(self, values: Values, inputs: Values) -> Values:
        matrix = self.matrix(inputs)
        return {name: _across_rows(matrix, V) for name, V in values.items()}

    def forward(self, population: Population, results: Values, inputs: Values) -> Population:
        return replace(population, state=_across_rows(self.matrix(inputs).T, population.state))

    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        if len(self.own) == 1:
            return crowd
        each = self.space.shape[0] // len(self.own)
        income, options = np.divmod(crowd.income, each)
        edges = self.matrix(inputs).cumsum(axis=1).T[:-1].take(income, axis=1)
        drawn = (edges <= crowd.rng.random(len(income))).sum(axis=0)
        return replace(crowd, income=drawn * each + options)

    def routes(self, results: Values, inputs: Values) -> list[tuple[Array, Any]]:
        matrix, nodes, n = self.matrix(inputs), self.space.nodes, len(self.own)
        income, place = np.divmod(nodes, nodes.size // n)
        return [(place + e * (nodes.size // n), matrix[:, e].take(income)) for e in range(n)]

    def operator(self, before: Affine, results: Values, inputs: Values, power: Any) -> Affine:
        T, b = before
        points = sparse.eye_array(len(b) // len(self.own))
        draw = sparse.kron(self.matrix(inputs).T, points, format="csr")
        return draw @ T, draw @ b

    def check_dynamics(self, inputs: Values, moving: Sequence[str]) -> None:
        """A matrix whose rows sum to one only at rest would create and destroy households."""
        if not self.calls or not moving:
            return
        point = [inputs[name] for name in moving]
        tape, _ = trace(lambda p: [self.matrix({**inputs, **dict(zip(moving, p))})], point)
        slopes = tape.jacobians(0)[0].toarray().reshape(*self.own.shape, len(moving))
        if (bad := np.argwhere(abs(slopes.sum(axis=1)) > 1e-7 * abs(slopes).sum(axis=1))).size:
            raise ModelError(
                f"Row {bad[0, 0]} of the transition matrix of {self.space.name} sums to 1 only at "
                f"rest: its sum moves with {moving[bad[0, 1]]}. Write one entry as 1 less the "
                "others."
            )


def _across_rows(matrix: Any, x: Any) -> Any:
    return (matrix @ x.reshape(len(matrix), -1)).reshape(x.shape)
