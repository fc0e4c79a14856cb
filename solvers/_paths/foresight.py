"""The nonlinear path under perfect foresight, by Newton's method on all dates at once."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers._paths.afterwards import Afterwards
from solvers._paths.followers import Follower, find_followers, without_followers
from solvers._paths.memory import bytes_needed, households_bytes
from solvers._paths.search import solve_path
from solvers._paths.sequence import HouseholdSequence, SequenceOutcomes
from solvers._paths.stacked import Stacked, disturbance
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
    with_even_sides,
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
    The path is solved beyond `periods`, until its end no longer matters. A variable that no other
    equation reads is computed afterwards; if it is not finite, a warning names it.

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> path = solvers.transition(steady, {"e_tfp": [-0.05]}, periods=3)
    >>> print(path["K"].round(3))
    [3.106 3.08  3.062]
    """
    rest = checked_steady(steady, "transition")
    check_count("periods", periods)
    given = shock_array(steady.model, {} if shocks is None else shocks)
    origin = read_start(rest, start, distribution)
    with suppress(MemoryError):  # refusing outside the handler frees what the attempt held
        return _path(rest, given, periods, origin)
    raise ModelError(
        f"A transition of {max(periods, len(given))} periods ran out of memory. {_remedy(rest)}"
    )


def _path(whole: Rest, given: Array, periods: int, origin: Start) -> Path:
    followers = find_followers(whole)
    steady = _without_idle_outputs(without_followers(whole.unreduced().reusing(), followers))
    steady = with_even_sides(steady, disturbance(steady, given, origin))
    households = [HouseholdSequence(steady, name) for name in steady.households]
    needed = max(periods, len(given))
    limit, remedy = budget(), _remedy(whole)
    check_fits(
        _bytes(steady, households, needed + 200, limit),
        limit,
        f"A transition of {needed} periods",
        remedy,
    )

    def fits(horizon: int) -> bool:
        return _bytes(steady, households, horizon, limit) <= limit

    ending = _ending(steady, households)
    Y = np.zeros((0, len(steady.controls)))
    longest = max(needed + 200, 1500) if households else needed + 30_000
    horizon, n_reported = needed + 200, _dates_read(whole, steady, followers, periods)
    while True:
        problem = Stacked(steady, households, given, origin, needed, horizon, ending)
        problem.n_run = min(max(needed, n_reported), horizon)
        Y = solve_path(problem, Y)
        doubt = problem.truncation(Y)[:periods].max(initial=0)
        longer = min(needed + 2 * (horizon - needed) + 100, longest)
        is_last = horizon >= longest
        if doubt < _TRUNCATION or (is_last := is_last or not fits(longer)):
            levels = _with_idle_outputs(whole, problem, Y, n_reported)
            noise = problem.noise(Y) if followers else np.zeros(Y.shape[1])
            later = Afterwards(whole, levels, problem.last(Y), noise, given, origin)
            later.add(followers)
            doubt = max(doubt, later.truncation(followers, problem.late, periods))
            if doubt < _TRUNCATION or is_last or not fits(longer):
                break
        horizon = longer
    if doubt > 100 * _TRUNCATION:
        warn(
            f"The path has not returned to the steady state after {horizon} periods, which may "
            f"move it by {doubt:.1g} of its peak. For a permanent change, pass the new steady "
            "state, and the old one as start=."
        )
    for household, run in zip(households, problem.runs):
        household.check(run)
    later.review(followers, periods)
    series = dict(zip(steady.names, later.path[:periods].T))
    outcomes = SequenceOutcomes(whole, later.path, origin, periods)
    return Path(series, "Perfect-foresight transition", "levels", outcomes, given)


def _remedy(steady: Rest) -> str:
    return f"Ask for fewer{', or use a smaller grid' * bool(steady.households)}."


def _dates_read(whole: Rest, steady: Rest, followers: list[Follower], periods: int) -> int:
    """For how many dates the idle outputs are needed: all, if followers may look ahead to one."""
    moved = {
        name
        for state in steady.households.values()
        for name, x in state.period.outputs.items()
        if _is_idle(x)
    }
    is_led = False
    for variable, row, _ in followers:
        read = [x for x in tree.names(whole.aggregates.trees[row]) if x[1] in moved]
        if read:
            moved.add(whole.aggregates.controls[variable])
            is_led |= any(
                x[2] == 1 and x[1] in moved for x in tree.names(whole.aggregates.trees[row])
            )
    return sys.maxsize if is_led else periods


def _with_idle_outputs(whole: Rest, problem: Stacked, Y: Array, n_dates: int) -> Array:
    levels = Y.copy()
    for household, run in zip(problem.households, problem.runs):
        period = whole.households[household.period.name].period
        if idle := {
            k: x for k, x in period.outputs.items() if _is_idle(household.period.outputs[k])
        }:
            found = household.outputs_under(replace(period, outputs=idle), run, n_dates)
            levels[: len(found), [whole.names.index(name) for name in idle]] = found
    return levels


def _is_idle(output: Any) -> bool:
    return isinstance(getattr(output, "function", output), _Constant)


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


def _bytes(steady: Rest, households: list[HouseholdSequence], T: int, limit: float) -> float:
    return bytes_needed(steady, T, limit) + sum(
        households_bytes(h, sum(not _is_idle(x) for x in h.period.outputs.values()), T)
        for h in households
    )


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
