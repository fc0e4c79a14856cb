"""A steady state whose equations are rewritten for a solver."""

from dataclasses import replace

import numpy as np

from statespace._base import Array, core, replaced
from statespace._equations import Bounds, Equations, tree
from statespace._linearised.rest import Rest


def with_equations(steady: Rest, trees: list[tree.Tree]) -> Rest:
    """The same point, under other equations that hold there and use no other dates."""
    old = steady.aggregates
    led = {leaf[1] for t in trees for leaf in tree.names(t) if leaf[2] == 1}
    aggregates = replaced(
        old,
        trees=trees,
        equations=Equations(trees, old.columns, old.constants),
        forward=[i for i in old.forward if old.controls[i] in led],
    )
    structure = replace(core(steady.model), aggregates=aggregates)
    return replace(steady, model=replaced(steady.model, _core=structure))


def with_even_sides(steady: Rest, reach: Array) -> Rest:
    """With each side of min(a, b) = 0 in units of its own size, if the states move by `reach`."""
    aggregates = steady.aggregates
    bounds = Bounds(aggregates.trees, aggregates.columns, aggregates.constants, steady.constants)
    if not bounds.n_sides:
        return steady
    z = aggregates.at_rest(steady.controls)
    # The levels alone select the branch that holds at rest, and the sizes follow from that.
    steady = with_equations(steady, bounds.with_weights(bounds.weights(z, abs(z))))
    units = np.append(steady.sizes_under(reach), 0)[aggregates.source]
    return with_equations(steady, bounds.with_weights(bounds.weights(z, units)))
