"""Who gains from a path, and what aggregate risk costs them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._experiments.bellman import horizon
from solvers._experiments.gains import (
    Expansions,
    Yardstick,
    realised,
    whole_transition,
)
from solvers._experiments.optimality import check_optimality
from solvers._experiments.outset import check_drawn_first
from solvers._experiments.preferences import Preferences
from solvers._experiments.readings import Backdrop, check_baseline, is_higher_order, outcomes_of
from solvers._experiments.verdicts import CostOfCycles, Welfare
from solvers._paths import SequenceOutcomes
from statespace import ModelError, Path, Solution, SteadyState
from statespace._inside import (
    SAME,
    Array,
    Foreseen,
    Rest,
    Run,
    check_solution,
    checked_steady,
    core,
    listing,
    read_start,
    warn,
    with_single_blas,
)


@with_single_blas
def welfare(
    path: Path,
    utility: Callable[..., Any],
    discount: Any = "beta",
    *,
    by: Any = "wealth",
    groups: Any = 5,
    baseline: Path | SteadyState | None = None,
    consumption: Any = None,
    household: str | None = None,
) -> Welfare:
    """Each household's gain from a path: the share by which its consumption in the steady state
    would have to rise, at all dates and with all else the same, to be worth as much at date 0.

    It is of first order for a result of `perturb` or `piecewise`, and exact for a transition. All
    later dates count, whatever `path.periods`.

    utility : of one period, from named arguments: results of the step, states, and the model's
        variables and parameters. An asset is what is brought in, and "<asset>_next" the choice.
        With stages it is the step's own, in the units of its value; taste shocks and the costs
        of picks are added.
    discount : the weight of next period's utility, survival included: a number, the name of a
        parameter, a variable or an income state, or a function of such names. If it moves, the
        steady state is valued with the same moving factors. With Ageing it leaves survival out,
        and a gain is for the rest of a life.
    by, groups : for the table, as in `follow`.
    baseline : what to compare with: another path of the same economy, such as a slump without the
        policy; or a steady state, by default that from which a transition starts.
    consumption : the arguments of `utility` that are scaled; by default "c" or "consumption", or
        else the result whose mean is the output C.
    """
    outcomes = outcomes_of(path, "welfare")
    backdrop = Backdrop(outcomes.steady, household)
    old, mass, other = None, None, None
    if isinstance(outcomes, SequenceOutcomes):
        old = outcomes.origin.steady
        if (state := outcomes.origin.drawn.get(backdrop.name)) is not None:
            check_drawn_first(backdrop.period, "welfare")
            mass = backdrop.period.facing(state, *backdrop.state.situation[1:]).distribution.mass
    if isinstance(baseline, SteadyState):
        old = _comparable(backdrop.rest, baseline)
    elif baseline is not None:
        check_baseline(path, baseline, "welfare")
        other = core(baseline)
    after = Preferences(backdrop, utility, discount, consumption)
    yardstick = Yardstick(after, Backdrop(old, backdrop.name) if old else None, mass)
    gains = _gains(outcomes, other, yardstick)
    _warn_of_the_path(outcomes, baseline is not None)
    exact = [x for x in (outcomes, other) if isinstance(x, SequenceOutcomes)]
    check_optimality(after, [x.Y[:, : len(backdrop.y)] - backdrop.y for x in exact])
    if old:
        _warn_of_other_tastes(after, old)
    compared = "the baseline" if other else f"the {'old ' * bool(old)}steady state"
    return Welfare(yardstick, gains, f"{path.description}, against {compared}", by, groups)


def _comparable(rest: Rest, baseline: SteadyState) -> Rest | None:
    checked_steady(baseline, "baseline= of welfare")
    try:
        return read_start(rest, baseline).steady
    except ModelError as error:
        raise ModelError(
            f"baseline= must be a steady state from which the path could start, but: {error}"
        ) from None


def _gains(outcomes: Any, other: Any, yardstick: Yardstick) -> Array:
    """Over the `other` path, if there is one."""
    after = yardstick.after
    if isinstance(outcomes, SequenceOutcomes):
        Y = whole_transition(outcomes, after)
        gains = yardstick.exact(after.along(Y)[0], Y[0], Y)
        theirs = _gains(other, None, yardstick) if other else 0.0
        return (gains - theirs) / (1 + theirs)
    Y = realised(outcomes, after) - (realised(other, after) if other else 0.0)
    change = Expansions(after).first(Y)
    if yardstick.before is after:
        return yardstick.linear(change, Y[0])
    return yardstick.exact(after.V + change, after.backdrop.y + Y[0], Y[:0])


def _warn_of_the_path(outcomes: Any, has_baseline: bool) -> None:
    if is_higher_order(outcomes):
        warn(
            "The gains are those of the path's first-order part. Use a solution of order 1 to get "
            "them without this warning, solvers.transition for a large shock, or "
            "solvers.cost_of_cycles for the effect of risk."
        )
    start = None
    if isinstance(outcomes, Run) and not outcomes.subtract_baseline:
        start = outcomes.start[0]
    elif isinstance(outcomes, Foreseen):
        start = outcomes.start
    lags = len(outcomes.steady.aggregates.states)
    if not has_baseline and start is not None and start[lags:].any():
        warn(
            "The path starts from another steady state, but is compared with the one in which it "
            "ends. To compare it with staying in the old one, give that to welfare as baseline=."
        )


def _warn_of_other_tastes(after: Preferences, old: Rest) -> None:
    def changed(names: Any) -> list[str]:
        new = after.backdrop.rest.values
        return [
            k for k in names if not np.isclose(new[k], old.values.get(k, new[k]), 100 * SAME, 0)
        ]

    if names := changed([*after.utility.parameters, *after.discount.parameters]):
        warn(
            f"The two steady states differ in {listing(names)}, which utility or discount reads. "
            "Each is valued with its own utility and the new discount factor, so a change of "
            "tastes would pass for a gain. If a calibration moved them, solve the new steady "
            "state without it; if one is no taste, make it a variable."
        )


@with_single_blas
def cost_of_cycles(
    solution: Solution,
    utility: Callable[..., Any],
    discount: Any = "beta",
    *,
    by: Any = "wealth",
    groups: Any = 5,
    consumption: Any = None,
    household: str | None = None,
) -> CostOfCycles:
    """The share of its consumption that each household would give up to stay in the deterministic
    steady state, to second order. The alternative is to start there, at date 0, with the model's
    shocks drawn from date 1 on and known to be.

    The other arguments are as in `welfare`.
    """
    check_solution(solution, "cost_of_cycles", "solvers.perturb(steady, order=2)")
    if solution.order < 2:
        raise ModelError(
            "Risk moves mean prices at second order, which this solution lacks; pass "
            "solvers.perturb(steady, order=2)."
        )
    preferences = Preferences(
        Backdrop(core(solution).steady, household), utility, discount, consumption
    )
    yardstick, expansions = Yardstick(preferences, None, None), Expansions(preferences)
    means, responses = _conditional_moments(solution, horizon(preferences))
    of_variance = sum(map(expansions.variance, responses), 0 * preferences.V)
    gains = yardstick.linear(expansions.first(means), means[0]), yardstick.linear(of_variance)
    check_optimality(preferences, [np.pad(Y, ((1, 0), (0, 0))) for Y in responses])
    return CostOfCycles(yardstick, -gains[0], -gains[1], by, groups)


def _conditional_moments(solution: Solution, periods: int) -> tuple[Array, list[Array]]:
    """The variables' expected changes, and their first-order responses to independent shocks.

    The first is the path without shocks, plus the second-order response to each earlier one.
    """
    taylor = replace(core(solution), terms=core(solution).terms.up_to(2))
    loading = taylor.steady.innovations.loading

    def path(first: Array, risk: bool) -> Array:
        shocks = np.outer(np.arange(periods) == 0, first)
        return Run(taylor, shocks, risk, taylor.at_rest(False)).aggregates()

    means, responses = path(np.zeros(len(loading)), True), []
    for shock in (x for x in loading.T if x.any()):
        up, down = path(shock, False), path(-shock, False)
        means[1:] += np.cumsum(up + down, axis=0)[:-1] / 2
        responses.append((up - down) / 2)
    return means, responses
