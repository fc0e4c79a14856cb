"""A list of equations, evaluated and differentiated into coordinate-format tensors."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from statespace._base import Array
from statespace._equations.kernels import kernel
from statespace._equations.singular import GENERIC
from statespace._equations.templates import Templates
from statespace._equations.tree import Tree, terms
from statespace._numerics import (
    SAME,
    from_entries,
    natural_sizes,
    nonzeros,
    one_below_another,
    selecting,
)


class _Group(NamedTuple):
    """The k terms of one shape: their equations and signs, and (., k) positions in z and c."""

    template: Tree
    rows: Array
    signs: Array
    variables: Array
    slots: Array


class Equations:
    """f(z; c), where `columns` and `constants` give each name's position in z and in c.

    A name in both is a variable. z is (n,), or (n, T) for T dates at once.
    """

    def __init__(
        self, trees: Sequence[Tree], columns: Mapping[Tree, int], constants: Mapping[Tree, int]
    ) -> None:
        self.n_equations = len(trees)
        templates, groups = Templates(columns, constants), defaultdict(list)
        for row, tree in enumerate(trees):
            for sign, term in terms(templates.folded(tree), columns.__contains__):
                template, variables, slots = templates.of(term)
                groups[template].append((row, sign, variables, slots))
        self._constants = templates.constants()
        self._groups = []
        for template, members in groups.items():
            rows, signs, positions, places = zip(*members)
            at = (np.array(positions, dtype=int).T, np.array(places, dtype=int).T)
            self._groups.append(_Group(template, np.array(rows), np.array(signs), *at))
        self._layouts: dict[int, tuple[Array, Array, Array, int]] = {}

    def tensor(self, order: int, z: Array, c: Array) -> tuple[Array, Array]:
        """All derivatives of one order: (1 + order, nnz) coordinates and (nnz, ...) values.

        The row is the first coordinate. Entries with equal coordinates add up.
        """
        kernels = [kernel(g.template, len(g.variables), len(g.slots), order) for g in self._groups]
        if order not in self._layouts:
            self._layouts[order] = self._layout(order, [indices for indices, _ in kernels])
        coordinates, source, signs, count = self._layouts[order]
        dates = (1,) * (z.ndim - 1)
        c = self._constants.after(c).reshape(-1, *dates)
        distinct, at = np.empty((count, *z.shape[1:])), 0
        with np.errstate(all="ignore"):
            for group, (_, function) in zip(self._groups, kernels):
                for value in function(*z[group.variables], *c[group.slots]):
                    distinct[at : at + len(group.rows)] = value
                    at += len(group.rows)
        return coordinates, signs.reshape(-1, *dates) * distinct[source]

    def _layout(self, order: int, indices: list[Any]) -> tuple[Array, Array, Array, int]:
        """Each entry's coordinates, its place among the kernels' values, and its sign."""
        entries, at = [(np.zeros((order + 1, 0), int), np.zeros(0, int), np.zeros(0))], 0
        for group, own in zip(self._groups, indices):
            for index in own:
                for arrangement in sorted(set(permutations(index))):
                    where = np.vstack([group.rows, group.variables[list(arrangement)]])
                    entries.append((where, at + np.arange(len(group.rows)), group.signs))
                at += len(group.rows)
        coordinates, source, signs = map(np.hstack, zip(*entries))
        return coordinates, source, signs, at

    def residual(self, z: Array, c: Array) -> tuple[Array, Array]:
        """The residuals, and the sum of the terms' absolute values to judge them by."""
        (rows,), values = self.tensor(0, z, c)
        total, size = np.zeros((2, self.n_equations, *z.shape[1:]))
        with np.errstate(all="ignore"):
            np.add.at(total, rows, values)
            np.add.at(size, rows, abs(values))
        return total, size

    def sizes(
        self,
        z: Array,
        c: Array,
        reach: Array,
        source: Array,
        dates: Array,
        u: Array,
        fixed: Mapping[int, float],
    ) -> Array:
        """The `natural_sizes` of unknowns u, and at least their values; 1 if nothing says.

        source, dates : for each entry of z, its unknown (or -1) and its date.
        reach : how far each entry is driven from outside, as a shock is.
        fixed : the sizes of those unknowns that have no equation here.
        """
        (rows, columns), values = self.tensor(1, z, c)
        values, n = np.where(np.isfinite(values), values, 0.0), self.n_equations
        terms, least = np.append(self.residual(z, c)[1], np.zeros(len(fixed))), abs(u)
        least[list(fixed)] = np.fmax(least[list(fixed)], list(fixed.values()))
        with np.errstate(all="ignore"):
            J = from_entries(rows, source[columns], values * GENERIC ** dates[columns], (n, len(u)))
            terms += np.bincount(rows, abs(values) * reach[columns], len(terms))
            sizes = natural_sizes(one_below_another([J, selecting(list(fixed), len(u))]))
            found = sizes(terms, least)
            for _ in range(1 if found.all() else 3):  # some move only at higher orders
                away = z + (np.append(found, 0)[source] + reach) / (1e3 if found.all() else 10)
                later = np.append(np.fmax(terms[:n], self.residual(away, c)[1]), terms[n:])
                again = sizes(later, found)
                found = np.where(found > SAME * again, found, again)
            # For one that nothing moves, the least at which it would matter.
            (rows, columns, values), matters = nonzeros(J), np.full(len(u), np.inf)
            largest = np.zeros(len(terms))  # x*(a - b) = 0 is one term, and it is only rounding
            np.fmax.at(largest, rows, abs(values) * found[columns])
            terms = np.where((terms > 0) & (terms < SAME * largest), largest, terms)
            np.fmin.at(matters, columns, np.where(terms > 0, terms, np.inf)[rows] / abs(values))
        found = np.where(found > 0, found, matters)
        return np.where(found < np.inf, found, 1.0)
