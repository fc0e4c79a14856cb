"""Aggregate states that follow a Markov chain, for the global methods."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from statespace._agents import markov
from statespace._base import Array, ModelError, Named, Shell, listing, read_only
from statespace._numerics import TINY


class Regimes(NamedTuple):
    """joint : the matrix as it was given. income : (today, tomorrow, income, next income), if that
    matrix moves incomes too."""

    joint: Array
    income: Array | None


class AggregateChain(Shell[Regimes]):
    """Parameters that switch between states, such as {"Z": (0.99, 1.01), "u": (0.10, 0.04)}.

    transition : between the aggregate states, a row for today's. If households' income moves with
        them, give the joint matrix instead: its states are (aggregate, income), income the faster.

    `solvers.solve_global` follows the chain. Everything else holds these parameters at their
    means, and moves income by the household's own chain.
    """

    def __init__(self, values: Mapping[str, Any], transition: Any) -> None:
        if not isinstance(values, Mapping) or not values:
            raise ModelError("Give the chain's values by name, such as {'Z': (0.99, 1.01)}.")
        self.values = Named((k, read_only(x, f"The values of '{k}'")) for k, x in values.items())
        n = next(iter(self.values.values())).size
        if any(x.shape != (n,) or not n or not np.isfinite(x).all() for x in self.values.values()):
            raise ModelError(f"Give {listing(values)} one finite number for each aggregate state.")
        size = len(np.atleast_1d(read_only(transition, "A transition matrix")))
        m = size // n if size % n == 0 else 1
        joint = markov.checked_transition(transition, n * m).reshape(n, m, n, m).swapaxes(1, 2)
        odds = joint.sum(axis=3)
        if (spread := np.ptp(odds, axis=2)).max() > 1e-5:
            z, later = np.unravel_index(np.argmax(spread), spread.shape)
            raise ModelError(
                f"The probability of going from aggregate state {z} to {later} differs by income: "
                f"{listing(odds[z, later].round(6))}. Order the joint matrix by aggregate state "
                "first, and by income within each."
            )
        self.transition = read_only(odds.mean(axis=2))
        if len(groups := markov.closed_groups(self.transition)) > 1 or len(groups[0]) < n:
            raise ModelError(
                "Each aggregate state must be reachable from every other; mend the matrix."
            )
        self.stationary = read_only(markov.stationary(self.transition, groups, [1.0]))
        # A move that never happens leaves income alone.
        given = np.where(odds[..., None] > 0, joint / np.maximum(odds, TINY)[..., None], np.eye(m))
        self._core = Regimes(read_only(transition), given if m > 1 else None)

    def __repr__(self) -> str:
        income = self._core.income
        joint = "" if income is None else f", joint with {income.shape[-1]} incomes"
        return f"<AggregateChain: {len(self.transition)} states of {listing(self.values)}{joint}>"
