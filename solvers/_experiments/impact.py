"""What a shock does to households at date 0 itself, before they stand on that date's grid.

An arrival may pay date 0's return or wage, so that the shock moves a household along the grid; and
date 0's income may be drawn with other odds. The wealth of newborns may move as well. Lifetime
utility at a given node shows none of these.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers._experiments.moves import cubic_corners, landing, move_to
from solvers._experiments.outset import newborn_mass
from solvers._experiments.preferences import Preferences
from solvers._experiments.readings import Backdrop
from statespace._inside import TINY, Array, Values, corners, scatter


def on_impact(
    before: Preferences, after: Preferences, V: Array, y: Array, heads: Array, weights: Array
) -> tuple[Any, float]:
    """The mean gain of those who would have stood at each node, from standing elsewhere; and the
    gain of all households, by their `weights`, from the odds of the income draw."""
    old, period, inputs = before.backdrop.state, after.backdrop.period, after.backdrop.inputs(y)
    if len(period.space.cohorts) > 1:
        return _of_newborns(before.backdrop, newborn_mass(period, inputs), V), 0.0
    matrix = before.move.matrix
    for route in before.backdrop.outset.routes:  # the draw acts on those who have picked
        (weights,) = route.forward(weights[None])
    odds, survival = period.journey.weights(inputs, after.degree)
    move = move_to(period, landing(period, old.policies, inputs), survival * odds, inputs, True)
    of_draw = np.sum(weights * move._replace(matrix=move.matrix - matrix).expected(V))

    grids, (gain, mass) = list(old.grids.values()), np.zeros((2, *V.shape))
    for e in range(len(V)) if period.journey.calls else ():
        everywhere = heads.clip(0) + 1e-30
        for usual, moved, flow in _flows(before.backdrop, after.backdrop, inputs, everywhere, e, 0):
            here, there = (
                sum(part * V[e].take(i) for i, part in cubic_corners(grids, x, 0, 1.0))
                for x in (usual, moved)
            )
            gain[e] += scatter(grids, usual, flow * (there - here), V.shape[1:], 0)
            mass[e] += scatter(grids, usual, flow, V.shape[1:], 0)
    return gain / (mass + TINY), float(of_draw)


def _of_newborns(before: Backdrop, born: Any, V: Array) -> Any:
    """At the nodes where they would have stood. `born` is their mass, and may be traced."""
    usual, assets = newborn_mass(before.period, before.state.inputs), tuple(range(1, V.ndim))
    gain = np.sum((born - usual) * V, axis=assets, keepdims=True)
    return gain * ((usual > 0) / (usual.sum(axis=assets, keepdims=True) + TINY))


def newborns_moved(before: Backdrop, change: Array, shares: Array) -> Array:
    """A change in the masses, in the rows of the newborns, split among the groups that they would
    have been in."""
    usual, assets = (
        newborn_mass(before.period, before.state.inputs),
        tuple(range(1 - change.ndim, 0)),
    )
    members = np.sum(shares * usual, axis=assets, keepdims=True)
    return np.asarray(change * members / (members.sum(axis=0) + TINY))


def members_moved(before: Backdrop, after: Backdrop, inputs: Values, shares: Array) -> Array:
    """The change in the masses of groups that have these (groups, income, *grids) shares of the
    nodes at which households would have stood."""
    grids, change = list(before.space.grids.values()), np.zeros(shares.shape)
    mass, shape = before.state.distribution.mass, shares.shape[2:]
    for e in range(len(mass)) if after.period.journey.calls else ():
        for usual, moved, flow in _flows(before, after, inputs, mass, e, None):
            around = corners(grids, usual)
            for share, total in zip(shares[:, e], change[:, e]):
                own = flow * sum(part * share.take(i) for i, part in around)
                total += scatter(grids, moved, own, shape, 0) - scatter(grids, usual, own, shape, 0)
    return change


def _flows(
    before: Backdrop, after: Backdrop, inputs: Values, heads: Array, e: int, power: float | None
) -> Iterator[tuple[list[Any], list[Any], Array]]:
    """Of those with the income state e at date 0, survivors and newborns: their assets without the
    shock and with it, and their masses, weighted by this power of any permanent income."""
    old, period = before.state, after.period
    odds, survival = old.period.journey.weights(old.inputs, power)
    drawn = (old.period.draw.matrix(old.inputs)[:, e] * heads.T).T
    usual, moved = (
        landing(p, old.policies, x) for p, x in ((old.period, old.inputs), (period, inputs))
    )
    yield usual, moved, survival * np.multiply.outer(odds, drawn)
    if survival < 1:
        usual, flow = old.period.journey.newborns(old.inputs, power)
        moved, _ = period.journey.newborns(inputs, power)
        yield [x[:, e] for x in usual], [x[:, e] for x in moved], flow[:, e]
