"""The cumulants of the first-order state, v' = H v + B u, and covariances of its Wick products.

:ab...: is a Wick product, the product less all that its factors' cumulants explain. The joint
cumulant of such products is a sum over the partitions of their factors that connect all of them
and have no block within one (the diagram formula; see Giraitis and Surgailis 1986). Each block
contributes a cumulant, so the covariance of the cubic terms, with its r^6 entries, is applied to
coefficients without ever being formed.
"""

from math import factorial

import numpy as np

from statespace._base import Array
from statespace._dynamics.accumulation import Mover, accumulated
from statespace._dynamics.atoms import few_powers, impulse_atoms
from statespace._dynamics.packed import join_index, split_index, transformed


class FirstState:
    """`shocks` is (7, m), the cumulants of u by order. `degree` is that of the polynomials to come.
    The first `exact` entries of v have units of their own; the others share theirs.

    variance : (r, r). higher : the other cumulants by order, without atoms if they are zero.
    atoms : the responses to the shocks that are not Gaussian.
    """

    def __init__(self, H: Array, B: Array, shocks: Array, degree: int, exact: int) -> None:
        self.H, self.r, self.exact = H, len(H), exact
        self.variance = accumulated([(Mover(H), 1)] * 2, B @ B.T)
        self.law = Mover.with_variance(H, self.variance, exact)
        skewed = np.flatnonzero(abs(shocks[3:]).max(axis=0, initial=0) > 0)
        self.atoms, source = B[:, :0], skewed[:0]
        if degree > 1 and self.r and skewed.size:
            self.atoms, source = impulse_atoms(H, B[:, skewed])
        self.higher = {
            n: few_powers(self.atoms, shocks[n, skewed][source], n)
            for n in range(3, 2 * degree + 1)
        }

    def covariance(self, X: Array, k: int, n: int) -> Array:
        """cov(X[:k factors:], :n factors:) as [(n indices), row], from X[(k indices), row]."""
        if k + n == 2:
            return self.variance @ X
        total = self.higher[k + n].applied(X, k, n)  # all factors in one block
        if k == n:  # all in pairs
            total += factorial(k) * transformed(self.variance, X, k)
        if k + n > 4 and self.atoms.size:  # two blocks
            X, third = split_index(X, self.r, k), self.higher[3]
            larger = self.higher[k + n - 2]
            beside_pair = np.tensordot(self.variance, larger.at_atoms(X, k - 1), 1)
            both = larger.spread(beside_pair, n - 1)
            if k == n:
                both += third.applied(third.applied(X, 2, 1).swapaxes(0, 1), 1, 2)
            total += k * n * join_index(both, n)
        return total
