"""The places where equations switch between two sides, and their linear forms in each regime.

A regime is a row of booleans, one for each switch: True where it is off its side at rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statespace import ModelError
from statespace._inside import Array, Equations, Rest, listing, tree

_AT_KINK = 1e-9  # of the size of a switch's terms, as for perturbation
_TIE = 1e-11  # the same: sides that are nearer than this are equal


class Sides(NamedTuple):
    """The first holds where `margin` is positive."""

    first: tree.Tree
    second: tree.Tree
    margin: tree.Tree


def _sides(node: tree.Tree) -> Sides | None:
    match node:
        case ("max", a, b):
            return Sides(a, b, tree.difference(a, b))
        case ("min", a, b):
            return Sides(a, b, tree.difference(b, a))
        case ("abs", a):
            return Sides(a, ("neg", a), a)
        case ("sign", a):
            return Sides(("num", 1.0), ("num", -1.0), a)
        case ("comparison", a):
            return Sides(("num", 1.0), ("num", 0.0), a)
    return None


def _kind(node: tree.Tree) -> str:
    return "a comparison" if node[0] == "comparison" else node[0]


def switches_in(steady: Rest, expression: tree.Tree) -> dict[tree.Tree, Sides]:
    """Those that variables or shocks move, the outer ones first."""
    found = ((node, _sides(node)) for node in tree.walk(expression))
    columns = steady.aggregates.columns
    return {
        node: sides
        for node, sides in found
        if sides and any(leaf in columns for leaf in tree.names(sides.margin))
    }


class Switches:
    """rows : the equations that have any. columns : the entries of z = [x, y, y'] that those read.

    A form is [constant, slopes in these columns]. `index` numbers the switches, inner ones first.
    """

    def __init__(self, steady: Rest) -> None:
        self.steady, aggregates = steady, steady.aggregates
        by_row = {i: x for i, t in enumerate(aggregates.trees) if (x := switches_in(steady, t))}
        self.rows = list(by_row)
        sides = {node: x for own in by_row.values() for node, x in own.items()}
        nodes = sorted(sides, key=lambda node: len(switches_in(steady, node)))
        self.index = {node: k for k, node in enumerate(nodes)}
        self._sides = [sides[node] for node in nodes]
        self._equations = [aggregates.trees[i] for i in self.rows]
        self._own = [self._within(equation) for equation in self._equations]
        self._inner = [self._within(x.margin) for x in self._sides]
        self.labels = [
            next(aggregates.labels[i] for i, own in by_row.items() if node in own) for node in nodes
        ]
        leaves = (leaf for equation in self._equations for leaf in tree.names(equation))
        self.columns = sorted({aggregates.columns[x] for x in leaves if x in aggregates.columns})
        self._forms: dict[tuple[int, int], Array] = {}

        margins = [x.margin for x in self._sides]
        gaps, sizes = aggregates.evaluate(margins, steady.controls, steady.constants)
        for k in np.flatnonzero(~(abs(gaps) > _AT_KINK * sizes)):
            raise ModelError(
                f"In {self.labels[k]}, the steady state lies at the kink of {_kind(nodes[k])}, so "
                "there is no one regime for a path to end in. Move the bound a little off the "
                "steady state, or use solvers.transition."
            )
        self.is_first, self._ties = gaps > 0, _TIE * sizes
        self.at_rest = np.array([self._form(k, 0) for k in range(len(nodes))])

        # Which switches stand on the outside of an equation, and of each side of each switch.
        self._outer = [k for equation in self._equations for k in self._outermost(equation)]
        self._under = [[list(self._outermost(side)) for side in x[:2]] for x in self._sides]
        self._is_nested = any(self._inner)

    def _within(self, expression: tree.Tree) -> list[int]:
        return [self.index[node] for node in switches_in(self.steady, expression)]

    def _outermost(self, expression: tree.Tree) -> Iterator[int]:
        nodes = tree.walk(expression, stop=self.index)
        return (self.index[node] for node in nodes if node in self.index)

    def resolved(self, expression: tree.Tree, off: frozenset[int] = frozenset()) -> tree.Tree:
        """With each switch replaced by its side at rest, or by the other if it is among `off`."""
        done: dict[tree.Local, tree.Tree] = {}

        def visit(node: tree.Tree) -> tree.Tree:
            if isinstance(node, tree.Local):
                for part in node.chain(done):
                    done[part] = tree.Local(visit(part[1]))
                return done[node]
            if (k := self.index.get(node)) is not None:
                return visit(self._sides[k][int(self.is_first[k] == (k in off))])
            return node if node[0] in tree.LEAVES else (node[0], *map(visit, node[1:]))

        return visit(expression)

    def _form(self, item: int, code: int) -> Array:
        """Of a switch's margin, which is positive at rest; or, beyond those, of an equation.
        The bits of `code` say which of the switches within it are off."""
        if (item, code) not in self._forms:
            n, steady, aggregates = len(self._sides), self.steady, self.steady.aggregates
            if item < n:
                expression, within, label = self._sides[item].margin, self._inner, self.labels[item]
                expression = expression if self.is_first[item] else ("neg", expression)
            else:
                expression, within = self._equations[item - n], self._inner + self._own
                label = aggregates.labels[self.rows[item - n]]
            off = frozenset(k for bit, k in enumerate(within[item]) if code >> bit & 1)
            own = Equations(
                [self.resolved(expression, off)], aggregates.columns, aggregates.constants
            )
            z = aggregates.at_rest(steady.controls)
            (_, columns), slopes = own.tensor(1, z, steady.constants)
            slopes = np.bincount(columns, slopes, len(z))[self.columns]
            form = np.append(own.residual(z, steady.constants)[0], slopes)
            if not np.isfinite(form).all():
                kinds = listing(dict.fromkeys(x[0] for x in switches_in(steady, expression)))
                raise ModelError(
                    f"In {label}, one regime has no finite value or slope at the steady state, "
                    "around which every regime is linearised. Keep zeros out of logs and roots"
                    f"{f', or give the {kinds} a variable of its own' if off else ''}."
                )
            self._forms[item, code] = form
        return self._forms[item, code]

    def _forms_by_date(self, item: int, off: Array) -> Array:
        """off : (dates, the switches within the item)."""
        bits = 1 << np.arange(off.shape[1], dtype=int if off.shape[1] < 63 else object)
        return np.array([self._form(item, code) for code in (off @ bits).tolist()])

    def regimes(self, z: Array, guess: Array | None = None) -> Array:
        """Those that the (dates, columns) deviations call for. A tie keeps the guess."""
        margins = z @ self.at_rest[:, 1:].T + self.at_rest[:, 0]
        limits = -self._ties if guess is None else np.where(guess, self._ties, -self._ties)
        off = margins < limits
        if not self._is_nested:
            return off
        for k, inner in enumerate(self._inner):
            if (dates := np.flatnonzero(off[:, inner].any(axis=1))).size:
                forms = self._forms_by_date(k, off[dates][:, inner])
                margins[dates, k] = forms[:, 0] + (forms[:, 1:] * z[dates]).sum(axis=1)
                off = margins < limits
        return off & self._in_force(off)

    def _in_force(self, off: Array) -> Array:
        """A switch within the side that does not hold has no say."""
        counts = np.zeros_like(off)
        counts[:, self._outer] = True
        for k in reversed(range(len(self._sides))):
            first, second = self._under[k]
            takes_first = off[:, k] != self.is_first[k]
            counts[:, first] |= (counts[:, k] & takes_first)[:, None]
            counts[:, second] |= (counts[:, k] & ~takes_first)[:, None]
        return counts

    def changed(self, off: Array) -> tuple[Array, Array, Array]:
        """The dates and the positions in `rows` of the equations that differ from those at rest
        under these regimes, and the forms that they have instead."""
        found = []
        for i, own in enumerate(self._own):
            if (dates := np.flatnonzero(off[:, own].any(axis=1))).size:
                forms = self._forms_by_date(len(self._sides) + i, off[dates][:, own])
                found.append((dates, np.full(len(dates), i), forms))
        dates, equations, forms = found[0] if len(found) == 1 else map(np.concatenate, zip(*found))
        return dates, equations, forms
