"""Choices at prices other than those expected, so that a simulation can clear its market.

Today's price surprises households, and changes nothing that they expect of next period.
"""

from bisect import bisect_right
from functools import cached_property

import numpy as np

from statespace._agents import scatter
from statespace._base import Array, budget, check_fits
from statespace._lattice.demand import Demand
from statespace._lattice.history import History, check_inside
from statespace._lattice.lattice import Lattice
from statespace._lattice.nodes import Nodes, OffGrid
from statespace._lattice.setting import Results
from statespace._numerics import RESIDUAL, Done, iterate

_MOST_PASSES = 20


class Schedule(Nodes):
    """Its coordinates are the mean, and the price's distance from the `centres` (states, means)."""

    def __init__(
        self, lattice: Lattice, centres: Array, distances: Array, results: Results | None = None
    ) -> None:
        economy = lattice.economy
        super().__init__(economy, {**lattice.axes, economy.statics.price: distances})
        self.lattice, self.centres, self.distances = lattice, centres, distances
        self.demand, self.results = Demand(economy), results or self._chosen()

    def _chosen(self) -> Results:
        lattice, (n, means, *own) = self.lattice, self.lattice.shape
        needed = 16 * len(lattice.results) * np.prod(self.shape, dtype=float)
        what = f"The table of choices at {len(self.distances)} prices for each node"
        check_fits(needed, budget(), what, "Use fewer points, or fewer aggregate states.")
        found = {key: np.empty((n, means, len(self.distances), *own)) for key in lattice.results}
        for i, distance in enumerate(self.distances):
            lattice.check(results := lattice.choose(lattice.W, self.centres + distance))
            for key, x in results.items():
                found[key][:, :, i] = x
        return {key: x.reshape(self.shape) for key, x in found.items()}

    def prices_at(self, states: Array, x: Array) -> Array:
        """At points x of these axes."""
        return np.sum(self.lattice.weights(x[:, :1]) * self.centres[states], axis=1) + x[:, 1]

    @cached_property
    def _excess(self) -> Array:
        """(states, means, distances, flat masses): times the masses, the excess demand to first
        order in the outputs. Masses sum to one, so its constant is added to every entry."""
        statics, (n, points, *_) = self.economy.statics, self.shape
        states, x = np.repeat(np.arange(n), points), np.tile(self.points, (n, 1))
        rest = {name: np.full(len(x), statics.steady.values[name]) for name in statics.demands}
        constant = statics.excess(states, x[:, 0], self.prices_at(states, x), rest)
        constant -= sum(slope * rest[name] for name, slope in statics.demands.items())
        found = self.demand.of_entrants(self.results, self.shape) + constant.reshape(n, -1, 1, 1)
        return found.reshape(*self.centres.shape, len(self.distances), -1)

    @cached_property
    def _lists(self) -> list[list[float]]:
        return [axis.tolist() for axis in self.axes.values()]

    def cleared(self, z: int, mass: Array, error: float = 0.0) -> tuple[list[float], int, Array]:
        """The point of these masses, the first corner of its cell, and the four corners' weights.

        `error` is added to the table's excess demand. Beyond the table the point is only a hint.
        """
        (means, distances), mean = self._lists, float(mass.sum(axis=0) @ self.economy.grid)
        j = bisect_right(means, mean, 1, len(means) - 1) - 1
        up = (mean - means[j]) / (means[j + 1] - means[j])
        low, high = self._excess[z, j : j + 2] @ mass.ravel()
        excess = low + up * (high - low) + error
        i, share = self.clearing(excess)
        distance = distances[i] + min(max(share, -4), 5) * (distances[i + 1] - distances[i])
        share = min(max(share, 0), 1)
        weights = np.array([[1 - up], [up]]) * [1 - share, share]
        return [mean, distance], j * len(distances) + i, weights

    def passed(self, states: Array, errors: Array | float = 0.0, keep: bool = False) -> History:
        """Once through a history, from the steady state's distribution.

        The table is linear between nodes, and the equations are not. What its excess demand misses
        in each period is returned in `errors`, for the next pass to add.
        """
        economy, demand, (m, n) = self.economy, self.demand, self.shape[2:]
        names = list(dict.fromkeys([*demand.needs, *economy.destinations]))
        table = np.stack([self.results[k] for k in names], axis=2).reshape(*self.shape[:2], -1)
        draws, rows = economy.draws.swapaxes(2, 3).copy(), np.arange(m)[:, None]
        x, kept = np.empty((len(states), 2)), np.zeros((len(states) if keep else 1, m, n))
        outputs = {name: np.empty(len(states)) for name in demand.sources}
        mass, step = economy.shares[states[0]][:, None] * economy.conditional, len(self.distances)
        path, added = states.tolist(), np.broadcast_to(errors, len(states)).tolist()
        for t, (z, later) in enumerate(zip(path, [*path[1:], 0])):
            if keep:
                kept[t] = mass
            else:
                kept[0] += mass / len(states)
            x[t], i, (low, high) = self.cleared(z, mass, added[t])
            mixed = low @ table[z, i : i + 2] + high @ table[z, i + step : i + step + 2]
            results = dict(zip(names, mixed.reshape(-1, m, n)))
            masses = demand.picked(mass, results)
            for name, mean in demand.outputs(masses, results).items():
                outputs[name][t] = mean
            assets = results[economy.destinations[later]]
            mass = draws[z, later] @ scatter([economy.grid], [assets], masses[-1], (m, n), rows)
        prices = self.prices_at(states, x)
        check_inside(self, History(states, x, kept))
        left = economy.statics.excess(states, x[:, 0], prices, outputs)
        return History(states, x, kept, prices, errors + left)

    def simulated(self, states: Array, keep: bool = False) -> History:
        """With the market cleared in every period. Masses that are not kept are averaged."""
        statics, run, left = self.economy.statics, History(states, np.zeros(0), None), np.inf
        needed = 16.0 * keep * len(states) * np.prod(self.shape[2:])
        check_fits(needed, budget(), "This simulation", "Ask for fewer periods.")

        def again(last: History) -> History | Done[History]:
            nonlocal left
            run = self.passed(states, last.errors, keep)
            left = abs(run.errors - last.errors).max()
            return Done(run) if left <= RESIDUAL * self.demand.size else run

        return iterate(run, again, _MOST_PASSES).answer(
            lambda _: (
                f"The simulation leaves {statics.cleared} off by {left:.2g} from what the "
                f"equations ask for. Give the grids of {statics.name} and {statics.price} more "
                "points."
            )
        )

    def off_grid(self, name: str, cause: str, needed: float) -> OffGrid:
        if name != self.economy.statics.price:
            return super().off_grid(name, cause, needed)
        wider = [4 * self.distances[0], *self.distances, 4 * self.distances[-1]]
        return OffGrid(
            f"In the simulation, the {name} that clears the market lies beyond the distances from "
            f"its nodes at which choices are known, {self.distances[0]:.3g} to "
            f"{self.distances[-1]:.3g}. Widen them, as in "
            f"grids={{'{name}': [{', '.join(f'{x:.3g}' for x in wider)}]}}.",
            name,
        )
