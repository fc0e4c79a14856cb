"""The few directions that the pruned economy visits.

The first-order state stays in V, reached from the shocks; the second-order state in W, reached
from h_xx(V, V) and the risk term. Shocks and lagged aggregates are kept exactly, as the first
columns of both, and only the distributions' rows are cut.
"""

from dataclasses import dataclass

import numpy as np

from reduction._krylov import block_diagonal, gramian_root, principal
from statespace._dynamics.linear import Linear
from statespace._frozen import Array
from statespace._system import System


@dataclass(frozen=True)
class Subspace:
    """Orthonormal `basis`, how far each direction moves, and the share of movement left out."""

    basis: Array
    spread: Array
    discarded: float = 0.0


def whole(system: System) -> Subspace:
    return Subspace(np.eye(system.n_states), np.ones(system.n_states))


def default_tolerance(system: System, linear: Linear) -> float:
    """A cut that leaves errors near 1e-4 of a path.

    What is cut affects only the higher orders, and their share grows with the size of the
    fluctuations. That is measured by the households' values, whose coordinates are relative.
    """
    loading = system.steady.model._innovations.loading
    Z = gramian_root(linear.A.__matmul__, np.eye(len(linear.A), len(loading)) @ loading, 1e-6, 1.5)
    n_points = sum(p.block.steady._W.size for p in system._households)
    size = np.linalg.norm(linear.L[system._n_aggregates :] @ Z) / np.sqrt(max(n_points, 1))
    return float(np.clip(3e-4 * (0.02 / max(size, 0.02)) ** 1.5, 1e-6, 3e-4))


def reached_by_impulses(
    system: System, linear: Linear, impulses: Array, tolerance: float
) -> Subspace:
    """V. Each impulse's path is normalised, or a large shock would crowd out a small one."""
    n, roots = system._n_lags, [impulses[:, :0]]
    for impulse in impulses.T:
        Z = gramian_root(linear.h, impulse[:, None], 1e-6 * tolerance)
        size = np.linalg.norm(Z[n:])
        roots.append(Z / size if size > 1e-13 * np.linalg.norm(Z) else 0 * Z)
    return _cut(system, linear, np.hstack(roots), tolerance)


def reached_by_forcing(
    system: System, linear: Linear, V: Subspace, forcing: list[Array], tolerance: float
) -> Subspace:
    """W, from groups of forcing terms, each normalised."""
    n = system._n_lags
    unit = np.append(V.spread[:n], np.ones(system.n_states - n))[:, None]
    sizes = [np.linalg.norm(X / unit) for X in forcing]
    X = np.hstack([X / (unit * (size or 1)) for X, size in zip(forcing, sizes)])
    Z = gramian_root(lambda X: linear.h(unit * X) / unit, X, tolerance / 5, spacing=1.25)
    return _cut(system, linear, unit * Z, tolerance)


def _cut(system: System, linear: Linear, Z: Array, tolerance: float) -> Subspace:
    """The dominant space of Z, widened until the dynamics on it are as stable as the true ones."""
    n = system._n_lags
    U, s = principal(Z[n:], 1e-14 * np.linalg.norm(Z[n:]))
    rest = np.where(system._z[:n] == 0, 1.0, abs(system._z[:n]))
    lags = np.maximum(np.linalg.norm(Z[:n], axis=1), 1e-4 * rest)
    limit = max(linear.radius, 1) + 1e-7 if linear.radius > 1 - 1e-6 else (1 + linear.radius) / 2
    rank = int((s > tolerance * s.max(initial=0)).sum())
    while True:
        basis = block_diagonal([np.eye(n), U[:, :rank]])
        roots = np.linalg.eigvals(basis.T @ linear.h(basis))
        if rank == len(s) or abs(roots).max(initial=0) < limit:
            left_out = np.linalg.norm(s[rank:]) / (np.linalg.norm(s) or 1)
            return Subspace(basis, np.append(lags, s[:rank]), float(left_out))
        rank += 1
