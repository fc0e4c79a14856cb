"""Households in groups, by their rank in wealth, in income or in anything else."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from statespace import ModelError
from statespace._inside import (
    Array,
    Call,
    Situation,
    Space,
    check_choice,
    check_count,
    is_number,
    listing,
)

_MOST_VALUES = 50  # that groups=None makes a group each of
_TRUTHS: tuple[str, ...] = ("false", "true")


@dataclass(frozen=True, eq=False)
class Groups:
    """by : what households are ranked by, in words. labels : of the groups, the lowest first.

    shares : (groups, income, *grids), each group's share of each node's mass; they sum to one.
    mass : (income, *grids), of all households.
    is_by_value : each node is in one group, whatever the masses.
    """

    by: str
    labels: tuple[str, ...]
    shares: Array
    mass: Array
    is_by_value: bool

    @property
    def sizes(self) -> Array:
        """Each group's share of the population."""
        return np.tensordot(self.shares, self.mass, self.mass.ndim)

    def means(self, x: Array) -> Array:
        """(..., groups), of arrays (..., income, *grids). With `sizes` they give the whole mean."""
        members = np.moveaxis(self.shares * self.mass, 0, -1)
        return np.tensordot(x, members, self.mass.ndim) / self.sizes


def grouped(
    space: Space, now: Situation, by: Any, groups: Any, lagged: Collection[str] = ()
) -> Groups:
    """Those who tie at a cut, as in a mass point or an income state, are split in proportion.

    by : "wealth", the sum of the assets; "income"; the name of an asset, a discrete state or a
        result of the step; a function of such names and of the household's inputs; or an array on
        the grid. A condition gives two groups, whatever `groups`.
    groups : a number of equal groups, or rising cuts such as [0.5, 0.9]. None makes a group of
        each value that `by` takes.
    lagged : the states that are still last period's, which labels must say.
    """
    name, given = _ranking(space, now, by)
    most = max(_MOST_VALUES, len(space.options.get(name or "", ())))
    if (
        name in lagged
        and name not in space.grids
        or name == "income"
        and {*space.income} & {*lagged}
    ):
        name = f"{name}(-1)"
    rank, is_condition = on_grid(space, "by=", given), np.asarray(given).dtype == bool
    if name is None:
        name = "the condition" if is_condition else "rank"
    mass = np.asarray(now.distribution.mass)
    values, level = np.unique(rank.ravel(), return_inverse=True)
    held = np.bincount(level, mass.ravel())
    if is_condition:
        if len(values) == 1 or held.min() <= 0:
            nobody = "false" if values[held.argmax()] else "true"
            raise ModelError(f"by= is {nobody} for no household; give another condition.")
        labels, shares = _TRUTHS, np.eye(2)
    elif groups is None:
        labels, shares = _by_value(name, values, held, most)
    elif len(values) == 1:
        raise ModelError(f"All households have the same {name}; rank them by something else.")
    else:
        labels, shares = _by_rank(_edges(groups), held)
    shares = shares[:, level].reshape(-1, *space.shape)
    return Groups(name, labels, shares, mass, is_condition or groups is None)


def on_grid(space: Space, what: str, x: Any) -> Array:
    """A finite number for each node."""
    x = np.asarray(space.shaped(what, x), float)
    if (bad := np.argwhere(~np.isfinite(x))).size:
        raise ModelError(
            f"{what} is {x[tuple(bad[0])]} at {space.locate(bad[0])}; it must be finite. Look for "
            "a zero or a negative number under a power, a log or a division."
        )
    return x


def _ranking(space: Space, now: Situation, by: Any) -> tuple[str | None, Any]:
    """Its name, if it has one, and its values."""
    own = {**now.results, **{name: space.states[name] for name in (*space.discrete, *space.grids)}}
    if callable(by):
        name = getattr(by, "__name__", "")
        return name if name.isidentifier() else None, Call(by, "by=")({**now.inputs, **own})
    if isinstance(by, np.ndarray):
        return None, by
    check_choice("by", by, list(dict.fromkeys(["wealth", "income", *own])))
    if by in own:
        return by, own[by]
    if by == "wealth":
        return by, sum(own[name] for name in space.grids)
    if len(space.income) != 1:
        raise ModelError(
            f"by='income' needs one income state, and {space.name} has {listing(space.income)}. "
            "Name what to rank by, or give a function, such as by=lambda e, w: w * e."
        )
    return by, own[space.income[0]]


def _edges(groups: Any) -> Array:
    if is_number(groups):
        return np.linspace(0, 1, check_count("groups", groups) + 1)
    cuts = list(groups) if np.iterable(groups) else [None]
    if all(map(is_number, cuts)):
        edges = np.array([0.0] * (cuts[:1] != [0]) + cuts + [1.0] * (cuts[-1:] != [1]))
        if (np.diff(edges) > 0).all():
            return edges
    raise ModelError(
        f"groups is {groups!r}; give a number of equal groups, or rising shares between 0 and 1 at "
        "which to cut, such as [0.5, 0.9]."
    )


def _by_rank(edges: Array, held: Array) -> tuple[tuple[str, ...], Array]:
    """`held` is the mass at each value, the lowest first. A law may leave some a little below 0."""
    upper = np.maximum.accumulate(np.cumsum(held).clip(0)) / held.sum()
    lower, cuts = np.append(0.0, upper[:-1]), edges[1:-1, None]
    with np.errstate(all="ignore"):
        below = np.where(upper > lower, ((cuts - lower) / (upper - lower)).clip(0, 1), upper < cuts)
    labels = tuple(f"{100 * low:.4g}-{100 * high:.4g}%" for low, high in pairwise(edges))
    if len(set(labels)) < len(labels):
        labels = tuple(f"{100 * low:.12g}-{100 * high:.12g}%" for low, high in pairwise(edges))
    return labels, np.diff(below, axis=0, prepend=0.0, append=1.0)


def _by_value(name: str, values: Array, held: Array, most: int) -> tuple[tuple[str, ...], Array]:
    if len(values) > most:
        raise ModelError(
            f"groups=None makes a group of each value of {name}, but there are {len(values)}. Give "
            "a number of groups, or cuts such as [0.5, 0.9]."
        )
    kept = np.flatnonzero(held > 0)  # a value that nobody has joins the group below it
    group = np.maximum(np.searchsorted(kept, np.arange(len(values)), side="right") - 1, 0)
    digits = next(n for n in range(4, 18) if len({f"{x:.{n}g}" for x in values}) == len(values))
    labels = tuple(f"{name} = {x:.{digits}g}" for x in values[kept])
    return labels, (group == np.arange(len(kept))[:, None]).astype(float)
