"""Marginal propensities to consume, by horizon and by group."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from solvers._experiments.groups import grouped
from solvers._experiments.outset import (
    Outset,
    growth_factor,
    mean_over,
    routes_ahead,
    stages_before,
)
from solvers._experiments.readings import averaged, usual_consumption
from solvers._experiments.slopes import Changes
from solvers._experiments.windfalls import as_owned, from_assets, from_transfer
from solvers._paths import FakeNews
from solvers._perturbation import check_inputs
from statespace import ModelError, SteadyState
from statespace._inside import (
    Array,
    HouseholdBlock,
    HouseholdState,
    Period,
    Propensities,
    Stationary,
    Values,
    check_choice,
    check_count,
    checked_steady,
    core,
    listing,
    stage_of,
    stationary_household,
    trace,
    warn,
    with_single_blas,
)

_TOO_MUCH = 1.1  # an MPC that no budget allows


@with_single_blas
def mpcs(
    steady: SteadyState | HouseholdState,
    periods: int = 40,
    *,
    by: Any = None,
    groups: Any = 5,
    of: str | None = None,
    asset: str | None = None,
    transfer: str | None = None,
    gross_return: Any = None,
    household: str | None = None,
) -> Propensities:
    """Return what households spend at each date of a small windfall at date 0, at constant prices.

    The windfall is a surprise, and is one unit of goods for each household. They are followed on
    the whole grid, also after a reduction. With stages it arrives before the picks, whose response
    counts; the dead spend nothing.

    by, groups : to add groups, which are fixed at date 0. `by` is "wealth", "income", the name of
        a state or a result, a function of such names, or an array on the grid. `groups` is a number
        of equal groups, cuts such as [0.5, 0.9], or None for a group of each value. A condition
        gives the two groups "false" and "true". An option is the one with which households enter
        date 0, and a result is its mean over their picks.
    of : the result of the step that responds; by default consumption.
    asset : the one to which the windfall is added; by default the one that is spent fastest.
    gross_return : the goods that one more unit of that asset brings, as a number, a name or a
        function such as lambda r: 1 + r. By default it is read off the step's budget.
    transfer : an input of the step, whose rise by one is the windfall in place of that.

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> print(solvers.mpcs(steady, periods=3)["all"].round(3))
    [0.228 0.053 0.048]
    """
    if not isinstance(steady, HouseholdState):
        checked_steady(steady, "mpcs")
    state = stationary_household(steady, household)
    check_count("periods", periods)
    state.check_dynamics([])
    of, consumption = _results(state, of)
    source, changes = _windfall(state, consumption, asset, transfer, gross_return)
    title = f"Response of {of} to {source}"
    outset = Outset(state)
    by_node = _at_once(state, of, changes)
    if by is None:
        if not np.array_equal(groups, 5):
            raise ModelError("groups= needs a ranking; add by='wealth' or by='income'.")
        everyone = {"all": np.ones(state.period.space.shape)}
        (total,) = _spent(outset, of, changes, everyone, periods)
        return Propensities({"all": total}, {"all": 1.0}, by_node, title)
    now = outset.situation()
    found = grouped(state.period.space, now, by, groups, outset.lagged)
    spent = _spent(outset, of, changes, dict(zip(found.labels, found.shares)), periods)
    received = np.tensordot(found.shares, core(now.distribution).weights, found.mass.ndim)
    series = {"all": spent.sum(axis=0), **dict(zip(found.labels, spent / received[:, None]))}
    sizes = {"all": 1.0, **dict(zip(found.labels, found.sizes.tolist()))}
    return Propensities(series, sizes, by_node, f"{title}, by {found.by}")


def _results(state: Stationary, of: Any) -> tuple[str, str]:
    """The result that is asked for, and the one in which the budget is counted."""
    means, usual = averaged(state), usual_consumption(state)
    if of is not None:
        own = [*state.policies, *state.period.space.options]
        check_choice("of", of, [*own, *means])
        of = of if of in own else means[of]
    elif not usual:
        raise ModelError(
            f"The step of {state.period.name} returns no 'c'. Name consumption with of=, among "
            f"{listing(state.policies)}; or let the step return it."
        )
    if not usual and (of not in state.policies or of != stage_of(of)):
        return str(of), next(iter(state.grids))
    return str(of or usual[0]), str(usual[0] if usual else of)


def _windfall(
    state: Stationary, consumption: str, asset: Any, transfer: Any, gross_return: Any
) -> tuple[str, Changes]:
    """In words, and what it does."""
    if transfer is not None:
        if asset is not None or gross_return is not None:
            raise ModelError("transfer= takes the place of asset= and gross_return=; give one.")
        return f"one more of {transfer}", from_transfer(state, transfer, consumption)
    if asset is not None:
        check_choice("asset", asset, state.grids)
    elif gross_return is not None and len(state.grids) > 1:
        raise ModelError(f"Say with asset= whose gross return that is: {listing(state.grids)}.")
    assets = list(state.grids) if asset is None else [asset]
    asset, R, changes = from_assets(state, assets, consumption, gross_return)
    mean = np.sum(state.distribution.mass * R)
    spent = np.sum(state.distribution.mass * changes[consumption])
    if gross_return is not None and mean < 1 and spent > _TOO_MUCH:
        warn(
            f"With a gross return of {mean:.3g}, households spend {spent:.3g} of a windfall of one "
            "at once. If that is a net rate, add one, as in gross_return=lambda r: 1 + r."
        )
    return f"a windfall of one in {asset} (gross return {mean:.5g})", changes


def _at_once(state: Stationary, of: str, changes: Changes) -> Array:
    """What each household at the outset expects of date 0's response."""
    period, space = state.period, state.period.space
    if of in changes and not period.halves[1]:
        return changes[of]

    def expected(windfall: Any) -> list[Any]:
        results = {name: x + windfall[0] * changes[name] for name, x in state.policies.items()}
        routes = routes_ahead(period, results, state.inputs)[: stages_before(period, of)]
        return [mean_over(routes, space.shaped(of, {**space.states, **results}[of]))]

    return np.asarray(trace(expected, np.zeros(1))[0].jacobians(0)[0].toarray()).reshape(
        space.shape
    )


