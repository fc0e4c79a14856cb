"""Variables that their own equation defines, and that only others of their kind read.

They cannot move the rest of the economy, so the search for its path holds them at rest.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from statespace._inside import UNIT_ROOT, Array, Rest, tree, with_equations


class Follower(NamedTuple):
    """Its places among the controls and the equations, and the dates at which that reads it."""

    variable: int
    equation: int
    dates: tuple[int, ...]


def find_followers(steady: Rest) -> list[Follower]:
    """Each after those that it reads."""
    aggregates = steady.aggregates
    own = set(aggregates.controls)
    for state in steady.households.values():
        own -= {*state.period.outputs, *state.period.inputs(steady.names)}
    readers: dict[str, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for row, equation in enumerate(aggregates.trees):
        for _, name, date in tree.names(equation):
            if name in own and date != tree.STEADY:
                readers[name][row].add(date)
    found, waiting, slopes = [], list(readers), None
    while waiting:
        if len(readers[name := waiting.pop()]) != 1:
            continue
        ((row, dates),) = readers[name].items()
        if 0 not in dates:
            continue
        if len(dates) > 1:
            slopes = _slopes(steady) if slopes is None else slopes
            columns = (
                aggregates.columns["name", name, t] for t in range(min(dates), max(dates) + 1)
            )
            if not _has_one_path(slopes[row, list(columns)], -min(dates)):
                continue
        found.append(Follower(aggregates.controls.index(name), row, tuple(sorted(dates))))
        for _, other, _ in tree.names(aggregates.trees[row]):
            if row in readers.get(other, ()):
                del readers[other][row]
                waiting.append(other)
    return found[::-1]


def _slopes(steady: Rest) -> Array:
    aggregates = steady.aggregates
    z = aggregates.at_rest(steady.controls)
    where, values = aggregates.equations.tensor(1, z, steady.constants)
    slopes = np.zeros((len(aggregates.trees), len(z)))
    with np.errstate(invalid="ignore"):
        np.add.at(slopes, tuple(where), values)
    return slopes


def _has_one_path(slopes: Array, n_lags: int) -> bool:
    """From an equation's slopes in its variable, the earliest first. A debt that would explode is
    no follower: keeping it bounded restricts the others."""
    if not np.isfinite(slopes).all():
        return True
    n_stable = np.count_nonzero(abs(np.roots(slopes[::-1])) < 1 + UNIT_ROOT)
    return bool(slopes.any() and n_stable == n_lags)


def without_followers(steady: Rest, followers: list[Follower]) -> Rest:
    """With each held at rest."""
    trees = list(steady.aggregates.trees)
    for variable, row, _ in followers:
        name = steady.aggregates.controls[variable]
        trees[row] = tree.difference(("name", name, 0), ("name", name, tree.STEADY))
    return with_equations(steady, trees) if followers else steady
