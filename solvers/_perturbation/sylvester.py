"""The linear equation that every block of higher derivatives solves.

With Z = [h; g] the block and K the law of motion acting on its columns,

    h = Q_H + H_y g,    (G_y + G_next g_x H_y) g + G_next g K = -Q_G - G_next g_x Q_H.

Only the rows of forward-looking controls are coupled: g = C + M g[forward] K.
"""

import numpy as np
from scipy import linalg

from statespace._inside import (
    Array,
    Linear,
    Modes,
    NotConverged,
    Powers,
    Reiter,
    balance,
    blocks,
    stein,
)

DENSE = 900  # forward-looking controls up to which M is formed and squared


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
        return -self._divide(self.system.G_forward @ X)

    def solve(self, Q: Array, modes: Modes, spread: Array) -> Array:
        """Overwrite Q with Z. `spread` says how much each column matters."""
        n_x, forward = self.system.n_states, self.forward
        h, g = Q[:n_x], Q[n_x:]
        for columns in blocks(Q.shape[1], len(Q)):
            seen = self.linear.R.T @ h[:, columns]
            g[:, columns] = -self._divide(g[:, columns] + self._BL @ seen)
        if self._powers is None and is_dense(len(forward), Q.shape[1]):
            self._powers = Powers(self._M(np.eye(len(forward)))[forward])
        if self._powers is not None:
            live, among, onward = modes.through_rank()
            ahead = onward(stein(self._powers, g[np.ix_(forward, live)], among))
        else:
            ahead = modes(self._series(g[forward], modes, spread))
        for columns in blocks(Q.shape[1], len(Q)):
            g[:, columns] += self._M(ahead[:, columns])
            h[:, columns] += self.system.H_y @ g[:, columns]
        return Q

    def _series(self, C: Array, modes: Modes, spread: Array) -> Array:
        """The sum of M^t C K^t, each term as a product of two thin matrices.

        Both sides damp all but a few directions within some periods, so the terms soon cost little.
        """
        size = np.linalg.norm(C * spread, axis=1)
        values = self.forward >= self.system.n_aggregates
        size[values] = np.linalg.norm(size[values])
        unit = np.where(size > 0, size, size.max(initial=0) or 1.0)[:, None]
        U, V = _thin(C * spread / unit, None, self._floor)
        t, total = 0, C.copy()
        while len(V):
            if t > 200_000 or not np.isfinite(U).all():
                raise NotConverged(
                    "A sum over future periods does not converge, because a root lies too near the "
                    "unit circle. Make the persistent processes stationary, or use order=1."
                )
            lefts, rights = [U * unit], [V / spread]
            for _ in range(min(t // 3 + 1, 600 // len(V) + 1)):
                lefts.append(self._M(lefts[-1])[self.forward])
                rights.append(modes(rights[-1]))
                t += 1
            total += np.hstack(lefts[1:]) @ np.vstack(rights[1:])
            U, V = _thin(lefts[-1] / unit, rights[-1] * spread, self._floor)
        return total


def _thin(U: Array, V: Array | None, floor: float) -> tuple[Array, Array]:
    """U V with the fewest columns and rows, less what is below `floor`."""
    basis = None
    if V is not None:
        basis, triangle = np.linalg.qr(V.T)
        U = U @ triangle.T
    if floor >= 1e-7:  # the Gram matrix resolves that, at a fraction of an SVD's cost
        squares, vectors = np.linalg.eigh(U.T @ U)
        right = vectors[:, squares > floor**2].T
    else:
        _, s, right = np.linalg.svd(U, full_matrices=False)
        right = right[s > floor]
    return U @ right.T, right if basis is None else right @ basis.T
