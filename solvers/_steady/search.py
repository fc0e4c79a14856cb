"""The deterministic steady state, with any calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._steady.as_read import warn_of_dynares_point
from solvers._steady.clearing import clear_markets
from solvers._steady.descent import cleaned, find_rest
from solvers._steady.economy import Economy
from solvers._steady.guesses import warn_of_rounding, without_noise
from solvers._steady.market import Market, first_point
from solvers._steady.static import Static
from solvers._steady.trends import keeping_free_levels, warn_of_trends, warn_of_unit_root_targets
from statespace import Model, ModelError, SteadyState
from statespace._inside import (
    EXACT,
    RESIDUAL,
    ROUNDING,
    SAME,
    Array,
    DependentEquations,
    Equations,
    Handover,
    Lottery,
    Named,
    Rest,
    Stationary,
    balance,
    check_choices,
    check_grid,
    core,
    matched_units,
    read_only,
    refuse,
    replaced,
    steady_from,
    variant,
    with_single_blas,
)


@with_single_blas
def steady_state(
    model: Model,
    *,
    bracket: Mapping[str, tuple[float, float]] | None = None,
    start: SteadyState | None = None,
) -> SteadyState:
    """Find the point at which the economy rests when no shock occurs or is expected.

    The search starts from the model's guesses, which may be rough. The answer is returned only if
    every residual is below 1e-10 of the size of its equation's terms. Guesses that solve the
    equations are kept, and so is that of a variable that nothing pins down at rest, such as a price
    level. Where rounded numbers leave a model without households or targets no exact steady state,
    guesses that hold to 1e-6 are kept too, with a warning.

    bracket : where households clear one market, {"r": (0.0, 0.04)} searches between these values
        of a variable or a calibrated parameter instead.
    start : the steady state of a similar model, to start from in place of the guesses. If one step
        shows that it still holds, as after a change to a policy rule, nothing is solved again; and
        `perturb` of the result takes over the households' derivatives if they still hold too.

    >>> model = models.krusell_smith(n_assets=40, n_income=3)
    >>> steady = solvers.steady_state(model)
    >>> print(round(steady["K"], 3), round(steady["beta"], 3))
    3.143 0.982
    """
    if not isinstance(model, Model):
        raise ModelError(f"steady_state takes a statespace.Model, not a {type(model).__name__}.")
    if not isinstance(start, SteadyState | None):
        raise ModelError(
            f"start is a {type(start).__name__}; give a result of solvers.steady_state, or "
            "solution.steady. Guesses by name belong in the Model's variables."
        )
    for household in model.households:
        core(household).check_code()
    if start is None:
        return steady_from(_search(model, bracket))
    earlier = core(start)
    if bracket is None and (same := _unchanged(model, earlier)):
        return steady_from(replace(same, handover=earlier.handover, reuses=True))
    try:
        found = _search(model, bracket, earlier)
    except ModelError:  # a start that is too far must not cost the answer
        found = _search(model, bracket)
    return steady_from(replace(found, handover=Handover(earlier.handover), reuses=True))


def _search(model: Model, bracket: Any, start: Rest | None = None) -> Rest:
    economy = Economy(model)
    static = economy.static
    economy.start_from(start.households.values() if start else ())
    given = static.point(_carried_over(model, start)) if start else static.guess
    static.guess = without_noise(static, static.guess)
    guess = given if start else static.guess
    if bracket is None:
        point = first_point(economy, guess, not (start or model.households or model.calibration))
    else:
        point = Market.search(economy, bracket)
    try:
        point, J, error = clear_markets(economy, point)
    except ModelError:
        for state in point.states:  # a faulty step is the likelier cause
            check_choices(state)
        _check_walras(model)
        raise
    u = cleaned(static, point.u)
    if may_be_free := economy.check_unique(point, J):
        _check_walras(model)
        u = keeping_free_levels(economy, u, given)
    warn_of_unit_root_targets(economy, point, J)
    warn_of_trends(static, u, static.guess)
    warn_of_rounding(static, u)
    if start is None:
        warn_of_dynares_point(static, u, may_be_free)
    point = economy.completed(replace(point, u=u))
    return _result(static, point.u, point.states, max(error, static.errors(u).max(initial=0)))


def _result(static: Static, u: Array, states: Sequence[Stationary], residual: float) -> Rest:
    for state in states:
        check_grid(state)
    n, households = len(static.aggregates.controls), Named((x.period.name, x) for x in states)
    parameters = {**static.model.parameters, **dict(zip(static.names[n:], u[n:].tolist()))}
    rest = Rest(static.model, read_only(u[:n]), parameters, households, float(residual))
    _check_dynamic_forms(rest)
    return rest


def _check_dynamic_forms(rest: Rest) -> None:
    """Where a [static] equation stood in for another, that one must hold too."""
    x = rest.aggregates
    if not x.static:
        return
    z, dynamic = (
        x.at_rest(rest.controls),
        Equations([x.trees[i] for i in x.static], x.columns, x.constants),
    )
    (f, size), ((rows, columns), slopes) = (
        dynamic.residual(z, rest.constants),
        dynamic.tensor(1, z, rest.constants),
    )
    np.add.at(size, rows, np.nan_to_num(abs(slopes)) * np.append(rest.sizes, 0)[x.source[columns]])
    faults = [
        f"In {x.labels[row]}, the first form has the residual {f[i]:.3g}."
        for i, row in enumerate(x.static)
        if not abs(f[i]) <= SAME * size[i]
    ]
    heading = "The steady state of the [static] equations is not one of the model"
    refuse(
        heading, faults and [*faults, "Make the two agree at rest; a bound must be slack there."]
    )


def _carried_over(model: Model, start: Rest) -> dict[str, float]:
    """The model's values, with those that are to be solved for as they are in `start`."""
    unknown = (name for name in (*core(model).names, *model.calibration) if name in start.values)
    return {**model.parameters, **model.variables, **{k: start.values[k] for k in unknown}}


