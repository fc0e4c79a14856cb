"""The derivatives of the user's step in the values that it is given, at many nodes."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from statespace._autodiff import trace
from statespace._base import Array
from statespace._lattice.lattice import Lattice
from statespace._lattice.setting import of_cases
from statespace._numerics import blocks


class Slopes(NamedTuple):
    """From a flat change of W to that of the step's values, and of its savings, on the whole
    lattice. Their rows are empty but at the `nodes`."""

    nodes: Array
    values: sparse.csr_array
    savings: sparse.csr_array


def slopes_at(lattice: Lattice, W: Array, nodes: Array) -> Slopes:
    """W has every point, or one that stands for all. `nodes` are flat positions."""
    size = len(W) * prod(lattice.shape[2:])
    # A tape holds dozens of arrays, so a large lattice is traced in parts.
    parts = [_traced(lattice, W, nodes[some]) for some in blocks(len(nodes), size, 2**14)]
    values, savings = (sum(each[1:], each[0]) for each in zip(*parts))
    return Slopes(nodes, values, savings)


def _traced(lattice: Lattice, W: Array, nodes: Array) -> list[sparse.csr_array]:
    economy, inputs = lattice.economy, of_cases(lattice.inputs, nodes)

    def positions(x: Array) -> Array:
        """Where the nodes' entries lie in a flat x: (values, nodes, income, assets)."""
        everywhere = np.broadcast_to(np.arange(x.size).reshape(x.shape), (len(x), *lattice.shape))
        return everywhere[(slice(None), *np.divmod(nodes, lattice.shape[1]))]

    def chosen(own: Any) -> list[Any]:
        results = lattice.steps(own, inputs)
        return [np.stack([results[k] for k in economy.period.guesses]), results[economy.asset]]

    columns = positions(W)
    tape, _ = trace(chosen, W.take(columns))
    found = []
    for i, whole in enumerate([lattice.W, lattice.W[:1]]):
        J = tape.jacobians(i)[0]
        counts = np.zeros(whole.size + 1, dtype=int)
        counts[positions(whole).ravel() + 1] = np.diff(J.indptr)
        entries = J.data, columns.take(J.indices), counts.cumsum()
        found.append(sparse.csr_array(entries, (whole.size, W.size)))
    return found
