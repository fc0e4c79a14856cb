"""A list of equations, evaluated and differentiated into coordinate-format tensors."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np
from scipy import sparse

from statespace._equations.tree import Tree, substitute, terms
from statespace._frozen import Array


class Equations:
    """f(z; c), where `columns` and `constants` give each name's position in z and in c.

    A name in both is a variable. z is (n,), or (n, T) for T dates at once.
    """

    def __init__(
        self, trees: Sequence[Tree], columns: Mapping[Tree, int], constants: Mapping[Tree, int]
    ) -> None:
        self.n_equations = len(trees)
        numbers: dict[float, int] = {}  # they follow the constants, and count from the end
        groups = defaultdict(list)
        for row, tree in enumerate(trees):
            for sign, term in terms(tree, columns.__contains__):
                template, variables, fixed = _template(term, columns)
                slots = [
                    constants[leaf]
                    if leaf[0] == "name"
                    else -1 - numbers.setdefault(leaf[1], len(numbers))
                    for leaf in fixed
                ]
                groups[template].append((row, sign, [columns[v] for v in variables], slots))
        self._numbers = np.array(list(numbers)[::-1])
        self._groups = []
        for template, members in groups.items():
            rows, signs, positions, places = zip(*members)
            at = (np.array(positions, dtype=int).T, np.array(places, dtype=int).T)
            self._groups.append((template, np.array(rows), np.array(signs), *at))

    def _evaluate(self, order: int, z: Array, c: Array) -> Iterator[tuple[Array, Array]]:
        """Yield (1 + order, k) coordinates, row first, and (k, ...) values, term by term."""
        from statespace._equations.kernels import kernel  # sympy takes half a second to import

        dates = (1,) * (z.ndim - 1)
        c = np.concatenate([c, self._numbers]).reshape(-1, *dates)
        for template, rows, signs, variables, slots in self._groups:
            indices, function = kernel(template, len(variables), len(slots), order)
            with np.errstate(all="ignore"):
                values = function(*z[variables], *c[slots])
            for index, value in zip(indices, values):
                signed = np.broadcast_to(
                    signs.reshape(-1, *dates) * value, rows.shape + z.shape[1:]
                )
                for arrangement in sorted(set(permutations(index))):
                    yield np.vstack([rows, variables[list(arrangement)]]), signed

    def tensor(self, order: int, z: Array, c: Array) -> tuple[Array, Array]:
        """All derivatives of one order: (1 + order, nnz) coordinates and (nnz, ...) values.

        Entries with equal coordinates add up.
        """
        empty = np.zeros((order + 1, 0), dtype=int), np.zeros((0, *z.shape[1:]))
        coordinates, values = zip(empty, *self._evaluate(order, z, c))
        return np.hstack(coordinates), np.concatenate(values)

    def residual(self, z: Array, c: Array) -> tuple[Array, Array]:
        """The residuals, and the sum of the terms' absolute values to judge them by."""
        (rows,), values = self.tensor(0, z, c)
        total, size = np.zeros((2, self.n_equations, *z.shape[1:]))
        with np.errstate(all="ignore"):
            np.add.at(total, rows, values)
            np.add.at(size, rows, abs(values))
        return total, size

    def jacobian(self, z: Array, c: Array) -> sparse.csr_array:
        (rows, columns), values = self.tensor(1, z, c)
        return sparse.csr_array((values, (rows, columns)), shape=(self.n_equations, len(z)))


def _template(term: Tree, columns: Mapping[Tree, int]) -> tuple[Tree, list[Tree], list[Tree]]:
    """The term's shape, and the variables and constants that fill it."""
    variables: dict[Tree, int] = {}
    fixed: list[Tree] = []

    def placeholder(leaf: Tree) -> Tree:
        if leaf in columns:
            return ("x", variables.setdefault(leaf, len(variables)))
        fixed.append(leaf)
        return ("c", len(fixed) - 1)

    return substitute(term, placeholder), list(variables), fixed
