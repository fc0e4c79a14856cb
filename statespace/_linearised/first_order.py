"""The first-order law of motion."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from statespace._base import Array, n_workers, side_by_side
from statespace._compiled import LANES
from statespace._numerics import TINY, Sparse, blocks, shared_product

_SPANNING = 12  # dates
_WORTH_SHARING = 100_000  # entries times periods


@dataclass(frozen=True)
class Linear:
    """y = L s and x' = H_x x + push s, where s = R'x is all that controls see of the state.

    So h_x is sparse plus low rank, and s has a law of its own: s' = A s. The shocks and the
    lagged aggregates are the first entries of both x and s.
    """

    H_x: sparse.csr_array
    push: Array
    L: Array
    R: Array
    A: Array
    residual: float

    @cached_property
    def _moved(self) -> Sparse:
        return Sparse(self.H_x)

    def g(self, x: Array) -> Array:
        return self.L @ (self.R.T @ x)

    def h(self, x: Array) -> Array:
        return self._moved(x) + self.push @ (self.R.T @ x)

    def after(self, x: Array, periods: int) -> Array:
        """x at that date."""
        if x.shape[1] <= LANES or self.H_x.nnz * periods < _WORTH_SHARING or n_workers() < 2:
            return self._after(x, periods)
        width = -(-x.shape[1] // (LANES * n_workers())) * LANES
        parts = blocks(x.shape[1], 1, width)
        return np.hstack(side_by_side(lambda some: self._after(x[:, some], periods), parts))

    def _after(self, x: Array, periods: int) -> Array:
        for some in blocks(periods, x.shape[1], 256):
            for push in self._pushes(self._seen(x, some.stop - some.start - 1)):
                x = self._moved(x)
                x += push
        return x

    def path(self, x: Array, periods: int) -> tuple[list[Array], list[Array]]:
        """x and s at dates 0 to `periods`."""
        states, small = [x], self._seen(x, periods)
        for push in self._pushes(small[:-1]):
            states.append(self._moved(states[-1]) + push)
        return states, small

    def _seen(self, x: Array, periods: int) -> list[Array]:
        small = [self.R.T @ x]
        for _ in range(periods):
            small.append(self.A @ small[-1])
        return small

    def _pushes(self, small: list[Array]) -> Iterator[Array]:
        """For speed, all come from one product; or from a few dates, where those span the others,
        as they do long after an impulse."""
        S = np.hstack(small)
        if len(small) > 2 * _SPANNING and 3 * _SPANNING * small[0].shape[1] < len(S):
            size = abs(S).max(axis=1, keepdims=True) + TINY
            dates = np.linspace(0, len(small) - 1, _SPANNING).astype(int)
            Q = np.linalg.qr(np.hstack([small[t] for t in dates]) / size)[0]
            shares = Q.T @ (S / size)
            if abs(Q @ shares - S / size).max() < 1e-10:
                spanning = ((Q * size).T @ self.push.T).T
                return (spanning @ own for own in np.hsplit(shares, len(small)))
        return (own.T for own in np.split(shared_product(S.T, self.push.T), len(small)))

    @cached_property
    def radius(self) -> float:
        """The largest stable root."""
        return float(abs(np.linalg.eigvals(self.A)).max(initial=0))
