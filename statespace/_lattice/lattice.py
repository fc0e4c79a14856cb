"""Households at every node of a grid of aggregate states.

A node is a state z of the chain and a point x, which holds moments of the distribution or the price
that clears the market. Arrays have the shape (states, points, income, assets).
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from statespace._agents import Values
from statespace._base import Array, ModelError, budget, check_fits, listing, stated
from statespace._lattice.nodes import Nodes
from statespace._lattice.setting import Results, Setting, of_cases
from statespace._numerics import EXACT


class Lattice(Nodes):
    """W, results : the values, and the step's results on them. They start from the steady state's.
        For a step that looks ahead, W has each value once for every next state.
    prices : (states, points), where a price clears a market beside the moments: the one that
        households expect at each node, and on which W and the results rest.
    """

    def __init__(
        self,
        economy: Setting,
        axes: Mapping[str, Array],
        solved: tuple[Array, Results] | None = None,
    ) -> None:
        super().__init__(economy, axes)
        statics, (n, points, *_) = economy.statics, self.shape
        needed = 8 * (100 * prod(self.shape) + (n * points) ** 2)
        what = f"A grid of {points} points in {listing(axes)}"
        check_fits(needed, budget(), what, "Use fewer points, or another method.")
        self.cases = cases = np.repeat(np.arange(n), points), np.tile(self.points[:, 0], n)
        self.inputs = economy.inputs(*cases)
        at_rest = np.repeat(economy.state.W, economy.n_outlooks, axis=0)
        if statics.price:
            same = np.full((n, points), economy.steady.values[statics.price])
            self.believe(cases[1].reshape(n, points), same)
        if statics.market:
            self.supply = statics.solve(*cases)[statics.market].reshape(n, points)
        W = np.broadcast_to(at_rest[:, None, None], (len(at_rest), *self.shape))
        self.W = solved[0] if solved else W
        self.results = solved[1] if solved else self.choose(self.W)

    def believe(self, means: Array, prices: Array) -> None:
        """Set the inputs for these forecasts of next period's mean, and of today's price."""
        self.foresee(means, prices)
        self.prices, self.inputs = prices, self.inputs_at(prices.ravel())

    def foresee(self, means: Array, prices: Array) -> None:
        """Set only what `inputs_at` has of next period."""
        economy, n = self.economy, self.shape[0]
        later = self.weights(means.reshape(-1, 1)) @ prices.T
        self.outlook = economy.outlook(self.cases[0], np.repeat(means, n), later)

    def inputs_at(self, prices: Array, cases: Any = slice(None)) -> Values:
        """At other prices than those expected, for these flat nodes."""
        states, x = (own[cases] for own in self.cases)
        return {**self.economy.inputs(states, x, prices), **of_cases(self.outlook, cases)}

    @cached_property
    def steps(self) -> Callable[..., Results]:
        """All nodes in one call, if the user's step is seen to take that."""
        economy, W = self.economy, self.W.reshape(len(self.W), -1, *self.shape[2:])
        W = W * np.linspace(1, 1.001, W.shape[1])[:, None, None]  # so that mixing nodes shows
        probes = [0, W.shape[1] // 2, -1]
        alone = economy.steps_apart(W[:, probes], of_cases(self.inputs, probes))
        with suppress(Exception):  # whatever a step does with a column where it expects a number
            together = economy.steps_together(W, self.inputs)
            pairs = ((together[name][probes], x) for name, x in alone.items())
            if all(np.allclose(*pair, 1e-9, EXACT, equal_nan=True) for pair in pairs):
                return economy.steps_together
        return economy.steps_apart

    def choose(self, W: Array, prices: Array | None = None) -> Results:
        inputs = self.inputs if prices is None else self.inputs_at(prices.ravel())
        results = self.steps(W.reshape(len(W), -1, *self.shape[2:]), inputs)
        results = self.economy.arrived(results, inputs)
        return {key: x.reshape(self.shape) for key, x in results.items()}

    def check(self, results: Results) -> None:
        """Refuse as a period does, naming the first node that is at fault."""
        period = self.economy.period
        is_positive = all((results[k] > 0).all() for k in period.positive if k in results)
        if is_positive and all(np.isfinite(x).all() for x in results.values()):
            return
        for z, point in np.ndindex(*self.shape[:2]):
            try:
                period.check({key: x[z, point] for key, x in results.items()})
            except ModelError as error:
                at = stated(zip(self.axes, self.points[point]))
                raise ModelError(f"In aggregate state {z}, at {at}: {error}") from None
