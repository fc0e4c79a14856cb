"""Sager's method of mixture distributions.

Each node has a distribution with the node's moments. Savings move it off the grid of moments, and
mixing those of neighbouring nodes puts it back. The law of motion is read off the fixed point, so
nothing is simulated. Where a price clears the market, each state has one distribution, and the
mixture is over prices.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solvers._global.densities import matched, raw_moments, starting_densities
from solvers._global.marching import March
from solvers._global.method import Method
from statespace import ModelError
from statespace._inside import (
    EXACT,
    Array,
    Done,
    Lattice,
    Line,
    Solved,
    Tabulated,
    fixed_point,
    newton,
    prices,
    scatter_matrix,
)


class Remixed(NamedTuple):
    """One round from `densities`: what they save, the weights of the mixtures, the nodes that none
    reaches, and how the densities change."""

    densities: Array
    saved: Array
    weights: Array
    held: Array
    gap: Array

    def inflows(self) -> Array:
        """The weights that each node puts on lower nodes, and on higher ones."""
        return np.array([np.tril(self.weights, -1), np.triu(self.weights, 1)]).sum(axis=-1)


class Mixture(Method):
    """densities : (states, points, income, assets); one point if a price clears the market."""

    densities: Array

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        super().__init__(lattice, start, uniforms)
        self.clears, self.n = bool(self.economy.statics.market), len(lattice.axes)
        self.initial = starting_densities(lattice)
        earlier = start.densities if start else None
        self.densities = self.initial if earlier is None else earlier
        self.targets = raw_moments(lattice.points)
        self.origins = np.array([lattice.points] * lattice.shape[0])
        # A node that no mixture reaches keeps its starting density; for good, or it would cycle.
        self.held = np.zeros(self.initial.shape[:2], dtype=bool)
        assets = np.tile(self.economy.grid, lattice.shape[2])
        self.powers = assets[:, None] ** np.arange(1, self.n + 1)

    def improve(self, tolerance: float) -> tuple[Array, bool]:
        self.values.settle(self.forecast, tolerance / 100)
        policy = self.lattice.results[self.economy.asset]
        believed = self.forecast(policy)
        is_settled = self._settle_densities(policy, tolerance / 100)
        self.law = Tabulated(self.forecast(policy))
        return self.law.table - believed, is_settled

    def forecast(self, policy: Array) -> Array:
        lattice, grid = self.lattice, self.economy.grid
        saved = np.minimum(policy, grid[-1])
        weighted = self.densities * saved
        mean = weighted.sum(axis=(2, 3))
        if self.clears:
            return prices(np.array([lattice.price(x) for x in mean - lattice.supply])).table
        if self.n == 1:
            return mean[..., None, None]
        # As the lottery leaves it.
        squares = np.sum(self.densities * np.interp(saved, grid, grid**2), axis=(2, 3))
        return np.stack([mean, squares - mean**2], axis=-1)[:, :, None]

    def remix(self, densities: Array, lottery: Any) -> Remixed:
        """One round: save, mix, and draw incomes as for an unchanged aggregate state."""
        lattice, (n, points, *_) = self.lattice, self.lattice.shape
        saved = (lottery @ np.broadcast_to(densities, lattice.shape).ravel()).reshape(n, points, -1)
        reached = saved @ self.powers
        if self.clears:
            weights = np.zeros((n, 1, points))
            for own, excess in zip(weights, reached[..., 0] - lattice.supply):
                j, share = lattice.clearing(excess)
                own[0, j : j + 2] = 1 - share, share
        else:
            weights = np.array([self._weights(z, x) for z, x in enumerate(reached)])
        held = self.held | ~weights.any(axis=2)
        mixed = (weights @ saved).reshape(densities.shape)
        mixed = self.economy.draws[range(n), range(n), None].swapaxes(2, 3) @ mixed
        mixed[held] = self.initial[held]
        return Remixed(densities, saved.reshape(lattice.shape), weights, held, mixed - densities)

    def _weights(self, z: int, reached: Array) -> Array:
        """(points, points): the mixtures that have each node's moments; zero where none has."""
        lattice = self.lattice
        if self.n == 1:
            means, wanted = reached[:, 0], self.targets[:, 0]
            if (falls := np.flatnonzero(np.diff(means) <= 0)).size:
                raise ModelError(
                    f"The mixture weights leave [0, 1]: next period's {next(iter(lattice.axes))} "
                    f"falls as today's rises beyond {wanted[falls[0]]:.6g}. Narrow that grid, or "
                    "raise a_max."
                )
            place = np.interp(wanted, means, np.arange(len(means)), left=-2, right=-2)
            return np.maximum(1 - abs(place[:, None] - np.arange(len(means))), 0)
        spacing = 1e-6 * np.array([np.diff(axis).min() for axis in lattice.axes.values()])

        def miss(x: Array) -> Array:
            return (lattice.weights(x) @ reached / self.targets - 1) * ~self.held[z, :, None]

        self.origins[z] = x = matched(miss, self.origins[z], spacing, 12).point
        weights = lattice.weights(x)
        is_met = (weights >= 0).all(axis=1) & (abs(miss(x)) < 10 * EXACT).all(axis=1)
        return weights * np.reshape(is_met, (-1, 1))

    def _settle_densities(self, policy: Array, tolerance: float) -> bool:
        lottery = scatter_matrix([self.economy.grid], [policy], self.lattice.shape)
        can_march = self.n == 1 and not self.clears
        is_done = can_march and self._by_newton(policy, lottery, tolerance)
        return self._tidied(is_done or self._by_steps(lottery, tolerance))

    def _tidied(self, is_done: bool) -> bool:
        if is_done:  # mass that clipping added would raise a node's mean past its neighbour's
            clipped = np.maximum(self.densities, 0)
            self.densities = clipped / clipped.sum(axis=(2, 3), keepdims=True)
        return is_done

    def _by_newton(self, policy: Array, lottery: sparse.csr_array, tolerance: float) -> bool:
        """It changes nothing unless it succeeds.

        A node whose mean hardly moves may have two fixed points, fed from below and from above.
        Newton's method could leap to the further one, so this gives up if any node's inflow changes
        threefold. That includes a change of side, and a node that comes to be held.
        """
        economy = self.economy
        marches = [March(economy.grid, own, economy.draws[z, z]) for z, own in enumerate(policy)]
        if not all(march.is_cheap for march in marches):
            return False
        start = self.remix(self.densities, lottery)
        before = start.inflows()

        def line(now: Remixed) -> Line[Remixed] | Done[Remixed] | None:
            error, after = abs(now.gap).max(), now.inflows()
            if ((after > 3 * before) | (before > 3 * after)).any():
                return None
            if error < tolerance:
                return Done(now)
            by_state = zip(marches, now.gap, now.saved, now.weights)
            step = np.array([march.step(*own) for march, *own in by_state])
            return Line(
                lambda _: self.remix(now.densities + step, lottery),
                lambda trial, _: not abs(trial.gap).max() < error,
            )

        search = newton(start, line, 12)
        if search.is_done:
            last = search.point
            self.densities = last.densities + last.gap
            self.weights, self.held = last.weights, last.held
        return search.is_done

    def _by_steps(self, lottery: Any, tolerance: float) -> bool:
        left, is_done, holds_more = 600, False, False

        def step_at(densities: Array) -> Array:
            nonlocal holds_more
            remixed = self.remix(densities, lottery)
            holds_more = bool((remixed.held != self.held).any())
            self.weights, self.held = remixed.weights, remixed.held
            return remixed.gap

        while left > 0 and not is_done:
            search, _ = fixed_point(
                self.densities,
                step_at,
                tolerance,
                left,
                memory=8,
                is_lost=lambda _: holds_more,  # then the map has changed
            )
            if search.obstacle:
                raise search.obstacle
            self.densities, is_done, left = search.point, search.is_done, left - search.steps
        return is_done

    def check(self) -> None:
        lattice, name = self.lattice, next(iter(self.lattice.axes))
        if self.weights.min() < 0:
            z = int(np.argmin(self.weights.min(axis=(1, 2))))
            price = float(self.weights[z, 0] @ lattice.points[:, 0])
            cause = (
                f"A mixture weight is {self.weights.min():.3g}, not in [0, 1]: in state {z} the "
                f"market clears at {name} = {price:.6g}"
            )
            raise lattice.off_grid(name, cause, price)
        if self.held.all(axis=1).any():
            raise ModelError(
                f"No mixture with weights in [0, 1] has the moments of any node in state "
                f"{np.argmax(self.held.all(axis=1))}. Give the grid of {name} more points."
            )
