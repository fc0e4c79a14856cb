"""The first-order law of motion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from statespace._base import Array
from statespace._numerics import Sparse, blocks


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
        for some in blocks(periods, x.shape[1], 256):
            x = self.path(x, some.stop - some.start)[0][-1]
        return x

    def path(self, x: Array, periods: int) -> tuple[list[Array], list[Array]]:
        """x and s at dates 0 to `periods`. For speed, all pushes come from one product."""
        states, small = [x], [self.R.T @ x]
        for _ in range(periods):
            small.append(self.A @ small[-1])
        for push in np.split(np.hstack(small[:-1]).T @ self.push.T, periods):
            states.append(self._moved(states[-1]) + push.T)
        return states, small

    @cached_property
    def radius(self) -> float:
        """The largest stable root."""
        return float(abs(np.linalg.eigvals(self.A)).max(initial=0))
