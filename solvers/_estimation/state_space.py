"""A first-order solution as a Gaussian state space."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from statespace import ModelError
from statespace._inside import UNIT_ROOT, Array, Linear, Rest, Taylor, stationary_covariance

_DOUBLINGS = 24  # within which the powers of A vanish only if it has no unit root


class Explosive(ModelError):
    """A shock process has no stationary or diffuse start."""


@dataclass(frozen=True)
class StateSpace:
    """s = A s(-1) + B u with u standard normal, and the variables are rest + L s.

    The shocks are the first entries of s. `units` has the rough size of each entry.
    """

    A: Array
    B: Array
    L: Array
    rest: Array
    names: tuple[str, ...]
    units: Array

    @classmethod
    def of(cls, solution: Taylor) -> "StateSpace":
        return cls.around(solution.steady, solution.linear)

    @classmethod
    def around(cls, steady: Rest, linear: Linear) -> "StateSpace":
        n, k, loading = len(steady.names), len(linear.A), steady.innovations.loading
        B = np.eye(k, len(loading)) @ loading
        return cls(
            linear.A, B, linear.L[:n], steady.controls[:n], steady.names, state_units(steady, k)
        )

    def start(self) -> tuple[Array, Array]:
        """P and U, where the first state is N(0, P) plus any mix of the columns of U.

        P is stationary but for the unit roots, which U spans. Along those P is arbitrary, and is
        made about as large as a few periods' news so that it is not singular.
        """
        P = stationary_covariance(self.A, self.B @ self.B.T, _DOUBLINGS)
        if P is not None:
            return P, np.zeros((len(P), 0))
        units = self.units[:, None]
        A, B = self.A * units.T / units, self.B / units
        T, Q, d = linalg.schur(A, sort=lambda re, im: np.hypot(re, im) > 1 - UNIT_ROOT)
        U, others = Q[:, :d], Q[:, d:]
        P = stationary_covariance(T[d:, d:], others.T @ B @ B.T @ others, 2 * _DOUBLINGS)
        if P is None or abs(np.linalg.eigvals(T[:d, :d])).max(initial=0) > 1 + UNIT_ROOT:
            raise Explosive("A shock process is explosive; keep its persistence at or below one.")
        news = np.linalg.norm([U.T @ np.linalg.matrix_power(A, t) @ B for t in range(8)]) ** 2
        P = others @ P @ others.T + (news if news > 1e-24 else 1e-6) * U @ U.T
        return units * P * units.T, units * U


def state_units(steady: Rest, k: int) -> Array:
    """Of the shocks and the lagged aggregates; households' coordinates have the unit one."""
    aggregates = steady.aggregates
    sizes = dict(zip(aggregates.controls, steady.sizes))
    sizes |= {name: std or 1.0 for name, std in zip(aggregates.shocks, steady.innovations.std)}
    lags = [sizes[name] for _, name, _ in aggregates.states]
    return np.append(lags, np.ones(k - len(lags)))
