"""What is expected at one date, under a guess of the regimes ahead.

The equations at rest hold throughout, but for a wedge in each that is in another regime. The
wedges are foreseen, and are those that make the other regime's equation hold instead. So a guess
costs one small linear system, whatever the size of the economy.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solvers._piecewise.switches import Switches
from statespace._inside import TINY, Array, Effects, News, budget, check_fits, flushed

SHORTEST = 256  # periods of a window; it and its multiples are powers of two
_DOUBLINGS = 15  # of the periods beyond a window over which regimes are checked
_GLANCE = 5  # doublings of the periods at which a first look goes date by date
_SETTLED = 1e-10  # of a margin at rest: one that changes by less over many periods stays


class Wedges(NamedTuple):
    """How many periods ahead each is, its position in the switches' `rows`, and its size."""

    ahead: Array
    equations: Array
    sizes: Array

    @classmethod
    def none(cls) -> "Wedges":
        return cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0))

    def next_period(self) -> "Wedges":
        kept = self.ahead > 0
        return Wedges(self.ahead[kept] - 1, self.equations[kept], self.sizes[kept])


class Span(NamedTuple):
    """The effects of wedges over so many periods. left : (d, equations, states), at their end."""

    effects: Effects
    left: Array
    across: Array  # from the state at the start to that at the end


