"""The distribution as marginals and a copula (Bayer and Luetticke 2020)."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from reduction._common import check_unreduced, chosen_households, reduced
from reduction._projection import projector
from statespace._agents.interpolation import hermite, slope_matrix
from statespace._agents.markov import closed_groups
from statespace._autodiff.tracer import along, value
from statespace._base.errors import ModelError, check_count, listing
from statespace._base.frozen import Array
from statespace._results.household_state import HouseholdState
from statespace._results.steady import SteadyState
from statespace._storage.archive import storable

_TAIL = 2e-5  # the share of households above which a marginal stands still
_DISTINCT = 1e-7  # percentiles closer than this make one knot


def copula(
    steady: SteadyState, nodes: Sequence[int] | None = None, *, household: str | None = None
) -> SteadyState:
    """Keep each marginal on its grid, and let the copula move on a few percentile nodes only.

    nodes : their number for each asset and then for income, as in (20, 10). As many as there are
        grid points means the grid itself. Asset nodes lie at equal shares of wealth; with several
        assets, of wealth plus households. By default income keeps its grid, and each asset gets
        up to 30 nodes, or 20 if there are several.
    household : the block to reduce; by default all.
    """
    changes = {}
    for name, state in chosen_households(steady, "copula", household).items():
        check_unreduced(steady, name, "distribution", "copula")
        changes[name] = {"distribution": Copula(state, _counts(state, nodes))}
    return reduced(steady, "copula", changes)


def _counts(state: HouseholdState, nodes: Any) -> list[int]:
    """The nodes of each axis, income first."""
    if state._household._carries:
        raise ModelError(
            "reduction.copula does not apply to a household with an arrival, whose state holds "
            "choices as well; use reduction.dct and reduction.factor."
        )
    n_income, *points = state._household.shape
    if n_income == 1 and len(points) == 1:
        raise ModelError(
            "reduction.copula does not apply: with one asset and one income state there is only "
            "a marginal. Use reduction.factor."
        )
    if nodes is None:
        return [n_income, *(min(n, 30 if len(points) == 1 else 20) for n in points)]
    axes = [*state.grids, "income"]
    if np.ndim(nodes) != 1 or len(nodes) != len(axes):
        raise ModelError(f"nodes is {nodes!r}; give one number for each of ({listing(axes)}).")
    for axis, count, most in zip(axes, nodes, [*points, n_income]):
        if check_count(f"The number of nodes for {axis}", count) > most:
            raise ModelError(
                f"There are {count} nodes for {axis}, but only {most} grid points; ask for {most} "
                f"or fewer. The order of nodes is ({listing(axes)})."
            )
    return [nodes[-1], *nodes[:-1]]


@storable
class _Spline:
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


@storable
class _Axis:
    """One dimension: its marginal CDF u at rest, and its part of the deviation's basis.

    crowd : place the nodes by the share of households too. One of several assets can be so
        concentrated that by wealth alone no node would lie near the borrowing limit.
    cosines : DCT coefficients of the deviation's density -> its CDF at the nodes.
    fit : a CDF on the grid -> those coefficients. It is exact at the last point, the total.
    """

    def __init__(
        self, u: Array, levels: Array | None, count: int, cubic: bool, crowd: bool
    ) -> None:
        self.u, distinct = u, _distinct(u)
        self.fine, self.coarse = _Spline(u, distinct, cubic), None
        at_nodes = np.eye(len(u))
        if count < len(u):
            share, weights = u, np.gradient(u) + 1e-12
            if levels is not None:
                wealth = np.cumsum(np.diff(u, prepend=0) * (levels - levels[0]))
                share = crowd * u + wealth / (wealth[-1] or 1)
                # Weighting by the cells' widths too keeps each group's mean assets nearly right.
                weights += np.gradient(levels) / np.ptp(levels) * (u < 1 - _DISTINCT)
            self.coarse = _Spline(u, distinct[_evenly(share[distinct], count)], cubic)
            basis, total = self.coarse(np.eye(len(self.coarse.points)), 0, u), at_nodes[-1:]
            inner = projector(basis[:, :-1], weights) if basis.shape[1] > 1 else total[:0]
            at_nodes = np.vstack([inner - inner @ basis[:, -1:] @ total, total])
        self.cosines = scipy.fft.idct(np.eye(len(at_nodes)), axis=0, norm="ortho").cumsum(axis=0)
        self.fit = scipy.fft.dct(np.diff(at_nodes, axis=0, prepend=0), axis=0, norm="ortho")


def _distinct(u: Array) -> Array:
    """The last point, and those that lie clearly above the one before and below the last."""
    points, reached = [], 0.0
    for i, level in enumerate(u):
        if reached + _DISTINCT < level < u[-1] - _DISTINCT:
            points.append(i)
            reached = level
    return np.array([*points, len(u) - 1])


def _evenly(share: Array, count: int) -> Array:
    """`count` different indices, the last included, each taking an equal part of what is left."""
    chosen = [len(share) - 1]
    for left in range(min(count, len(share)) - 1, 0, -1):
        below = share[left - 1 : chosen[-1]]
        chosen.append(left - 1 + int(np.argmin(abs(below - share[chosen[-1]] * left / (left + 1)))))
    return np.array(chosen[::-1])


@storable
class Copula:
    """F(i_0, ..., i_d) = (C + D)(m_0[i_0], ..., m_d[i_d]), for the joint CDF F.

    The coordinates are the deviations of the marginal CDFs m, then the coefficients of D. The
    steady-state copula C and D are both evaluated at the moving marginals.
    """

    def __init__(self, state: HouseholdState, counts: list[int]) -> None:
        household, self.centre = state._household, state._saved
        self.cumulative = household._law.cumulative
        self.F = self._joint(self.centre)
        levels = [None, *household._law.points]
        # As many nodes as grid points stands for all the state's entries, which may be more.
        counts = [
            k if n == most else n for n, most, k in zip(counts, household.shape, self.F.shape)
        ]
        self.axes = [
            _Axis(self._marginal(self.F, k), levels[k], count, self.cumulative, len(counts) > 2)
            for k, count in enumerate(counts)
        ]
        # Income shares move only with a moving transition matrix, and never between closed groups.
        n = household.shape[0]
        shifts = np.zeros((n, 0))
        if household.transition is not None:
            shifts = np.eye(n)
            groups = closed_groups(household._income_matrix(state._inputs))
            for group in groups:
                shifts[group[-1], group] -= 1
            shifts = np.delete(shifts, [group[-1] for group in groups], axis=1)
        self.moves: list[Any] = [shifts.cumsum(axis=0)]
        for axis in self.axes[1:]:
            # No coarse node can correct the copula in a thin tail, which then gets a false root.
            n_moving = len(axis.u) - 1 if axis.coarse is None else int((axis.u < 1 - _TAIL).sum())
            self.moves.append(sparse.eye_array(len(axis.u), n_moving, format="csr"))
        self.reads = [np.linalg.pinv(self.moves[0]), *(move.T.tocsr() for move in self.moves[1:])]
        self.shape = tuple(len(axis.fit) for axis in self.axes)
        self.n_marginal = sum(move.shape[1] for move in self.moves)
        # A cosine that is constant in all dimensions but one would move that one's marginal.
        self.free = np.flatnonzero((np.indices(self.shape) > 0).sum(axis=0) > 1)
        self.size = self.n_marginal + len(self.free)
        self._at_rest = self._steady_copula([axis.u for axis in self.axes])

    def _joint(self, state: Any) -> Any:
        for k in range(1 if self.cumulative else state.ndim):
            state = np.cumsum(state, axis=k)
        return state

    @staticmethod
    def _marginal(F: Any, k: int) -> Any:
        return F[tuple(slice(None) if i == k else -1 for i in range(F.ndim))]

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
        change = self._joint(full - self.centre)
        changes = [along(read, self._marginal(change, k), 0) for k, read in enumerate(self.reads)]
        marginals = self._marginals(changes)
        rest = change - (self._steady_copula(marginals) - self._at_rest)
        coefficients = self._fit(rest)
        if any(axis.coarse for axis in self.axes):
            for _ in range(2):  # the basis moves with the marginals; each pass gains one order
                coefficients = coefficients + self._fit(
                    rest - self._deviation(coefficients, marginals)
                )
        return np.concatenate([*changes, coefficients])
