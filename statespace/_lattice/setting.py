"""What a global method needs of an economy, whatever its grid of aggregate states."""

from typing import Any, TypeAlias

import numpy as np

from statespace._agents import Period, Values, markov
from statespace._base import Array, ModelError, core, listing
from statespace._lattice.statics import Statics
from statespace._linearised import Rest
from statespace._numerics import TINY

Results: TypeAlias = dict[str, Array]


class Setting:
    """P : (z, z') the chain. draws : (z, z', income, next income). shares : (z, income).

    Where stages bring options, "income" stands for the rows, and masses are those before any pick.

    conditional : (income, assets), the steady state's distribution of assets and options given
        income. shares are those of the incomes, repeated for each option.
    destinations : by next aggregate state, the result that holds next period's assets.
    n_outlooks : how many values the step gets for each that it returns.
    """

    def __init__(self, steady: Rest, draws: Array | None = None) -> None:
        self.statics, self.steady, chain = Statics(steady), steady, steady.model.chain
        assert chain is not None
        (self.state,) = steady.households.values()
        self.period, self.space = self.state.period, self.state.period.space
        ((self.asset, self.grid),) = self.space.grids.items()
        self.P, self.stationary = chain.transition, chain.stationary
        n, m = len(self.P), len(self.space.shares)
        each = self.space.shape[0] // m
        self.draws = (
            np.kron(self._draws(core(chain).income), np.eye(each)) if draws is None else draws
        )
        by_income = self.draws[..., ::each, ::each]
        joint = (self.P[..., None, None] * by_income).swapaxes(1, 2).reshape(n * m, n * m)
        groups, at_rest = markov.closed_groups(joint), np.kron(self.stationary, self.space.shares)
        shares = markov.stationary(joint, groups, [at_rest[g].sum() for g in groups]).reshape(n, m)
        self.shares = np.repeat(shares / shares.sum(axis=1, keepdims=True), each, axis=1)
        mass = self._entering().clip(0).reshape(m, -1)  # any law's weights keep the mean
        conditional = mass / np.maximum(mass.sum(axis=1, keepdims=True), TINY)
        self.conditional = conditional.reshape(self.space.shape)
        self.resting = np.repeat(self.space.shares, each)[:, None] * self.conditional
        self.n_outlooks = n if self.period.journey.ahead else 1
        stays = self.period.choice.moves_at_once
        self.destinations = [self.asset if stays else f"{self.asset}(+1)[{z}]" for z in range(n)]

    def _entering(self) -> Array:
        """The steady state's masses before any pick, by the chain's mean draw of incomes."""
        if not self.period.is_staged:
            return self.state.distribution.mass
        draw = np.einsum("z,zy,zyef->fe", self.stationary, self.P, self.draws)
        return draw @ self.state.saved

    def _draws(self, joint: Array | None) -> Array:
        draw, n, m = self.period.draw, len(self.P), len(self.space.shares)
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

    def inputs(self, states: Array, x: Array, prices: Array | None = None) -> Values:
        """By case; one that never differs is a number."""
        known = self.statics.solve(states, x, prices=prices)
        return {k: known[k] if np.ptp(known[k]) else known[k][0] for k in self.state.inputs}

    def outlook(self, states: Array, x: Array, prices: Array) -> Values:
        """What an arrival reads of next period, and what the step sees of it: (cases, z') arrays.

        x, prices : next period's, by case and next state.
        """
        if self.period.choice.moves_at_once:
            return {}
        later = np.broadcast_to(np.arange(len(self.P)), prices.shape)
        known = self.statics.solve(later.ravel(), x.ravel(), prices=prices.ravel())
        found = {f"{k}(+1)": known[k].reshape(later.shape) for k in self.state.inputs}
        seen = {name: found[f"{k}(+1)"] for name, k in self.period.journey.ahead.items()}
        return found | seen | ({"probability": self.P[states]} if seen else {})

    def arrived(self, results: Results, inputs: Values) -> Results:
        """With the `destinations`. The results are (cases, income, assets)."""
        if self.period.choice.moves_at_once:
            return results
        journey, found = self.period.journey, dict(results)
        for z, name in enumerate(self.destinations):
            later = {k: inputs[f"{k}(+1)"][:, z, None, None] for k in self.state.inputs}
            (assets,) = journey.land({k: results[k] for k in journey.carried(later)}, later)
            found[name] = np.broadcast_to(assets, results[self.statics.savings].shape)
        return found

    def _chosen(self, period: Period, W: Array, inputs: Values) -> Values:
        return period.choose(
            W.reshape(-1, len(self.P), *W.shape[1:]) if period.journey.ahead else W, inputs
        )

    def steps_apart(self, W: Array, inputs: Values, income: Array | None = None) -> Results:
        """Many steps: W is (values, cases, income, assets), and inputs are by case.

        With `income`, each case has only that one state.
        """
        each, shape = [], (len(W), *self.space.shape)
        for i in range(W.shape[1]):
            given = {
                k: x[:, None, None] if np.ndim(x) else x for k, x in of_cases(inputs, i).items()
            }
            results = self._chosen(self.period, np.broadcast_to(W[:, i], shape), given)
            own = slice(None) if income is None else income[i : i + 1]
            each.append({name: x[own] for name, x in results.items()})
        return {key: np.stack([results[key] for results in each]) for key in each[0]}

    def steps_together(self, W: Array, inputs: Values, income: Array | None = None) -> Results:
        """The same in one call, with the cases on the income axis and prices as columns."""
        _, cases, m, n = W.shape
        space = self.space.on_rows(np.tile(np.arange(m), cases) if income is None else income)
        columns = {
            k: np.repeat(x.T, m, -1)[..., None] if np.ndim(x) else x for k, x in inputs.items()
        }
        results = self._chosen(self.period.on(space), W.reshape(len(W), -1, n), columns)
        return {key: x.reshape(cases, m, n) for key, x in results.items()}


def of_cases(inputs: Values, cases: Any) -> Values:
    return {name: x[cases] if np.ndim(x) else x for name, x in inputs.items()}
