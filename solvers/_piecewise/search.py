"""Regimes that are consistent with the path that they imply, by guessing and verifying."""

from typing import NamedTuple

import numpy as np

from solvers._piecewise.outlook import SHORTEST, Outlook, Wedges
from solvers._piecewise.switches import Switches
from statespace import ModelError
from statespace._inside import Array, date_ranges, listing

_LONGEST = 4096  # periods ahead at which a regime may differ, beyond any known shocks
_GUESSES = 400
_HALVINGS = 30


class Plan(NamedTuple):
    """What is expected from one date on. regimes : (periods, switches), up to the last off rest.

    is_retried : whether OccBin's own search failed.
    """

    regimes: Array
    wedges: Wedges
    is_retried: bool = False

    def next_period(self) -> "Plan":
        return Plan(self.regimes[1:], self.wedges.next_period())


class _Failure(NamedTuple):
    """Why a search ended, and the regimes to blame."""

    cause: str
    regimes: Array


def find_plan(outlook: Outlook, date: int, state: Array, earlier: Array, names: list[str]) -> Plan:
    """OccBin starts from the regimes that were expected a period `earlier`, and changes all that
    prove wrong. That can go round in a cycle although there is a solution. So it is tried again
    from rest, and then gradually: the path is followed from the steady state, one switch at a
    time, as the disturbance grows to its full size (Katzenelson 1965).
    """
    found = first = _search(outlook, date, state, earlier, is_gradual=False)
    for is_gradual in (False, True) if len(earlier) else (True,):
        if isinstance(found, _Failure):
            found = _search(outlook, date, state, earlier[:0], is_gradual)
    if isinstance(found, Plan):
        return found if found is first else found._replace(is_retried=True)
    assert isinstance(first, _Failure)
    where = (
        f"{name} at dates {date_ranges(date + np.flatnonzero(off), 4)}"
        for name, off in zip(names, first.regimes.T)
        if off.any()
    )
    raise ModelError(f"No solution was found at date {date}: {first.cause.format(listing(where))}")


def _search(
    outlook: Outlook, date: int, state: Array, start: Array, is_gradual: bool
) -> Plan | _Failure:
    guess, switches = _in_window(start, len(start)), outlook.switches
    unbounded, tried = outlook.unbounded(date, state, len(guess)), set()
    reached = np.zeros_like(unbounded)  # how far a gradual search has come
    for _ in range(_GUESSES):
        if (outcome := outlook.under(guess, unbounded)) is None:
            return _Failure(_SINGULAR, guess)
        wedges, z = outcome
        implied = switches.regimes(z, guess)
        if (key := guess.tobytes()) != implied.tobytes():
            if key in tried:
                return _Failure(_CYCLE, guess != implied)
            tried.add(key)
            if is_gradual:
                reached = _first_switch(switches, guess, reached, z)
                implied = switches.regimes(reached, guess)
            guess = implied
        elif last := outlook.last_switch(date, state, wedges, len(guess)):
            if last == np.inf and len(guess) == SHORTEST:  # a longer spell may yet end it
                last = SHORTEST
            if last >= _LONGEST + outlook.n_known:
                return _Failure(_ENDLESS, guess)
            guess = _in_window(guess, int(last) + 1)
            unbounded = outlook.unbounded(date, state, len(guess))
            reached = np.pad(z, ((0, len(guess) - len(z)), (0, 0)))
        elif len(wedges.ahead):  # in the end, a tie does not count as binding
            return Plan(switches.regimes(z[: wedges.ahead.max() + 1]), wedges)
        else:
            return Plan(guess[:0], wedges)
    return _Failure(_RESTLESS, guess)


def _first_switch(switches: Switches, regimes: Array, inside: Array, outside: Array) -> Array:
    """The point just beyond these regimes, on the line between two paths."""
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        if np.array_equal(switches.regimes(middle, regimes), regimes):
            inside = middle
        else:
            outside = middle
    return outside


def _in_window(regimes: Array, periods: int) -> Array:
    """Continued at rest, to the end of the shortest window that has so many periods."""
    longer = np.zeros((max(SHORTEST, 1 << (periods - 1).bit_length()), regimes.shape[1]), bool)
    longer[: len(regimes)] = regimes
    return longer


_TOO_LARGE = (
    "The shocks may be too large for any path to return to the steady state, as when a spell at a "
    "lower bound feeds on itself: try smaller or less persistent ones, or a looser bound."
)
_CYCLE = (
    "the guesses go round in a cycle among regimes, for {}. Each implies a path that calls for "
    f"another. {_TOO_LARGE} If a bound stands inside a nonlinear term, its regimes do not quite "
    "meet; give it a variable of its own, as in R = max(1, Rn)."
)
_SINGULAR = (
    "the equations determine no path if they switch sides in {}. Check that each side can be made "
    "to hold by something chosen at its date, and does not repeat another equation. "
    f"{_TOO_LARGE}"
)
_ENDLESS = (
    f"the regime of the steady state does not return within {_LONGEST} periods, after a switch in "
    "{}. A unit root may have carried the economy past a bound for good; use solvers.transition "
    "towards the new steady state."
)
_RESTLESS = f"the regimes still change after {_GUESSES} guesses, the last with {{}}. {_TOO_LARGE}"
