"""The members of groups that are fixed at date 0, from one date to the next."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers._experiments.groups import Groups, grouped
from solvers._experiments.impact import members_moved, newborns_moved
from solvers._experiments.moves import Move, landing, move_to
from solvers._experiments.outset import (
    Route,
    growth_factor,
    mass_at,
    newborn_mass,
    routes_ahead,
    stages_before,
)
from solvers._experiments.readings import Backdrop, Formula, averaged, returning, usual_consumption
from statespace import ModelError
from statespace._inside import Array, Situation, check_choice, core, stage_of


class Stop(NamedTuple):
    """One date. x : what is followed. mass : of all households, by their law.
    move, births : to the next date. routes : from the outset to the step."""

    x: Any
    mass: Any
    move: Move
    births: Any
    routes: Sequence[Route]


class Cohorts:
    """A date's `table` has the `names` of the step's results, and then the households' masses:
    where they are measured, which is `depth` stages on, and last at the outset."""

    def __init__(self, backdrop: Backdrop, of: Any, by: Any, groups: Any, survivors: bool) -> None:
        self.backdrop, self.options = backdrop, (of, by, groups, survivors)
        self.by, self.groups, self.survivors = by, groups, survivors
        self.has_ages = len(backdrop.space.cohorts) > 1
        self.formula, read, self.depth = _followed(backdrop, of)
        of_stages = [k for k in backdrop.state.policies if k != stage_of(k)]
        routing = [k for k in of_stages if "=" in k or k.partition(".")[2] in backdrop.space.grids]
        self.names = list(dict.fromkeys([*read, *backdrop.carried, *routing]))
        self.at_rest = np.asarray(self.table(backdrop.state.situation))
        if self.has_ages and not survivors:
            self._check_places()

    def _check_places(self) -> None:
        move = self.stop(self.at_rest, self.backdrop.y, self.backdrop.y).move
        if move.parts.sum(axis=(0, 1)).max() > 1 + 1e-9:
            raise ModelError(
                "The population shrinks, so there are too few newborns to take the places of the "
                "members who die. Give survivors=True."
            )

    def table(self, now: Situation, before: Backdrop | None = None) -> Any:
        """A law's masses may heed the choices ahead. These heed those made `before` the shock."""
        usual, state = (before or self.backdrop).state, core(now.distribution).state
        if (period := self.backdrop.period).halves[1]:
            masses = [mass_at(period, now, self.depth), mass_at(period, now)]
        else:
            masses = [period.facing(state, usual.policies, usual.inputs).distribution.mass]
        return np.stack([*(now.results[name] for name in self.names), *masses])

    def split(self, mass: Array) -> Groups:
        space, outset = self.backdrop.space, self.backdrop.outset
        return grouped(space, outset.situation(mass), self.by, self.groups, outset.lagged)

    def carried(self, usual: Groups, y: Array, after: Backdrop | None = None) -> Array:
        """How date 0's variables move the members as they arrive."""
        after = after or self.backdrop
        return members_moved(self.backdrop, after, after.inputs(y), usual.shares)

    def members(self, mass: Array, usual: Groups, carried: Array) -> Array:
        """(groups, income, *grids) at date 0. Those whom the arrival has `carried` keep their
        groups. Whatever else has changed the masses, such as the odds of income, changes ranks."""
        if self.has_ages:
            carried = newborns_moved(self.backdrop, mass - usual.mass, usual.shares)
        mass = mass - carried.sum(axis=0)
        return mass * (usual if usual.is_by_value else self.split(mass)).shares + carried

    def stop(self, table: Any, y: Any, y_next: Any) -> Stop:
        period, later = self.backdrop.period, self.backdrop.inputs(y_next)
        results = {name: table[i] for i, name in enumerate(self.names)}
        odds, survival = period.journey.weights(later)
        births = period.journey.births(later)
        if self.survivors:
            survival, births = 1.0, np.zeros(births.shape)
        elif self.has_ages:
            survival, births = 1 / growth_factor(period), newborn_mass(period, later)
        move = move_to(period, landing(period, results, later), survival * odds, later, False)
        routes = routes_ahead(period, results, self.backdrop.inputs(y))
        return Stop(self.formula(results, y), table[len(self.names)], move, births, routes)

    def stops(self, tables: Array, Y: Array) -> Iterable[Stop]:
        return map(self.stop, tables, Y, [*Y[1:], Y[-1]])

    def means(self, members: Array, stops: Iterable[Stop]) -> Array:
        """(dates, groups + 1). The last is the mean of all households, as their law moves them.
        A group without survivors has NaN."""
        found, flat = [], (len(members), -1)
        members = (members.T / members.reshape(flat).sum(axis=1)).T
        for x, mass, move, births, routes in stops:
            seen = [members]
            for route in routes:
                seen.append(route.forward(seen[-1]))
            means = seen[self.depth].reshape(flat) @ x.ravel()
            if self.has_ages and self.survivors:
                alive = members.reshape(flat).sum(axis=1).real
                means = means * (1 / np.where(alive > 0, alive, np.nan))
            found.append(np.append(means, np.sum(mass * x)))
            members = move.forward(seen[-1])
            if self.has_ages and not self.survivors:  # the old leave more places than the young
                places = 1 - members.reshape(flat).sum(axis=1)
                births = np.multiply.outer(places, births / births.sum())
            members = members + births
        return np.array(found)


def _followed(backdrop: Backdrop, of: Any) -> tuple[Callable[[Any, Any], Any], list[str], int]:
    """As a function of results and variables; the results that it reads; and after how many stages
    it is measured."""
    ahead = len(backdrop.period.halves[1])
    if isinstance(of, str):
        results, means = backdrop.state.policies, averaged(backdrop.state)
        means |= dict(zip(["c"], usual_consumption(backdrop.state)))
        check_choice("of", of, list(dict.fromkeys([*results, *backdrop.states, *means])))
        name = of if of in results or of in backdrop.states else means[of]
        if (depth := stages_before(backdrop.period, name)) < ahead:
            return lambda results, y: results[name], [name], depth
        of = returning(f"{name}_next" if name in results and name in backdrop.states else name)
    formula = Formula(backdrop, of, "of=")
    return formula, list(formula.results.values()), ahead
