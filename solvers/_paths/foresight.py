"""The nonlinear path under perfect foresight, by Newton's method on all dates at once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers._paths.search import solve_path
from solvers._paths.sequence import HouseholdSequence, SequenceOutcomes
from solvers._paths.stacked import Stacked
from solvers._perturbation import BlanchardKahnError, first_order
from statespace import Distribution, ModelError, Path, SteadyState
from statespace._inside import (
    UNIT_ROOT,
    Array,
    Call,
    DependentEquations,
    Reiter,
    Rest,
    Start,
    budget,
    check_count,
    check_fits,
    checked_steady,
    read_start,
    shock_array,
    tree,
    warn,
    with_single_blas,
)

_TRUNCATION = 1e-6  # of each variable's peak


@with_single_blas
def transition(
    steady: SteadyState,
    shocks: Mapping[str, Any] | None = None,
    periods: int = 300,
    *,
    start: Any = None,
    distribution: Any = None,
) -> Path:
    """Return the levels along the nonlinear path that ends in `steady`.

    shocks : each shock's values at dates 0, 1, ..., all known at date 0; zero afterwards.
    start : where the economy was until date -1: levels such as {"k": 20.0}, or another
        SteadyState. For a permanent change pass the new steady state first and the old one here.
    distribution : the Distribution at date 0, or an array like `steady.household.state`; a dict
        of them by name if there are several household blocks.

    The model must have a unique stable solution near `steady`. max and min are honoured.
    The path is solved beyond `periods`, until its end no longer matters.
    """
    rest = checked_steady(steady, "transition")
    check_count("periods", periods)
    given = shock_array(steady.model, {} if shocks is None else shocks)
    return _path(rest, given, periods, read_start(rest, start, distribution))


def _path(whole: Rest, given: Array, periods: int, origin: Start) -> Path:
    steady = _without_idle_outputs(whole.unreduced().reusing())
    households = [HouseholdSequence(steady, name) for name in steady.households]
    needed = max(periods, len(given))
    limit, remedy = budget(), f"Ask for fewer{', or use a smaller grid' * bool(households)}."
    check_fits(
        _bytes(steady, households, needed + 200), limit, f"A transition of {needed} periods", remedy
    )
    ending = _ending(steady, households)
    Y = np.zeros((0, len(steady.controls)))
    longest = max(needed + 200, 1500) if households else needed + 30_000
    horizon = needed + 200
    while True:
        problem = Stacked(steady, households, given, origin, needed, horizon, ending)
        Y = solve_path(problem, Y)
        doubt = problem.truncation(Y)[:periods].max(initial=0)
        longer = min(needed + 2 * (horizon - needed) + 100, longest)
        if doubt < _TRUNCATION or horizon >= longest or _bytes(steady, households, longer) > limit:
            break
        horizon = longer
    if doubt > 100 * _TRUNCATION:
        warn(
            f"The path has not returned to the steady state after {horizon} periods, which may "
            f"move it by {doubt:.1g} of its peak. For a permanent change, pass the new steady "
            "state, and the old one as start=."
        )
    levels = Y[:periods].copy()
    for household, run in zip(households, problem.runs):
        household.check(run)
        period = whole.households[household.period.name].period
        if idle := {
            k: x for k, x in period.outputs.items() if x is not household.period.outputs[k]
        }:
            found = household.outputs_under(replace(period, outputs=idle), run, periods)
            levels[:, [steady.names.index(name) for name in idle]] = found
    series = dict(zip(steady.names, levels.T))
    outcomes = SequenceOutcomes(whole, Y, origin, periods)
    return Path(series, "Perfect-foresight transition", "levels", outcomes)


@dataclass(frozen=True)
class _Constant:
    level: float

    def __call__(self, distribution: Distribution) -> float:
        return self.level


def _without_idle_outputs(steady: Rest) -> Rest:
    """With each output that nothing reads held at rest, so that it cannot disturb the search."""
    used = {leaf[1] for t in steady.aggregates.trees for leaf in tree.names(t)}
    used.update(k for x in steady.households.values() for k in x.period.inputs(steady.names))
    states = dict(steady.households)
    for name, state in steady.households.items():
        idle = {
            k: Call(_Constant(x), k, 1)
            for k, x in zip(state.period.outputs, state.outputs)
            if k not in used
        }
        if idle:
            states[name] = replace(
                state, period=replace(state.period, outputs={**state.period.outputs, **idle})
            )
    return replace(steady, households=states)


def _bytes(steady: Rest, households: list[HouseholdSequence], T: int) -> float:
    """Each input at each date moves each output at every other, which fills the factors too."""
    numbers = 40 * T * len(steady.aggregates.columns)
    for h in households:
        n_used = sum(
            not isinstance(getattr(x, "function", x), _Constant) for x in h.period.outputs.values()
        )
        arrays = h.steady.saved, h.steady.W, *h.steady.policies.values()
        numbers += T * T * len(h.inputs) * (len(h.outputs) + 11 * n_used) + 3 * T * sum(
            map(np.size, arrays)
        )
    return 8.0 * numbers


def _ending(steady: Rest, households: list[HouseholdSequence]) -> Array | None:
    """Refuse a model without a unique stable solution. With a unit root the path may come to rest
    elsewhere: return the map from its last dates to the next, which keeps it from exploding."""
    try:
        system = Reiter(steady)
        for household, placed in zip(households, system.households):
            household.block = placed.block
        linear = first_order(system)
    except (BlanchardKahnError, DependentEquations):
        raise
    except ModelError:  # the path itself may still be found
        return None
    if linear.radius < 1 - UNIT_ROOT:
        return None
    aggregates, n = system.aggregates, system.n_aggregates
    lags = [
        (i, aggregates.controls.index(name), date)
        for i, (_, name, date) in enumerate(aggregates.states)
        if name in aggregates.controls
    ]
    ending = np.zeros((n, 1 - min((date for *_, date in lags), default=0), n))
    ending[:, -1] = np.eye(n)
    for i, variable, date in lags:  # the first-order rule, in differences
        ending[:, date, variable] += linear.L[:n, i]
        ending[:, date - 1, variable] -= linear.L[:n, i]
    return ending.reshape(n, -1)
