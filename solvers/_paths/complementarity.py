"""Equations of the form min(a, b) = 0, whose solutions no scale of either side affects."""

import numpy as np

from statespace._inside import Array, Equations, Rest, tree


def with_even_sides(steady: Rest, sizes: Array) -> Equations:
    """The aggregate equations, with each such side in units of its own size.

    Newton's method compares the sides, and judges a step by the smaller. So it does depend on them.
    """
    aggregates, z = steady.aggregates, steady.aggregates.at_rest(steady.controls)
    units = np.append(sizes, 0)[aggregates.source]

    def evened(side: tree.Tree) -> tree.Tree:
        if (bound := _only_bound(side, steady)) is not None:
            return ("*", ("num", bound[0]), (bound[1][0], *map(evened, bound[1][1:])))
        own = Equations([side], aggregates.columns, aggregates.constants)
        (_, columns), slopes = own.tensor(1, z, steady.constants)
        size = own.residual(z, steady.constants)[1][0] + np.nansum(abs(slopes) * units[columns])
        return ("*", ("num", 1 / size if 0 < size < np.inf else 1.0), side)

    trees = [evened(t) if _only_bound(t, steady) else t for t in aggregates.trees]
    if trees == aggregates.trees:
        return aggregates.equations
    return Equations(trees, aggregates.columns, aggregates.constants)


def _only_bound(expression: tree.Tree, steady: Rest) -> tuple[float, tree.Tree] | None:
    """Its sign and the max or min, if it is a constant times one such."""
    aggregates, found = steady.aggregates, []

    def moves(part: tree.Tree) -> bool:
        return any(leaf in aggregates.columns for leaf in tree.names(part))

    if not any(node[0] in ("max", "min") for node in tree.walk(expression)):
        return None
    for sign, term in tree.terms(expression, aggregates.columns.__contains__):
        constants = [] if moves(term) else [term]
        while term[0] == "*" and sum(map(moves, term[1:])) == 1:
            constants += [factor for factor in term[1:] if not moves(factor)]
            term = next(filter(moves, term[1:]))
        values = (
            aggregates.evaluate(constants, steady.controls, steady.constants)[0] if constants else 1
        )
        if sign := sign * np.prod(np.sign(values)):
            found.append((float(sign), term))
    return (
        found[0]
        if len(found) == 1 and found[0][1][0] in ("max", "min") and moves(found[0][1])
        else None
    )
