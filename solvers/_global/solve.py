"""One entry to the three global methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solvers._global.baselines import ExplicitAggregation, KrusellSmith
from solvers._global.mixture import Mixture
from solvers._steady.search import steady_state
from statespace._agents.grids import checked_grid
from statespace._base.bars import progress
from statespace._base.errors import ModelError, check_choice, check_count, checked_seed, is_number
from statespace._base.frozen import Array
from statespace._lattice.forecasts import LogLinear, Tabulated
from statespace._lattice.history import BURN_IN, VARIANCE, check_inside, draw_states
from statespace._lattice.lattice import Lattice, OffGrid, Setting
from statespace._lattice.statics import Statics
from statespace._model.model import Model
from statespace._results.global_solution import GlobalSolution
from statespace._results.steady import SteadyState, checked_steady


def solve_global(
    model: Model | SteadyState,
    method: str = "mixture",
    *,
    moments: int = 1,
    grids: Mapping[str, Any] | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 100,
    periods: int = 10_000,
    seed: Any = 0,
    start: GlobalSolution | None = None,
) -> GlobalSolution:
    """Solve a model whose aggregate risk is a Markov chain. Households forecast by moments.

    method : "mixture" (Sager), "ksy" (Krusell and Smith, with Young's simulation) or "xpa"
        (explicit aggregation).
    moments : 1 for the mean of assets; 2 adds their "variance", for "mixture" and "ksy".
    grids : points for the moments, or for the price that clears the market, by name, as in
        {"K": np.linspace(33, 45, 12)}. One that is left out is laid around the steady state, and
        widened if need be.
    tolerance : on the relative change of the law of motion. Values get a hundredth of it.
    periods, seed : of the simulation that "ksy" fits its law to, after a burn-in of 500.
    start : a solution of a similar model, by the same method, to start from.
    """
    check_choice("method", method, ("mixture", "ksy", "xpa"))
    check_count("max_iterations", max_iterations)
    if not (is_number(tolerance) and 1e-11 <= tolerance < 1):
        raise ModelError(f"tolerance is {tolerance!r}; give a number from 1e-11 to below 1.")
    steady = steady_state(model) if isinstance(model, Model) else model
    checked_steady(steady, "solve_global")
    economy = Setting(Statics(steady))
    if check_count("moments", moments) > (
        2 if method != "xpa" and not economy.statics.market else 1
    ):
        raise ModelError(
            f"moments is {moments}. Two are the most, and only for 'mixture' and 'ksy' in an "
            "economy whose prices follow from its mean assets."
        )
    axes = _default_axes(economy, method, moments)
    if start is not None:
        same = isinstance(start, GlobalSolution) and (start.method, list(start.grids)) == (
            method,
            list(axes),
        )
        if (
            not same
            or start._lattice.shape[2:] != economy.household.shape
            or len(start._lattice.W[0]) != len(economy.P)
        ):
            raise ModelError(
                "start must be a GlobalSolution with the same method, moments, states and grid "
                "sizes."
            )
        axes = dict(start.grids)
    if not isinstance(grids, Mapping | None):
        raise ModelError(f"grids must be a dict, such as {{'{economy.statics.name}': points}}.")
    for name, points in (grids or {}).items():
        check_choice("A name in grids", name, axes)
        axes[name] = checked_grid(name, points)
    uniforms = np.random.default_rng(checked_seed(seed)).random(
        BURN_IN + check_count("periods", periods)
    )

    for attempt in range(6):
        lattice = Lattice(economy, axes)
        if start is not None and all(map(np.array_equal, axes.values(), start.grids.values())):
            lattice.W = start._lattice.W
        else:
            start = None
        try:
            return _solve(lattice, method, tolerance, max_iterations, uniforms, start)
        except OffGrid as error:
            if error.axis in (grids or ()) or attempt == 5:
                raise
            axes[error.axis] = _widened(axes[error.axis], positive=not economy.statics.market)
    raise AssertionError


def _solve(
    lattice: Lattice,
    method: str,
    tolerance: float,
    max_iterations: int,
    uniforms: Array,
    start: GlobalSolution | None,
) -> GlobalSolution:
    economy, densities = lattice.economy, None
    law: LogLinear | Tabulated
    if method == "xpa":
        forecast = ExplicitAggregation(lattice).forecast
        lattice.settle(forecast, tolerance / 100)
        return _checked(
            GlobalSolution(lattice, Tabulated(forecast(lattice.results)), method, 1, None)
        )
    if method == "mixture":
        mixture = Mixture(lattice, start._densities if start else None)
    else:
        states = draw_states(economy.P, economy.stationary, uniforms)
        ksy = KrusellSmith(lattice, states, start._law if start else None)
    gap, unit = 1.0, np.array([abs(axis).max() for axis in lattice.axes.values()])
    for iteration in progress(range(1, max_iterations + 1), method):  # noqa: B007
        accuracy = float(np.clip(gap / 10, tolerance, max(1e-3, tolerance)))
        if method == "mixture":
            lattice.settle(mixture.forecast, accuracy / 100)
            law = Tabulated(mixture.forecast(lattice.results))
            unsettled = mixture.settle(accuracy / 100) > accuracy / 100
            found, densities = mixture.forecast(lattice.results), mixture.densities
        else:
            law, fitted = ksy.improve(accuracy)
            found, unsettled = fitted.at_nodes(lattice), False
        gap = float(abs((found - law.at_nodes(lattice)) / unit).max())
        if gap < tolerance and accuracy <= tolerance and not unsettled:
            break
    else:
        if method == "ksy":
            check_inside(lattice, ksy.history)
        else:
            mixture.check()
        remedy = "raise max_iterations, start from a similar model's solution, or change the grids"
        raise ModelError(
            f"The law of motion does not converge: after {max_iterations} iterations it still "
            f"changes by {gap:.2g} of itself, against a tolerance of {tolerance:g}"
            f"{', and the densities have not settled' * unsettled}. You can {remedy}."
        )
    if method == "ksy":
        check_inside(lattice, ksy.history)
        return GlobalSolution(lattice, law, method, iteration, None)
    mixture.check()
    return _checked(GlobalSolution(lattice, Tabulated(found), method, iteration, densities))


def _checked(solution: GlobalSolution) -> GlobalSolution:
    """Refuse a law that leads off its own grid, where the other moments are central."""
    lattice = solution._lattice
    name, axis = next(iter(lattice.axes.items()))
    for z in range(lattice.shape[0]):
        for end in axis[[0, -1]]:
            x = solution._law(lattice, solution._complete([end]), z, z)[0]
            if not axis[0] <= x <= axis[-1]:
                what = (
                    "the market clears at"
                    if lattice.economy.statics.market
                    else f"{name} = {end:.6g} is followed by"
                )
                raise lattice.off_grid(name, f"In aggregate state {z}, {what} {name} = {x:.6g}", x)
    return solution


def _default_axes(economy: Setting, method: str, moments: int) -> dict[str, Array]:
    statics, grid, shares = economy.statics, economy.grid, economy.household._shares
    centre = economy.steady[statics.name]
    if statics.market:
        reach = _price_reach(economy, centre)
        return {statics.name: np.linspace(centre - reach, centre + reach, 12)}
    held = economy.conditional @ grid
    reach = 0.15 * (centre - grid[0])
    digits = -int(np.floor(np.log10(reach)))
    axes = {
        statics.name: np.linspace(round(centre - reach, digits), round(centre + reach, digits), 12)
    }
    if moments == 2:
        axes[VARIANCE] = (shares @ economy.conditional @ grid**2 - centre**2) * np.linspace(
            0.5, 1.5, 5
        )
    if method == "xpa":
        for e, ratio in enumerate(held[:-1] / centre):
            axes[f"relative mean {e}"] = ratio + np.linspace(-0.15, 0.15, 3)
    return axes


def _price_reach(economy: Setting, centre: float) -> float:
    """Half as much again as the price would move if each state came by surprise, for one period."""
    n, h = len(economy.P), 1e-4 * max(abs(centre), 0.1)
    states, x = np.repeat(np.arange(n), 2), centre + np.tile([0, h], n)
    inputs, supply = (
        economy.inputs(states, x),
        economy.statics.solve(states, x)[economy.statics.market],
    )
    excess = -supply
    for i, z in enumerate(states):
        own = {name: given[i] if np.ndim(given) else given for name, given in inputs.items()}
        saved = economy.household._choose(economy.state._W, own)[economy.asset]
        excess[i] += economy.shares[z] @ np.sum(economy.conditional * saved, axis=1)
    return float(1.5 * abs(h * excess[::2] / (excess[1::2] - excess[::2])).max() + 20 * h)


def _widened(axis: Array, positive: bool) -> Array:
    margin = (axis[-1] - axis[0]) / 3
    low = max(axis[0] - margin, 0.6 * axis[0]) if positive and axis[0] > 0 else axis[0] - margin
    return np.linspace(low, axis[-1] + margin, int(1.4 * len(axis)))
