"""The accuracy tests of Den Haan (2010).

The Euler equation is known only through the step. Given an expectation that is the same at every
choice, the step returns the consumption that this expectation asks for, or what the limit allows.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from statespace._agents import bracket, corners, hermite, scatter
from statespace._base import Array, Cells, Named, Tabular, read_only
from statespace._lattice.forecasts import Forecast
from statespace._lattice.history import BURN_IN, History, moments_of
from statespace._lattice.lattice import Lattice
from statespace._lattice.setting import of_cases
from statespace._numerics import blocks


@dataclass(frozen=True, repr=False)
class Errors:
    """Absolute errors in per cent: by period, and their mean, 99th percentile and maximum."""

    values: Array

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @property
    def p99(self) -> float:
        return float(np.percentile(self.values, 99))

    @property
    def max(self) -> float:
        return float(self.values.max())

    def __repr__(self) -> str:
        return f"<Errors in per cent: mean {self.mean:.4g}, p99 {self.p99:.4g}, max {self.max:.4g}>"


class Accuracy(Tabular, Named[Errors]):
    """The errors of each test, by name."""

    def _cells(self) -> Cells:
        rows = [(name, e.mean, e.p99, e.max) for name, e in self.items()]
        return "Errors in per cent", ("test", "mean", "p99", "max"), rows


def accuracy(lattice: Lattice, law: Forecast, run: History, rng: np.random.Generator) -> Accuracy:
    states, x = run.states[BURN_IN:], run.x[BURN_IN:]
    believed = [x[0]]
    for z, later in zip(states, states[1:]):
        believed.append(law(lattice, believed[-1], z, later))
    errors = {"law_of_motion": np.array(believed)[1:, 0] / x[1:, 0] - 1}
    for name in {"c", "consumption"} & set(lattice.results):
        errors |= _Sampled(lattice, states, x, run.mass[BURN_IN:], name, rng).errors()
    return Accuracy((name, Errors(read_only(100 * abs(e)))) for name, e in errors.items())


class _Sampled:
    """One household along a history; all but the last date."""

    def __init__(
        self,
        lattice: Lattice,
        states: Array,
        x: Array,
        mass: Array,
        consumption: str,
        rng: np.random.Generator,
    ) -> None:
        self.lattice, self.economy, self.consumption = lattice, lattice.economy, consumption
        economy, self.states, self.x = self.economy, states[:-1], x[:-1]
        edges = economy.draws.cumsum(axis=3)[..., :-1].tolist()
        income = [int(np.argmax(economy.shares[states[0]]))]
        for z, later, u in zip(states, states[1:-1], rng.random(len(states))):
            income.append(bisect_right(edges[z][later][income[-1]], u))
        self.income, self.first = np.array(income), mass[0].sum(axis=0) @ economy.grid
        self.savings = self._rows(economy.asset, self.states, self.x, self.income)
        self.spending = self._rows(consumption, self.states, self.x, self.income)
        self.inputs = economy.inputs(self.states, self.x[:, 0])
        self.ahead = self._ahead(mass[:-1])

    def _rows(
        self, name: str, z: Array | int, x: Array, income: Array | int, nodes: Array | None = None
    ) -> Array:
        """A result at each date's point: on the whole grid, or at (dates, k) nodes of it."""
        result, (_, points, m, n) = self.lattice.results[name], self.lattice.shape
        at = np.arange(n) if nodes is None else nodes
        parts = corners(self.lattice.axes.values(), x.T, clip=False)
        starts = ((w, ((z * points + i) * m + income) * n) for i, w in parts)
        return np.sum([w[:, None] * result.take(i[:, None] + at) for w, i in starts], axis=0)

    def _ahead(self, mass: Array) -> Array:
        """(z', dates, coordinates): where the simulated distribution goes in each next state."""
        lattice, economy, (n, points, m, size) = self.lattice, self.economy, self.lattice.shape
        found = np.empty((n, *self.x.shape))
        for dates in blocks(len(mass), m * size, 2**19):
            z, x, own = self.states[dates], self.x[dates], mass[dates]
            choices = np.stack([self._rows(economy.asset, z, x, e) for e in range(m)], axis=1)
            saved = scatter([economy.grid], [choices], own, own.shape)
            for later, policy in enumerate(lattice.results[economy.asset]):
                drawn = economy.draws[z, later].swapaxes(1, 2) @ saved
                if economy.statics.market:
                    demand = drawn.reshape(len(z), -1) @ policy.reshape(points, -1).T
                    excess = demand - lattice.supply[later]
                    found[later, dates, 0] = [lattice.price(row) for row in excess]
                else:
                    found[later, dates] = moments_of(lattice, drawn)
        return found

    def _at(self, rows: Array, assets: Array) -> Array:
        return hermite(self.economy.grid, rows, None, assets[:, None])[:, 0]

    def _path(self, nudges: Array) -> Array:
        grid, assets = self.economy.grid, [self.first]
        for policy, nudge in zip(self.savings[:-1], nudges):
            assets.append(min(max(np.interp(assets[-1], grid, policy) + nudge, grid[0]), grid[-1]))
        return np.array(assets)

    def _asked(self, assets: Array) -> tuple[Array, Array]:
        """The consumption that the Euler equation asks for, and how much more that saves."""
        economy, grid = self.economy, self.economy.grid
        saved = self._at(self.savings, assets)
        below = bracket(grid, saved)
        nodes, share = below[:, None] + np.arange(2), (saved - grid[below]) / np.diff(grid)[below]
        W = np.zeros((len(economy.period.guesses), len(saved)))
        for later, e in np.ndindex(*economy.shares.shape):
            odds = economy.P[self.states, later] * economy.draws[self.states, later, self.income, e]
            c = self._rows(self.consumption, later, self.ahead[later], e, nodes).T
            # Between nodes consumption is linear, and a marginal value is a power of it.
            rise = c[1] / c[0] - 1
            in_logs = np.log1p(share * rise) / np.log1p(np.where(rise, rise, 1))
            t = np.where(abs(rise) > 1e-9, in_logs, share)
            for own, name in zip(W, economy.period.guesses):
                low, high = self._rows(name, later, self.ahead[later], e, nodes).T
                same = low * high > 0
                geometric = low * np.where(same, high / np.where(same, low, 1), 1) ** t
                own += odds * np.where(same, geometric, low + share * (high - low))
        found = np.empty((2, len(saved)))
        for dates in blocks(len(saved), len(grid), 2**17):
            flat = W[:, dates, None, None] * np.ones(len(grid))
            results = self.lattice.steps(flat, of_cases(self.inputs, dates), self.income[dates])
            c, chosen = (results[name][:, 0] for name in (self.consumption, economy.asset))
            found[:, dates] = self._at(c, assets[dates]), self._at(chosen, assets[dates])
        return found[0], found[1] - saved

    def errors(self) -> dict[str, Array]:
        assets = self._path(np.zeros(len(self.states)))
        c, (static, nudges) = self._at(self.spending, assets), self._asked(assets)
        for _ in range(2):  # the nudges barely depend on the path that they lead to
            dynamic, nudges = self._asked(self._path(nudges))
        return {"static_euler": c / static - 1, "dynamic_euler": c / dynamic - 1}
