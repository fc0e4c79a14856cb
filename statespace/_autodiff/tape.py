"""A traced computation, with its branches frozen: sparse Jacobians and higher derivatives."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace._autodiff.jets import Jet, Tuples, chain_terms, product_terms, total
from statespace._autodiff.maps import dense
from statespace._autodiff.node import Node
from statespace._autodiff.program import Program
from statespace._autodiff.tiles import Tiled
from statespace._base import Array
from statespace._compiled import compiled
from statespace._numerics import BLOCK, blocks

_FEW_ROWS = 16  # up to here, dense adjoints beat sparse ones


class Tape:
    """The nodes that lead from `inputs` to `outputs`."""

    def __init__(self, inputs: Sequence[Node], outputs: Sequence[Node]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)
        found, stack = set(outputs), list(outputs)
        while stack:
            fresh = set(stack.pop().parents) - found
            found |= fresh
            stack += fresh
        self.nodes = sorted(found, key=lambda node: node.time)
        self._last_use = {parent: node for node in self.nodes for parent in node.parents}

    def jacobians(self, output: int) -> list[sparse.csr_array]:
        """The derivatives of one output with respect to each input."""
        last = self.outputs[output]
        if last.size > _FEW_ROWS and compiled():
            nodes = Tape(self.inputs, [last]).nodes
            if (whole := Program(self.inputs, nodes, [last], False).jacobian()) is not None:
                ends = np.cumsum([0, *(node.size for node in self.inputs)])
                return (
                    [whole] if len(ends) == 2 else [whole[:, a:b] for a, b in zip(ends, ends[1:])]
                )
        return self._in_reverse(last)

    def _in_reverse(self, last: Node) -> list[sparse.csr_array]:
        rows = last.size
        adjoint = {last: np.eye(rows) if rows <= _FEW_ROWS else sparse.eye_array(rows).tocsr()}
        with np.errstate(all="ignore"):
            for node in reversed(self.nodes):
                if node.parents and node in adjoint:
                    own = adjoint.pop(node)
                    for parent, linear in zip(node.parents, node.maps):
                        adjoint[parent] = _add(adjoint.get(parent), linear.pull(own))
        return [
            sparse.csr_array(adjoint[node].T if node in adjoint else (rows, node.size))
            for node in self.inputs
        ]

    def push(self, seeds: Sequence[Jet], tuples: Tuples | None = None) -> list[Jet]:
        """The outputs' jets, given the inputs'. First-order jets need no `tuples`."""
        jets = dict(zip(self.inputs, seeds))
        orders = range(len(seeds[0]))
        with np.errstate(all="ignore"):
            for node, spent in self._schedule():
                if node not in jets:
                    given = [jets[parent] for parent in node.parents]
                    extra: Jet = [None for _ in orders]
                    if tuples is not None and node.is_product:
                        extra = product_terms(given[0], given[1], tuples)
                    elif tuples is not None and node.curvature is not None:
                        extra = chain_terms(given[0], *node.curvature, tuples)
                    jets[node] = [total([extra[k], *_pushed(node, given, k)]) for k in orders]
                for parent in spent:
                    del jets[parent]
        return [jets[node] for node in self.outputs]

    def highest(self, lower: Sequence[Array], tuples: Tuples) -> Array:
        """The highest order of the outputs' jets, one under the other. `lower` are the other orders
        of the inputs' jets, stacked likewise, whose highest is zero."""
        if compiled():
            return self._tiled.highest([np.ascontiguousarray(x) for x in lower], tuples)
        starts = np.cumsum([node.size for node in self.inputs])[:-1]
        result = np.zeros((sum(node.size for node in self.outputs), tuples.highest.shape[1]))
        outputs = np.split(result, np.cumsum([node.size for node in self.outputs])[:-1])
        for columns in blocks(result.shape[1], 1, self._plain_columns):
            some, used = tuples.select(np.arange(columns.start, columns.stop))
            orders = [np.split(x.take(i, 1), starts) for x, i in zip(lower, used)]
            seeds = [[*(x if x.any() else None for x in jet), None] for jet in zip(*orders)]
            for rows, jet in zip(outputs, self.push(seeds, some)):
                rows[:, columns] = 0 if jet[-1] is None else jet[-1]
        return result

    def workspace(self, order: int) -> int:
        """About how many numbers `highest` holds, beside its arguments and its result."""
        return self._tiled.workspace(order) if compiled() else 2 * self._plain_columns * self.width

    @cached_property
    def _tiled(self) -> Tiled:
        return Tiled(Program(self.inputs, self.nodes, self.outputs, True))

    @cached_property
    def _plain_columns(self) -> int:
        return max(4 * BLOCK // max(self.width, 1), 16)

    def _schedule(self) -> Iterator[tuple[Node, set[Node]]]:
        """Each node, with the parents that are not needed after it."""
        for node in self.nodes:
            spent = {p for p in node.parents if self._last_use[p] is node}
            yield node, spent.difference(self.outputs)

    @property
    def width(self) -> int:
        """The most numbers that `push` holds at once for one column of a jet."""
        alive = most = 0
        for node, spent in self._schedule():
            alive += node.size
            most = max(most, alive + 2 * node.size)
            alive -= sum(parent.size for parent in spent)
        return most


def _pushed(node: Node, given: Sequence[Jet], k: int) -> list[Array]:
    return [m.push(jet[k]) for m, jet in zip(node.maps, given) if jet[k] is not None]


def _add(a: Any, b: Any) -> Any:
    if a is None:
        return b
    return a + b if sparse.issparse(a) and sparse.issparse(b) else dense(a) + dense(b)
