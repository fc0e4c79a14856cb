"""A large sparse pencil, as an ordinary eigenvalue problem in the variables that have a lead.

With a shift m that is no root, lead z' = now z says that

    z = W (d' - m d),    W = (now - m lead)^-1 lead,

where d is the states and the forward-looking variables, and W has only their columns. So the static
variables drop out, and each eigenvalue t of W's rows for d gives a root m + 1/t.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from statespace._inside import Array, shared_product, with_short_indices

# Near the unit circle, since a lead or a lag of n periods brings their n-th power with it.
_SHIFTS = -0.9871, -1.0213, 0.9371
_SINGULAR = 1e10  # the size of an inverse from which a shift is as good as a root
_ERROR = 1e-11  # the most that the equations may keep, of the rule's largest entry


class Condensed:
    """The first `k` variables are the states; `led` are those in d."""

    def __init__(
        self,
        now: sparse.csr_array,
        lead: sparse.csr_array,
        k: int,
        shift: float,
        led: Array,
        W: Array,
    ) -> None:
        self.now, self.lead, self.k, self.shift, self.led, self.W = now, lead, k, shift, led, W
        work = int(lapack.dgees(lambda *_: 0, W[led], lwork=-1)[-2][0])
        self.T, _, real, imaginary, self.Z, _, failed = lapack.dgees(
            lambda *_: 0, W[led], lwork=work
        )
        self.moduli = self._moduli(real + 1j * imaginary) * (np.nan if failed else 1)

    def _moduli(self, t: Array) -> Array:
        return abs(1 + self.shift * t) / np.maximum(abs(t), 1e-200)

    def count(self, radius: float) -> int:
        return int(np.sum(self.moduli < radius))

    def modes(self) -> tuple[Array, Array]:
        """The roots' moduli, and their eigenvectors in all the variables."""
        t, vectors = linalg.eig(self.T)
        return self._moduli(t), self.W @ self.Z @ vectors

    def rule(self, radius: float) -> Array | None:
        """g with y = g x, if just k roots are within the radius and the equations then hold."""
        k = self.k
        if self.count(radius) != k:
            return None
        _, Z, *_, failed = lapack.dtrsen(self.moduli < radius, self.T, self.Z, job="N")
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
            yield Condensed(now, lead, k, shift, led, factors.solve(lead[:, led].toarray("F")))