def _unchanged(model: Model, start: Rest) -> Rest | None:
    """The same point, if the equations hold there and each household's step gives it back."""
    new, old, values = core(model), core(start.model), _carried_over(model, start)
    # With other equations or targets it might be one solution of many.
    is_alike = (new.names, new.aggregates.trees) == (old.names, old.aggregates.trees)
    is_alike = is_alike and new.aggregates.static == old.aggregates.static
    if not (is_alike and new.targets.items() <= old.targets.items()):
        return None
    static, states = Static(model), []
    u = np.append(start.controls, [values[name] for name in new.targets])
    if not (residual := static.errors(u).max(initial=0)) <= max(EXACT, start.residual):
        return None
    shared = {name: x for name, x in start.parameters.items() if name in model.parameters}
    if _rank(static, u) < _rank(
        Static(replaced(model, parameters={**model.parameters, **shared})), u
    ):
        return None
    for period in map(core, model.households):
        if (state := start.households.get(period.name)) is None or not state.fits(period):
            return None
        try:
            inputs = {name: np.float64(values[name]) for name in period.inputs(values)}
            states.append(state.under(period, inputs))
            period.check(states[-1].policies)
        except ModelError:
            return None
        if state.differences(states[-1], 10 * ROUNDING):
            return None
    return _result(static, u, states, max(residual, start.residual)) if states else None


def _rank(static: Static, u: Array) -> int:
    """How many of the equations are independent at rest."""
    net, gross = np.nan_to_num(static.jacobian(u), posinf=0, neginf=0)
    rows, columns = balance(gross, matched_units(gross))
    return int(np.linalg.matrix_rank(rows[:, None] * net * columns, RESIDUAL)) if net.size else 0


def _check_walras(model: Model) -> None:
    """Where budgets add up only to a law's error, that hides a redundant equation. Under the
    lottery they add up exactly, so look there."""
    if all(core(household).law.is_linear for household in model.households):
        return
    twins = tuple(variant(household, law=Lottery.name) for household in model.households)
    try:
        economy = Economy(replaced(model, households=twins))
        point = economy.evaluate(find_rest(economy.static, economy.static.guess))
        economy.check_unique(*clear_markets(economy, point)[:2])
    except DependentEquations as error:
        raise error from None
    except ModelError:
        pass  # whatever else ails the twin is not the user's concern
