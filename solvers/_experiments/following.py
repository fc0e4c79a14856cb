"""Groups that are fixed at date 0, and then followed as their members move."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np

from solvers._experiments.cohorts import Cohorts, Stop
from solvers._experiments.groups import Groups
from solvers._experiments.moves import Move
from solvers._experiments.outset import Route, check_drawn_first
from solvers._experiments.readings import Backdrop, check_baseline, is_higher_order, outcomes_of
from solvers._paths import SequenceOutcomes
from statespace import ModelError, Path
from statespace._inside import (
    EXACT,
    ROUNDING,
    Array,
    Indexed,
    Named,
    blocks,
    core,
    trace,
    warn,
    with_single_blas,
)

# A first-order change is carried as an imaginary part, so small that its square is lost.
_STEP = 1e-30j
_ADDS_UP = 0.02  # of the largest response of a group
_Means = tuple[Groups, Array, Array]  # the levels with the shocks and without, as `Cohorts.means`


class Followed(Indexed):
    """Each group's mean by period, under a label such as "0-20%".

    units : those of the path; or deviations, if it is compared with another.
    baseline : the same groups' levels without the shocks, or along that other path. They drift,
        as members change places.
    by : what households are ranked by. sizes : each group's share of them at date 0.
    description : what is followed, and along which path.
    """

    def __init__(self, found: _Means, what: str, description: str, units: str) -> None:
        groups, means, baseline = found
        self.units, self.by = units, groups.by
        self.sizes = Named(zip(groups.labels, groups.sizes.tolist()))
        what, dates = f"{what} by {groups.by} at date 0", range(len(means))
        self.description = f"{description}: {what}"
        series = dict(zip(groups.labels, (means - baseline * (units != "levels")).T))
        super().__init__(series, f"{self.description}, in {units}", "period", dates)
        levels = dict(zip(groups.labels, baseline.T))
        self.baseline = Indexed(levels, f"Baseline: {what}, in levels", "period", dates)


@with_single_blas
def follow(
    path: Path,
    of: str | Callable[..., Any] = "c",
    *,
    by: Any = "wealth",
    groups: Any = 5,
    baseline: Path | None = None,
    survivors: bool = False,
    household: str | None = None,
) -> Followed:
    """The mean of each group along a path. Its members are those of date 0, wherever they move.

    of : a result of the step, the output that is its mean, or a function of named arguments:
        results, states, and the model's variables and parameters. There an asset is what is
        brought in, and "<asset>_next" chosen.
    by : "wealth", the sum of the assets; "income"; the name of an asset, an income state, an age,
        an option or a result; a function; or an array on the grid. Results and prices are here
        those of the steady state. A condition gives the two groups "false" and "true". Groups are
        formed before date 0's picks: an option is last period's, and a result its mean over them.
    groups : a number of equal groups; rising cuts such as [0.5, 0.9]; or None, for a group of each
        value. Those who tie at a cut are split in proportion.
    baseline : another path of the same economy, such as a slump without the policy. The result is
        then the difference between the two.
    survivors : leave out the newborns. By default each takes the place of a member who dies, so
        that the groups add up to all households. A group whose survivors have all died has NaN.
    """
    outcomes = outcomes_of(path, "follow")
    if not isinstance(survivors, bool | np.bool_):
        raise ModelError(f"survivors is {survivors!r}; give True or False.")
    if baseline is not None:
        check_baseline(path, baseline, "follow")
    cohorts = Cohorts(Backdrop(outcomes.steady, household), of, by, groups, survivors)
    start, means, usual = _along(cohorts, path)
    units = path.units
    if baseline is not None:
        usual, units = _along(cohorts, baseline)[1], "level deviations from the baseline"
        means, usual = means[: len(usual)], usual[: len(means)]
    if not survivors:
        _warn_unless_adding_up(means, usual, start, cohorts.backdrop)
    what = of if isinstance(of, str) else getattr(of, "__name__", "")
    what = what if what.isidentifier() else "the function"
    if cohorts.has_ages:
        what += " of survivors," if survivors else ", with newborns in the places of the dead,"
    return Followed((start, means, usual), what, path.description, units)


def _along(cohorts: Cohorts, path: Path) -> _Means:
    outcomes = core(path)
    if isinstance(outcomes, SequenceOutcomes):
        return _along_transition(cohorts, outcomes)
    if is_higher_order(outcomes):
        return _at_higher_order(cohorts, outcomes)
    return _at_first_order(cohorts, path)


def _warn_unless_adding_up(means: Array, usual: Array, start: Groups, backdrop: Backdrop) -> None:
    change = means - usual
    gap, size = abs(change[:, :-1] @ start.sizes - change[:, -1]), abs(change).max()
    if gap.max() > _ADDS_UP * size + EXACT * abs(usual).max():
        warn(
            f"At date {gap.argmax()} the groups' responses add up to one that differs from that of "
            f"all of {backdrop.name} by {gap.max() / size:.0%} of the largest. Groups move by the "
            "lottery and the whole by its own law, and on this grid the two disagree. Use more "
            "grid points; under law='lottery' they add up exactly."
        )


def _along_transition(cohorts: Cohorts, outcomes: SequenceOutcomes) -> _Means:
    """The baseline is the steady state that the economy comes from."""
    backdrop, origin, Y = cohorts.backdrop, outcomes.origin, outcomes.Y
    before = Cohorts(Backdrop(origin.steady or backdrop.rest, backdrop.name), *cohorts.options)
    tables = outcomes.evaluate(backdrop.name, lambda now: cohorts.table(now, before.backdrop))
    if is_drawn := backdrop.name in origin.drawn:
        check_drawn_first(backdrop.period, "follow")
    start = before.split(tables[0, -1] if is_drawn else before.at_rest[-1])
    at_rest = before.stop(before.at_rest, before.backdrop.y, before.backdrop.y)
    members = start.shares * start.mass
    usual = cohorts.means(members, repeat(at_rest, outcomes.periods))
    if not is_drawn:
        members = before.members(tables[0, -1], start, before.carried(start, Y[0], backdrop))
    means = cohorts.means(members, cohorts.stops(tables, Y))
    if is_drawn:  # the law's own baseline is not at hand, so there is nothing to compare
        usual[:, -1] = means[:, -1] - (means - usual)[:, :-1] @ start.sizes
    return start, means, usual


def _at_higher_order(cohorts: Cohorts, run: Any) -> _Means:
    """Households keep to the solution's policies, with the shocks and without them."""
    backdrop, shocked = cohorts.backdrop, replace(run, subtract_baseline=False)
    runs = shocked, replace(shocked, shocks=0 * run.shocks)
    tables, calm = (x.evaluate(backdrop.name, cohorts.table) for x in runs)
    Y, Y_calm = (backdrop.y + x.aggregates() for x in runs)
    start = cohorts.split(calm[0, -1])
    carried = cohorts.carried(start, Y[0]) - cohorts.carried(start, Y_calm[0])
    means = cohorts.means(cohorts.members(tables[0, -1], start, carried), cohorts.stops(tables, Y))
    return start, means, cohorts.means(start.shares * start.mass, cohorts.stops(calm, Y_calm))


