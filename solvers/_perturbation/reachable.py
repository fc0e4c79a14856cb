"""The few directions that the pruned economy visits.

The first-order state stays in V, reached from the shocks; the second-order state in W, reached
from h_xx(V, V) and the risk term. The shocks are the first columns of both.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from statespace import ModelError
from statespace._inside import (
    UNIT_ROOT,
    Array,
    Linear,
    Reiter,
    gramian_root,
    principal,
    shared_product,
    side_by_side,
    stepping,
)

_IDLE = 1e-10  # a distribution that moves by less, beside the lags, stays at rest
_MAGNIFIED = 30.0


@dataclass(frozen=True)
class Subspace:
    """A `basis`, how far each direction moves, and the share of movement left out.

    It is orthonormal when the states are measured in these `units`.
    """

    basis: Array
    spread: Array
    discarded: float = 0.0
    lags: Any = 1.0  # how far each shock and lagged aggregate moves
    units: Any = 1.0
    excess: float = 1.0  # the factor by which `spread` may overstate one direction

    @cached_property
    def dual(self) -> Array:
        """From the states to the coordinates."""
        return self.basis.T / self.units**2


def _units(system: Reiter) -> Array:
    """Of the states: one, unless a shock or a lag is on quite another scale than the households."""
    units = system.units[: system.n_lags]
    units = np.where(abs(np.log10(units)) > 3, 2 ** np.round(np.log2(units)), 1.0)
    return np.pad(units, (0, system.n_states - system.n_lags), constant_values=1.0)


def whole(system: Reiter) -> Subspace:
    return Subspace(np.eye(system.n_states), np.ones(system.n_states))


def default_tolerance(system: Reiter, linear: Linear) -> float:
    """A cut that leaves errors near 1e-4 of a path.

    What is cut affects only the higher orders, and their share grows with the size of the
    fluctuations. That is measured by the households' values, whose coordinates are relative.
    """
    loading = system.steady.innovations.loading
    unit = _units(system)[: len(linear.A), None]
    A, impulses = linear.A * unit.T / unit, np.eye(len(unit), len(loading)) @ loading / unit
    Z = unit * gramian_root(stepping(A.dot), impulses, 1e-6, 1.5)
    n_points = sum(p.block.steady.W.size for p in system.households)
    size = np.linalg.norm(linear.L[system.n_aggregates :] @ Z) / np.sqrt(max(n_points, 1))
    return float(np.clip(3e-4 * (0.02 / max(size, 0.02)) ** 1.5, 1e-6, 3e-4))


def reached_by_impulses(
    system: Reiter, linear: Linear, impulses: Array, tolerance: float
) -> Subspace:
    """V. Each impulse's path is normalised, or a large shock would crowd out a small one."""
    n, unit = system.n_lags, _units(system)[:, None]

    def root(impulse: Array) -> Array:
        scaled = impulse[:, None] / unit
        Z = gramian_root(lambda X, t: linear.after(unit * X, t) / unit, scaled, 1e-6 * tolerance)
        return unit * Z

    def joined(sizes: Array, rows: slice) -> Array:
        scaled = (Z[rows] / (size or 1) for Z, size in zip(roots, sizes))
        return np.hstack([impulses[rows, :0], *scaled])

    roots = side_by_side(root, impulses.T)
    of_mass = np.array([np.linalg.norm(Z[n:]) for Z in roots])
    of_lags = np.array([np.linalg.norm(Z[:n] / system.units[:n, None]) for Z in roots])
    sizes, excess = _sizes_for_lags(of_mass, of_lags, system.steady.innovations.std)
    lags = np.linalg.norm(joined(sizes, slice(n)), axis=1)
    Z = joined(np.where(of_mass > _IDLE * sizes, of_mass, sizes), slice(None))
    return replace(_cut(system, linear, Z, tolerance, lags), excess=excess)


