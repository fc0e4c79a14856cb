"""A tape, lowered to a program on single numbers that compiled kernels run.

Elements that only move or scale others, and those that reach no output, drop out on the way.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from statespace._autodiff.maps import Scale
from statespace._autodiff.node import Node
from statespace._base import Array
from statespace._compiled import FUNCTION, LINEAR, OUTPUT, PRODUCT

_MOST_PER_TERM = 60  # entries of gradients for each term of the program, beyond which they fill in
_NO_BENDS = np.zeros(0)


class Program:
    """`nodes` are in order, and lead from `inputs` to `outputs`."""

    def __init__(
        self, kernels: Any, inputs: Sequence[Node], nodes: Sequence[Node], outputs: Sequence[Node]
    ) -> None:
        self.kernels, self.n_inputs = kernels, sum(node.size for node in inputs)
        self.n_outputs = sum(node.size for node in outputs)
        ends = [Node(node.size, (node,), (Scale(1),)) for node in outputs]
        inner = [node for node in nodes if node not in inputs]
        everything = [*inputs, *inner, *ends]
        firsts = np.cumsum([0, *(node.size for node in everything)]).tolist()
        first, most = dict(zip(everything, firsts)), firsts[-1]
        n_terms = sum(m.n_terms(node.size) for node in (*inner, *ends) for m in node.maps)

        names, factors = np.empty(most, np.int32), np.empty(most)
        self.kinds, self.starts = np.zeros(most, np.int32), np.zeros(most + 1, np.int64)
        self.sources, self.weights = np.empty(n_terms, np.int32), np.empty(n_terms)
        self.second, self.third = np.empty((2, most))
        self.count = n = self.n_inputs
        names[:n], factors[:n] = np.arange(n), 1
        for node in (*inner, *ends):
            if not node.parents:
                names[first[node] : first[node] + node.size] = -1
                continue
            kind = OUTPUT if node in ends else _kind(node)
            bends = np.concatenate(node.curvature, dtype=float) if node.curvature else _NO_BENDS
            self.count = kernels.lower_node(
                kind, node.size, first[node], *_terms(node, first), bends, names, factors,
                *self.graph, self.weights, self.second, self.third,
            )  # fmt: skip
        self.uses = np.zeros(self.count, np.int32)
        self.needed = kernels.count_uses(*self.graph, self.uses)

    @property
    def graph(self) -> tuple[int, Array, Array, Array]:
        return self.count, self.kinds, self.starts, self.sources

    def jacobian(self) -> sparse.csr_array | None:
        """By forward accumulation; None where that fills in, as after a sum over a whole array."""
        size = int(self.starts[self.count]) + self.n_inputs
        rows, places = np.zeros(self.count + 1, np.int64), np.full(self.n_inputs, -1, np.int64)
        columns, values, done = np.empty(8 * size, np.int32), np.empty(8 * size), 0
        while True:
            done = self.kernels.accumulate_gradients(
                done,
                *self.graph,
                self.weights,
                self.uses,
                rows,
                columns,
                values,
                len(values),
                places,
            )
            if done == self.count:
                break
            if len(values) > _MOST_PER_TERM * size:
                return None
            columns, values = (_lengthened(x, rows[done]) for x in (columns, values))
        rows = rows[self.count - self.n_outputs :]
        own = slice(rows[0], rows[-1])
        parts = values[own].copy(), columns[own].copy(), (rows - rows[0]).astype(np.int32)
        return sparse.csr_array(parts, shape=(self.n_outputs, self.n_inputs))


def _lengthened(x: Array, used: int) -> Array:
    longer = np.empty(3 * len(x), x.dtype)
    longer[:used] = x[:used]
    return longer


def _kind(node: Node) -> int:
    return PRODUCT if node.is_product else LINEAR if node.curvature is None else FUNCTION


def _terms(node: Node, first: dict[Node, int]) -> tuple[Array, Array, Array]:
    """Each element's parents and slopes, as sparse rows. Where a node has several maps, each of
    them gives an element one term."""
    parts = [m.terms(node.size, first[p], first[node]) for p, m in zip(node.parents, node.maps)]
    if (rows := parts[0][0]) is not None:
        return rows.astype(np.int64), parts[0][1].astype(np.int64), parts[0][2].astype(float)
    parents, slopes = np.empty((node.size, len(parts)), np.int64), np.empty((node.size, len(parts)))
    for i, (_, *own) in enumerate(parts):
        parents[:, i], slopes[:, i] = own
    return np.arange(0, parents.size + 1, len(parts)), parents, slopes
