"""The shocks, known at date 0, that hold variables on given paths."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from statespace._base import (
    Array,
    ModelError,
    check_choice,
    check_count,
    date_ranges,
    listing,
    read_only,
    refuse,
    suggestion,
    warn,
)
from statespace._dynamics import Foreseen, Taylor
from statespace._linearised import Rest
from statespace._numerics import TINY

Dated: TypeAlias = list[tuple[int, int]]  # (a variable's or a shock's position, a date)

_NOISE = {False: 1e-14, True: 1e-9}  # of a response, by whether there are households
_MARGIN = 1e3  # by which an effect must exceed that
_MAGNIFIED = 1e3  # a target that needs shocks so much larger than usual draws a warning
_NEAR, _UNUSUAL = 0.25, 20  # as does one so near its level that needs so many standard deviations
_BEYOND = 20  # dates after the last, over which an instrument's reach is measured


def with_instruments(solution: Taylor, shocks: Array, targets: Any, instruments: Any) -> Array:
    """The (dates, shocks), with the instruments added to them."""
    steady, news = solution.steady, solution.news
    held, wanted = _read_targets(steady, targets)
    used = _read_instruments(steady, instruments, held)
    (variable, t), (shock, d) = np.transpose(held), np.transpose(used)
    (variables, row), (inputs, column) = (
        np.unique(x, return_inverse=True) for x in (variable, shock)
    )
    dates = max(t.max(), d.max()) + _BEYOND
    table = news.effects(news.readings(news.n_lags + variables), inputs, dates, d.max() + 1)
    effects = table.of_inputs[d, column][:, t, row].T

    # Each effect is judged beside the largest that its shock has on its variable, at any date.
    peaks = abs(table.of_inputs).max(axis=(0, 2)).T * _moves(solution, variables, inputs)
    std = steady.innovations.std[inputs]
    if len(used) == len(held):
        std = 1 / ((peaks / steady.sizes[variables, None]).max(axis=0) + TINY**0.5)
    elif not std.all():
        raise ModelError(
            f"There are more instruments ({len(used)}) than targets ({len(held)}), and a shock "
            "whose standard deviation is zero cannot be weighed against others. Leave it out."
        )
    scale = (peaks * std).max(axis=1)[row] + TINY
    scaled = effects * (peaks > 0)[row][:, column] * std[column] / scale[:, None]
    missing = (
        wanted - Foreseen.response(solution, shocks, dates).aggregates()[t, variable]
    ) / scale
    total = np.pad(shocks, ((0, max(d.max() + 1 - len(shocks), 0)), (0, 0)))
    found = std[column] * _smallest(steady, scaled, missing, held, used)
    if not isinstance(instruments, Mapping) and len(variables) == len(inputs):
        _check_pairs(steady, held, used, (peaks > 0)[row][:, column])
    _warn_of_levels(steady, variable, wanted, found, steady.innovations.std[shock])
    total[d, shock] += found
    return total


def _check_pairs(steady: Rest, held: Dated, used: Dated, moves: Array) -> None:
    """In a list, each instrument has its own target's dates. moves : (held, used)."""
    dates = {frozenset(t for i, t in held if i == variable) for variable, _ in held}
    if len(dates) > 1 and len(held) == len(used) and not moves.diagonal().all():
        k = moves.diagonal().argmin()
        shock, name = steady.innovations.names[used[k][0]], steady.names[held[k][0]]
        raise ModelError(
            f"By its place in instruments=, {shock} moves at the dates of the target for {name}, "
            f"but it has no effect on {name}. List the instruments in the order of the targets, or "
            f"give each its dates, as in instruments={{'{shock}': dates}}."
        )


def _warn_of_levels(steady: Rest, variable: Array, wanted: Array, found: Array, std: Array) -> None:
    """A rate may well be asked to double, so the instruments must be out of the ordinary too."""
    if not (abs(found) > _UNUSUAL * std)[std > 0].any():
        return
    for i in np.unique(variable):
        level, name = steady.controls[i], steady.names[i]
        if (abs(wanted[variable == i] - level) < _NEAR * abs(level)).all():
            warn(
                f"The target for {name} is near its steady state of {level:.4g}, but targets are "
                f"deviations, so it about doubles {name}. If it is a level, subtract {level:.4g}."
            )


def _moves(solution: Taylor, variables: Array, inputs: Array) -> Array:
    """Whether each shock moves each variable by more than rounding, as (variables, shocks)."""
    steady, news = solution.steady, solution.news
    n, dates = len(steady.names), news.n_lags + _BEYOND
    table = news.effects(news.readings(news.n_lags + np.arange(n)), inputs, dates, 3).of_inputs
    relative = abs(table).max(axis=(0, 2)).T / steady.sizes[:n, None]
    return relative[variables] > _NOISE[bool(steady.households)] * relative.max(axis=0)


