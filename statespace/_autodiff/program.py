"""A tape, lowered to a program on single numbers that compiled kernels run.

Elements that only move or scale others, and those that reach no output, drop out on the way.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from statespace._autodiff.maps import ManyTerms, Map, OneTerm, Scale
from statespace._autodiff.node import Node
from statespace._base import Array
from statespace._compiled import FUNCTION, LINEAR, OUTPUT, PRODUCT, compiled

_ROOM = 8  # entries of gradients that may be alive, for each term of the program
_NONE, _NO_INDEX = np.zeros(1), np.zeros(1, np.int64)


class Program:
    """`nodes` are in order, and lead from `inputs` to `outputs`. Only a program that `is_curved`
    knows its higher derivatives."""

    def __init__(
        self,
        inputs: Sequence[Node],
        nodes: Sequence[Node],
        outputs: Sequence[Node],
        is_curved: bool,
    ) -> None:
        self.kernels, self.n_inputs = compiled(), sum(node.size for node in inputs)
        self.n_outputs = sum(node.size for node in outputs)
        ends = [Node(node.size, (node,), (Scale(1),)) for node in outputs]
        lowered = [*(node for node in nodes if node not in inputs), *ends]
        first, n_elements = _numbered(inputs, lowered)
        most = self.n_inputs + sum(node.size for node in lowered)
        n_terms = sum(_n_terms(m, node.size) for node in lowered for m in node.maps)

        names, factors = np.empty(n_elements, np.int32), np.empty(n_elements)
        self.kinds, self.starts = np.zeros(most, np.int32), np.zeros(most + 1, np.int64)
        self.sources, self.weights = np.empty(n_terms, np.int32), np.empty(n_terms)
        self.second, self.third = np.empty((2, most if is_curved else 1))
        self.count = n = self.n_inputs
        names[:n], factors[:n] = np.arange(n), 1
        for node in lowered:
            if not node.parents:
                names[first[node] : first[node] + node.size] = -1
                continue
            kind = OUTPUT if node in ends else _kind(node)
            bends = np.concatenate(node.curvature, dtype=float) if node.curvature else _NONE
            self.count = self.kernels.lower_node(
                kind, node.size, first[node], *self._terms(node, first), bends, names, factors,
                *self.graph, self.weights, is_curved, self.second, self.third,
            )  # fmt: skip
        self.uses = np.zeros(self.count, np.int32)
        self.needed = self.kernels.count_uses(*self.graph, self.uses)

    @property
    def graph(self) -> tuple[int, Array, Array, Array]:
        return self.count, self.kinds, self.starts, self.sources

    def _terms(self, node: Node, first: dict[Node, int]) -> tuple[Array, Array, Array]:
        """Each element's parents and slopes, as sparse rows."""
        if isinstance(only := node.maps[0], ManyTerms):
            starts, parents, slopes = only.rows(node.size, first[node.parents[0]], first[node])
            return _as(starts, np.int64), _as(parents, np.int64), _as(slopes, float)
        stride = len(node.maps)
        parents, slopes = np.empty(node.size * stride, dtype=np.int64), np.empty(node.size * stride)
        for term, (parent, own) in enumerate(zip(node.parents, node.maps)):
            assert isinstance(own, OneTerm)
            index = _NO_INDEX if own.index is None else _as(own.index, np.int64)
            factor = _as(own.factor, float)
            self.kernels.set_terms(
                node.size, stride, term, first[parent], index, own.index is not None,
                factor, factor.size > 1, parents, slopes,
            )  # fmt: skip
        return np.arange(0, len(parents) + 1, stride, dtype=np.int64), parents, slopes

    def jacobian(self) -> sparse.csr_array | None:
        """By forward accumulation; None where that fills in, as after a sum over a whole array."""
        n, room = self.n_inputs + 1, _ROOM * (int(self.starts[self.count]) + self.n_inputs)
        firsts, lengths = np.empty((2, self.count), np.int32)
        columns, values = np.empty(room, np.int32), np.empty(room)
        work = (
            np.full(n, -1, np.int32),
            np.empty(n, np.int32),
            np.empty(n),
            np.full(40, -1, np.int32),
        )
        end = self.kernels.accumulate_gradients(
            *self.graph, self.weights, self.uses.copy(), firsts, lengths, columns, values,
            min(room, 2**31 - 1), *work,
        )  # fmt: skip
        if end < 0:
            return None
        starts = np.append(firsts[self.count - self.n_outputs :], np.int32(end))
        own = slice(starts[0], end)
        parts = values[own].copy(), columns[own].copy(), starts - starts[0]
        return sparse.csr_array(parts, shape=(self.n_outputs, self.n_inputs))


def _as(x: Any, dtype: Any) -> Array:
    return np.ascontiguousarray(x, dtype)


def _n_terms(own: Map, size: int) -> int:
    return own.n_terms(size) if isinstance(own, ManyTerms) else size


def _kind(node: Node) -> int:
    return PRODUCT if node.is_product else LINEAR if node.curvature is None else FUNCTION


def _numbered(inputs: Sequence[Node], nodes: Sequence[Node]) -> tuple[dict[Node, int], int]:
    """The number of each node's first element, and how many numbers there are. Those of a node
    that has no more readers go to a later one of its size."""
    last_reader = {parent: node for node in nodes for parent in node.parents}
    free: dict[int, list[int]] = defaultdict(list)
    first, end = {}, 0
    for node in (*inputs, *nodes):
        if free[node.size]:
            first[node] = free[node.size].pop()
        else:
            first[node], end = end, end + node.size
        for parent in dict.fromkeys(node.parents):
            if last_reader.get(parent) is node:
                free[parent.size].append(first[parent])
    return first, end
