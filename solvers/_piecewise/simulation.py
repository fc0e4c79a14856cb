"""OccBin (Guerrieri and Iacoviello 2015): at each date, a path that is linear in each regime."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solvers._perturbation import perturb
from solvers._piecewise.naming import WrittenBound, written_bounds
from solvers._piecewise.outlook import Outlook, Wedges
from solvers._piecewise.search import Plan, find_plan
from solvers._piecewise.switches import Switches
from statespace import ModelError, Path, SteadyState
from statespace._inside import (
    Array,
    Bound,
    Foreseen,
    Rest,
    Taylor,
    checked_steady,
    core,
    date_ranges,
    initial_state,
    progress,
    read_start,
    shock_array,
    shock_draws,
    steady_from,
    tree,
    warn,
    with_equations,
    with_even_sides,
    with_single_blas,
)

_ROUNDED = 1e-13  # of a series' largest level


@with_single_blas
def piecewise(
    steady: SteadyState,
    shocks: Mapping[str, Any] | None = None,
    periods: int | None = None,
    *,
    known: Mapping[str, Any] | None = None,
    seed: Any = None,
    start: Any = None,
) -> Path:
    """Return the levels along the piecewise-linear path that honours each max and min.

    Every regime's equations are linearised around `steady`. At each date all foresee the regimes
    ahead, which end in that of the steady state, and expect no further surprise. The path's
    `bounds` say when each bound binds, and for how long that was expected.

    shocks : draws by period, in each shock's own units. Each is a surprise at its date. Without
        them, `periods` draws are made from `seed`.
    known : further shocks by period, all known from date 0. With these, nothing is drawn unless
        there is a `seed`.
    start : last period's levels, such as {"k": 20.0}, or another SteadyState. For the way back
        from there without random draws, give shocks={}.

    >>> model = Model(["y = 0.5*y(-1) + e", "i = max(-1, y)"], {"y": 0, "i": 0}, {}, {"e": 1})
    >>> path = solvers.piecewise(solvers.steady_state(model), {"e": [-3.0]}, periods=4)
    >>> print(path["i"].round(3), path.bounds[0].binds)
    [-1.    -1.    -0.75  -0.375] [ True  True False False]
    """
    rest = checked_steady(steady, "piecewise")
    foreseen = shock_array(steady.model, {} if known is None else known)
    if known is not None and (shocks is not None or seed is None):
        shocks = {} if shocks is None else shocks
        if periods is None:
            periods = max(len(foreseen), len(shock_array(steady.model, shocks)))
    draws = shock_draws(rest, shocks, periods, seed, "piecewise")
    read_start(rest, start)

    switches = Switches(with_even_sides(rest, rest.innovations.std))
    if not switches.rows:
        raise ModelError(
            "No equation has a max or min that a variable moves, so there is only one regime. "
            "Write the bound, as in i = max(0, rule), or use solvers.perturb."
        )
    bounds, solution = written_bounds(rest, switches), _first_order(switches)
    origin = initial_state(solution.system, start)
    outlook = Outlook(solution.news, switches, foreseen)
    with np.errstate(all="ignore"):
        s, a, plans = _simulate(outlook, draws, solution.linear.R.T @ origin, bounds)
    if retried := [t for t, plan in enumerate(plans) if plan.is_retried]:
        warn(
            f"At date {date_ranges(retried, 6)} OccBin's guesses of the regimes did not converge, "
            "and other guesses did. The path is a solution, but there may be others; look at its "
            "bounds."
        )

    inputs = [*range(draws.shape[1]), *outlook.inputs]
    run = Foreseen(rest, solution, s, a, origin, _learnt(outlook, draws, plans), inputs)
    run.warn_of_factors()
    series = dict(zip(rest.names, (run.aggregates() + rest.controls[: len(rest.names)]).T))
    series |= _on_their_bounds(rest, switches, series)
    total = np.pad(draws, ((0, max(len(foreseen) - len(draws), 0)), (0, 0)))
    total[: len(foreseen)] += foreseen
    found = {name: _bound(name, written, plans) for name, written in bounds.items()}
    return Path(series, "Piecewise-linear simulation", "levels", run, total, found)


def _first_order(switches: Switches) -> Taylor:
    """Of the regime at rest. A shock that only another regime reads stays in, without weight."""
    steady, trees = switches.steady, list(switches.steady.aggregates.trees)
    for row in switches.rows:
        shocks = (x for x in tree.names(trees[row]) if x[1] in steady.innovations.names)
        idle = (("*", ("num", 0.0), leaf) for leaf in dict.fromkeys(shocks))
        trees[row] = ("+", switches.resolved(trees[row]), *idle)
    return core(perturb(steady_from(with_equations(steady, trees))))


def _simulate(
    outlook: Outlook, draws: Array, state: Array, bounds: Mapping[str, WrittenBound]
) -> tuple[Array, Array, list[Plan]]:
    """s and a at each date, as in `News`, and what was expected then."""
    news, (periods, m), n_switches = outlook.news, draws.shape, len(outlook.switches.index)
    texts = {written.switch: name for name, written in bounds.items()}
    names = [texts.get(k, label) for k, label in enumerate(outlook.switches.labels)]
    s, a = (x[:-1] for x in news.path(outlook.known, periods))
    plan = idle = Plan(np.zeros((0, n_switches), bool), Wedges.none())
    plans = []
    for t in progress(range(periods), "piecewise", periods):
        if t == 0 or draws[t].any():
            state[:m] += draws[t]
            if plan is not idle or not outlook.stays_at_rest(t, state):
                plan = find_plan(outlook, t, state, plan.regimes, names)
        plans.append(plan)
        s[t] += state
        state = news.A @ state
        if len(plan.wedges.ahead):
            foreseen = outlook.foreseen(plan.wedges)
            a[t] += foreseen
            state += news.push @ foreseen
        plan = plan.next_period() if len(plan.regimes) > 1 else idle
    return s, a, plans


def _learnt(outlook: Outlook, draws: Array, plans: list[Plan]) -> dict[int, Array]:
    """At each date with a surprise, the change in the expected shocks and wedges."""
    m, found = draws.shape[1], {}
    for t in {0: None, **dict.fromkeys(np.flatnonzero(draws.any(axis=1)).tolist())}:
        if t and not (len(plans[t].regimes) or len(plans[t - 1].regimes)):
            found[t] = np.append(draws[t], np.zeros(len(outlook.inputs)))[None]
            continue
        now, before = plans[t].wedges, plans[t - 1].wedges.next_period() if t else Wedges.none()
        known = outlook.known[: 0 if t else None]
        last = max(now.ahead.max(initial=0), before.ahead.max(initial=0), len(known))
        found[t] = change = np.zeros((last + 1, m + len(outlook.inputs)))
        change[: len(known), :m] = known
        change[0, :m] += draws[t]
        change[now.ahead, m + now.equations] = now.sizes
        change[before.ahead, m + before.equations] -= before.sizes
    return found


def _on_their_bounds(
    steady: Rest, switches: Switches, series: Mapping[str, Array]
) -> dict[str, Array]:
    """Where a variable is within rounding of a constant of its equation, it is that constant. So a
    rate at its lower bound is neither above zero nor below."""
    found: dict[str, Array] = {}
    for row in switches.rows:
        nodes = list(tree.walk(steady.aggregates.trees[row]))
        names = {x[1] for x in nodes if x[0] == "name"}
        constants = {x[1] for x in nodes if x[0] == "num"}
        constants |= {steady.parameters[x] for x in names if x in steady.parameters}
        for name in names & series.keys():
            x = found.get(name, series[name])
            for level in (*sorted({*constants, *(-c for c in constants)}), 0.0):
                x = np.where(abs(x - level) <= _ROUNDED * abs(x).max(), level, x)
            found[name] = x
    return found


def _bound(name: str, written: WrittenBound, plans: list[Plan]) -> Bound:
    ahead = [plan.regimes[written.lead :, written.switch].nonzero()[0] for plan in plans]
    return Bound(name, written.side, written.binds_at_rest, ahead, written.labels)
