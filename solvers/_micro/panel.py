"""A stationary household by Monte Carlo."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from statespace import Distribution, ModelError, SteadyState
from statespace._inside import (
    Array,
    Cells,
    Crowd,
    HouseholdState,
    Immutable,
    Lottery,
    Named,
    Space,
    Stationary,
    Tabular,
    check_count,
    checked_seed,
    progress,
    read_only,
    scatter,
    stage_of,
    stationary_household,
    warn,
)


class Panel(Tabular, Immutable):
    """Simulated households.

    mean, standard_error : of each asset, and of each output that names an option or a result of the
        step, over the households and the periods after the burn-in.
    assets, income, weights : at the last date, each household's assets by name, the index of its
        income state, and its permanent income (one under the neutral measure).
    distribution : those households on the grid, for a Gini, quantiles or a Lorenz curve.
    """

    def __init__(self, space: Space, crowd: Crowd, averages: Mapping[str, Array]) -> None:
        self.mean = Named((name, float(x.mean())) for name, x in averages.items())
        self.standard_error = Named((name, _standard_error(x)) for name, x in averages.items())
        self.assets = Named(zip(space.grids, map(read_only, crowd.assets)))
        self.income, self.weights = crowd.income, read_only(crowd.permanent)
        law = Lottery(space.grids)
        mass = scatter(law.points, crowd.assets, self.weights, space.shape, self.income)
        self.distribution = Distribution(law, mass / mass.sum(), space=space)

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
    state.period.check_code()
    check_count("n_households", n_households, least=2)
    check_count("periods", periods)
    burn_in = periods // 2 if burn_in is None else check_count("burn_in", burn_in, least=0)
    if burn_in >= periods:
        raise ModelError(f"burn_in is {burn_in}; it must be below periods, {periods}.")
    period, crowd = state.period, _at_the_bottom(state, n_households, neutral, checked_seed(seed))
    known = {**period.space.states, **state.policies}
    named = {k: x for k, x in period.outputs.items() if isinstance(x, str) and x == stage_of(x)}
    means = {k: np.broadcast_to(known[x], period.space.shape).copy() for k, x in named.items()}
    names = [*state.grids, *means]
    halves, counts = np.zeros((2, len(names), n_households)), np.zeros(2)
    for t in progress(range(periods), "panel", periods):
        crowd = period.sample(crowd, state.policies, state.inputs)
        if t >= burn_in:
            half = 2 * (t - burn_in) // (periods - burn_in)
            own = crowd.at(state.grids, means.values())
            halves[half] += crowd.permanent * np.array([*crowd.assets, *own])
            counts[half] += 1
    if counts.all():
        _warn_if_unsettled(state.grids, *(halves / counts[:, None, None]))
    return Panel(period.space, crowd, dict(zip(names, halves.sum(axis=0) / counts.sum())))


def _at_the_bottom(state: Stationary, n: int, neutral: bool, seed: Any) -> Crowd:
    assets, mass = [np.full(n, grid[0]) for grid in state.grids.values()], state.distribution.mass
    rng, power = np.random.default_rng(seed), None if neutral else 0
    crowd = Crowd(assets, np.zeros(n, int), np.ones(n), rng, power)
    return replace(crowd, income=crowd.draw(mass.reshape(len(mass), -1).sum(axis=1), n))


def _warn_if_unsettled(assets: Iterable[str], early: Array, late: Array) -> None:
    for name, change in zip(assets, late - early):
        if abs(change.mean()) > 5 * _standard_error(change) + 1e-9 * abs(early[0].mean()):
            warn(
                f"The panel has not settled: the mean of '{name}' changes by {change.mean():.3g} "
                "between the two halves of the periods that count. Raise periods or burn_in."
            )