def _smallest(steady: Rest, effects: Array, missing: Array, held: Dated, used: Dated) -> Array:
    """The least instruments with these effects, all in units that make a usual effect one."""
    floor = _MARGIN * _NOISE[bool(steady.households)]
    names, shocks = steady.names, steady.innovations.names
    other_dates = f"instruments={{'{shocks[used[0][0]]}': dates}}"
    if (is_stuck := abs(effects).max(axis=1) <= floor).any():
        raise ModelError(
            f"The target cannot be met: {_described(shocks, used)} cannot move "
            f"{_described(names, held, is_stuck)}. A variable that is set a period earlier is "
            "beyond reach at date 0. Leave such a target NaN, or choose another instrument, or "
            f"other dates with {other_dates}."
        )
    U, s, Vt = np.linalg.svd(effects, full_matrices=False)
    if s[-1] <= floor * max(s[0], 1):
        weight = np.linalg.norm(U[:, s <= floor * max(s[0], 1)], axis=1)
        raise ModelError(
            f"The target is ill-conditioned: {_described(shocks, used)} cannot set "
            f"{_described(names, held, weight > 0.05 * weight.max())} freely, as some mix of "
            f"these barely responds ({s[-1]:.0e} of a usual effect). Either the model ties them "
            "together, or the shocks explode with the length of the target, as under a long peg. "
            "Hold fewer variables or dates. If an instrument acts with a delay, give it earlier "
            f"dates with {other_dates}."
        )
    found = Vt.T @ (U.T @ missing / s)
    if (ratio := abs(found).max() / (abs(missing).max() + TINY)) > _MAGNIFIED:
        warn(
            f"The target needs shocks {ratio:.0e} times as large as those that would move its "
            "variables so far at one date, so the response may be far from linear. Hold fewer "
            f"dates. If an instrument acts with a delay, give it earlier dates with {other_dates}."
        )
    return found


def _described(names: tuple[str, ...], entries: Dated, chosen: Any = True) -> str:
    dates: dict[int, list[int]] = {}
    for (i, t), is_chosen in zip(entries, np.broadcast_to(chosen, len(entries))):
        if is_chosen:
            dates.setdefault(i, []).append(t)
    return " and ".join(
        f"{names[i]} at date{'s' * (len(own) > 1)} {date_ranges(own)}" for i, own in dates.items()
    )


def _read_targets(steady: Rest, targets: Any) -> tuple[Dated, Array]:
    if not isinstance(targets, Mapping) or not targets:
        raise ModelError(
            "Give targets= as deviations from the steady state by date, such as "
            f"{{'{steady.names[0]}': [0.01, 0.01]}}, where NaN leaves a date free."
        )
    wanted: dict[tuple[int, int], float] = {}
    faults = []
    for name, given in targets.items():
        x = np.atleast_1d(read_only(given, f"The target for '{name}'"))
        if name not in steady.names:
            faults.append(f"'{name}' is not a variable; {suggestion(name, steady.names)}")
        elif x.ndim != 1:
            faults.append(f"'{name}' has shape {x.shape}; give one number for each period.")
        elif np.isinf(x).any():
            faults.append(f"'{name}' is infinite at date {np.isinf(x).argmax()}; NaN is free.")
        elif np.isnan(x).all():
            faults.append(f"'{name}' is free at every date; give a number, or leave it out.")
        else:
            wanted |= {(steady.names.index(name), int(t)): x[t] for t in np.flatnonzero(x == x)}
    refuse("The targets are not valid", faults)
    return list(wanted), np.array(list(wanted.values()))


def _read_instruments(steady: Rest, instruments: Any, held: Dated) -> Dated:
    shocks = steady.innovations.names
    instruments = [instruments] if isinstance(instruments, str) else instruments
    if not isinstance(instruments, Iterable) or not (names := list(instruments)):
        raise ModelError(
            f"Give instruments= as a list of the shocks that may move, from {listing(shocks)}."
        )
    for name in names:
        check_choice("instrument", name, shocks)
    variables = list(dict.fromkeys(i for i, _ in held))
    if isinstance(instruments, Mapping):
        dates = [_read_dates(name, instruments[name]) for name in names]
    elif len(names) == len(variables):
        dates = [[t for i, t in held if i == variable] for variable in variables]
    else:
        dates = [sorted({t for _, t in held})] * len(names)
    used = list(dict.fromkeys((shocks.index(k), t) for k, own in zip(names, dates) for t in own))
    if len(used) < len(held):
        raise ModelError(
            f"There are {len(held)} values to hold ({_described(steady.names, held)}), but only "
            f"{len(used)} to choose ({_described(shocks, used) or 'none'}). Add an instrument, "
            "or leave some targets NaN."
        )
    return used


def _read_dates(name: str, dates: Any) -> list[int]:
    given = dates if isinstance(dates, Iterable) else [dates]
    return [check_count(f"A date of the instrument '{name}'", t, 0) for t in given]
