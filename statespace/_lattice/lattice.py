"""Households at every node of a grid of aggregate states.

A node is a state z of the chain and a point x, which holds moments of the distribution or the price
that clears the market. Arrays have the shape (states, points, income, assets).
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from statespace._agents import markov
from statespace._agents.coordinates import value_scale
from statespace._agents.laws.lottery import corners
from statespace._base.errors import ModelError, listing
from statespace._base.frozen import Array
from statespace._base.memory import budget, check_fits
from statespace._lattice.statics import Statics
from statespace._numerics.fixed_points import Anderson
from statespace._numerics.tolerances import TINY

Results = dict[str, Array]


class OffGrid(ModelError):
    """The economy needs points beyond one of the lattice's axes."""

    def __init__(self, message: str, axis: str = "") -> None:
        super().__init__(message)
        self.axis = axis


class Setting:
    """What does not depend on the grid of x.

    P : (z, z') the chain. draws : (z, z', income, next income). shares : (z, income).
    """

    def __init__(self, statics: Statics) -> None:
        self.statics, self.steady = statics, statics.steady
        self.state, chain = self.steady.household, self.steady.model.chain
        self.household = household = self.state._household
        ((self.asset, self.grid),) = household.grids.items()
        assert chain is not None
        self.P, self.stationary, m = chain.transition, chain.stationary, household.shape[0]
        n = len(self.P)
        if moving := [
            name
            for name in (household._draw.wanted if household._draw else ())
            if name in statics.names
        ]:
            raise ModelError(
                "In a global solution, transition= may ask for the chain's values, but not for "
                f"{listing(moving)}."
            )
        own = np.array([household._income_matrix(statics.parameters(z)) for z in range(n)])
        self.draws = np.broadcast_to(
            own if chain._income is None else chain._income,
            (n, n, *(chain._income if chain._income is not None else own).shape[-2:]),
        )
        if self.draws.shape[-1] != m:
            raise ModelError(
                f"The chain's joint matrix has {self.draws.shape[-1]} income states, but "
                f"{household.name} has {m}; make them agree."
            )
        joint = (self.P[..., None, None] * self.draws).swapaxes(1, 2).reshape(n * m, n * m)
        groups, at_rest = markov.closed_groups(joint), np.outer(self.stationary, household._shares)
        shares = markov.stationary(
            joint, groups, [at_rest.ravel()[g].sum() for g in groups]
        ).reshape(n, m)
        self.shares = shares / shares.sum(axis=1, keepdims=True)
        mass = self.state.distribution.mass.clip(
            0
        )  # any law's weights keep the mean, as a lottery does
        self.conditional = mass / np.maximum(mass.sum(axis=1, keepdims=True), TINY)
        self.stacks = True

    def step(self, W: Array, inputs: Mapping[str, Any], income: Array | None = None) -> Results:
        """Many steps in one call: W is (values, cases, income, assets), and inputs are by case.

        The cases go on the income axis, with prices as columns, unless `stacks` is off. With
        `income`, each case has only that one state.
        """
        household, (_, cases, m, n) = self.household, W.shape
        if not self.stacks:
            each = [
                household._choose(
                    np.broadcast_to(W[:, i], (len(W), *household.shape)),
                    {k: x[i] if np.ndim(x) else x for k, x in inputs.items()},
                )
                for i in range(cases)
            ]
            found = {key: np.array([results[key] for results in each]) for key in each[0]}
            return (
                found
                if income is None
                else {k: x[np.arange(cases), income, None] for k, x in found.items()}
            )
        rows = np.tile(np.arange(m), cases) if income is None else income
        states = household._states | {k: household._states[k][rows] for k in household.income}
        columns = {k: np.repeat(x, m)[:, None] if np.ndim(x) else x for k, x in inputs.items()}
        wide = household._replace(shape=(cases * m, n), _states=states)
        results = wide._choose(W.reshape(len(W), -1, n), columns)
        return {key: x.reshape(cases, m, n) for key, x in results.items()}

    def inputs(self, states: Array, x: Array) -> dict[str, Any]:
        known = self.statics.solve(states, x)
        return {k: known[k] if np.ptp(known[k]) else known[k][0] for k in self.state._inputs}


