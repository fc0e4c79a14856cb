"""A program's highest derivatives, by the compiled kernel, one tile of directions at a time."""

import numpy as np

from statespace._autodiff.jets import Tuples
from statespace._autodiff.program import Program
from statespace._base import Array
from statespace._compiled import compiled

EDGES = {2: (8, 8), 3: (4, 4, 8)}  # of a tile, by order
_SLOT = {2: 80, 3: 224}  # numbers; see `_compiled/directions.py` for their places


class Tiled:
    """A program, scheduled and encoded."""

    def __init__(self, program: Program) -> None:
        kernels, graph, count = compiled(), program.graph, program.count
        self.n_outputs, self.first_output = program.n_outputs, count - program.n_outputs
        order, stack, free, is_bent, is_read = np.zeros((5, count + 1), np.int32)
        slots, cursors = np.full(count, -1, np.int32), program.starts[:count].copy()
        kernels.mark_orders(*graph, program.uses, is_bent, is_read)
        self.n_slots = kernels.schedule(
            *graph, program.uses.copy(), order, slots, stack, cursors, free
        )
        n_terms = 2 * int(program.starts[count])
        self.words = np.empty(5 * program.needed + n_terms, np.int32)
        self.numbers = np.empty(2 * program.needed + n_terms)
        self.n_words = kernels.encode(
            program.needed, order, slots, is_bent, is_read, *graph[1:], program.weights,
            program.second, program.third, self.words, self.numbers,
        )  # fmt: skip

    def workspace(self, order: int) -> int:
        """The numbers that `highest` holds."""
        return self.n_slots * _SLOT[order]

    def highest(self, lower: list[Array], tuples: Tuples) -> Array:
        """The outputs' derivatives along the highest tuples, from the inputs' of lower orders."""
        order, result = len(lower) + 1, np.zeros((self.n_outputs, tuples.highest.shape[1]))
        x = np.empty(self.workspace(order) + 8)
        x = x[-x.ctypes.data % 64 // 8 :]  # on the cache's lines
        firsts, seconds = lower[0], lower[-1]
        for tile in _tiles(tuples):
            compiled().push_tile(
                order, self.n_words, self.words, self.numbers, x, tile, firsts, firsts.shape[1],
                seconds, seconds.shape[1], result, result.shape[1], self.first_output,
            )  # fmt: skip
        return result


def _tiles(tuples: Tuples) -> Array:
    """For each tile and each place in a slot, the column of the jets that belongs there, or -1."""
    highest, order = tuples.highest, len(tuples.highest)
    ranks = np.array([np.unique(axis, return_inverse=True)[1] for axis in highest])
    block, within = np.divmod(ranks, np.array(EDGES[order])[:, None])
    found, tile = np.unique(
        np.ravel_multi_index(block, block.max(axis=1, initial=0) + 1), return_inverse=True
    )
    if tuples.others is None:
        i, k = within
        places = [i, 8 + k, 16 + 8 * i + k]
        columns = [*highest, np.arange(len(tile))]
    else:
        i, j, k = within
        places = [i, 4 + j, 8 + k, 64 + 8 * j + k, 32 + 8 * i + k, 16 + 4 * i + j]
        places.append(96 + 32 * i + 8 * j + k)
        columns = [*highest, *tuples.others, np.arange(len(tile))]
    tiles = np.full((len(found), _SLOT[order]), -1, np.int32)
    tiles[tile, np.array(places)] = columns
    return tiles


def boxes(tuples: Tuples, most: int) -> list[Array]:
    """The highest tuples in groups of whole tiles, each of about `most` tuples or one tile."""
    edges = np.array(EDGES[len(tuples.highest)])
    for axis in reversed(range(len(edges))):
        whole = tuples.highest[axis].max(initial=0) // edges[axis] + 1
        edges[axis] *= np.clip(most // edges.prod(), 1, whole)
    block = tuples.highest // edges[:, None]
    key = np.ravel_multi_index(block, block.max(axis=1, initial=0) + 1)
    order = np.argsort(key, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(key[order])) + 1)
