"""The deterministic steady state, with any calibration."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from solvers._batch.digest import fingerprint
from solvers._steady.clearing import clear_markets
from solvers._steady.economy import SUSPECT, Economy
from solvers._steady.grid_checks import check_choices, check_grid
from solvers._steady.market import Market, first_point
from solvers._steady.static import cleaned, find_rest
from statespace._base.errors import ModelError
from statespace._equations.singular import DependentEquations
from statespace._model.model import Model
from statespace._results.steady import SteadyState


def steady_state(
    model: Model, *, bracket: Mapping[str, tuple[float, float]] | None = None
) -> SteadyState:
    """Find the point at which the economy rests when no shock occurs or is expected.

    The search starts from the model's guesses, which may be rough. The answer is returned only if
    every residual is below 1e-10 of the size of its equation's terms. A variable that nothing
    pins down at rest, such as a price level, stays near its guess.

    bracket : where households clear one market, {"r": (0.0, 0.04)} searches between these values
        of a variable or a calibrated parameter instead.
    """
    if not isinstance(model, Model):
        raise ModelError(f"steady_state takes a statespace.Model, not a {type(model).__name__}.")
    for household in model.households:
        household._check_code()
    economy = Economy(model)
    if bracket is None and (steady := _unchanged(economy)) is not None:
        return steady
    static = economy.static
    point = first_point(economy) if bracket is None else Market.search(economy, bracket)
    try:
        point, J, error = clear_markets(economy, point)
    except ModelError:
        for state in point.states:  # a faulty step is the likelier cause
            check_choices(state)
        _check_walras(model)
        raise
    u = cleaned(static, point.u)
    economy.check_unique(point, J)
    if linalg.svdvals(J)[-1] < SUSPECT:
        _check_walras(model)
    for state in point.states:
        check_grid(state)
    residual = max(error, static.errors(u).max(initial=0))
    point = economy.completed(replace(point, u=u))
    u = point.u
    n = len(model._aggregates.controls)
    parameters = {**model.parameters, **dict(zip(static.names[n:], u[n:].tolist()))}
    if bracket is None and point.states:
        recent = model._recent
        recent.controls, recent.parameters, recent.states = u[:n], parameters, point.states
        recent.residual, recent.code = float(residual), _code(model)
    return SteadyState(model, u[:n], parameters, point.states, float(residual))


def _code(model: Model) -> str:
    """A household's functions may read settings that are no parameters."""
    return fingerprint([model.households, model.calibration])


def _unchanged(economy: Economy) -> SteadyState | None:
    """The family's last steady state, if it is this model's too, as when a policy rule changes."""
    model, static, recent = economy.model, economy.static, economy.model._recent
    if not recent.states or recent.code != _code(model):
        return None
    calibrated = {name: recent.parameters[name] for name in model._targets}
    parameters, u = (
        {**model.parameters, **calibrated},
        np.append(recent.controls, [*calibrated.values()]),
    )
    if not np.isfinite(u).all() or (residual := static.errors(u).max(initial=0)) > 1e-12:
        return None
    for state in recent.states:
        if (
            any(parameters.get(name, x) != x for name, x in state._inputs.items())
            or state._changed()
        ):
            return None
        check_grid(state)
    return SteadyState(
        model, recent.controls, parameters, recent.states, float(max(residual, recent.residual))
    )


def _check_walras(model: Model) -> None:
    """Under DEGM budgets add up only to its error, which hides a redundant equation. Under the
    lottery they add up exactly, so look there."""
    if all(household.law == "lottery" for household in model.households):
        return
    twins = tuple(h._with(law="lottery") for h in model.households)
    try:
        economy = Economy(model._replace(households=twins))
        point = economy.evaluate(find_rest(economy.static, economy.static.guess))
        economy.check_unique(*clear_markets(economy, point)[:2])
    except DependentEquations as error:
        raise error from None
    except ModelError:
        pass  # whatever else ails the twin is not the user's concern
