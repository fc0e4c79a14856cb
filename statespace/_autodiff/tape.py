"""A traced computation, with its branches frozen: sparse Jacobians and higher derivatives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse

from statespace._autodiff.jets import Jet, Tuples, chain_terms, product_terms, total
from statespace._autodiff.maps import Map, dense
from statespace._base import Array

_CLOCK = count()
_FEW_ROWS = 16  # up to here, dense adjoints beat sparse ones


@dataclass(eq=False)
class Node:
    """An array whose differential is the sum of maps[i] applied to that of parents[i].

    is_product : it is the product of its two parents.
    curvature : it is a function of its one parent, with these second and third derivatives.
    is_kinked : it comes from linear interpolation, whose frozen pieces have no curvature.
    is_rounded : something that came from it was rounded to whole numbers, and so left the tape.
    is_tested : something that came from it was tested as a whole, as in `if x != 0`.
    wrapped : it comes from a user's function of this name, whose derivatives are taken by
        differences from this order on.
    """

    size: int
    parents: tuple["Node", ...] = ()
    maps: tuple[Map, ...] = ()
    is_product: bool = False
    curvature: tuple[Array, Array] | None = None
    is_kinked: bool = False
    is_rounded: bool = False
    is_tested: bool = False
    wrapped: tuple[str, int] | None = None
    time: int = field(default_factory=lambda: next(_CLOCK))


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
        """The derivatives of one output with respect to each input, by reverse accumulation."""
        last = self.outputs[output]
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
