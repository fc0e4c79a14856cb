"""Reading what a user gives as the shocks and the starting point of a path."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._agents import Distribution, Stationary
from statespace._base import (
    Array,
    ModelError,
    check_count,
    checked_seed,
    core,
    is_number,
    listing,
    read_only,
    refuse,
    suggestion,
)
from statespace._equations import tree
from statespace._linearised import Reiter, Rest
from statespace._model import Model
from statespace._numerics import EXACT, SAME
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
        if isinstance(given, Mapping):
            faults.append(
                f"'{name}' is a dict; give a list with one number for each period from date 0, "
                "such as [0, 0, 0.01] for 0.01 at date 2."
            )
            continue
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


def shock_draws(steady: Rest, shocks: Any, periods: Any, seed: Any, function: str) -> Array:
    """(periods, m): the given shocks, cut or filled with zeros; or else random ones."""
    if shocks is None:
        if periods is None:
            raise ModelError(f"{function} needs the shocks, or periods= to draw them.")
        return steady.innovations.draw(check_count("periods", periods), checked_seed(seed))
    given = shock_array(steady.model, shocks)
    periods = check_count("periods", len(given) if periods is None else periods)
    return np.pad(given[:periods], ((0, max(periods - len(given), 0)), (0, 0)))


@dataclass(frozen=True)
class Start:
    """lags : deviations of the aggregate states. By household, in the law's own terms:
    saved : the distribution that date -1 left; drawn : that of date 0, after its income draw.
    steady : the steady state that the economy comes from, if it was given one.
    """

    lags: Array
    saved: dict[str, Array]
    drawn: dict[str, Array]
    steady: Rest | None = None


def read_start(steady: Rest, start: Any, distribution: Any = None) -> Start:
    aggregates, saved = steady.aggregates, {}
    past = {i: (x[1], tree.dated(x)) for i, x in enumerate(aggregates.states) if x[2] < 0}
    levels = start or {}
    if isinstance(start, SteadyState):
        if set(core(start).names) != set(steady.names):
            raise ModelError("start is the steady state of a model with other variables.")
        saved = {k: _saved(x, core(start).households[k]) for k, x in steady.households.items()}
        levels = dict(zip(core(start).aggregates.controls, core(start).controls))
    elif start is not None:
        _check_levels(steady, start, [n for pair in past.values() for n in pair if n[0] != "<"])
    rest, lags = aggregates.at_rest(steady.controls), np.zeros(len(aggregates.states))
    for i, (name, label) in past.items():
        lags[i] = levels.get(label, levels.get(name, rest[i])) - rest[i]
    if distribution is not None and not isinstance(distribution, Mapping):
        distribution = {only_household(list(steady.households), None): distribution}
    drawn = {k: _drawn(steady.households[k], given) for k, given in (distribution or {}).items()}
    return Start(lags, saved, drawn, core(start) if isinstance(start, SteadyState) else None)


def _check_levels(steady: Rest, start: Any, states: list[str]) -> None:
    if not isinstance(start, Mapping):
        raise ModelError(
            f"start is {start!r}; give last period's levels, such as {{'k': 20.0}}, "
            "or a SteadyState."
        )
    known, faults = list(dict.fromkeys(states)), []
    advice = f"only what appears with a lag has a starting value: {listing(known)}."
    if set(start) == set(steady.names):
        advice = f"for the stochastic steady state pass start='stochastic'; {advice}"
    for name, x in start.items():
        if name not in known:
            remedy = advice if name in steady.values else suggestion(name, known, advice)
            faults.append(f"'{name}' is not a state; {remedy}")
        elif not is_number(x):
            faults.append(f"'{name}' is {x!r}; give a finite number.")
    refuse("The start is not valid", faults)


def _saved(steady: Stationary, other: Stationary) -> Array:
    _on_same_grid(steady, other.distribution)
    if other.saved.shape != steady.saved.shape:
        raise ModelError(
            f"start is the steady state of another household than {steady.period.name}."
        )
    _with_shares(steady, core(other.distribution).state)
    return other.saved


def _on_same_grid(steady: Stationary, distribution: Distribution) -> Array:
    """Its state, if the household can move that."""
    own, other = core(steady.distribution), core(distribution)
    same = own.law.name == other.law.name and own.state.shape == other.state.shape
    if not (same and all(map(np.array_equal, own.law.grids.values(), other.law.grids.values()))):
        raise ModelError(
            "The starting distribution lives on another grid or under another law; "
            "solve both steady states with the same grids, income states and law."
        )
    return other.state


def _with_shares(steady: Stationary, state: Array) -> Array:
    """The state, once it is seen to have the income shares that the household can move from."""
    law = steady.period.law
    own, given = (law.totals(x).sum(axis=1) for x in (core(steady.distribution).state, state))
    rows = steady.period.space.by_cohort()
    own, given = (x[rows].sum(axis=-1).ravel() for x in (own, given))
    if rows.shape[1] > 1 and abs(own - given).max() > SAME:
        raise ModelError(
            "The starting distribution has other shares of ages or income states than the steady "
            "state, and those cannot move. Rescale its rows, or use the same Ageing in both models."
        )
    if not steady.period.draw.calls and abs(own - given).max() > SAME:
        raise ModelError(
            f"The starting distribution has the income shares {listing(given.round(6))}, not the "
            f"stationary {listing(own.round(6))}. Rescale its rows; or give the Household a "
            "transition= function, which lets these shares move."
        )
    return state


def _drawn(steady: Stationary, given: Any) -> Array:
    if isinstance(given, Distribution):
        _on_same_grid(steady, given)
        return _with_shares(steady, steady.period.undecided(core(given)).state)
    law, shape = steady.period.law, steady.period.space.shape
    if (state := read_only(given, "The starting distribution")).shape == shape:
        mass = law.to_mass(state)
        if (mass >= -EXACT).all() and abs(mass.sum() - 1) < SAME:
            return _with_shares(steady, law.from_shown(state, core(steady.distribution).state))
    raise ModelError(
        f"The starting distribution must be like steady.household.state: {law.terms}, of shape "
        f"{shape}, without negative mass and with a total of 1."
    )


def initial_state(system: Reiter, start: Any) -> Array:
    """The system's state x at date 0, before that date's shocks."""
    origin = read_start(system.steady, start)
    x = np.pad(origin.lags, (0, system.n_states - system.n_lags))
    for p in system.households:
        if (saved := origin.saved.get(p.block.period.name)) is not None:
            x[p.states] = p.block.distribution.compress(saved)
    return x
