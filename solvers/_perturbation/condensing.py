"""A large sparse pencil, as an ordinary eigenvalue problem in the variables that have a lead.

With a shift m that is no root, lead z' = now z says that

    z = W (d' - m d),    W = (now - m lead)^-1 lead,

where d is the states and the forward-looking variables, and W has only their columns. So the static
variables drop out, and each eigenvalue t of W's rows for d gives a root m + 1/t.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from solvers._perturbation.stability import stable_roots
from statespace._inside import Array, shared_product, with_short_indices

# Near the unit circle, since a lead or a lag of n periods brings their n-th power with it.
_SHIFTS = -0.9871, -1.0213, 0.9371
_SINGULAR = 1e10  # the size of an inverse from which a shift is as good as a root
_CLEAR = 1e-3  # a distance from the unit circle that rounding does not explain
_ERROR = 1e-11  # the most that the equations may keep, of the rule's largest entry


@dataclass
class Condensed:
    """The first `k` variables are the states; `led` are those in d."""

    now: sparse.csr_array
    lead: sparse.csr_array
    k: int
    shift: float
    led: Array
    W: Array

    def __post_init__(self) -> None:
        own = self.W[self.led]
        work = int(lapack.dgees(lambda *_: 0, own, lwork=-1)[-2][0])
        self.T, _, real, imaginary, self.Z, _, failed = lapack.dgees(lambda *_: 0, own, lwork=work)
        t, self.is_solved = real + 1j * imaginary, not failed
        self.is_stable = stable_roots(1 + self.shift * t, t, self.k)
        self.surplus = int(self.is_stable.sum()) - self.k
        # Whether that count is wrong by more than the roots near the unit circle.
        moduli = self._moduli(t)
        self.is_clear = not np.sum(moduli < 1 - _CLEAR) <= self.k <= np.sum(moduli < 1 + _CLEAR)

    def _moduli(self, t: Array) -> Array:
        return abs(1 + self.shift * t) / np.maximum(abs(t), 1e-200)

    def modes(self) -> tuple[Array, Array]:
        """The roots' moduli, and their eigenvectors in all the variables."""
        t, vectors = linalg.eig(self.T)
        return self._moduli(t), self.W @ self.Z @ vectors

    def rule(self) -> Array | None:
        """g with y = g x, if just k roots are stable and the equations then hold."""
        if self.surplus:
            return None
        k = self.k
        _, Z, *_, failed = lapack.dtrsen(self.is_stable, self.T, self.Z, job="N")
        lu, pivots, singular = lapack.dgetrf(Z[:k, :k])
        if failed or singular or lapack.dgecon(lu, 1.0)[0] < 1e-11:
            return None
        forward = lapack.dgetrs(lu, pivots, Z[k:, :k].T, trans=1)[0].T
        z = self.W[:, :k] + shared_product(self.W[:, k:], forward)  # times (x' - m x)
        *_, g, singular = lapack.dgesv(z[:k].T, z[k:].T)
        z[:k], z[k:] = np.eye(k), g.T
        return z[k:] if not singular and self._error(z) < _ERROR * abs(z).max() < 1e-3 else None

    def _error(self, z: Array) -> float:
        right = self.now @ z
        later = right[: self.k] / self.lead.diagonal()[: self.k, None]
        ahead = np.vstack([later, shared_product(z[self.led[self.k :]], later)])
        return float(abs(self.lead[:, self.led] @ ahead - right).max())


def condensed(now: sparse.csr_array, lead: sparse.csr_array, k: int) -> Iterator[Condensed]:
    """At one shift after another. There is none if the equations are not independent."""
    led, rng = np.unique(lead.indices), np.random.default_rng(0)
    for shift in _SHIFTS:
        try:
            factors = splu(with_short_indices(now - shift * lead).tocsc())
        except RuntimeError:  # exactly singular
            continue
        if abs(factors.solve(rng.standard_normal((now.shape[0], 2)))).max() < _SINGULAR:
            small = Condensed(now, lead, k, shift, led, factors.solve(lead[:, led].toarray("F")))
            if small.is_solved:
                yield small
