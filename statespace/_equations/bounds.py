"""Equations that say min(a, b) = 0, whose solutions no scale of either side affects.

Newton's method compares the sides, and judges a step by the smaller. So it does depend on their
scales, as does the branch that rounding selects at a solution. Here each gets a weight.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from statespace._base import Array
from statespace._equations.block import Equations
from statespace._equations.tree import Tree, names, substitute, terms, walk
from statespace._numerics import ROUNDING

_OPPOSITE = {"min": "max", "max": "min"}
_ONE = ("num", 1.0)


class Bounds:
    """The same equations, with each such side times a weight. The weights follow the constants c.

    n_sides : zero if there is no such equation.
    """

    def __init__(
        self,
        trees: Sequence[Tree],
        columns: Mapping[Tree, int],
        constants: Mapping[Tree, int],
        c: Array,
    ) -> None:
        self._columns, self._constants, self._c = columns, constants, c
        self._found: list[Tree] = []
        self.trees = [self._rewritten(t) for t in trees]
        self.n_sides = len(self._found)
        self._weights = {_weight(k): k for k in range(self.n_sides)}
        self.constants = {**constants, **{x: len(c) + k for x, k in self._weights.items()}}
        self._sides = Equations(self._found, columns, constants)

    def weights(self, z: Array, units: Array) -> Array:
        """Those that put each side in units of its own size, if z moves by `units`."""
        (rows, columns), slopes = self._sides.tensor(1, z, self._c)
        size = self._sides.residual(z, self._c)[1]
        with np.errstate(all="ignore"):
            np.add.at(size, rows, np.where(np.isfinite(slopes), abs(slopes) * units[columns], 0))
            return np.where((size > 0) & np.isfinite(size + 1 / size), 1 / size, 1.0)

    def with_weights(self, weights: Array) -> list[Tree]:
        """The equations, with numbers in place of the weights."""
        numbers = {x: ("num", float(weights[k])) for x, k in self._weights.items()}
        return [substitute(t, lambda leaf: numbers.get(leaf, leaf)) for t in self.trees]

    def _rewritten(self, equation: Tree) -> Tree:
        """In i = max(0, rule) the sides share their units. In x = max(0, x - b) they need not,
        which shows in that x cancels."""
        if not any(node[0] in _OPPOSITE for node in walk(equation)):
            return equation
        parts, n_before = list(self._parts(equation)), len(self._found)
        collected = _collected(parts)
        if sum(core[0] in _OPPOSITE for core in collected) != 1:
            return equation
        bound, cancels = self._expanded(parts)
        if cancels or len(collected) == 1:
            return bound
        del self._found[n_before:]
        return equation

    def _expanded(self, parts: list[tuple[float, Tree]]) -> tuple[Tree, bool]:
        """x + k*min(a, b) as min(x + k*a, x + k*b), or max if k < 0; and whether terms cancel."""
        collected = _collected(parts)
        cancels = any(k and core not in collected for k, core in parts if core != _ONE)
        bounds = [core for core in collected if core[0] in _OPPOSITE]
        if len(bounds) != 1:
            products = (("*", ("num", k), core) for core, k in collected.items())
            self._found.append(side := ("+", ("num", 0.0), *products))
            return ("*", _weight(len(self._found) - 1), side), cancels
        (kind, *sides), k = bounds[0], collected.pop(bounds[0])
        others = [(x, core) for core, x in collected.items()]
        (a, in_a), (b, in_b) = (
            self._expanded(others + [(k * x, core) for x, core in self._parts(side)])
            for side in sides
        )
        return (kind if k > 0 else _OPPOSITE[kind], a, b), cancels or in_a or in_b

    def _parts(self, expression: Tree) -> Iterator[tuple[float, Tree]]:
        """Its terms, each as a number times what moves."""

        def moves(part: Tree) -> bool:
            return any(leaf in self._columns for leaf in names(part))

        split = [(sign, *_split(x, moves)) for sign, x in terms(expression, moves)]
        factors = Equations([factor for _, factor, _ in split], {}, self._constants)
        for (sign, _, core), x in zip(split, factors.residual(np.zeros(0), self._c)[0]):
            yield sign * float(x), core


def _weight(k: int) -> Tree:
    return ("name", f"<weight {k}>", 0)


def _split(term: Tree, moves: Callable[[Tree], bool]) -> tuple[Tree, Tree]:
    """A constant factor, and the rest."""
    if not moves(term):
        return term, _ONE
    factors: list[Tree] = []
    while term[0] == "*" and sum(map(moves, term[1:])) == 1:
        factors += [factor for factor in term[1:] if not moves(factor)]
        term = next(filter(moves, term[1:]))
    return ("*", _ONE, *factors) if factors else _ONE, term


def _collected(parts: list[tuple[float, Tree]]) -> dict[Tree, float]:
    """The sum of like terms, without those that cancel."""
    like = defaultdict(list)
    for k, core in parts:
        like[core].append(k)
    return {
        x: sum(k)
        for x, k in like.items()
        if not abs(sum(k)) < ROUNDING * max(map(abs, k)) and any(k)
    }
