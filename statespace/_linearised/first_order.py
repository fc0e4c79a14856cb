"""The first-order law of motion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from statespace._base import Array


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

    def g(self, x: Array) -> Array:
        return self.L @ (self.R.T @ x)

    def h(self, x: Array) -> Array:
        return self.H_x @ x + self.push @ (self.R.T @ x)

    @cached_property
    def radius(self) -> float:
        """The largest stable root."""
        return float(abs(np.linalg.eigvals(self.A)).max(initial=0))
