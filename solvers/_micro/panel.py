"""A stationary household by Monte Carlo."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents.laws.lottery import Lottery, corners
from statespace._agents.statistics.distribution import Distribution
from statespace._base.bars import progress
from statespace._base.errors import ModelError, check_count, checked_seed, warn
from statespace._base.frozen import Array, Immutable, Named, read_only
from statespace._base.tables import Cells, Tabular
from statespace._results.household_state import HouseholdState
from statespace._results.steady import SteadyState, stationary_household


class Panel(Tabular, Immutable):
    """Simulated households.

    mean, standard_error : of each asset, and of each output that is a plain mean, over the
        households and the periods after the burn-in.
    assets, income, weights : at the last date, each household's assets by name, the index of its
        income state, and its permanent income (one under the neutral measure).
    distribution : those households on the grid, for a Gini, quantiles or a Lorenz curve.
    """

    def __init__(self, crowd: "_Crowd", averages: Mapping[str, Array]) -> None:
        self.mean = Named((name, float(x.mean())) for name, x in averages.items())
        self.standard_error = Named((name, _standard_error(x)) for name, x in averages.items())
        self.assets = Named(zip(crowd.grids, map(read_only, crowd.assets)))
        self.income, self.weights = crowd.income, read_only(crowd.permanent)
        shape = crowd.journey.shape
        mass = sum(
            np.bincount(index, share * self.weights, int(np.prod(shape)))
            for index, share in corners(crowd.grids.values(), crowd.assets, self.income)
        )
        self.distribution = Distribution(
            Lottery(crowd.grids), np.reshape(mass / np.sum(mass), shape)
        )

    def _cells(self) -> Cells:
        rows = [(name, x, self.standard_error[name]) for name, x in self.mean.items()]
        return f"Panel of {len(self.income)} households", ("", "mean", "standard error"), rows


def _standard_error(x: Array) -> float:
    return float(x.std(ddof=1) / np.sqrt(len(x)))


def simulate_panel(
    steady: SteadyState | HouseholdState,
    n_households: int = 10_000,
    periods: int = 500,
    *,
    seed: Any = None,
    burn_in: int | None = None,
    neutral: bool = True,
    household: str | None = None,
) -> Panel:
    """Simulate households under their stationary policies, from the bottom of the grid.

    burn_in : the periods that are left out of the means; by default the first half.
    neutral : with permanent income, draw its shocks under the neutral measure. False draws them
        with their own probabilities, and weights households by their permanent income.

    Policies are interpolated linearly. Assets stay within the grid, unless it has a Pareto tail.
    """
    state = stationary_household(steady, household)
    state._household._check_code()
    check_count("n_households", n_households, least=2)
    check_count("periods", periods)
    burn_in = periods // 2 if burn_in is None else check_count("burn_in", burn_in, least=0)
    if burn_in >= periods:
        raise ModelError(f"burn_in is {burn_in}; it must be below periods, {periods}.")
    crowd = _Crowd(state, n_households, neutral, np.random.default_rng(checked_seed(seed)))
    means = {k: source for k, source in state._household.outputs.items() if isinstance(source, str)}
    names = [*state.grids, *means]
    halves, counts = np.zeros((2, len(names), n_households)), np.zeros(2)
    for t in progress(range(periods), "panel", periods):
        crowd.advance()
        if t >= burn_in:
            half = 2 * (t - burn_in) // (periods - burn_in)
            halves[half] += crowd.permanent * np.array(
                [*crowd.assets, *map(crowd.policy, means.values())]
            )
            counts[half] += 1
    if counts.all():
        for name, change in zip(state.grids, halves[1] / counts[1] - halves[0] / counts[0]):
            if abs(change.mean()) > 5 * _standard_error(change) + 1e-9 * abs(
                halves[0, 0].mean() / counts[0]
            ):
                warn(
                    f"The panel has not settled: the mean of '{name}' changes by "
                    f"{change.mean():.3g} between the two halves of the periods that count. Raise "
                    "periods or burn_in."
                )
    return Panel(crowd, dict(zip(names, halves.sum(axis=0) / counts.sum())))


class _Crowd:
    def __init__(
        self, state: HouseholdState, n: int, neutral: bool, rng: np.random.Generator
    ) -> None:
        self.state, self.grids, self.rng = state, state.grids, rng
        self.journey = journey = state._household._journey
        self.tracks_permanent = bool(journey.permanent) and not neutral
        self.weights, self.survival = journey.weights(
            state._inputs, 0 if self.tracks_permanent else None
        )
        self.edges = state._household._income_matrix(state._inputs).cumsum(axis=1).T[:-1].copy()
        self.income = self.draw(
            state.distribution.mass.reshape(journey.shape[0], -1).sum(axis=1), n
        )
        self.permanent = np.ones(n)
        self.place([np.full(n, grid[0]) for grid in self.grids.values()])

    def draw(self, probabilities: Array, n: int) -> Array:
        return np.searchsorted(probabilities.cumsum()[:-1], self.rng.random(n), side="right")

    def place(self, assets: list[Array]) -> None:
        self.assets = [
            np.clip(x, grid[0], np.inf if self.journey.is_pareto else grid[-1])
            for x, grid in zip(assets, self.grids.values())
        ]
        self.corners = list(corners(self.grids.values(), self.assets, self.income, clip=False))

    def policy(self, name: str) -> Any:
        return sum(self.state.policies[name].take(index) * share for index, share in self.corners)

    def own(self, income: Array, weights: Array) -> dict[str, Array]:
        """Each household's income states, and fresh draws."""
        given = {name: x.take(income) for name, x in self.journey.income.items()}
        if self.journey.draws:
            drawn = self.draw(weights, len(income))
            given |= {name: x.take(drawn) for name, x in self.journey.draws.items()}
        return given

    def advance(self) -> None:
        journey, inputs, n = self.journey, self.state._inputs, len(self.income)
        own = self.own(self.income, self.weights)
        choices = {name: self.policy(name) for name in journey.carried(inputs)}
        assets = [np.array(np.broadcast_to(x, n)) for x in journey.land(own | choices, inputs)]
        if self.tracks_permanent:
            self.permanent = self.permanent * own[journey.permanent]
        if len(self.edges):
            self.income = (self.edges.take(self.income, axis=1) <= self.rng.random(n)).sum(axis=0)
        if self.survival < 1:
            dead = np.flatnonzero(self.rng.random(n) >= self.survival)
            self.income[dead], self.permanent[dead] = self.draw(journey.shares, len(dead)), 1.0
            for x, start in zip(
                assets, journey.born(inputs, self.own(self.income[dead], journey.probability))
            ):
                x[dead] = start
        self.place(assets)