@dataclass(frozen=True, eq=False)
class _Receiving(Period):
    """A period whose choices are the steady state's, plus what each group's windfall does."""

    policies: Values = field(default_factory=dict)
    windfalls: Mapping[str, Changes] = field(default_factory=dict)

    def choose(self, W: Any, inputs: Values) -> Values:
        return {
            name: x + sum(inputs[key] * changes[name] for key, changes in self.windfalls.items())
            for name, x in self.policies.items()
        }


def _spent(
    outset: Outset, of: str, changes: Changes, shares: Mapping[str, Array], periods: int
) -> Array:
    """(groups, periods): the change in everybody's sum per head of date 0, when one group alone has
    the windfall."""
    state, later = outset.state, outset.shares(np.array(list(shares.values())))
    windfalls = {
        f"a windfall for {key}": {
            name: x * as_owned(state, name, later[stages_before(state.period, name)][i])
            for name, x in changes.items()
        }
        for i, key in enumerate(shares)
    }
    parts: dict[str, Any] = {x.name: getattr(state.period, x.name) for x in fields(Period)}
    parts["outputs"] = {of: of}
    period = _Receiving(**parts, policies=state.policies, windfalls=windfalls)
    inputs = {**state.inputs, **dict.fromkeys(windfalls, 0.0)}
    block = HouseholdBlock(Stationary.of(period, inputs, state.W, state.saved), list(windfalls))
    check_inputs(block, list(windfalls), persistence=0.0)
    dates = np.arange(periods).clip(max=len(period.space.cohorts))  # no recipient lives longer
    return FakeNews(block, [0], periods, 1).jacobians()[0, :, :, 0] * growth_factor(period) ** dates
