"""The linear equation that every block of higher derivatives solves.

With Z = [h; g] the block and K the law of motion acting on its columns,

    h = Q_H + H_y g,    (G_y + G_next g_x H_y) g + G_next g K = -Q_G - G_next g_x Q_H.

Only the rows of forward-looking controls are coupled: g = C + M g[forward] K.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from statespace._inside import (
    ROUGH,
    Array,
    Linear,
    Modes,
    NotConverged,
    Powers,
    Reiter,
    Sparse,
    balance,
    column_blocks,
    fixed_point,
    low_rank,
    side_by_side,
    stein,
)

DENSE = 500  # forward-looking controls up to which M is formed and squared


def is_dense(n_forward: int, n_columns: int) -> bool:
    return n_forward <= DENSE or n_columns > 4 * n_forward


class Sylvester:
    def __init__(self, system: Reiter, linear: Linear, discarded: float) -> None:
        # A series need not be much more accurate than the basis on which it is summed.
        self._floor = float(np.clip(1e-3 * discarded, 1e-10, 1e-6))
        self.system, self.linear, self.forward = system, linear, system.forward
        n, k = system.n_aggregates, linear.R.shape[1]
        # The values' rows of G_y are an identity, so what remains after eliminating them is small:
        # the aggregates, and t = R'H_y g.
        self._BL, RH = system.G_next @ linear.L, (system.H_y.T @ linear.R).T
        G = system.G_y[:n].toarray()
        self._from_values = np.vstack([-G[:, n:], RH[:, n:]])
        core = np.block([[G[:, :n], self._BL[:n]], [-RH[:, :n], np.eye(k)]])
        core[:, n:] += self._from_values @ self._BL[n:]
        lags, own = np.split(system.units, [system.n_lags])
        units = np.concatenate([own, lags, np.ones(k - len(lags))])
        rows, columns = balance(abs(core), units)
        self._inverse = columns[:, None] * linalg.inv(rows[:, None] * core * columns) * rows
        self._powers: Powers | None = None
        self.on_leads, self._on_states = Sparse(system.G_forward), Sparse(system.H_y)

    def _divide(self, b: Array) -> Array:
        """(G_y + G_next g_x H_y)^-1 b."""
        n = self.system.n_aggregates
        if n == len(b):
            return self._inverse[:n, :n] @ b
        right = self._from_values @ b[n:]
        right[:n] += b[:n]
        solved = self._inverse @ right
        return np.vstack([solved[:n], b[n:] - self._BL[n:] @ solved[n:]])

    def _M(self, X: Array) -> Array:
        return -self._divide(self.on_leads(X))

    def solve(self, Q: Array, modes: Modes, spread: Array) -> Array:
        """Overwrite Q with Z. `spread` says how much each column matters."""
        n_x, forward = self.system.n_states, self.forward
        h, g = Q[:n_x], Q[n_x:]

        def without_future(columns: slice) -> None:
            seen = self.linear.R.T @ h[:, columns]
            g[:, columns] = -self._divide(g[:, columns] + self._BL @ seen)

        side_by_side(without_future, column_blocks(Q))
        if self._powers is None and is_dense(len(forward), Q.shape[1]):
            whole = self._M(np.eye(len(forward)))
            self._whole, self._powers = whole, Powers(whole[forward])
        if self._powers is not None:
            live, among, onward = modes.through_rank()
            effects, ahead = (
                self._whole,
                onward(stein(self._powers, g[np.ix_(forward, live)], among)),
            )
        else:
            directions, ahead = self._ahead(g[forward], modes, spread)
            effects = self._M(directions)

        def with_future(columns: slice) -> None:
            g[:, columns] += effects @ ahead[:, columns]
            h[:, columns] += self._on_states(g[:, columns])

        side_by_side(with_future, column_blocks(Q))
        return Q

    def _ahead(self, C: Array, modes: Modes, spread: Array) -> tuple[Array, Array]:
        """The sum of M^t C K^(t + 1), as a product of two thin matrices. C is overwritten."""
        C *= spread
        size = np.sqrt(np.einsum("ij,ij->i", C, C))
        values = self.forward >= self.system.n_aggregates
        size[values] = np.linalg.norm(size[values])
        unit = np.where(size > 0, size, size.max(initial=0) or 1.0)[:, None]
        C /= unit

        def step(X: Array) -> Array:
            return self._M(unit * X)[self.forward] / unit

        is_constant = C.shape[1] == 1 and modes(np.ones((1, 1))).item() == 1
        if is_constant and (X := self._at_rest(C, step)) is not None:
            return unit * X, 1 / spread[None]
        U, V = _series(C, step, lambda V: modes(V / spread) * spread, self._floor)
        return unit * U, modes(V / spread)

    def _at_rest(self, C: Array, step: Callable[[Array], Array]) -> Array | None:
        """X = C + step(X). Nothing damps that series but M, so it is accelerated, with each
        household's own discounting undone."""
        parts = [
            (np.searchsorted(self.forward, p.values), p.block.discounted())
            for p in self.system.households
        ]

        def correction(X: Array) -> Array:
            gap = C + step(X) - X
            for rows, solve in parts:
                gap[rows] = solve(gap[rows], ROUGH) if rows.size else gap[rows]
            return gap

        search, _ = fixed_point(C, correction, self._floor / 100, 100, memory=30)
        return search.point if search.is_done else None


def _series(
    C: Array, left: Callable[[Array], Array], right: Callable[[Array], Array], floor: float
) -> tuple[Array, Array]:
    """The sum of left^t(right^t(C)), and each of its terms, as a product of two thin matrices.

    Both sides damp all but a few directions within some periods, so the terms soon cost little.
    """
    total = term = low_rank([C], floor)
    t = 0
    while rank := len(term[1]):
        if t > 200_000 or not abs(term[0]).max() < 1e100:
            raise NotConverged(
                "A sum over future periods does not converge, because a root lies too near the "
                "unit circle. Make the persistent processes stationary, or use order=1."
            )
        count = min(t // 3 + 1, 300 // rank + 1)
        lefts, rights = side_by_side(partial(_orbit, count), zip((left, right), term))
        total = low_rank(
            [np.hstack([total[0], *lefts]), np.vstack([total[1], *rights])], floor / 10
        )
        term, t = low_rank([lefts[-1], rights[-1]], floor), t + count
    return total


def _orbit(count: int, start: tuple[Callable[[Array], Array], Array]) -> list[Array]:
    (step, X), found = start, []
    for _ in range(count):
        found.append(X := step(X))
    return found
