"""The state given all the data: the backward pass of Durbin and Koopman (2012, sections 4.4, 6.4).

With r[t] the weighted sum of the innovations from period t on, the smoothed news are B' r[t] and
the smoothed first state is P r[0] + U delta. No covariance is stored or inverted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers._estimation.filtering import UNSEEN, Filtered
from solvers._estimation.state_space import StateSpace
from statespace._inside import Array, recursion


@dataclass(frozen=True)
class Smoother:
    """shocks : (T, m) in their own units. states : (T, k). pull : r[0]."""

    space: StateSpace
    filter: Filtered
    shocks: Array
    states: Array
    pull: Array

    @classmethod
    def of(cls, space: StateSpace, found: Filtered) -> "Smoother":
        A, B, m = space.A, space.B, space.B.shape[1]
        weighted = found.innovations @ np.append(1, found.delta) / found.variances
        is_seen, r = np.isfinite(found.variances), np.zeros(len(A))
        news = np.empty((len(weighted), m))
        for t in reversed(range(len(weighted))):
            r = r @ A
            for i in np.flatnonzero(is_seen[t])[::-1]:
                r += found.Z[i] * (weighted[t, i] - found.gains[t, i] @ r)
            news[t] = r @ B
        states = recursion(A, news[1:] @ B.T, found.P @ r + found.U @ found.delta)
        return cls(space, found, states[:, :m], states, r)

    def parts(self) -> Array:
        """(T, variables, m + 1): the response to each shock's history, then to the first state."""
        A, L, m = self.space.A, self.space.L, self.shocks.shape[1]
        s, parts = np.zeros((len(A), m + 1)), np.empty((len(self.states), len(L), m + 1))
        s[m:, m] = self.states[0, m:]
        for t, shocks in enumerate(self.shocks):
            s[:m, :m] = np.diag(shocks)
            parts[t], s = L @ s, A @ s
        return parts

    def earlier_states(self) -> Iterator[Array]:
        """The smoothed states of periods -1, -2, ..., without end.

        The stationary part of s[-j] is P A'^j r[0]. The unit roots are run backwards.
        """
        A, B, P, U = self.space.A, self.space.B, self.filter.P, self.filter.U
        units, r, s = self.space.units[:, None], self.pull, self.states[0]
        share, back = (np.linalg.pinv(X / units) / units.T for X in (U, A @ U))
        while True:
            gap, r = s - B @ (r @ B), r @ A
            r -= r @ U @ share  # rounding, which would never die out
            s = P @ r
            if U.size:
                s += U @ (back @ (gap - A @ s))
            yield s

    @cached_property
    def _sighted(self) -> tuple[Array, Array]:
        """Orthonormal bases of the directions of delta that the data show, and of the others."""
        found = self.filter
        is_seen, d = np.isfinite(found.variances), len(found.delta)
        if not d:
            return np.zeros((0, 0)), np.zeros((0, 0))
        sizes = np.linalg.norm(found.Z * self.space.units, axis=1)[np.nonzero(is_seen)[1]]
        rows = found.innovations[is_seen][:, 1:] / np.where(sizes > 0, sizes, 1)[:, None]
        _, lengths, directions = np.linalg.svd(np.vstack([rows, np.zeros((d, d))]), False)
        return directions[lengths > UNSEEN].T, directions[lengths <= UNSEEN].T

    @cached_property
    def is_adrift(self) -> Array:
        """By variable: whether it depends on a unit root whose level the data leave open."""
        A, L = self.space.A, self.space.L
        X, sizes = self.filter.U @ self._sighted[1], np.linalg.norm(L * self.space.units, axis=1)
        adrift = np.zeros(len(L), dtype=bool)
        for _ in range(X.shape[1]):
            adrift, X = adrift | (np.linalg.norm(L @ X, axis=1) > UNSEEN * sizes), A @ X
        return adrift

    @cached_property
    def _last_covariance(self) -> Array:
        """Of the last state given the data: the filter's, plus what the error of delta adds."""
        A, Q, found = self.space.A, self.space.B @ self.space.B.T, self.filter
        is_seen, shown = np.isfinite(found.variances), self._sighted[0]
        P, X = found.P, found.U @ shown
        for t, seen in enumerate(is_seen):
            if t:
                P, X = A @ P @ A.T + Q, A @ X
            K = found.gains[t, seen].T
            P = P - K * found.variances[t, seen] @ K.T
            X = X + K @ found.innovations[t, seen, 1:] @ shown
        if not X.size:
            return P
        weighted = found.innovations[is_seen][:, 1:] / np.sqrt(found.variances[is_seen])[:, None]
        root = np.linalg.solve(np.linalg.qr(weighted @ shown)[1].T, X.T)
        return P + root.T @ root

    def ahead(self, periods: int) -> tuple[Array, Array]:
        """The means, as deviations, and s.d. of the variables after the sample: (periods, n)."""
        A, B, L = self.space.A, self.space.B, self.space.L
        means = recursion(A, np.zeros((periods, len(A))), self.states[-1])[1:] @ L.T
        variances, news = np.empty_like(means), np.zeros(len(L))
        for h in range(periods):
            news, L = news + np.sum((L @ B) ** 2, axis=1), L @ A
            variances[h] = news + np.maximum(np.sum(L @ self._last_covariance * L, axis=1), 0)
        return means, np.where(self.is_adrift, np.inf, np.sqrt(variances))