def _sizes_for_lags(of_mass: Array, of_lags: Array, std: Array) -> tuple[Array, float]:
    """What to divide each impulse's lags by, and the most that this magnifies one beside the rest.

    It is how far the impulse moves the distribution. But one that barely does may still matter to
    the aggregates, and must neither vanish nor drown the others. So its magnification is limited,
    unless it is tiny in the model's own units too.
    """
    m = len(std)
    if not (strongest := (of_mass[:m] / of_lags[:m]).max(initial=0)) > _IDLE:
        return np.maximum(of_mass, of_lags), _MAGNIFIED
    given = np.append(std, np.ones(len(of_mass) - m))  # a start is as large as it is given
    with np.errstate(all="ignore"):
        even = (of_mass * given).max() / given
        sizes = np.fmax(of_mass, np.fmin(even / _MAGNIFIED, 1e3 * strongest * of_lags))
        return sizes, float(np.fmin(even / sizes, 1e6).max())


def reached_by_forcing(
    system: Reiter, linear: Linear, V: Subspace, forcing: list[Array], tolerance: float
) -> Subspace:
    """W, from groups of forcing terms, each normalised."""
    n = system.n_lags
    unit = np.append(V.lags, np.ones(system.n_states - n))[:, None]
    sizes = [np.linalg.norm(X / unit) for X in forcing]
    X = np.hstack([X / (unit * (size or 1)) for X, size in zip(forcing, sizes)])
    Z = gramian_root(lambda X, t: linear.after(unit * X, t) / unit, X, tolerance / 5, spacing=1.25)
    return _cut(system, linear, unit * Z, tolerance, np.linalg.norm(Z[:n], axis=1) * V.lags)


def _cut(system: Reiter, linear: Linear, Z: Array, tolerance: float, lags: Array) -> Subspace:
    """The dominant space of Z, widened until the dynamics on it are as stable as the true ones.

    Lagged aggregates are kept apart, and so exactly, where that is stable. It is not where they
    are tied to the distribution, as asset prices are to portfolios. Then they are cut along with
    it, which is stable since the space is a Gramian's, and each must still be met to `tolerance`.
    `lags` says how far each of them moves.
    """
    n, m = system.n_lags, len(system.steady.model.shocks)
    unit = _units(system)
    Z, rest = Z / unit[:, None], abs(system.z[:n]) / unit[:n]
    rest, own = np.where(rest < 1e-9, 1.0, rest), np.append(np.ones(m), unit[m:])  # shocks stay
    lags = np.maximum(lags / unit[:n], 1e-4 * rest)
    reach, radius = np.maximum(lags, np.linalg.norm(Z[:n], axis=1)), linear.radius
    limit = max(radius, 1) + 1e-7 if radius > 1 - UNIT_ROOT else (3 + radius) / 4
    size = None
    for exact in (n, m):
        U, s = principal(Z[exact:], (2e-12 if exact == n else 1e-14) * np.linalg.norm(Z[exact:]))
        size = s.max(initial=0) if size is None else size  # of the distribution's movement
        missed = np.sqrt(np.cumsum((U[: n - exact] * s)[:, ::-1] ** 2, axis=1))[:, ::-1]
        needed = (s > tolerance * size) | (missed > tolerance * reach[exact:, None]).any(axis=0)
        least = int(needed.sum())
        most = min(least + 3, len(s)) if exact > m else len(s)
        basis = own[:, None] * block_diag(np.eye(exact), U[:, :most])
        H = shared_product(basis.T / own**2, linear.h(basis))
        for rank in range(least, most + 1):
            k = exact + rank
            if abs(np.linalg.eigvals(H[:k, :k])).max(initial=0) < limit:
                left_out = float(np.linalg.norm(s[rank:]) / (np.linalg.norm(Z[n:]) or 1))
                spread = np.append((lags * (unit / own)[:n])[:exact], s[:rank])
                return Subspace(basis[:, :k].copy(), spread, left_out, lags * unit[:n], own)
    raise ModelError(
        "No reachable basis with stable dynamics was found. Use basis='full', after a reduction "
        "if the model is large."
    )
