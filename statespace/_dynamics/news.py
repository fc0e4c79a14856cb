"""The first-order solution when shocks, or wedges in its equations, are known in advance.

All that is foreseen at a date is summed up in one vector a, which is found backwards:

    a = F a(+1) + B u        u : the shocks of that date, and then any wedges
    s(+1) = A s + push a     s : the solution's small state, before those shocks
    y = G s + D a            y : the aggregates

The first entries of a are the shocks. The others are what the controls differ by from the
solution's rule, on the basis that holds all that news can do to households' values.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from statespace._base import Array
from statespace._linearised import Linear, Lossless, Reiter, lossless
from statespace._numerics import EXACT, balance, recursion


class Readings(NamedTuple):
    """Some quantities at a date: state s + now a + ahead a(+1)."""

    state: Array
    now: Array
    ahead: Array

    def along(self, s: Array, a: Array) -> Array:
        """(T, quantities), from s and a at T + 1 dates."""
        return s[:-1] @ self.state.T + a[:-1] @ self.now.T + a[1:] @ self.ahead.T


class Effects(NamedTuple):
    """of_state : (t, quantities, states), what s at date 0 does to some `Readings` at date t.
    of_inputs : (d, inputs, t, quantities), what an input at date d does, if known at date 0.
    foreseen : (d, inputs, entries), the a that an input d periods ahead brings.
    """

    of_state: Array
    of_inputs: Array
    foreseen: Array


@dataclass(frozen=True)
class News:
    """B has a column for each shock, and then one for each aggregate equation.

    bases : of each household's values. n_lags : the shocks and lagged aggregates in s.
    """

    A: Array
    push: Array
    G: Array
    D: Array
    F: Array
    B: Array
    bases: list[Array]
    n_shocks: int
    n_lags: int

    def readings(self, columns: Iterable[int]) -> Readings:
        """Entries of the aggregate equations' argument z = [x, y, y']."""
        (n_y, n), m, at = self.D.shape, self.n_shocks, list(columns)
        shocks = np.eye(self.n_lags, m) @ np.eye(m, n)
        return Readings(
            np.vstack([np.eye(self.n_lags, len(self.A)), self.G, self.G @ self.A])[at],
            np.vstack([shocks, self.D, self.G @ self.push])[at],
            np.vstack([np.zeros((self.n_lags + n_y, n)), self.D])[at],
        )

    def path(self, inputs: Array, periods: int, start: Array | None = None) -> tuple[Array, Array]:
        """s and a at dates 0 to `periods`, if the (dates, inputs) are all known at date 0."""
        B, later = self.B[:, : inputs.shape[1]], np.zeros(len(self.F))
        a = np.zeros((periods + 1, len(later)))
        for t in reversed(range(np.flatnonzero(inputs.any(axis=1)).max(initial=-1) + 1)):
            later = self.F @ later + B @ inputs[t]
            if t <= periods:
                a[t] = later
        start = np.zeros(len(self.A)) if start is None else start
        return recursion(self.A, a[:-1] @ self.push.T, start), a

    def effects(self, readings: Readings, inputs: Iterable[int], dates: int, leads: int) -> Effects:
        """An input at d + 1 does at t + 1 what one at d does at t, but for the state that the
        extra period of foresight has left (Auclert, Bardoczy, Rognlie and Straub 2021)."""
        seen = _powers_applied(readings.state, self.A, dates)
        foreseen = _powers_applied(self.B[:, list(inputs)].T, self.F.T, leads)
        table = np.empty((*foreseen.shape[:2], *seen.shape[:2]))
        table[:, :, 0] = foreseen @ readings.now.T
        table[1:, :, 0] += foreseen[:-1] @ readings.ahead.T
        pushed = np.tensordot(foreseen, self.push, (2, 1))
        table[:, :, 1:] = np.tensordot(pushed, seen[:-1], (2, 2))
        for d in range(1, leads):
            table[d, :, 1:] += table[d - 1, :, :-1]
        return Effects(seen, table, foreseen)

    def controls(self, a: Array) -> Array:
        """(T, controls) from (T, entries): what all the controls differ by from the rule."""
        ends = np.cumsum([len(self.G), *(C.shape[1] for C in self.bases)])
        own, *values, _ = np.split(a[:, self.n_shocks :], ends, axis=1)
        return np.hstack([own, *(w @ C.T for w, C in zip(values, self.bases))])


def _powers_applied(X: Array, A: Array, count: int) -> Array:
    """X, X A, X A^2 and so on."""
    found = np.empty((count, *X.shape))
    found[0] = X
    for t in range(1, count):
        np.matmul(found[t - 1], A, out=found[t])
    return found


def news_of(system: Reiter, linear: Linear) -> News:
    """With y = g x + v in the system's equations, all terms in x cancel and leave

    (G_y + G_next g H_y) v = wedges - G_next (v(+1) + g shocks(+1)).
    """
    n, m = system.n_aggregates, len(system.aggregates.shocks)
    parts, n_wedges = _parts(system, linear), len(system.aggregates.trees)
    g, H_y, G_y, G_next = _on_bases(system, linear, parts)
    size, expected = len(g), G_next @ g
    matrix = G_y + expected @ H_y
    units = np.append(system.units[system.n_lags :], np.ones(size - n))
    rows, columns = (x[:, None] for x in balance(abs(matrix), units))
    right = np.hstack([-expected[:, :m], -G_next, np.eye(size, n_wedges)])
    solved = columns * np.linalg.solve(rows * matrix * columns.T, rows * right)
    return News(
        A=linear.A,
        push=np.hstack([linear.A[:, :m], H_y]),
        G=g[:n],
        D=np.hstack([g[:n, :m], np.eye(n, size)]),
        F=np.vstack([np.zeros((m, m + size)), solved[:, : m + size]]),
        B=linalg.block_diag(np.eye(m), solved[:, m + size :]),
        bases=[part.C for part in parts],
        n_shocks=m,
        n_lags=system.n_lags,
    )


def _on_bases(system: Reiter, linear: Linear, parts: list[Lossless]) -> tuple[Array, ...]:
    """g, H_y, G_y and G_next, for the small state and with the values on their bases."""
    n, n_lags, first = system.n_aggregates, system.n_lags, system.n_aggregates
    size = n + sum(part.C.shape[1] for part in parts)
    g, H_y = np.empty((size, len(linear.A))), np.zeros((len(linear.A), size))
    G_y, G_next = np.eye(size), np.zeros((size, size))
    g[:n], H_y[:n_lags, :n] = linear.L[:n], system.H_y[:n_lags, :n].toarray()
    G_y[:n, :n], G_next[:n, :n] = (J[:n, :n].toarray() for J in (system.G_y, system.G_next))
    for p, part in zip(system.households, parts):
        w = first + np.arange(part.C.shape[1])
        moving, first = np.append(w, p.inputs), first + len(w)
        g[w] = part.C.T @ linear.L[p.values]
        H_y[:, moving] += linear.R[p.states].T @ part.R @ np.hstack(part.advance[1:])
        G_y[np.ix_(p.output_rows, w)] = -part.aggregate[1]
        G_next[np.ix_(w, moving)] = -np.hstack(part.expected)
    return g, H_y, G_y, G_next


def _parts(system: Reiter, linear: Linear) -> list[Lossless]:
    """The bases on which the first order was found. No file holds them all, so they are sought."""
    k, found = linear.R.shape[1], []
    is_whole = k == system.n_states and np.array_equal(linear.R, np.eye(k))
    mix = linear.L @ np.ones(k)
    for p in system.households:
        moves = mix[p.values]
        for effort in (None,) if is_whole else range(3):
            C = (part := lossless(p.block, effort)).C
            if np.linalg.norm(moves - C @ (C.T @ moves)) <= EXACT * np.linalg.norm(moves):
                break
        found.append(part)
    return found