class Lattice:
    """axes : the grid of each coordinate of x, by name. points : (points, coordinates)."""

    def __init__(self, economy: Setting, axes: Mapping[str, Array]) -> None:
        self.economy, self.axes = economy, dict(axes)
        self.points = np.stack(np.meshgrid(*axes.values(), indexing="ij"), -1).reshape(
            -1, len(axes)
        )
        self.shape = (len(economy.P), len(self.points), *economy.household.shape)
        needed = 8 * (80 * int(np.prod(self.shape)) + (self.shape[0] * self.shape[1]) ** 2)
        check_fits(
            needed,
            budget(),
            f"A grid of {len(self.points)} points in {listing(axes)}",
            "Use fewer points, or another method.",
        )
        states, x = (
            np.repeat(np.arange(self.shape[0]), self.shape[1]),
            np.tile(self.points[:, 0], self.shape[0]),
        )
        self._inputs, statics = economy.inputs(states, x), economy.statics
        if statics.market:
            self.supply = statics.solve(states, x)[statics.market].reshape(self.shape[:2])
        self.W = np.broadcast_to(
            economy.state._W[:, None, None], (len(economy.state._W), *self.shape)
        )
        self.results = self._first_step()

    def _first_step(self) -> Results:
        """Also finds out whether the user's step can take all nodes at once."""
        economy, W = self.economy, self.W.reshape(len(self.W), -1, *self.shape[2:])
        economy.stacks, probes = False, [0, W.shape[1] // 2, -1]
        alone = economy.step(
            W[:, probes], {k: x[probes] if np.ndim(x) else x for k, x in self._inputs.items()}
        )
        economy.stacks = True
        try:
            together = economy.step(W, self._inputs)
            economy.stacks = all(
                np.allclose(together[k][probes], x, 1e-9, 1e-12, True) for k, x in alone.items()
            )
        except Exception:  # whatever a step does with a column where it expects a number
            economy.stacks = False
        return self.choose(self.W)

    def choose(self, W: Array) -> Results:
        results = self.economy.step(W.reshape(len(W), -1, *self.shape[2:]), self._inputs)
        return {key: x.reshape(self.shape) for key, x in results.items()}

    def weights(self, x: Array) -> Array:
        """(..., points): linear interpolation at the points x, (..., coordinates)."""
        flat = x.reshape(-1, x.shape[-1])
        dense = np.zeros((len(flat), len(self.points)))
        for index, share in corners(self.axes.values(), flat.T, clip=False):
            dense[np.arange(len(flat)), index] = share
        return dense.reshape(*x.shape[:-1], -1)

    def expect(self, results: Results, ahead: Array) -> Array:
        """W, when each node is followed by the point ahead[z, point, z']."""
        economy, (n, points, *_) = self.economy, self.shape
        if economy.statics.market:  # a price may stray far at first, and values do not extrapolate
            ahead = np.clip(ahead, self.points[0], self.points[-1])
        weights = np.broadcast_to(self.weights(ahead), (n, points, n, points))
        W = np.zeros(self.W.shape)
        for own, name in zip(W, economy.household.values):
            for later, V in enumerate(results[name].reshape(n, points, -1)):
                draws = economy.P[:, later, None, None] * economy.draws[:, later]
                own += draws[:, None] @ (weights[:, :, later] @ V).reshape(self.shape)
        return W

    def settle(self, forecast: Callable[[Results], Array], tolerance: float) -> None:
        """Iterate on the values, with next period's points as `forecast` finds them."""
        W, unit = self.W, value_scale(self.W)
        anchor, plain, patience, least, change = W, 1, 10, np.inf, np.inf
        accelerate = Anderson(12, unit)
        for _ in range(4000):
            try:
                results = self.choose(W)
                step = self.expect(results, forecast(results)) - W
                change = abs(step / unit).max(initial=0)
                if not change < (np.inf if plain else 30 * least):
                    self.check(results)
                    raise ModelError("The values are not finite; narrow the grids.")
            except ModelError:
                if plain:
                    raise
                # Acceleration has strayed, so plain steps resume where they left off.
                W, plain, patience, accelerate = anchor, patience, 2 * patience, Anderson(12, unit)
                continue
            if change < tolerance:
                self.check(results)
                self.W, self.results = W, results
                return
            if plain:
                W = anchor = W + step
                plain, least = plain - 1, change
            else:
                W, least = W + accelerate(W, step), min(least, change)
        raise ModelError(
            f"The households' values do not converge: they still change by {change:.2g} of "
            "themselves. Narrow the grids, so that no node has an extreme return."
        )

    def check(self, results: Results) -> None:
        household = self.economy.household
        if all(np.isfinite(x).all() for x in results.values()) and all(
            (results[k] > 0).all() for k in household._positive() if k in results
        ):
            return
        for z, point in np.ndindex(*self.shape[:2]):
            try:
                household._check({key: x[z, point] for key, x in results.items()})
            except ModelError as error:
                at = listing(f"{name} = {x:.6g}" for name, x in zip(self.axes, self.points[point]))
                raise ModelError(f"In aggregate state {z}, at {at}: {error}") from None

    def clearing(self, excess: Array) -> tuple[int, float]:
        """The interval of the price grid in which an excess demand is zero, and where in it."""
        j = int(np.argmax(excess[:-1] * excess[1:] <= 0))
        if excess[j] * excess[j + 1] > 0:  # beyond the grid, on the side that comes closer
            j = 0 if abs(excess[0]) < abs(excess[-1]) else len(excess) - 2
        return j, float(excess[j] / (excess[j] - excess[j + 1] or TINY))

    def price(self, excess: Array) -> float:
        j, share = self.clearing(excess)
        return float(self.points[j, 0] + share * (self.points[j + 1, 0] - self.points[j, 0]))

    def off_grid(self, name: str, cause: str, needed: float) -> OffGrid:
        grid = self.axes[name]
        margin = (grid[-1] - grid[0]) / 4
        low, high = min(grid[0], needed - margin), max(grid[-1], needed + margin)
        return OffGrid(
            f"{cause}, outside the grid of {name}, [{grid[0]:.6g}, {grid[-1]:.6g}]. Widen it, as "
            f"in grids={{'{name}': np.linspace({low:.4g}, {high:.4g}, {len(grid)})}}.",
            name,
        )
