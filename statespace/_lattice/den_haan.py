"""The accuracy tests of Den Haan (2010).

The Euler equation is known only through the step. Given an expectation that is the same at every
choice, the step returns the consumption that this expectation asks for, or what the limit allows.
"""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from statespace._agents import Values, bracket, corners, hermite, scatter
from statespace._base import Array, Cells, Named, Tabular, read_only
from statespace._lattice.history import BURN_IN, History, moments_of
from statespace._lattice.lattice import Lattice
from statespace._lattice.setting import of_cases
from statespace._lattice.solved import Solved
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


def accuracy(solved: Solved, run: History, rng: np.random.Generator) -> Accuracy:
    lattice, law, states, x = solved.lattice, solved.law, run.states[BURN_IN:], run.x[BURN_IN:]
    believed = [x[0, : len(lattice.axes)]]
    for z, later in zip(states, states[1:]):
        believed.append(law(lattice, believed[-1], z, later))
    errors = {"law_of_motion": np.array(believed)[1:, 0] / x[1:, 0] - 1}
    if run.prices is not None:
        expected = np.sum(lattice.weights(np.array(believed)) * lattice.prices[states], axis=1)
        errors["price"] = expected[1:] / run.prices[BURN_IN + 1 :] - 1
    for name in consumption_of(lattice):
        errors |= _Sampled(solved, states, x, run.mass[BURN_IN:], name, rng).errors()
    return Accuracy((name, Errors(read_only(100 * abs(e)))) for name, e in errors.items())


def consumption_of(lattice: Lattice) -> set[str]:
    """The result that Euler errors are taken of. With picks, no Euler equation tells it."""
    return set() if lattice.economy.period.is_staged else {"c", "consumption"} & {*lattice.results}


class _Sampled:
    """One household along a history; all but the last date."""

    def __init__(
        self,
        solved: Solved,
        states: Array,
        x: Array,
        mass: Array,
        consumption: str,
        rng: np.random.Generator,
    ) -> None:
        self.solved, self.lattice = solved, solved.schedule or solved.lattice
        self.economy, self.consumption, self.later = solved.lattice.economy, consumption, states[1:]
        economy, self.states, self.x = self.economy, states[:-1], x[:-1]
        edges = economy.draws.cumsum(axis=3)[..., :-1].tolist()
        income = [int(np.argmax(economy.shares[states[0]]))]
        for z, later, u in zip(states, states[1:-1], rng.random(len(states))):
            income.append(bisect_right(edges[z][later][income[-1]], u))
        self.income, self.first = np.array(income), mass[0].sum(axis=0) @ economy.grid
        names = {economy.statics.savings, consumption, *economy.destinations}
        rows = {name: self._rows(name, self.states, self.x, self.income) for name in names}
        self.savings, self.spending = rows[economy.statics.savings], rows[consumption]
        self.arrivals = [rows[name] for name in economy.destinations]
        self.ahead = self._ahead(mass[:-1])
        self.inputs = self._inputs()

    def _inputs(self) -> Values:
        """A step that looks ahead sees what the simulated distribution would bring about."""
        economy, states, x = self.economy, self.states, self.x
        if not (schedule := self.solved.schedule):
            return economy.inputs(states, x[:, 0])
        later = [schedule.prices_at(np.full(len(x), z), own) for z, own in enumerate(self.ahead)]
        outlook = economy.outlook(states, self.ahead[..., 0].T, np.transpose(later))
        return {**economy.inputs(states, x[:, 0], schedule.prices_at(states, x)), **outlook}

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
        lattice, schedule, economy = self.solved.lattice, self.solved.schedule, self.economy
        n, points, m, size = lattice.shape
        found = np.empty((n, *self.x.shape))
        for dates in blocks(len(mass), m * size, 2**19):
            z, x, own = self.states[dates], self.x[dates], mass[dates]
            saved = {}
            for name in set(economy.destinations):
                choices = np.stack([self._rows(name, z, x, e) for e in range(m)], axis=1)
                saved[name] = scatter([economy.grid], [choices], own, own.shape)
            for later, name in enumerate(economy.destinations):
                drawn = economy.draws[z, later].swapaxes(1, 2) @ saved[name]
                if schedule:
                    found[later, dates] = [schedule.cleared(later, one)[0] for one in drawn]
                elif economy.statics.market:
                    policy = lattice.results[name][later]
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
        for t, (later, nudge) in enumerate(zip(self.later[:-1].tolist(), nudges)):
            policy = self.arrivals[later][t]
            assets.append(min(max(np.interp(assets[-1], grid, policy) + nudge, grid[0]), grid[-1]))
        return np.array(assets)

    def _asked(self, assets: Array) -> tuple[Array, Array]:
        """The consumption that the Euler equation asks for, and how much more that saves."""
        economy, grid = self.economy, self.economy.grid
        saved, looks_ahead = self._at(self.savings, assets), bool(economy.period.journey.ahead)
        arrived = [saved if x is self.savings else self._at(x, assets) for x in self.arrivals]
        W = np.zeros((len(economy.period.guesses), economy.n_outlooks, len(saved)))
        for later, e in np.ndindex(*economy.shares.shape):
            below = bracket(grid, arrived[later])
            nodes = below[:, None] + np.arange(2)
            share = (arrived[later] - grid[below]) / np.diff(grid)[below]
            odds = economy.draws[self.states, later, self.income, e]
            odds = odds if looks_ahead else economy.P[self.states, later] * odds
            c = self._rows(self.consumption, later, self.ahead[later], e, nodes).T
            # Between nodes consumption is linear, and a marginal value is a power of it.
            rise = c[1] / c[0] - 1
            in_logs = np.log1p(share * rise) / np.log1p(np.where(rise, rise, 1))
            t = np.where(abs(rise) > 1e-9, in_logs, share)
            for own, name in zip(W[:, later if looks_ahead else 0], economy.period.guesses):
                low, high = self._rows(name, later, self.ahead[later], e, nodes).T
                same = low * high > 0
                geometric = low * np.where(same, high / np.where(same, low, 1), 1) ** t
                own += odds * np.where(same, geometric, low + share * (high - low))
        found = np.empty((2, len(saved)))
        for dates in blocks(len(saved), len(grid), 2**17):
            flat = W.reshape(-1, len(saved))[:, dates, None, None] * np.ones(len(grid))
            inputs = of_cases(self.inputs, dates)
            results = self.solved.lattice.steps(flat, inputs, self.income[dates])
            c, chosen = (results[k][:, 0] for k in (self.consumption, economy.statics.savings))
            found[:, dates] = self._at(c, assets[dates]), self._at(chosen, assets[dates])
        return found[0], found[1] - saved

    def errors(self) -> dict[str, Array]:
        assets = self._path(np.zeros(len(self.states)))
        c, (static, nudges) = self._at(self.spending, assets), self._asked(assets)
        for _ in range(2):  # the nudges barely depend on the path that they lead to
            dynamic, nudges = self._asked(self._path(nudges))
        return {"static_euler": c / static - 1, "dynamic_euler": c / dynamic - 1}