class Outlook:
    """known : the (dates, shocks) that are known from date 0. Their effects are kept apart, so a
    `state` is what the start, surprises and wedges have added to theirs.

    inputs : the wedges' columns in the news' B.
    """

    def __init__(self, news: News, switches: Switches, known: Array) -> None:
        self.news, self.switches, self.known = news, switches, known
        self.inputs = [news.n_shocks + row for row in switches.rows]
        self.n_known = np.flatnonzero(known.any(axis=1)).max(initial=-1) + 1
        self._readings = news.readings(switches.columns)
        self._squares = [news.A]
        self._windows: dict[int, Span] = {}
        self._backdrop = np.zeros((0, 0)), np.zeros((0, 0))

    def _power(self, doublings: int) -> Array:
        while len(self._squares) <= doublings:
            self._squares.append(flushed(self._squares[-1] @ self._squares[-1]))
        return self._squares[doublings]

    def _advanced(self, states: Array, periods: Array) -> Array:
        """Each of the (n, ., states) by its own number of periods."""
        states = states.copy()
        for bit in range(int(periods.max()).bit_length()):
            some = periods >> bit & 1 > 0
            states[some] = np.tensordot(states[some], self._power(bit), (2, 1))
        return states

    def window(self, periods: int) -> Span:
        if periods not in self._windows:
            if periods > SHORTEST:
                needed = 32 * periods**2 * len(self.inputs) * len(self.switches.columns)
                what = f"Looking {periods} periods ahead for the bounds"
                check_fits(needed, budget(), what, "Use smaller shocks, or fewer known ones.")
            effects = self.news.effects(self._readings, self.inputs, periods, periods)
            d = np.arange(periods)
            pushed = np.tensordot(effects.foreseen, self.news.push, (2, 1))
            left = self._advanced(np.cumsum(self._advanced(pushed, d), axis=0), d[::-1])
            self._windows[periods] = Span(effects, left, self._power(periods.bit_length() - 1))
        return self._windows[periods]

    def _from_known(self, end: int) -> tuple[Array, Array]:
        """The states and the readings that the known shocks bring, at least up to that date."""
        if len(self._backdrop[1]) < end:
            s, a = self.news.path(self.known, 2 * end)
            self._backdrop = s, self._readings.along(s, a)
        return self._backdrop

    def unbounded(self, date: int, state: Array, periods: int) -> Array:
        """The (periods, columns) that are expected without further wedges."""
        seen = self.window(periods).effects.of_state
        z = (seen.reshape(periods * seen.shape[1], -1) @ state).reshape(periods, -1)
        return z + self._from_known(date + periods)[1][date : date + periods] if self.n_known else z

    @cached_property
    def _units(self) -> tuple[Array, Array]:
        """Of each equation's wedge; and how far wedges of those sizes move each column."""
        steady = self.switches.steady
        sizes = np.append(steady.sizes, np.inf)[steady.aggregates.source[self.switches.columns]]
        peaks = abs(self.window(SHORTEST).effects.of_inputs[:3]).max(axis=(0, 2))
        reach = (peaks / sizes).max(axis=1)
        wedges = 1 / np.where(reach > 0, reach, 1.0)
        return wedges, (wedges[:, None] * peaks).max(axis=0)

    def under(self, regimes: Array, unbounded: Array) -> tuple[Wedges, Array] | None:
        """The wedges, and the columns with them. None if these regimes determine no path."""
        if not regimes.any():
            return Wedges.none(), unbounded
        dates, equations, forms = self.switches.changed(regimes)
        effects = self.window(len(regimes)).effects.of_inputs[dates, equations]
        slopes, (units, moves) = forms[:, 1:], self._units
        units, scales = units[equations], abs(slopes) @ moves + TINY
        matrix = np.einsum("jip,ip->ij", effects[:, dates], slopes / scales[:, None]) * units
        missing = forms[:, 0] + np.einsum("ip,ip->i", slopes, unbounded[dates])
        lu, _, sizes, singular = lapack.dgesv(matrix, -missing / scales)
        floor = 1e-9 if self.news.bases else 1e-13  # households' responses have fewer digits
        if singular or not lapack.dgecon(lu, 1.0)[0] > floor:
            return None
        sizes *= units
        moved = sizes @ effects.reshape(len(sizes), -1)
        return Wedges(dates, equations, sizes), unbounded + moved.reshape(unbounded.shape)

    def foreseen(self, wedges: Wedges) -> Array:
        """The a that they bring today."""
        table = self._windows[max(self._windows)].effects.foreseen
        return wedges.sizes @ table[wedges.ahead, wedges.equations]

    @cached_property
    def _margins(self) -> Array:
        """From the columns to the share of each margin at rest by which they move it."""
        at_rest = self.switches.at_rest
        return at_rest[:, 1:] / at_rest[:, :1]

    @cached_property
    def _gramian(self) -> Array:
        """s' W s is the sum of those shares' squares over all dates. Below one, none is used up."""
        seen = self._margins @ self._readings.state
        W = seen.T @ seen
        for j in range(_DOUBLINGS):
            later = self._power(j).T @ W @ self._power(j)
            W = W + later
            if (abs(np.diag(later)) <= _SETTLED * np.diag(W)).all():
                break
        return W

    @cached_property
    def _glance(self) -> tuple[Array, Array]:
        """From the state to the shares at the first dates, and the Gramian of all later ones."""
        seen, across = self.window(SHORTEST).effects.of_state[: 2**_GLANCE], self._power(_GLANCE)
        return (self._margins @ seen).reshape(
            len(seen) * len(self._margins), -1
        ), across.T @ self._gramian @ across

    def stays_at_rest(self, date: int, state: Array) -> bool:
        """A quick proof that no switch lies ahead, which settles most dates."""
        if date < self.n_known:
            return False
        if self.n_known:
            state = state + self._from_known(date + 1)[0][date]
        soon, later = self._glance
        return bool((soon @ state).min() > -1 and state @ later @ state < 1)

    def last_switch(self, date: int, state: Array, wedges: Wedges, periods: int) -> float:
        """How far ahead a regime last differs from that at rest, if beyond the window; else 0."""
        window, step = self.window(periods), self.window(SHORTEST).across
        state = window.across @ state + wedges.sizes @ window.left[wedges.ahead, wedges.equations]
        last, before = 0, np.full(1, np.inf)
        for ahead in range(periods, periods + self.n_known + 2**_DOUBLINGS, SHORTEST):
            if is_free := (t := date + ahead) >= self.n_known:
                whole = state + self._from_known(t + 1)[0][t] if self.n_known else state
                if whole @ self._gramian @ whole < 1:
                    return last
            z = self.unbounded(t, state, SHORTEST)
            if (off := self.switches.regimes(z).any(axis=1)).any():
                last = ahead + int(np.flatnonzero(off)[-1])
            shares = z @ self._margins.T
            if is_free and abs(shares - before).max() < _SETTLED:  # under a unit root
                break
            state, before = step @ state, shares
        return np.inf if off.any() else last
