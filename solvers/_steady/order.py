"""The order in which the equations at rest can be solved."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solvers._steady.static import Static
from statespace._inside import Array, matching, tree, with_short_indices


def in_turn(static: Static) -> list[tuple[Array, Array]]:
    """Masks of equations and of the unknowns that they determine, given those of earlier turns."""
    uses = np.zeros((len(static.trees), len(static.names) + 1))
    for row, equation in zip(uses, static.trees):
        row[
            static.source[[static.columns[x] for x in tree.names(equation) if x in static.columns]]
        ] = 1
    uses = uses[:, :-1]
    uses[:, list(static.outputs)] *= 1e-3  # they are the ones to leave free, if there is a choice
    rows, columns = matching(uses)
    needs = np.zeros((len(uses),) * 2, dtype=bool)
    needs[:, rows] = uses[:, columns] > 0
    graph = with_short_indices(sparse.csr_matrix(needs))
    block = csgraph.connected_components(graph, connection="strong")[1]
    needs &= block[:, None] != block
    left, turns = np.ones(len(uses), dtype=bool), []
    while left.any():
        now = left & ~np.isin(block, block[needs[:, left].any(axis=1)])
        turns.append((now, np.isin(np.arange(len(static.names)), columns[now[rows]])))
        left = left & ~now
    return turns
