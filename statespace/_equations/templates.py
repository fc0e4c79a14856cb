"""A term's shape, and the places of the variables and constants that fill it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from statespace._base import Array
from statespace._equations.kernels import kernel
from statespace._equations.tree import Local, Tree, names, outermost_locals, substitute


@dataclass(frozen=True)
class Literals:
    """What follows the constants c, counted from the end: numbers, and Locals that do not move.

    computed : each Local's place, its template and that one's slots, after those that it uses.
    """

    numbers: Array
    computed: list[tuple[int, Tree, list[int]]]

    def after(self, c: Array) -> Array:
        c = np.concatenate([c, self.numbers])
        for place, template, slots in self.computed:
            with np.errstate(all="ignore"):
                c[place] = kernel(template, 0, len(slots), 0)[1](*c[slots])[0]
        return c


class Templates:
    def __init__(self, columns: Mapping[Tree, int], constants: Mapping[Tree, int]) -> None:
        self._columns, self._constants = columns, constants
        self._own: dict[Tree, int] = {}
        self._locals: dict[Local, Tree] = {}
        self._computed: list[tuple[int, Tree, list[int]]] = []

    def folded(self, tree: Tree) -> Tree:
        """With a constant in place of each Local that does not move, to be computed once."""
        if not (outermost := list(outermost_locals(tree))):
            return tree
        for part in (part for local in outermost for part in local.chain(self._locals)):
            inside = substitute(part[1], lambda leaf: leaf, self._locals)
            if any(leaf in self._columns for leaf in names(inside)):
                self._locals[part] = self._locals[Local(inside)] = Local(inside)
                continue
            template, _, slots = self.of(inside)
            self._locals[part] = leaf = ("name", repr(part), 0)
            self._computed.append((self._slot(leaf), template, slots))
        return substitute(tree, lambda leaf: leaf, self._locals)

    def of(self, term: Tree) -> tuple[Tree, list[int], list[int]]:
        """The shape, and its places in z and in c."""
        variables: dict[int, int] = {}
        slots: list[int] = []

        def placeholder(leaf: Tree) -> Tree:
            if leaf in self._columns:
                return ("x", variables.setdefault(self._columns[leaf], len(variables)))
            is_given = leaf[0] == "name" and leaf not in self._own
            slots.append(self._constants[leaf] if is_given else self._slot(leaf))
            return ("c", len(slots) - 1)

        return substitute(term, placeholder), list(variables), slots

    def _slot(self, leaf: Tree) -> int:
        return self._own.setdefault(leaf, -1 - len(self._own))

    def constants(self) -> Literals:
        numbers = [leaf[1] if leaf[0] == "num" else np.nan for leaf in reversed(self._own)]
        return Literals(np.array(numbers), self._computed)
