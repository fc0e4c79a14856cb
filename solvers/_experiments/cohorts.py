"""The members of groups that are fixed at date 0, from one date to the next."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from solvers._experiments.groups import Groups, grouped
from solvers._experiments.impact import members_moved
from solvers._experiments.moves import Move, landing, move_to
from solvers._experiments.readings import Backdrop, Formula, averaged, returning, usual_consumption
from statespace import Distribution
from statespace._inside import Array, Lottery, Situation, check_choice, core


class Stop(NamedTuple):
    """One date. x : what is followed. mass : of all households, by their law.
    move, births : to the next date."""

    x: Any
    mass: Any
    move: Move
    births: Any


class Cohorts:
    """A date's `table` has the `names` of the step's results, and then the households' masses."""

    def __init__(self, backdrop: Backdrop, of: Any, by: Any, groups: Any, survivors: bool) -> None:
        self.backdrop, self.options = backdrop, (of, by, groups, survivors)
        self.by, self.groups, self.survivors = by, groups, survivors
        if isinstance(of, str):
            results, means = backdrop.state.policies, averaged(backdrop.state)
            means |= dict(zip(["c"], usual_consumption(backdrop.state)))
            check_choice("of", of, list(dict.fromkeys([*results, *backdrop.states, *means])))
            of = of if of in results or of in backdrop.states else means[of]
            of = returning(f"{of}_next" if of in results and of in backdrop.states else of)
        self.formula = Formula(backdrop, of, "of=")
        self.names = list(dict.fromkeys([*self.formula.results.values(), *backdrop.carried]))
        self.at_rest = np.asarray(self.table(backdrop.state.situation))

    def table(self, now: Situation, before: Backdrop | None = None) -> Any:
        """A law's masses may heed the choices ahead. These heed those made `before` the shock."""
        usual, state = (before or self.backdrop).state, core(now.distribution).state
        mass = self.backdrop.period.facing(state, usual.policies, usual.inputs).distribution.mass
        return np.stack([*(now.results[name] for name in self.names), mass])

    def split(self, mass: Array) -> Groups:
        space = self.backdrop.space
        now = self.backdrop.state.situation._replace(
            distribution=Distribution(Lottery(space.grids), mass)
        )
        return grouped(space, now, self.by, self.groups)

    def carried(self, usual: Groups, y: Array, after: Backdrop | None = None) -> Array:
        """How date 0's variables move the members as they arrive."""
        after = after or self.backdrop
        return members_moved(self.backdrop, after, after.inputs(y), usual.shares)

    def members(self, mass: Array, usual: Groups, carried: Array) -> Array:
        """(groups, income, *grids) at date 0. Those whom the arrival has `carried` keep their
        groups. Whatever else has changed the masses, such as the odds of income, changes ranks."""
        mass = mass - carried.sum(axis=0)
        return mass * (usual if usual.is_by_value else self.split(mass)).shares + carried

    def stop(self, table: Any, y: Any, y_next: Any) -> Stop:
        period, later = self.backdrop.period, self.backdrop.inputs(y_next)
        results = {name: table[i] for i, name in enumerate(self.names)}
        odds, survival = period.journey.weights(later)
        births = period.journey.births(later)
        if self.survivors:
            survival, births = 1.0, np.zeros(births.shape)
        move = move_to(period, landing(period, results, later), survival * odds, later, False)
        return Stop(self.formula(results, y), table[-1], move, births)

    def stops(self, tables: Array, Y: Array) -> Iterable[Stop]:
        return map(self.stop, tables, Y, [*Y[1:], Y[-1]])


def cohort_means(members: Array, stops: Iterable[Stop]) -> Array:
    """(dates, groups + 1). The last is the mean of all households, as their law moves them."""
    found, flat = [], (len(members), -1)
    members = (members.T / members.reshape(flat).sum(axis=1)).T
    for x, mass, move, births in stops:
        found.append(np.append(members.reshape(flat) @ x.ravel(), np.sum(mass * x)))
        members = move.forward(members) + births
    return np.array(found)