def _at_first_order(cohorts: Cohorts, path: Path) -> _Means:
    backdrop, is_level = cohorts.backdrop, path.units == "levels"
    next(core(path).revisions(1), None)  # which any other kind of path refuses
    changes = core(path).evaluate(backdrop.name, cohorts.table)
    changes = changes - is_level * cohorts.at_rest
    Y = np.column_stack([path[name] for name in backdrop.rest.names]) - is_level * backdrop.y
    start, moved = cohorts.split(cohorts.at_rest[-1]), changes[0, -1]
    members = start.shares * start.mass + 0j
    if (size := abs(moved).max()) > ROUNDING:
        h = 1e-7 / size
        up, down = (
            cohorts.members(
                start.mass + x * moved, start, cohorts.carried(start, backdrop.y + x * Y[0])
            )
            for x in (h, -h)
        )
        members += _STEP * (up - down) / (2 * h)
    means = cohorts.means(members, _linear_stops(cohorts, changes, Y))
    return start, means.real + means.imag / _STEP.imag, means.real


def _linear_stops(cohorts: Cohorts, changes: Array, Y: Array) -> Iterator[Stop]:
    """From the changes of the tables and of the variables."""
    traced = []

    def stop(*arguments: Any) -> list[Any]:
        x, mass, move, births, routes = cohorts.stop(*arguments)
        traced.extend([move.places, *(route.places for route in routes)])
        return [x, mass, move.parts, move.matrix, births, *(route.parts for route in routes)]

    point = cohorts.at_rest, cohorts.backdrop.y, cohorts.backdrop.y
    cohorts.stop(*point)  # which checks that the function is finite
    tape, at_rest = trace(stop, *point)
    seeds = changes.reshape(len(Y), -1), Y, np.vstack([Y[1:], Y[-1]])
    for some in blocks(len(Y), tape.width):
        slopes = [dx for (dx,) in tape.push([[x[some].T] for x in seeds])]
        if slopes[0] is not None and not np.isfinite(slopes[0]).all():
            raise ModelError(
                "of= has no finite derivative at the steady state. Look for a root, a log or a "
                "fractional power of zero, and guard it with np.where."
            )
        for t in range(len(Y[some])):
            x, mass, parts, matrix, births, *odds = (
                x if dx is None else x + _STEP * dx[:, t].reshape(x.shape)
                for x, dx in zip(at_rest, slopes)
            )
            yield Stop(
                x, mass, Move(traced[0], parts, matrix), births, list(map(Route, traced[1:], odds))
            )
