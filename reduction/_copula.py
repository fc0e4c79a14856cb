"""The distribution as marginals and a copula (Bayer and Luetticke 2020)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from scipy import sparse

from reduction._common import check_unreduced, chosen_households, reduced
from reduction._projection import projector
from statespace import ModelError, SteadyState
from statespace._inside import (
    Array,
    Copula,
    CopulaAxis,
    Spline,
    Stationary,
    check_count,
    joint_cdf,
    listing,
    marginal_cdf,
)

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

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> small = reduction.dct(reduction.copula(steady))
    >>> print(System(small).n_states < System(steady).n_states)
    True
    """
    changes = {}
    for name, state in chosen_households(steady, "copula", household).items():
        check_unreduced(steady, name, "distribution", "copula")
        changes[name] = {"distribution": _chart(state, _counts(state, nodes))}
    return reduced(steady, "copula", changes)


def _counts(state: Stationary, nodes: Any) -> list[int]:
    """The nodes of each axis, income first."""
    if not state.period.is_plain:
        raise ModelError(
            "reduction.copula does not apply to a household with an arrival or with stages, whose "
            "state holds choices as well; use reduction.dct and reduction.factor."
        )
    n_income, *points = state.period.space.shape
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


def _chart(state: Stationary, counts: list[int]) -> Copula:
    law, shape, axes = state.period.law, state.period.space.shape, []
    F = joint_cdf(state.saved, law.cumulative)
    for k, (levels, count) in enumerate(zip([None, *law.points], counts)):
        # As many nodes as grid points stands for all the state's entries, which may be more.
        u = marginal_cdf(F, k)
        nodes = None if count == shape[k] else _nodes(u, levels, count, crowd=len(counts) > 2)
        # No coarse node can correct the copula in a thin tail, which then gets a false root.
        n_moving = len(u) - 1 if nodes is None else int((u < 1 - _TAIL).sum())
        moves = sparse.eye_array(len(u), n_moving, format="csr") if k else _income_moves(state)
        fit = _fit(u, levels, nodes, cubic=not law.is_linear)
        axes.append(CopulaAxis(not law.is_linear, u, _distinct(u), nodes, fit, moves))
    return Copula(state.saved, law.cumulative, axes)


def _income_moves(state: Stationary) -> sparse.csr_array:
    """Income shares move only within a group of states, and each group's total stays."""
    groups, shifts = state.period.draw.groups(state.inputs), np.eye(len(state.saved))
    for group in groups:
        shifts[group[-1], group] -= 1
    return sparse.csr_array(np.delete(shifts, [group[-1] for group in groups], 1).cumsum(axis=0))


def _nodes(u: Array, levels: Array | None, count: int, crowd: bool) -> Array:
    """At equal shares of wealth. With `crowd`, of households too: one of several assets can be so
    concentrated that by wealth alone no node would lie near the borrowing limit."""
    share, distinct = u, _distinct(u)
    if levels is not None:
        wealth = np.cumsum(np.diff(u, prepend=0) * (levels - levels[0]))
        share = crowd * u + wealth / (wealth[-1] or 1)
    return distinct[_evenly(share[distinct], count)]


def _fit(u: Array, levels: Array | None, nodes: Array | None, cubic: bool) -> Array:
    """See `CopulaAxis`. It is least squares, and exact at the last point, the total."""
    at_nodes = np.eye(len(u))
    if nodes is not None:
        weights = np.gradient(u) + 1e-12
        if levels is not None:
            # Weighting by the cells' widths too keeps each group's mean assets nearly right.
            weights += np.gradient(levels) / np.ptp(levels) * (u < 1 - _DISTINCT)
        basis, total = Spline(u, nodes, cubic)(np.eye(len(nodes)), 0, u), at_nodes[-1:]
        inner = projector(basis[:, :-1], weights) if basis.shape[1] > 1 else total[:0]
        at_nodes = np.vstack([inner - inner @ basis[:, -1:] @ total, total])
    return scipy.fft.dct(np.diff(at_nodes, axis=0, prepend=0), axis=0, norm="ortho")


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
