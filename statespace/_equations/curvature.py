"""Sparse second and third derivative tensors, contracted with the directions of a jet."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from statespace._autodiff import Tuples
from statespace._base import Array
from statespace._compiled import compiled

_WORTH_IT = 10**6  # products, below which loading the kernels costs more than it saves


class Curvature:
    """f''[z_i, z_j], or f'''[z_i, z_j, z_k] + f''[z_i, z_jk] + f''[z_j, z_ik] + f''[z_k, z_ij].

    The tensors are (coordinates, values), row first. All but one of their axes are contracted
    first, for each (row, variable) that occurs; that leaves little work for each tuple.
    """

    def __init__(
        self, n_rows: int, second: tuple[Array, Array], third: tuple[Array, Array] | None
    ) -> None:
        heads = second[0][:2] if third is None else np.hstack([second[0][:2], third[0][:2]])
        (rows, self.variables), slot = np.unique(heads, axis=1, return_inverse=True)
        slot, n, self.rows = slot.ravel(), len(rows), np.ascontiguousarray(rows, np.int64)
        self.collect = sparse.csr_array((np.ones(n), (rows, np.arange(n))), shape=(n_rows, n))
        self.second = _by_slot(slot[: len(second[1])], n, second[0][2:], second[1])
        if third is not None:
            self.third = _by_slot(slot[len(second[1]) :], n, third[0][2:], third[1])

    def along(self, z: Sequence[Array], tuples: Tuples) -> Array:
        first, (i, j) = z[0][self.variables], tuples.pairs
        (tails,), second = self.second
        if tuples.triples is None or tuples.others is None:
            return self.collect @ (first[:, i] * (second @ z[0][tails])[:, j])
        (a, b), third = self.third
        bent = second @ z[1][tails]
        both = bent + third @ (z[0].take(i, axis=1)[a] * z[0].take(j, axis=1)[b])
        if len(first) * tuples.triples.shape[1] > _WORTH_IT and (kernels := compiled()):
            triples, others = (
                np.ascontiguousarray(x, np.int64) for x in (tuples.triples, tuples.others)
            )
            result = np.zeros((self.collect.shape[0], triples.shape[1]))
            first, both, bent = map(np.ascontiguousarray, (first, both, bent))
            kernels.contract_triples(
                len(first), self.rows, triples.shape[1], triples, others,
                first, first.shape[1], both, bent, both.shape[1], result,
            )  # fmt: skip
            return result
        # Whole rows are picked far faster than columns.
        first, both, bent = (np.ascontiguousarray(x.T) for x in (first, both, bent))
        total = np.zeros((tuples.triples.shape[1], len(self.variables)))
        for k, pair, u in zip(tuples.triples, tuples.others, (both, bent, bent)):
            term = first[k]
            term *= u[pair]
            total += term
        return self.collect @ total.T


def _by_slot(slot: Array, n: int, tails: Array, values: Array) -> tuple[Array, sparse.csr_array]:
    distinct, column = np.unique(tails, axis=1, return_inverse=True)
    return distinct, sparse.csr_array((values, (slot, column.ravel())), (n, distinct.shape[1]))
