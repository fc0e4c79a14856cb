"""The joint cumulant of (v, v, v, v, w), which is too large to hold in full.

Three of its four v always stem from the discrete shocks, which reach few directions.
Indices: a and e are of v; i of the basis; P and T its pairs and triples; x and y of w; n a row.
"""

from dataclasses import dataclass

import numpy as np

from statespace._base import Array
from statespace._dynamics.accumulation import Mover, accumulated
from statespace._dynamics.atoms import atom_sizes
from statespace._dynamics.first_state import FirstState
from statespace._dynamics.packed import (
    contracted,
    counted,
    join_index,
    plus_transpose,
    split_index,
    transformed,
)


@dataclass(frozen=True)
class Confined:
    """The symmetric part of core[(basis basis basis), v, w]."""

    core: Array
    basis: Array

    @classmethod
    def of(cls, v: FirstState, w: Mover, F: Array) -> "Confined":
        """For w' = J w + F[:vv:], with F[(a b), x]."""
        r, q = v.r, len(w.M)
        basis, project = _directions(v.atoms, v.exact, q)
        third, fourth, sixth = (v.higher[n] for n in (3, 4, 6))
        square = split_index(F, r, 2)

        one_block = sixth.atoms.T[:, :, None] * sixth.at_atoms(F, 2)[:, None]
        with_pair = v.variance @ np.tensordot(fourth.atoms.T, square, 1)
        news = sixth.mapped(project).spread(one_block.reshape(-1, r * q), 3)
        news += 8 * fourth.mapped(project).spread(with_pair.reshape(-1, r * q), 3)
        halves = third.mapped(project).spread(third.at_atoms(square, 1), 2)
        other = np.tensordot(project, split_index(third.spread(third.atoms.T, 2), r, 2), 1)
        triples = join_index(contracted("iab,bPx->iPax", other, halves), 3)
        news = news.reshape(len(news), r, q) + 6 * triples

        axes = [(Mover(project @ v.H @ basis, np.ones(len(project))), 3), (v.law, 1), (w, 1)]
        return cls(accumulated(axes, v.H @ news, moves_news=True), basis)

    def _split(self) -> Array:
        return split_index(self.core, self.basis.shape[1], 3)

    def given_vw(self, X: Array) -> Array:
        """[(v v v), n] from X[v, w, n]."""
        general = transformed(self.basis, np.tensordot(self.core, X, 2), 3)
        confined = contracted("iPax,ixn->Pan", self._split(), np.tensordot(self.basis.T, X, 1))
        confined = join_index(transformed(self.basis, confined, 2).swapaxes(0, 1), 3)
        return (general + 3 * confined) / 4

    def given_vvv(self, X: Array) -> Array:
        """[v, w, n] from X[(v v v), n]."""
        r, p = self.basis.shape
        thrice = counted(transformed(self.basis.T, X, 3), p, 3)
        twice = transformed(self.basis.T, split_index(X, r, 3).swapaxes(0, 1), 2)
        confined = contracted("iPax,aPn->ixn", self._split(), counted(twice.swapaxes(0, 1), p, 2))
        general = np.tensordot(self.core, thrice, (0, 0))
        return (general + 3 * np.tensordot(self.basis, confined, 1)) / 4

    def given_drive(self, J: Array, F: Array) -> Array:
        """[(v v), (x y)]: with J[x] summed over w and F[y] over two v, plus its transpose."""
        (r, p), core = self.basis.shape, split_index(self.core @ J.T, self.basis.shape[1], 3)
        once = np.tensordot(self.basis.T, split_index(F, r, 2), 1)
        twice = counted(transformed(self.basis.T, F, 2), p, 2)
        confined = plus_transpose(contracted("iPax,iay->Pxy", core, once))
        general = plus_transpose(contracted("iPex,Py->iexy", core, twice))
        general = join_index(np.tensordot(self.basis, general, 1), 2)
        return (general + transformed(self.basis, confined, 2)) / 2


def _directions(atoms: Array, exact: int, q: int) -> tuple[Array, Array]:
    """A basis for the atoms, and the projection on it.

    The cumulant enters the variance at the sixth order only, so the basis is cut when it is dear.
    """
    scale = atom_sizes(atoms)
    scale[exact:] = scale[exact:].max(initial=0)
    U, s, _ = np.linalg.svd(atoms / scale, full_matrices=False)
    cheap = min(int((s > 1e-12 * s[0]).sum()), int((3e5 / (q * len(atoms))) ** (1 / 3)))
    U = U[:, : max(cheap, int((s > 3e-3 * s[0]).sum()))]
    return scale * U, U.T / scale.T
