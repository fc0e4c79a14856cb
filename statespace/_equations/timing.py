"""Equations with any leads and lags, recast with states, controls and leads of one period."""

from collections.abc import Mapping, Sequence

import numpy as np

from statespace._base import Array
from statespace._equations.block import Equations
from statespace._equations.tree import (
    STEADY,
    Tree,
    dated,
    difference,
    names,
    shifted,
    substitute,
)


class Aggregates:
    """The aggregate block E f(x, y, y') = 0.

    y, `controls`: the model's variables, then hidden ones that stand for long leads and for
    the `expected` values of other dates.
    x, `states`: the shocks at date 0, then every lag in use, as leaves ("name", name, date).
    The equations' argument is z = [x, y, y']; their constants are [parameters, steady y].
    `static` has, by row, what takes an equation's place in the search for the steady state.
    """

    def __init__(
        self,
        trees: Sequence[Tree],
        labels: Sequence[str],
        variables: Sequence[str],
        shocks: Sequence[str],
        parameters: Sequence[str],
        expected: Mapping[Tree, str],
    ) -> None:
        self.shocks, self.parameters = tuple(shocks), tuple(parameters)
        self._moving = {*variables, *shocks, *expected.values()}
        self._expected = {name: tree for tree, name in expected.items()}
        self.hidden: dict[Tree, str] = {}  # definition -> name, each after those that it uses
        self.trees, self.labels = [], list(labels)
        self.static: dict[int, Tree] = {}
        for row, (tree, label) in enumerate(zip(trees, labels)):
            if tree[0] == "static":
                tree, self.static[row] = tree[1], substitute(tree[2], self._name_hidden)
            self.trees.append(self._shorten(substitute(tree, self._name_hidden)))
            self.labels += [label] * (len(labels) + len(self.hidden) - len(self.labels))
        self.trees += [difference(("name", name, 0), tree) for tree, name in self.hidden.items()]
        self.variables = tuple(variables)
        self.controls = (*variables, *self.hidden.values())

        depth = dict.fromkeys((*self.controls, *shocks), 0)
        for tree in self.trees:
            for _, name, date in names(tree):
                if name in depth and date != STEADY:
                    depth[name] = max(depth[name], -date)
        self.states: list[Tree] = [("name", name, 0) for name in shocks]
        self.states += [("name", n, -lag) for n, d in depth.items() for lag in range(1, d + 1)]
        leaves = self.states + [("name", n, date) for date in (0, 1) for n in self.controls]
        self.columns = {leaf: i for i, leaf in enumerate(leaves)}
        fixed: list[Tree] = [("name", name, 0) for name in parameters]
        fixed += [("name", name, STEADY) for name in self.controls]
        self.constants = {leaf: i for i, leaf in enumerate(fixed)}
        self.equations = Equations(self.trees, self.columns, self.constants)
        used = {leaf for tree in self.trees for leaf in names(tree)}
        place = {name: i for i, name in enumerate(self.controls)}
        self.source = np.array([place.get(name, -1) for _, name, _ in leaves])  # -1 for a shock
        self.dates = np.array([date for *_, date in leaves])
        self.forward = [i for i, name in enumerate(self.controls) if ("name", name, 1) in used]

    def _hide(self, definition: Tree) -> str:
        name = self.hidden.setdefault(definition, f"<lead {len(self.hidden) + 1}>")
        self._moving.add(name)
        return name

    def _name_hidden(self, leaf: Tree) -> Tree:
        """Defines an expected value where it is first used, and hides a future shock."""
        if leaf[1] in self._expected:
            definition = substitute(self._expected.pop(leaf[1]), self._name_hidden)
            self.hidden["+", self._shorten(definition)] = leaf[1]  # a key that no long lead has
        if leaf[0] == "name" and leaf[1] in self.shocks:
            if leaf[2] == STEADY:
                return ("num", 0.0)
            if leaf[2] > 0:
                return ("name", self._hide(("name", leaf[1], 0)), leaf[2])
        return leaf

    def _shorten(self, tree: Tree) -> Tree:
        """Replace what looks two or more periods ahead by next period's expectation of it.

        E_t passes through sums, and through factors known at t + 1. Anything else is hidden
        whole: a hidden variable inside a nonlinear function would give wrong higher orders.
        """
        lead = _lead(tree)
        if lead < 2:
            return tree
        if tree[0] in ("+", "neg"):
            return (tree[0], *map(self._shorten, tree[1:]))
        if tree[0] == "*":
            near = [factor for factor in tree[1:] if _lead(factor) < 2]
            far = [factor for factor in tree[1:] if _lead(factor) >= 2]
            if near:
                return ("*", *near, self._shorten(far[0] if len(far) == 1 else ("*", *far)))
        tree = shifted(tree, 1 - lead, self._moving)
        for _ in range(lead - 1):
            tree = ("name", self._hide(tree), 1)
        return tree

    def at_rest(self, controls: Array) -> Array:
        """z where every date of each control has the same value, and shocks are zero."""
        value = dict(zip(self.controls, controls))
        return np.array([value.get(leaf[1], 0.0) for leaf in self.columns])

    def constant_values(self, parameters: Mapping[str, float], controls: Array) -> Array:
        return np.concatenate([[parameters[name] for name in self.parameters], controls])

    def evaluate(self, trees: Sequence[Tree], controls: Array, c: Array) -> tuple[Array, Array]:
        """Other expressions in the same names, at rest: their values and their terms' sizes."""
        return Equations(trees, self.columns, self.constants).residual(self.at_rest(controls), c)

    def state_names(self) -> list[str]:
        return [dated(leaf) for leaf in self.states]


def _lead(tree: Tree) -> int:
    return max((date for _, _, date in names(tree) if date != STEADY), default=0)
