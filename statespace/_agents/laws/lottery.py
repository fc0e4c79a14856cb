"""Young's (2010) lottery."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents import interpolation
from statespace._agents.laws.ranks import Steps
from statespace._autodiff import weak
from statespace._autodiff.tracer import Tracer, along, value
from statespace._base.frozen import Array
from statespace._numerics.tolerances import TINY


class Lottery:
    """The state is the mass at each node; a choice is split between its neighbours (Young 2010).

    A choice beyond the grid goes to the end node.
    """

    cumulative = False

    def __init__(self, grids: Mapping[str, Array]) -> None:
        self.grids, self.points = grids, list(grids.values())

    def from_mass(self, mass: Array) -> Array:
        return mass

    def shown(self, state: Any) -> Any:
        return state

    def from_shown(self, shown: Any, like: Array) -> Any:
        return shown

    def density(self, state: Any, targets: Any) -> None:
        return None

    def mass(self, state: Any, density: None) -> Any:
        return state

    weights = counts = mass

    def targets(self, results: Mapping[str, Any]) -> list[Any]:
        """What `advance` needs of the step's results."""
        return [results[name] for name in self.grids]

    def advance(self, state: Any, density: None, targets: list[Any]) -> Any:
        """The distribution after the choices, before the next income draw."""
        income = np.arange(len(state)).reshape(-1, *(1,) * len(targets))
        moved = scatter(list(self.grids.values()), targets, state, income, state.shape)
        return moved.reshape(state.shape)

    def kernels(self, state: Array, targets: Any, matrix: Array) -> tuple[weak.Kernel, weak.Kernel]:
        if len(self.grids) > 1 or state.shape[1] < 3:
            return weak.across_grid, weak.across_grid
        # The first node holds the mass point at the limit, and half a cell of other households.
        first, second = np.diff(self.points[0])[:2]
        others = state[:, 1] * first / (first + second)
        kernel = partial(_beside_limit, np.clip(1 - others / np.maximum(state[:, 0], TINY), 0, 1))
        return kernel, kernel

    def ranks(self, state: Any, axis: int) -> Steps:
        marginal = np.sum(state, axis=tuple(i for i in range(state.ndim) if i != axis))
        return Steps(list(self.grids.values())[axis - 1], np.cumsum(marginal))


def _beside_limit(atom: Array, x: Array, step: Array, spread: Array) -> tuple[Array, Array]:
    """A kernel across the grid, mended at its lower end; `atom` is the mass point's share there.

    What a cell's width would put below the grid is folded back. The mass point has no width, so it
    gets no more curvature than the shocks give it.
    """
    kernel = np.array(weak.across_grid(x, step, spread))
    if x.ndim == 2 and len(x) == len(atom):
        own = np.array(weak.gaussian(x[:, 0], spread[:, 0]))
        own = np.where(own[0] < kernel[0, :, 0], own, kernel[..., 0])
        folds = (x[:, :1] * x[:, -1:] < 0) & (step > spread)
        kernel += folds * np.array(weak.across_grid(2 * x[:, :1] - x, step, spread))
        kernel[..., 0] += atom * (own - kernel[..., 0])
    return kernel[0], kernel[1]


def scatter(
    grids: list[Array], targets: list[Any], mass: Any, rows: Array, shape: tuple[int, ...]
) -> Any:
    """Each mass, split among the nodes around its target in its row of a flat array of `shape`."""
    size, moved = prod(shape), []
    for index, share in corners(grids, targets, rows):
        moved.append(np.bincount(index.ravel(), (mass * share).ravel(), size))
    for axis, target in enumerate(targets if weak.active() else ()):
        if isinstance(target, Tracer) and len(grids[axis]) > 2:
            moved.append(_across_nodes(grids, targets, mass, rows, shape, axis))
    return sum(moved[1:], moved[0])


def _across_nodes(
    grids: list[Array], targets: list[Any], mass: Any, rows: Array, shape: Any, axis: int
) -> Any:
    """The weak derivatives of one asset's shares, which are broken lines in its choice.

    A choice that crosses an inner node sends mass from it to both its neighbours, which keeps the
    mean. No choice crosses the first node.
    """
    grid, choice, stride = grids[axis], targets[axis], prod(shape[axis + 2 :])
    (step,) = weak.steps(shape, choice.value)
    near = weak.around(grid, choice.value, interpolation.bracket(grid, choice.value), step)
    node, *kernels = (np.reshape(x, (-1, choice.size)) for x in zip(*near))
    reached, source = np.nonzero(kernels[0])
    powers = weak.bent(choice, 1.0, 0.0), weak.bent(choice, 0.0, 1.0)

    crossing: Any = 0.0
    on_first_node = [*targets[:axis], np.full(choice.shape, grid[0]), *targets[axis + 1 :]]
    for index, share in corners(grids, on_first_node, rows):
        if index.flat[0] // stride % len(grid) == 0:  # the corners on the second node are empty
            where = index.take(source) + stride * node[reached, source], source
            for kernel, power in zip(kernels, powers):
                matrix = sparse.csr_array(
                    (kernel[reached, source], where), (prod(shape), index.size)
                )
                crossing = crossing + along(matrix, (mass * share * power).ravel(), 0)
    inner = crossing.reshape(-1, len(grid), stride)[:, 1:-1]
    return along(interpolation.turns_matrix(grid).T.tocsr(), inner, 1).ravel()


def corners(
    grids: Iterable[Array], targets: Iterable[Any], rows: Any = 0, clip: bool = True
) -> Iterator[tuple[Array, Any]]:
    """The nodes around each target, as positions in a flat (rows, *grids) array, with shares.

    Without `clip`, shares extrapolate beyond the grid.
    """
    sides = []
    for grid, choice in zip(grids, targets):
        below = interpolation.bracket(grid, value(choice))
        share = (choice - grid[below]) / np.diff(grid)[below]
        # A choice on the first node keeps its derivative, which a limit that moves needs.
        if clip and (outside := (value(share) < -1e-9) | (value(share) > 1)).any():
            share = np.where(outside, np.clip(value(share), 0.0, 1.0), share)
        sides.append([(len(grid), below, 1 - share), (len(grid), below + 1, share)])
    for corner in product(*sides):
        index, weight = rows, None
        for n, node, share in corner:
            index, weight = index * n + node, share if weight is None else weight * share
        yield index, weight
