"""The linear equation that every block of higher derivatives solves.

With Z = [h; g] the block and K the law of motion acting on its columns,

    h = Q_H + H_y g,    (G_y + G_next g_x H_y) g + G_next g K = -Q_G - G_next g_x Q_H.

Only the rows of forward-looking controls are coupled: g = C + M g[forward] K. Where those are few,
M is formed. Otherwise the households' values are first found at fixed prices, which takes sparse
products alone. All that prices add to them lies on the first order's lossless basis, where M is
small again.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from solvers._perturbation.reachable import Subspace
from statespace._inside import (
    Array,
    Linear,
    Modes,
    Powers,
    Reiter,
    Sparse,
    balance,
    column_blocks,
    finest_lossless,
    shared_product,
    side_by_side,
    stein,
    thin_stein,
)

DENSE = 250  # forward-looking controls up to which M is formed and squared
_DOUBLING = 20_000  # entries up to which that also beats a series on the lossless basis


def is_dense(n_forward: int, n_columns: int, is_whole: bool) -> bool:
    """On the whole basis all directions matter alike, so a series has no low rank."""
    return n_forward <= DENSE or (is_whole and n_columns > 4 * n_forward)


class _Coupling:
    """The equation for controls that are the aggregates and then `values` times coordinates:

        g = on_own Q_G + on_states Q_H + effects leads g K.

    `coupled` names the rows of `leads`: controls or equations that look ahead, whichever are fewer.
    """

    def __init__(self, system: Reiter, linear: Linear, values: Array | None) -> None:
        n = system.n_aggregates

        def rows(X: Array) -> Array:
            return X if values is None else np.vstack([X[:n], shared_product(values.T, X[n:])])

        def columns(A: Any) -> Array:
            if values is None:
                return A.toarray()
            return np.hstack([A[:, :n].toarray(), Sparse(A[:, n:])(values)])

        later, now = rows(columns(system.G_next)), system.G_y[:n]
        seen, size = later @ rows(linear.L), len(later)
        if values is None:
            pushed = (system.H_y.T @ linear.R).T
        else:
            pushed = shared_product(linear.R.T, columns(system.H_y))
        core = np.vstack([columns(now), np.eye(size)[n:]]) + seen @ pushed
        units = np.append(system.units[system.n_lags :], np.ones(size - n))
        left, right = balance(abs(core), units)
        self.on_own = -right[:, None] * linalg.inv(left[:, None] * core * right) * left
        looking, led = (np.flatnonzero(later.any(axis=axis)) for axis in (1, 0))
        if len(looking) < len(led):
            self.coupled, self.leads, self.effects = (
                looking,
                later[looking],
                self.on_own[:, looking],
            )
        else:
            self.coupled, self.leads = led, np.eye(size)[led]
            self.effects = self.on_own @ later[:, led]
        self.powers = Powers(self.leads @ self.effects)
        self._on_seen, self._R = self.on_own @ seen, linear.R

    def on_states(self, h: Array) -> Array:
        return self._on_seen @ (self._R.T @ h)

    def by_doubling(self, C: Array, modes: Modes) -> Array:
        """leads g K, for g = C + effects leads g K."""
        live, among, onward = modes.through_rank()
        return onward(stein(self.powers, shared_product(self.leads, C).take(live, axis=1), among))


class Sylvester:
    def __init__(self, system: Reiter, linear: Linear, V: Subspace) -> None:
        # A series need not be much more accurate than the basis on which it is summed.
        floor = float(np.clip(1e-3 * V.discarded, 1e-10, 1e-6)) / max(V.excess**2 / 10, 1)
        self.system, self.linear = system, linear
        self._floor, self._is_whole = max(floor, 1e-12), not V.discarded
        self.on_leads, self._on_states = Sparse(system.G_forward), Sparse(system.H_y)

    def solve(self, Q: Array, modes: Modes, spread: Array) -> Array:
        """Overwrite Q with Z. `spread` says how much each column matters."""
        h, g = np.split(Q, [self.system.n_states])
        if is_dense(len(self.system.forward), Q.shape[1], self._is_whole):
            self._at_once(h, g, modes)
        else:
            self._values_first(h, g, modes, spread)
        return Q

    @cached_property
    def _whole(self) -> _Coupling:
        return _Coupling(self.system, self.linear, None)

    def _at_once(self, h: Array, g: Array, modes: Modes) -> None:
        whole = self._whole

        def without_future(columns: slice) -> None:
            g[:, columns] = whole.on_own @ g[:, columns] + whole.on_states(h[:, columns])

        def with_future(columns: slice) -> None:
            g[:, columns] += whole.effects @ ahead[:, columns]
            h[:, columns] += self._on_states(g[:, columns])

        side_by_side(without_future, column_blocks(g))
        ahead = whole.by_doubling(g, modes)
        side_by_side(with_future, column_blocks(g))

    @cached_property
    def _basis(self) -> Array:
        bases = (finest_lossless(p.block).C for p in self.system.households)
        return linalg.block_diag(np.zeros((0, 0)), *bases)

    @cached_property
    def _small(self) -> _Coupling:
        return _Coupling(self.system, self.linear, self._basis)

    def _values_first(self, h: Array, g: Array, modes: Modes, spread: Array) -> None:
        system, small, n = self.system, self._small, self.system.n_aggregates
        U, V = self._at_fixed_prices(g[n:], modes, spread)
        on_outputs, on_states = Sparse(system.G_y[:n, n:]), Sparse(system.H_y[:, n:])
        z = np.empty((len(small.on_own), g.shape[1]))

        def without_prices(columns: slice) -> None:
            g[n:, columns] = values = -(U @ V[:, columns] + g[n:, columns])
            z[:, columns] = small.on_own[:, :n] @ (g[:n, columns] + on_outputs(values))
            z[:, columns] += small.on_states(h[:, columns] + on_states(values))

        def with_prices(columns: slice) -> None:
            g[:n, columns] = z[:n, columns]
            g[n:, columns] += self._basis @ z[n:, columns]
            h[:, columns] += self._on_states(g[:, columns])

        side_by_side(without_prices, column_blocks(g))
        if z.size <= _DOUBLING:
            z += small.effects @ small.by_doubling(z, modes)
        else:
            z += self._by_series(shared_product(small.leads, z), modes, spread)
        side_by_side(with_prices, column_blocks(g))

    def _at_fixed_prices(self, Q: Array, modes: Modes, spread: Array) -> tuple[Array, Array]:
        """The sum of M^t Q K^t from t = 1, with the households' own discounting for M, as a product
        of two thin matrices."""
        households, n = self.system.households, self.system.n_aggregates
        M = Sparse(-self.system.G_next[n:, n:])
        if Q.shape[1] == 1 and modes(np.ones((1, 1))).item() == 1:  # only M damps this series
            sums = [p.block.discounted()(Q[p.values - n]) for p in households if p.values.size]
            return M(np.vstack([Q[:0], *sums])), np.ones((1, 1))
        U, V = thin_stein(M, Q, modes, spread, self._floor)
        return M(U), modes(V)

    def _by_series(self, C: Array, modes: Modes, spread: Array) -> Array:
        """What the future adds on the lossless basis. Each aggregate is judged by its own size."""
        small = self._small
        size = np.linalg.norm(C * spread, axis=1)
        values = small.coupled >= self.system.n_aggregates
        size[values] = np.linalg.norm(size[values])
        unit = np.where(size > 0, size, size.max(initial=0) or 1.0)[:, None]
        M = small.powers[0] * unit.T / unit
        n_groups = len(C) - values.sum() + 1  # each has the size one
        U, V = thin_stein(M.dot, C / unit, modes, spread, self._floor / np.sqrt(n_groups))
        return small.effects @ (unit * U) @ modes(V)
