"""What a global method needs of an economy, whatever its grid of aggregate states."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from statespace._agents import Values, markov
from statespace._base import Array, ModelError, core, listing, replaced
from statespace._lattice.statics import Statics
from statespace._linearised import Rest
from statespace._numerics import TINY

Results: TypeAlias = dict[str, Array]


class Setting:
    """P : (z, z') the chain. draws : (z, z', income, next income). shares : (z, income).

    conditional : (income, assets), the steady state's distribution of assets given income.
    """

    def __init__(self, steady: Rest, draws: Array | None = None) -> None:
        self.statics, self.steady, chain = Statics(steady), steady, steady.model.chain
        assert chain is not None
        (self.state,) = steady.households.values()
        self.period, self.space = self.state.period, self.state.period.space
        ((self.asset, self.grid),) = self.space.grids.items()
        self.P, self.stationary = chain.transition, chain.stationary
        self.draws = self._draws(core(chain).income) if draws is None else draws
        n, m = len(self.P), self.space.shape[0]
        joint = (self.P[..., None, None] * self.draws).swapaxes(1, 2).reshape(n * m, n * m)
        groups, at_rest = markov.closed_groups(joint), np.kron(self.stationary, self.space.shares)
        shares = markov.stationary(joint, groups, [at_rest[g].sum() for g in groups]).reshape(n, m)
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        mass = self.state.distribution.mass.clip(0)  # any law's weights keep the mean
        self.conditional = mass / np.maximum(mass.sum(axis=1, keepdims=True), TINY)

    def _draws(self, joint: Array | None) -> Array:
        draw, n, m = self.period.draw, len(self.P), self.space.shape[0]
        if moving := [k for call in draw.calls for k in call.wanted if k in self.statics.names]:
            raise ModelError(
                "In a global solution, transition= may ask for the chain's values, but not for "
                f"{listing(moving)}."
            )
        own = np.array([draw.matrix(self.statics.parameters(z)) for z in range(n)])
        if joint is not None and joint.shape[-1] != m:
            raise ModelError(
                f"The chain's joint matrix has {joint.shape[-1]} income states, but "
                f"{self.period.name} has {m}; make them agree."
            )
        return np.broadcast_to(own if joint is None else joint, (n, n, m, m))

    def inputs(self, states: Array, x: Array) -> Values:
        """By case; one that never differs is a number."""
        known = self.statics.solve(states, x)
        return {k: known[k] if np.ptp(known[k]) else known[k][0] for k in self.state.inputs}

    def steps_apart(self, W: Array, inputs: Values, income: Array | None = None) -> Results:
        """Many steps: W is (values, cases, income, assets), and inputs are by case.

        With `income`, each case has only that one state.
        """
        each, shape = [], (len(W), *self.space.shape)
        for i in range(W.shape[1]):
            results = self.period.choose(np.broadcast_to(W[:, i], shape), of_cases(inputs, i))
            own = slice(None) if income is None else income[i : i + 1]
            each.append({name: x[own] for name, x in results.items()})
        return {key: np.stack([results[key] for results in each]) for key in each[0]}

    def steps_together(self, W: Array, inputs: Values, income: Array | None = None) -> Results:
        """The same in one call, with the cases on the income axis and prices as columns."""
        _, cases, m, n = W.shape
        space = self.space.on_rows(np.tile(np.arange(m), cases) if income is None else income)
        wide = replace(self.period, choice=replaced(self.period.choice, space=space))
        columns = {k: np.repeat(x, m)[:, None] if np.ndim(x) else x for k, x in inputs.items()}
        results = wide.choose(W.reshape(len(W), -1, n), columns)
        return {key: x.reshape(cases, m, n) for key, x in results.items()}


def of_cases(inputs: Values, cases: Any) -> Values:
    return {name: x[cases] if np.ndim(x) else x for name, x in inputs.items()}
