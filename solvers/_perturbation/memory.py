"""How much memory a solve will take."""

from math import comb

import numpy as np

from solvers._perturbation.sylvester import is_dense
from statespace._inside import BLOCK, MemoryEstimate, Reiter, n_workers


def chunk_size(system: Reiter, limit: float) -> int:
    """How many tuples of directions a worker differentiates along at once."""
    rows = system.n_states + system.n_controls
    return int(np.clip(min(limit / 20, 32e6) / (32 * rows), 16, 8192))


def memory_needed(system: Reiter, order: int, r: int, q: int, chunk: int) -> MemoryEstimate:
    """The peak of each stage, earlier results included, on r and q directions.

    The counts are of the large arrays that are alive together, in numbers of eight bytes.
    """
    n_x, n_f = system.n_states, len(system.forward)
    rows = n_x + system.n_controls
    held = system.numbers
    stages = {"system": 2.0 * held}
    n_links = sum(len(p.inputs) + len(p.outputs) for p in system.households)
    k = min(rows, system.n_lags + system.n_aggregates + 60 * n_links)
    stages["first order"] = held + 12 * k**2 + 4 * k * rows
    held += k * rows + (rows + n_f) * r

    def solving(columns: int, tuples: int) -> float:
        """A block's right side and solution, and the work of finding either."""
        differentiating = n_workers() * system.workspace(order, min(max(chunk, 128), columns))
        differentiating += tuples * columns
        if is_dense(n_f, columns, r == n_x):
            coupling = 2 * n_f * columns + 12 * n_f**2
        else:
            coupling = 3 * k * columns + 1000 * n_f
        return rows * columns + max(differentiating, coupling) + 3 * min(BLOCK, rows * columns)

    pairs, triples = comb(r + 1, 2), comb(r + 2, 3)
    if order > 1:
        stages["second order"] = held + solving(pairs, 6) + 3 * r**2
    if order > 2:
        held += rows * (pairs + r * q)
        cubic = solving(triples, 12) + 12 * triples + 2 * r**3
        stages["third order"] = held + max(cubic, solving(r * q, 6) - rows * r * q)
    # Dense tensors of f(y', y, x', x): a row for each equation, and each order's derivatives.
    dense = sum(rows * (2 * rows) ** n for n in range(1, order + 1))
    return MemoryEstimate({name: 8.0 * n for name, n in stages.items()}, 8.0 * dense)
