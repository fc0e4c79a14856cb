"""The few directions that the pruned economy visits.

The first-order state stays in V, reached from the shocks; the second-order state in W, reached
from h_xx(V, V) and the risk term. The shocks are the first columns of both.
"""

from dataclasses import dataclass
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
        size = np.linalg.norm(Z[n:])
        return unit * Z / size if size > 1e-13 * np.linalg.norm(Z) else 0 * Z

    roots = [impulses[:, :0], *side_by_side(root, impulses.T)]
    return _cut(system, linear, np.hstack(roots), tolerance)


def reached_by_forcing(
    system: Reiter, linear: Linear, V: Subspace, forcing: list[Array], tolerance: float
) -> Subspace:
    """W, from groups of forcing terms, each normalised."""
    n = system.n_lags
    unit = np.append(V.lags, np.ones(system.n_states - n))[:, None]
    sizes = [np.linalg.norm(X / unit) for X in forcing]
    X = np.hstack([X / (unit * (size or 1)) for X, size in zip(forcing, sizes)])
    Z = gramian_root(lambda X, t: linear.after(unit * X, t) / unit, X, tolerance / 5, spacing=1.25)
    return _cut(system, linear, unit * Z, tolerance)


def _cut(system: Reiter, linear: Linear, Z: Array, tolerance: float) -> Subspace:
    """The dominant space of Z, widened until the dynamics on it are as stable as the true ones.

    Lagged aggregates are kept apart, and so exactly, where that is stable. It is not where they
    are tied to the distribution, as asset prices are to portfolios. Then they are cut along with
    it, which is stable since the space is a Gramian's, and each must still be met to `tolerance`.
    """
    n, m = system.n_lags, len(system.steady.model.shocks)
    unit = _units(system)
    Z, rest = Z / unit[:, None], abs(system.z[:n]) / unit[:n]
    rest, own = np.where(rest < 1e-9, 1.0, rest), np.append(np.ones(m), unit[m:])  # shocks stay
    lags = np.maximum(np.linalg.norm(Z[:n], axis=1), 1e-4 * rest)
    radius = linear.radius
    limit = max(radius, 1) + 1e-7 if radius > 1 - UNIT_ROOT else (3 + radius) / 4
    size = None
    for exact in (n, m):
        U, s = principal(Z[exact:], (2e-12 if exact == n else 1e-14) * np.linalg.norm(Z[exact:]))
        size = s.max(initial=0) if size is None else size  # of the distribution's movement
        missed = np.sqrt(np.cumsum((U[: n - exact] * s)[:, ::-1] ** 2, axis=1))[:, ::-1]
        needed = (s > tolerance * size) | (missed > tolerance * lags[exact:, None]).any(axis=0)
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
