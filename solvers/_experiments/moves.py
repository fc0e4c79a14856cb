"""Where the household at each node is in the next period.

A law moves the whole distribution, and need not be linear. To follow some households, or to take
one household's expectation, their choices are spread over the nodes around them instead.
"""

from collections.abc import Iterable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solvers._experiments.outset import Route, route_of
from statespace._inside import Array, Period, Values, bracket, broadcast, corners, value


class Move(NamedTuple):
    """places, parts : (nodes around a choice, draws, income, *grids), the flat positions at which
    each node's household arrives, and their weights. matrix : of the income draw that follows.
    It ends at the outset of the next period.
    """

    places: Array
    parts: Any
    matrix: Any

    def expected(self, x: Any) -> Any:
        """Of next period's array, at each of today's nodes. It may be traced."""
        before_draw = self.matrix @ x.reshape(len(self.matrix), -1)
        return np.sum(self.parts * before_draw.take(self.places), axis=(0, 1))

    def arrivals(self) -> sparse.csr_array:
        """From each node to those at which it arrives, before the income draw."""
        shape = -1, *self.places.shape[2:]
        return Route(self.places.reshape(shape), self.parts.reshape(shape)).matrix()

    def operator(self) -> sparse.csr_array:
        """`expected` as a matrix."""
        points = sparse.eye_array(prod(self.places.shape[2:]) // len(self.matrix))
        return sparse.csr_array(self.arrivals() @ sparse.kron(self.matrix, points, format="csr"))

    def forward(self, masses: Array) -> Array:
        """Next period's (groups, income, *grids) masses."""
        arrived = (self.arrivals().T @ masses.reshape(len(masses), -1).T).T
        by_income = arrived.reshape(len(masses), len(self.matrix), -1)
        return (self.matrix.T @ by_income).reshape(masses.shape)


def landing(period: Period, results: Values, later: Values) -> list[Any]:
    """Each asset on arrival, as (draws, income, *grids). `later` are next period's inputs."""
    journey = period.journey
    choices = {name: results[name] for name in journey.carried(later)}
    shape = len(journey.probability), *period.space.shape
    return [broadcast(x, shape) for x in journey.land(choices, later)]


def move_to(period: Period, targets: Sequence[Any], odds: Any, later: Values, cubic: bool) -> Move:
    """odds : the weights of the draws. cubic : False is the lottery. Those who die of age
    arrive nowhere."""
    shape = period.space.shape
    rows = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))
    around = (cubic_corners if cubic else corners)(
        period.space.grids.values(), targets, rows, odds.reshape(-1, *[1] * len(shape))
    )
    places, parts = map(np.stack, zip(*around))
    first = period.halves[0]
    for stage in (x for x in first if period.is_staged and x is not period.draw):
        onward = list(zip(*route_of(stage, {}, later)))
        parts = np.concatenate([parts * share.take(places) for _, share in onward])
        places = np.concatenate([index.take(places) for index, _ in onward])
    return Move(places, parts, period.draw.matrix(later) if period.draw in first else np.eye(1))


def cubic_corners(
    grids: Iterable[Array], targets: Iterable[Any], rows: Any, mass: Any
) -> list[tuple[Array, Any]]:
    """As `corners`, with the weights of a cubic through four nodes along each grid."""
    found = [(rows, mass)]
    for grid, target in zip(grids, targets):
        along = list(_lagrange(grid, target))
        found = [(i * len(grid) + node, part * w) for i, part in found for node, w in along]
    return found


def _lagrange(grid: Array, x: Any) -> Iterable[tuple[Array, Any]]:
    """Above the grid the last secant goes on, as in `interpolate`; from below one is lifted."""
    n, width = len(grid), min(len(grid), 4)
    if (under := value(x) < grid[0] - 1e-9 * (grid[1] - grid[0])).any():
        x = np.where(under, grid[0], x)
    nodes = [np.clip(bracket(grid, value(x)) - 1, 0, n - width) + k for k in range(width)]
    points = [grid[node] for node in nodes]
    gaps, above = [x - point for point in points], value(x) > grid[-1]
    for k, node in enumerate(nodes):
        others = [j for j in range(width) if j != k]
        weight = prod(gaps[j] for j in others) / prod(points[k] - points[j] for j in others)
        if above.any():
            beyond = gaps[-1] / (grid[-1] - grid[-2])
            weight = np.where(above, {width - 1: 1 + beyond, width - 2: -beyond}.get(k, 0), weight)
        yield node, weight
