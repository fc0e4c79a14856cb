"""Reading what a user gives as the shocks and the starting point of a path."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._agents.statistics.distribution import Distribution
from statespace._base.errors import ModelError, is_number, listing, refuse, suggestion
from statespace._base.frozen import Array, read_only
from statespace._linearised.system import System
from statespace._model.model import Model
from statespace._results.household_state import HouseholdState
from statespace._results.steady import SteadyState, only_household


def shock_array(model: Model, shocks: Any) -> Array:
    """(T, m) from a dict of sequences. Shorter and missing ones are filled with zeros."""
    if not isinstance(shocks, Mapping):
        example = next(iter(model.shocks), "e")
        raise ModelError(
            f"The shocks must be a dict of sequences, such as {{'{example}': [0.01]}}; "
            "for a number of periods write periods=."
        )
    series, faults = {}, []
    for name, given in shocks.items():
        series[name] = x = np.atleast_1d(read_only(given, f"The shock '{name}'"))
        if name not in model.shocks:
            faults.append(f"'{name}' is not a shock; {suggestion(name, model.shocks)}")
        elif x.ndim != 1:
            faults.append(f"'{name}' has shape {x.shape}; give one number for each period.")
        elif not np.isfinite(x).all():
            faults.append(f"'{name}' is not finite in period {np.argmin(np.isfinite(x))}.")
    refuse("The shocks are not valid", faults)
    array = np.zeros((max(map(len, series.values()), default=0), len(model.shocks)))
    for name, x in series.items():
        array[: len(x), list(model.shocks).index(name)] = x
    return array


@dataclass(frozen=True)
class Start:
    """lags : deviations of the aggregate states. By household, in the law's own terms:
    saved : the distribution that date -1 left; drawn : that of date 0, after its income draw.
    """

    lags: Array
    saved: dict[str, Array]
    drawn: dict[str, Array]


def read_start(steady: SteadyState, start: Any, distribution: Any = None) -> Start:
    aggregates = steady.model._aggregates
    rest = aggregates.at_rest(steady._controls)
    lags, saved = np.zeros(len(aggregates.states)), {}
    if start is not None and not isinstance(start, Mapping):
        raise ModelError(
            f"start is {start!r}; give last period's levels, such as {{'k': 20.0}}, "
            "or a SteadyState."
        )
    past = {
        i: (name, label)
        for i, ((_, name, date), label) in enumerate(
            zip(aggregates.states, aggregates.state_names())
        )
        if date < 0
    }
    if isinstance(start, SteadyState):
        if set(start.model._names) != set(steady.model._names):
            raise ModelError("start is the steady state of a model with other variables.")
        for name, state in steady.households.items():
            _check_same_grid(state, start.households[name].distribution)
            saved[name] = start.households[name]._saved
            if saved[name].shape != state._saved.shape:
                raise ModelError(f"start is the steady state of another household than {name}.")
            _with_shares(state, state._household._population(saved[name]))
    elif start is not None:
        known = list(dict.fromkeys(n for pair in past.values() for n in pair if n[0] != "<"))
        advice = "for the stochastic steady state pass start='stochastic'; " * (
            set(start) == set(steady.model._names)
        )
        advice += f"only what appears with a lag has a starting value: {listing(known)}."
        faults = []
        for name, x in start.items():
            if name not in known:
                remedy = advice if name in steady else suggestion(name, known, advice)
                faults.append(f"'{name}' is not a state; {remedy}")
            elif not is_number(x):
                faults.append(f"'{name}' is {x!r}; give a finite number.")
        refuse("The start is not valid", faults)
    for i, (name, label) in past.items():
        lags[i] = (start or {}).get(label, (start or {}).get(name, rest[i])) - rest[i]

    if distribution is not None and not isinstance(distribution, Mapping):
        distribution = {only_household(list(steady.households), None): distribution}
    drawn = {k: _drawn(steady.households[k], given) for k, given in (distribution or {}).items()}
    return Start(lags, saved, drawn)


def _check_same_grid(steady: HouseholdState, other: Distribution) -> None:
    own = steady.distribution
    same = type(own._law) is type(other._law) and own._state.shape == other._state.shape
    if not (same and all(map(np.array_equal, own.grids.values(), other.grids.values()))):
        raise ModelError(
            "The starting distribution lives on another grid or under another law; "
            "solve both steady states with the same grids, income states and law."
        )


def _with_shares(steady: HouseholdState, state: Array) -> Array:
    """The state, once it is seen to have the income shares that the household can move from."""
    household = steady._household
    total = (
        (lambda x: x[:, -1])
        if household._law.cumulative
        else (lambda x: x.reshape(len(x), -1).sum(1))
    )
    own, given = total(household._population(steady._saved)), total(state)
    if household.transition is None and abs(own - given).max() > 1e-8:
        raise ModelError(
            f"The starting distribution has the income shares {listing(given.round(6))}, not the "
            f"stationary {listing(own.round(6))}. Rescale its rows; or give the Household a "
            "transition= function, which lets these shares move."
        )
    return state


def _drawn(steady: HouseholdState, given: Any) -> Array:
    household = steady._household
    if isinstance(given, Distribution):
        _check_same_grid(steady, given)
        return _with_shares(steady, given._state)
    state = read_only(given, "The starting distribution")
    if state.shape == household.shape:
        mass = np.diff(state, prepend=0) if household._law.cumulative else state
        if (mass >= -1e-12).all() and abs(mass.sum() - 1) < 1e-8:
            whole = household._law.from_shown(state, steady.distribution._state)
            return _with_shares(steady, whole)
    terms = "the joint CDF, rising along each row" if household._law.cumulative else "masses"
    raise ModelError(
        f"The starting distribution must be like steady.household.state: {terms}, of shape "
        f"{household.shape}, without negative mass and with a total of 1."
    )


def initial_state(system: System, start: Any) -> Array:
    """The system's state x at date 0, before that date's shocks."""
    origin = read_start(system.steady, start)
    x = np.pad(origin.lags, (0, system.n_states - system._n_lags))
    for p in system._households:
        if (saved := origin.saved.get(p.block.household.name)) is not None:
            x[p.states] = p.block.distribution.compress(saved)
    return x
