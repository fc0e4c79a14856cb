"""A distribution as marginals and a copula (Bayer and Luetticke 2020)."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from statespace._agents import hermite, slope_matrix
from statespace._autodiff import along, value
from statespace._base import Array


def joint_cdf(state: Any, cumulative: bool) -> Any:
    """`cumulative` is as for a Law."""
    for k in range(1 if cumulative else state.ndim):
        state = np.cumsum(state, axis=k)
    return state


def marginal_cdf(F: Any, k: int) -> Any:
    return F[tuple(slice(None) if i == k else -1 for i in range(F.ndim))]


class Spline:
    """Interpolation in percentiles from some of the grid's points, linear in the values.

    The cubic has three-point slopes, which stay bounded however unevenly the knots lie.
    """

    def __init__(self, u: Array, points: Array, cubic: bool) -> None:
        self.points, self.knots = points, np.append(0.0, u[points])
        self.slopes = slope_matrix(self.knots, size=3) if cubic else None

    def __call__(self, table: Any, axis: int, u: Any) -> Any:
        """`table` has a value for each point along `axis`; every CDF is zero at percentile 0."""
        table = np.swapaxes(table, axis, -1)
        table = np.concatenate([np.zeros((*table.shape[:-1], 1)), table], axis=-1)
        d = None if self.slopes is None else along(self.slopes, table, -1)
        return np.swapaxes(hermite(self.knots, table, d, u), axis, -1)


class CopulaAxis:
    """One dimension: its marginal CDF u at rest, and its part of the deviation's basis.

    knots, nodes : the points through which the steady copula, and the deviation, are interpolated.
        Without nodes the deviation is on the grid.
    fit : a CDF on the grid -> the DCT coefficients of its density; `cosines` goes back.
    moves : the marginal's coordinates -> its change; `reads` goes back.
    """

    def __init__(
        self, cubic: bool, u: Array, knots: Array, nodes: Array | None, fit: Array, moves: Any
    ) -> None:
        self.u, self.knots, self.nodes, self.fit, self.moves = u, knots, nodes, fit, moves
        self.fine = Spline(u, knots, cubic)
        self.coarse = None if nodes is None else Spline(u, nodes, cubic)
        self.cosines = scipy.fft.idct(np.eye(len(fit)), axis=0, norm="ortho").cumsum(axis=0)
        is_selection = (moves != sparse.eye_array(*moves.shape)).nnz == 0
        self.reads = moves.T.tocsr() if is_selection else np.linalg.pinv(moves.toarray())


class Copula:
    """F(i_0, ..., i_d) = (C + D)(m_0[i_0], ..., m_d[i_d]), for the joint CDF F.

    The coordinates are the deviations of the marginal CDFs m, then the coefficients of D. The
    steady-state copula C and D are both evaluated at the moving marginals.
    """

    def __init__(self, centre: Array, cumulative: bool, axes: Sequence[CopulaAxis]) -> None:
        self.centre, self.cumulative, self.axes = centre, cumulative, axes
        self.F, self.moves = joint_cdf(centre, cumulative), [axis.moves for axis in axes]
        self.shape = tuple(len(axis.fit) for axis in self.axes)
        self.n_marginal = sum(move.shape[1] for move in self.moves)
        # A cosine that is constant in all dimensions but one would move that one's marginal.
        self.free = np.flatnonzero((np.indices(self.shape) > 0).sum(axis=0) > 1)
        self.size = self.n_marginal + len(self.free)
        self._at_rest = self._steady_copula([axis.u for axis in self.axes])

    def _marginals(self, changes: Sequence[Any]) -> list[Any]:
        # At rest the marginals sit on the knots. Rounding must not pick the side, or `compress`
        # would be differentiated on another piece of the spline than `expand`.
        changes = [x - np.where(abs(value(x)) < 1e-9, value(x), 0) for x in changes]
        return [
            axis.u + along(move, change, 0) if move.shape[1] else axis.u
            for axis, move, change in zip(self.axes, self.moves, changes)
        ]

    def _steady_copula(self, marginals: Sequence[Any]) -> Any:
        table = self.F
        for k, (axis, u) in enumerate(zip(self.axes, marginals)):
            if self.moves[k].shape[1]:
                table = axis.fine(table.take(axis.fine.points, k), k, u)
        return table

    def _deviation(self, coefficients: Any, marginals: Sequence[Any]) -> Any:
        table = np.bincount(self.free, coefficients, prod(self.shape)).reshape(self.shape)
        for k, axis in enumerate(self.axes):
            table = along(axis.cosines, table, k)
        for k, (axis, u) in enumerate(zip(self.axes, marginals)):
            table = table if axis.coarse is None else axis.coarse(table, k, u)
        return table

    def _fit(self, F: Any) -> Any:
        for k, axis in enumerate(self.axes):
            F = along(axis.fit, F, k)
        return F.take(self.free)

    def expand(self, coordinates: Any) -> Any:
        ends = np.cumsum([0, *(move.shape[1] for move in self.moves)])
        marginals = self._marginals([coordinates[a:b] for a, b in zip(ends, ends[1:])])
        change = self._steady_copula(marginals) - self._at_rest
        change = change + self._deviation(coordinates[self.n_marginal :], marginals)
        for k in range(1 if self.cumulative else change.ndim):
            change = np.diff(change, axis=k, prepend=0.0)
        return self.centre + change

    def compress(self, full: Any) -> Any:
        change = joint_cdf(full - self.centre, self.cumulative)
        changes = [along(x.reads, marginal_cdf(change, k), 0) for k, x in enumerate(self.axes)]
        marginals = self._marginals(changes)
        rest = change - (self._steady_copula(marginals) - self._at_rest)
        coefficients = self._fit(rest)
        if any(axis.coarse for axis in self.axes):
            for _ in range(2):  # the basis moves with the marginals; each pass gains one order
                missed = rest - self._deviation(coefficients, marginals)
                coefficients = coefficients + self._fit(missed)
        return np.concatenate([*changes, coefficients])
