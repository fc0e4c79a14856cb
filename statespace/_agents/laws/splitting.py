"""The lottery's scatter: each mass is split among the nodes around its target, keeping its mean.

A result has a `shape` that ends with the grids. `rows` says in which flat row of the axes before
those each mass lands; by default its own, if the targets end with those axes and one for each grid.
"""

from collections.abc import Iterable, Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.interpolation import bracket, turns_matrix
from statespace._autodiff import Tracer, along, value, weak
from statespace._base import Array


def scatter(
    grids: Sequence[Array], targets: Sequence[Any], mass: Any, shape: Any, rows: Any = None
) -> Any:
    rows = _own_rows(grids, shape) if rows is None else rows
    size, moved = prod(shape), []
    for index, part in corners(grids, targets, rows, mass):
        moved.append(np.bincount(index.ravel(), part.ravel(), size))
    for axis, target in enumerate(targets if weak.active() else ()):
        if isinstance(target, Tracer) and len(grids[axis]) > 2:
            moved.append(_across_nodes(grids, targets, mass, rows, shape, axis))
    return sum(moved[1:], moved[0]).reshape(shape)


def scatter_matrix(
    grids: Sequence[Array],
    targets: Sequence[Array],
    shape: Any,
    weight: Any = 1.0,
    source: Any = None,
) -> sparse.csr_array:
    """The same on flat arrays. Each target takes a `weight` of the mass at its flat `source`."""
    index, parts = map(np.array, zip(*corners(grids, targets, _own_rows(grids, shape), weight)))
    source = np.arange(index[0].size).reshape(index[0].shape) if source is None else source
    where = index.ravel(), np.broadcast_to(source, index.shape).ravel()
    return sparse.csr_array((parts.ravel(), where), (prod(shape), source.max() + 1))


def _own_rows(grids: Sequence[Array], shape: tuple[int, ...]) -> Array:
    leading = shape[: -len(grids)]
    return np.arange(prod(leading)).reshape(*leading, *(1,) * len(grids))


def _across_nodes(
    grids: Sequence[Array], targets: Sequence[Any], mass: Any, rows: Array, shape: Any, axis: int
) -> Any:
    """The weak derivatives of one asset's shares, which are broken lines in its choice.

    A choice that crosses an inner node sends mass from it to both its neighbours, which keeps the
    mean. No choice crosses the first node.
    """
    grid, choice, stride = grids[axis], targets[axis], prod(shape[axis + 2 :])
    (step,) = weak.steps(shape, choice.value)
    near = weak.around(grid, choice.value, bracket(grid, choice.value), step)
    node, *kernels = (np.reshape(x, (-1, choice.size)) for x in zip(*near))
    reached, source = np.nonzero(kernels[0])
    powers = weak.bent(choice, 1.0, 0.0), weak.bent(choice, 0.0, 1.0)

    crossing: Any = 0.0
    size = prod(shape), choice.size
    on_first_node = [*targets[:axis], np.full(choice.shape, grid[0]), *targets[axis + 1 :]]
    for index, part in corners(grids, on_first_node, rows, mass):
        if index.flat[0] // stride % len(grid) == 0:  # the corners on the second node are empty
            where = index.take(source) + stride * node[reached, source], source
            for kernel, power in zip(kernels, powers):
                matrix = sparse.csr_array((kernel[reached, source], where), size)
                crossing = crossing + along(matrix, (part * power).ravel(), 0)
    inner = crossing.reshape(-1, len(grid), stride)[:, 1:-1]
    return along(turns_matrix(grid).T.tocsr(), inner, 1).ravel()


def corners(
    grids: Iterable[Array],
    targets: Iterable[Any],
    rows: Any = 0,
    mass: Any = 1.0,
    clip: bool = True,
) -> list[tuple[Array, Any]]:
    """The nodes around each target, as positions in a flat (rows, *grids) array, with their parts
    of its mass. Without `clip`, these extrapolate beyond the grid."""
    found = [(rows, mass)]
    for grid, choice in zip(grids, targets):
        (below, share), whole, found = _cell(grid, choice, clip), found, []
        for index, part in whole:
            lower, rising = index * len(grid) + below, part * share
            found += (lower, part - rising), (lower + 1, rising)
    return found


def _cell(grid: Array, choice: Any, clip: bool) -> tuple[Array, Any]:
    """The node below each choice, and its share of the way to the next."""
    if clip and not isinstance(choice, Tracer):  # twice as fast, which long simulations need
        place = np.interp(choice, grid, np.arange(len(grid), dtype=float))
        below = np.fmin(place, len(grid) - 2).astype(np.intp)
        return below, place - below
    below = bracket(grid, value(choice))
    share = (choice - grid[below]) / np.diff(grid)[below]
    # A choice on the first node keeps its derivative, which a limit that moves needs.
    if clip and (outside := (value(share) < -1e-9) | (value(share) > 1)).any():
        share = np.where(outside, np.clip(value(share), 0.0, 1.0), share)
    return below, share
