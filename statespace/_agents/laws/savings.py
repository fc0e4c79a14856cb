"""A savings policy between the nodes of its grid: its kink at the limit, and its curvature."""

from functools import cached_property
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.interpolation import bracket
from statespace._agents.laws.cdf import unclipped
from statespace._agents.laws.cells import pick
from statespace._autodiff import value
from statespace._base import Array, ModelError

_LEVEL = 1e-9  # a slope below this is that of a flat piece; a distance, in cells, is rounding
_SLACK = 0.25  # of its rise, by which the cell of the kink may sag more than the kink explains


class Savings:
    """All arrays have a row for each income state.

    choice : at the nodes, and not below the grid. rise, turns : its differences over the cells,
        and the changes of its slope at the inner nodes.
    cell, place : (income, 1), where the limit stops binding: the cell, and the share of it that is
        constrained. Where nobody is, the cell is the first and the place is negative, down to -1.
    kink : that place, within [0, 1].
    lever : (income, 1), how far a unit kink there lies below the cell's chord.
    smooth : by inner node, from 0 to 1, how far its turn is taken for curvature.
    """

    def __init__(self, results: Values, name: str, grid: Array) -> None:
        self.name, self.grid, h = name, grid, np.diff(grid)
        self.choice = results[name]
        if (under := value(self.choice) < grid[0] - _LEVEL * h[0]).any():
            self.choice = np.where(under, grid[0], self.choice)
        self.rise = np.diff(self.choice)
        slope = self.rise / h
        self.turns = np.diff(slope)
        self.cell, place = _limit(results, name, grid)
        self.place = clipped(place, -1, 1)
        self.kink = clipped(self.place, 0, 1)
        self.lever = self._lever(h[self.cell])
        # Curvature fades in beyond the kink, so that nothing jumps when that passes a node.
        beyond = clipped(np.arange(len(grid) - 2) - self.cell - self.place, 0, 1)
        self.smooth = _gentle(beyond, slope, self.turns)
        self._check_rising(value(slope))

    def _lever(self, width: Array) -> Any:
        """A kink at the share t of a cell lies t (1 - t) width below its chord, per unit.

        A function's kink is the sum of its turns at the cell's two nodes. The first cell has one
        turn only, which is the share t of the kink; that term fades once nobody is constrained.
        Where the turns hold another kink too, the cell sags little more than the limit's explains.
        """
        k, t = self.cell, self.kink
        lever = width * (1 - t) * np.where(k == 0, 1 + self.place - t, t)
        node = np.arange(1, len(self.grid) - 1)
        beside = (node == k) | (node == k + 1)

        def sag_and_most(lever: Any, t: Any, turns: Any, rise: Any) -> tuple[Any, Any]:
            turn = np.sum(turns * beside, axis=1, keepdims=True)
            return lever * abs(turn), (t + _SLACK) * pick(rise, k)

        parts = lever, t, self.turns, self.rise
        sag, most = sag_and_most(*map(value, parts))
        if (deep := sag > most + _LEVEL * width).any():
            sag, most = sag_and_most(*parts)
            lever = lever * np.where(deep, most / np.where(deep, sag, 1.0), 1.0)
        return lever

    def _check_rising(self, slope: Array) -> None:
        if (falls := np.argwhere(slope < -1e-3)).size:
            e, i = map(int, falls[0])
            first, second = value(self.choice)[e, i : i + 2]
            raise ModelError(
                f"The choice of '{self.name}' falls from {first:.6g} to {second:.6g} after grid "
                f"point {(e, i)}, but law='conservative' needs savings that rise with assets. "
                "Check the step; if that is meant, pass law='lottery'."
            )

    def between_nodes(self, income: Array, cell: Array, share: Array) -> Array:
        """The choice at a share of the way through a cell, along its chord or from its kink."""
        start = np.where(cell == self.cell[income, 0], self.kink[income, 0], 0.0)
        climbed = np.maximum(share - start, 0) / np.maximum(1 - start, _LEVEL)
        return self.choice[income, cell] + climbed * self.rise[income, cell]

    @cached_property
    def overlap(self) -> "Overlap":
        return Overlap(self.choice, self.grid)


class Overlap:
    """How the cells lie on the grid once their nodes have moved to the choices.

    One more cell on either side reaches beyond the grid's end.

    width : of each moved cell. target : the flat index of the grid's cell in which it ends.
    source, share : for each node but the first, the moved cell that holds it, and how far in.
    """

    def __init__(self, choice: Any, grid: Array) -> None:
        rows, n = choice.shape
        beyond = 2 * max(grid[-1], value(choice).max()) - grid[0]
        ends = np.concatenate([np.full((rows, 1), grid[0]), choice, np.full((rows, 1), beyond)], 1)
        self.width = np.diff(ends)
        rising = np.maximum.accumulate(value(ends), axis=1)
        nodes = grid[1:] + _LEVEL * np.diff(grid)  # a flat piece on a node lies below it
        self.source = bracket(rising, nodes[None])
        self.target = np.searchsorted(nodes, rising[:, 1:]) + n * np.arange(rows)[:, None]
        self.share = (grid[1:] - pick(ends, self.source)) / pick(self.width, self.source)


def clipped(x: Any, low: float, high: float) -> Any:
    """np.clip in one step of the tape, or none."""
    inside = np.clip(value(x), low, high)
    outside = inside != value(x)
    return np.where(outside, inside, x) if outside.any() else x


def _limit(results: Values, name: str, grid: Array) -> tuple[Array, Any]:
    h = np.diff(grid)
    if f"{name}_endogenous" in results:
        origin = results[f"{name}_endogenous"][:, :1]
        cell = bracket(grid, value(origin))
        return cell, (origin - grid[cell]) / h[cell]
    wanted = unclipped(results, name, grid)
    cell = np.sum(value(wanted)[:, 1:-1] <= grid[0], axis=1, keepdims=True)
    low, high = pick(wanted, cell), pick(wanted, cell + 1)
    return cell, (grid[0] - low) / clipped(high - low, _LEVEL * h[0], np.inf)


def _gentle(smooth: Any, slope: Any, turns: Any) -> Any:
    """A turn that exceeds the slope on either side is a kink, and counts only up to that slope."""
    left, right = value(slope)[:, :-1], value(slope)[:, 1:]
    least = np.minimum(left, right)
    if (flat := (least < _LEVEL) & (value(smooth) > 0)).any():
        smooth = np.where(flat, 0.0, smooth)
    if (sharp := (abs(value(turns)) > least) & (value(smooth) > 0)).any():
        smaller = np.where(right < left, -slope[:, 1:], slope[:, :-1])
        smooth = smooth * np.where(sharp, smaller / np.where(sharp, turns, 1.0), 1.0)
    return smooth
