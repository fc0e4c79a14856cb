"""Households at given prices, and one market's supply and demand."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solvers._steady.clearing import LOOSEST
from solvers._steady.descent import find_rest
from solvers._steady.economy import Economy, Trial
from solvers._steady.households import HouseholdSolver
from solvers._steady.static import Static
from statespace import Model, ModelError, SteadyState
from statespace._inside import (
    EXACT,
    Array,
    HouseholdState,
    Period,
    Table,
    check_choice,
    check_grid,
    core,
    is_number,
    listing,
    only_household,
    read_only,
    refuse,
    suggestion,
)


def solve_household(
    model: Model | SteadyState, prices: Mapping[str, float], *, household: str | None = None
) -> HouseholdState:
    """One household block at constant prices, whether or not markets clear.

    prices : values of the variables that it asks for, and of any parameters to change. Given a
        steady state, those that are left out keep their values in it.
    """
    period, inputs = priced(model, prices, household)
    check_grid(state := HouseholdSolver(period).solve(inputs))
    return HouseholdState(state)


def priced(
    model: Model | SteadyState, prices: Any, household: str | None, extra: Sequence[Any] = ()
) -> tuple[Period, dict[str, Any]]:
    """A block, and the values of what it asks for, or `extra` does."""
    model, known = _fixed(model)
    blocks = {block.name: core(block) for block in model.households}
    names = [*core(model).names, *model.parameters]
    block = blocks[only_household(list(blocks), household)]
    needed = list(dict.fromkeys([*block.inputs(names), *(n for n in extra if n in names)]))
    if not isinstance(prices, Mapping):
        raise ModelError("prices must be a dict, such as {'r': 0.01, 'w': 1.0}.")
    faults = [
        f"The household does not ask for '{name}'; {suggestion(name, needed)}"
        for name in prices
        if name not in needed
    ]
    faults += [
        f"'{k}' is {x!r}; give a finite number." for k, x in prices.items() if not is_number(x)
    ]
    known = {**known, **prices}
    faults += [f"'{name}' is missing; add it to prices." for name in needed if name not in known]
    refuse("The prices are not valid", faults)
    return block, {name: np.float64(known[name]) for name in needed}


def supply_and_demand(model: Model | SteadyState, price: str, values: Any) -> Table:
    """The two sides of the one market that households clear, at each value of a variable.

    "supply" is the households' output, and "demand" what the aggregate equations need of it. The
    table also has every other aggregate. Parameters are not calibrated anew.
    """
    market = Market(Economy(_fixed(model)[0]), price)
    points = [market.at(x) for x in np.atleast_1d(read_only(values, "values")).tolist()]
    for point in points:
        for state in point.states:
            check_grid(state)
    economy, (output,) = market.economy, market.economy.outputs
    u = np.array([economy.completed(point).u for point in points])
    supply = u[:, output] - [point.gap[0] for point in points]
    columns = {price: u[:, economy.place[price]], "supply": supply, "demand": u[:, output]}
    others = (name for name in core(economy.model).names if name not in (*columns, market.output))
    columns |= {name: u[:, economy.place[name]] for name in others}
    return Table(columns, f"Supply of {market.output} by households, and demand")


def _fixed(model: Model | SteadyState) -> tuple[Model, dict[str, float]]:
    """The model without its calibration, and the values that are known."""
    if not isinstance(model, Model | SteadyState):
        raise ModelError(f"Give a Model or a SteadyState, not a {type(model).__name__}.")
    known = dict(model.parameters if isinstance(model, Model) else model)
    model = model if isinstance(model, Model) else model.model
    return model.with_parameters(**{name: known[name] for name in model.calibration}), known


def first_point(economy: Economy, guess: Array, is_lenient: bool) -> Trial:
    """Households at the guesses; or, if they have no solution there, at some other quantity."""
    u = find_rest(economy.static, guess, is_lenient)
    try:
        return economy.evaluate(u, LOOSEST if economy.outputs else EXACT)
    except ModelError:
        for factor in (1.15, 0.87, 1.6, 0.6, 3.0) if len(economy.outputs) == 1 else ():
            (output,) = economy.outputs
            with contextlib.suppress(ModelError):
                return Market(economy, economy.static.names[output]).at(factor * u[output])
        raise


class Market:
    """The economy with one unknown held fixed, in place of the households' equation."""

    def __init__(self, economy: Economy, price: str) -> None:
        self.economy, self.price, names = economy, price, economy.static.names
        check_choice("The price", price, [name for name in names if name[0] != "<"])
        if len(economy.outputs) != 1:
            raise ModelError(
                f"This needs exactly one household output in the equations, and they use "
                f"{listing(names[i] for i in economy.outputs)}. Use steady_state without a "
                "bracket, or solvers.solve_household."
            )
        self.output, self.u = names[economy.outputs[0]], economy.static.guess

    def at(self, x: float) -> Trial:
        economy = self.economy
        guess: Array = np.where(np.array(economy.static.names) == self.price, x, self.u)
        point = economy.evaluate(find_rest(Static(economy.model, (self.price, x)), guess))
        self.u = point.u
        economy.start_from(point.states)
        return point

    @classmethod
    def search(cls, economy: Economy, bracket: Any) -> Trial:
        from scipy.optimize import brentq  # slow to import, and seldom needed

        try:
            ((price, (low, high)),) = bracket.items()
            valid = is_number(low) and is_number(high) and low < high
        except (AttributeError, TypeError, ValueError):
            valid = False
        if not valid:
            raise ModelError(f"bracket is {bracket!r}; give one range, as in {{'r': (0.0, 0.04)}}.")
        market = cls(economy, price)
        gaps: dict[float, float] = {}
        refusals: dict[float, ModelError] = {}

        def gap(x: float) -> float:
            if x not in gaps:
                gaps[x] = float(market.at(x).gap[0])
            return gaps[x]

        trials = [low, high]
        for _ in range(14):  # an end at which households have no solution is moved inwards
            for x in trials:
                try:
                    gap(x)
                except ModelError as refusal:
                    refusals[x] = refusal
            known = sorted(gaps)
            for a, b in zip(known, known[1:]):
                if gaps[a] * gaps[b] <= 0:
                    return market.at(brentq(gap, a, b, xtol=1e-7 * (high - low)))
            tried = sorted([*gaps, *refusals])
            pairs = zip(tried, tried[1:])
            trials = [
                (a + b) / 2
                for a, b in pairs
                if (a in gaps) != (b in gaps) or len(tried) == len(refusals) < 5
            ]
        outer = dict.fromkeys(known[:1] + known[-1:])
        ends = " and ".join(f"{gaps[x]:.6g} at {price} = {x:.6g}" for x in outer)
        found = f"Demand less supply of {market.output} is {ends}, and must change sign. "
        failed = "".join(
            f"\nAt {price} = {x:g}: {refusals[x]}" for x in (low, high) if x in refusals
        )
        raise ModelError(
            f"The bracket {price} in [{low:g}, {high:g}] holds no equilibrium. {found * bool(gaps)}"
            f"Move or widen it; solvers.supply_and_demand shows both curves.{failed}"
        )
