"""One entry to the three global methods."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from solvers._global.baselines import ExplicitAggregation, KrusellSmith
from solvers._global.method import Method
from solvers._global.mixture import Mixture
from solvers._global.priced import PricedMixture
from solvers._global.priced_ksy import PricedKrusellSmith
from solvers._global.priced_values import piloted_grid
from solvers._steady import steady_state
from statespace import Model, ModelError, SteadyState
from statespace._inside import (
    BURN_IN,
    ROUGH,
    VARIANCE,
    Array,
    Done,
    GlobalSolution,
    Lattice,
    OffGrid,
    Setting,
    Solved,
    check_choice,
    check_count,
    checked_grid,
    checked_seed,
    checked_steady,
    core,
    is_number,
    iterate,
    of_cases,
)

_METHODS: dict[str, type[Method]] = {
    "mixture": Mixture,
    "ksy": KrusellSmith,
    "xpa": ExplicitAggregation,
}
_PRICED: dict[str, type[Method]] = {"mixture": PricedMixture, "ksy": PricedKrusellSmith}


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
        widened if need be. Where a price clears a market beside the mean, its points are distances
        from each node's own price, within which a simulation must clear.
    tolerance : on the relative change of the law of motion. Values get a hundredth of it.
    periods, seed : of the simulation that "ksy" fits its law to, after a burn-in of 500.
    start : a solution of a similar model, by the same method, to start from.
    """
    check_choice("method", method, _METHODS)
    check_count("max_iterations", max_iterations)
    if not (is_number(tolerance) and 1e-11 <= tolerance < 1):
        raise ModelError(f"tolerance is {tolerance!r}; give a number from 1e-11 to below 1.")
    steady = steady_state(model) if isinstance(model, Model) else model
    economy = Setting(checked_steady(steady, "solve_global"))
    kind, price = _kind(method, economy), economy.statics.price
    axes = _default_axes(economy, kind, moments)
    earlier = None if start is None else _checked_start(start, economy, method, axes)
    axes = dict(earlier.lattice.axes if earlier else axes)
    if not isinstance(grids, Mapping | None):
        raise ModelError(f"grids must be a dict, such as {{'{economy.statics.name}': points}}.")
    for name, points in (grids or {}).items():
        check_choice("A name in grids", name, [*axes, price] if price else axes)
        axes[name] = checked_grid(name, points)
    if (distances := axes.pop(price, None)) is not None and not distances[0] < 0 < distances[-1]:
        raise ModelError(
            f"The grid of {price} holds distances from each node's own price, so it must run from "
            "below zero to above it. Leave it out for the default."
        )
    if price and not earlier and economy.statics.name not in (grids or ()):
        axes[economy.statics.name] = piloted_grid(economy)
    rng = np.random.default_rng(checked_seed(seed))
    uniforms = rng.random(BURN_IN + check_count("periods", periods))
    for attempts_left in reversed(range(6)):
        lattice = Lattice(economy, axes)
        if earlier and all(map(np.array_equal, axes.values(), earlier.lattice.axes.values())):
            if not price:  # else the method takes them up, with the prices
                lattice.W, lattice.results = earlier.lattice.W, lattice.choose(earlier.lattice.W)
        else:
            earlier = None
        try:
            solver = kind(lattice, earlier, uniforms)
            solver.distances = distances
            rounds = _converge(solver, method, tolerance, max_iterations)
            break
        except OffGrid as error:
            if error.axis in (price, *(grids or ())) or not attempts_left:
                raise
            axes[error.axis] = _widened(axes[error.axis], positive=not economy.statics.market)
    return GlobalSolution(
        lattice, solver.law, method, rounds, solver.densities, steady, solver.schedule
    )


def _kind(method: str, economy: Setting) -> type[Method]:
    if not (price := economy.statics.price):
        return _METHODS[method]
    if method not in _PRICED:
        raise ModelError(
            f"method='{method}' follows mean households only, who cannot tell the {price} that "
            f"clears a market beside {economy.statics.name}. Use 'mixture' or 'ksy'."
        )
    return _PRICED[method]


def _checked_start(start: Any, economy: Setting, method: str, axes: Iterable[str]) -> Solved:
    if isinstance(start, GlobalSolution) and (start.method, [*start.grids]) == (method, [*axes]):
        n, _, *own = core(start).lattice.shape
        is_alike = core(start).lattice.economy.statics.price == economy.statics.price
        if is_alike and (n, *own) == (len(economy.P), *economy.space.shape):
            return core(start)
    raise ModelError(
        "start must be a GlobalSolution with the same method, moments, states and grid sizes."
    )


def _converge(method: Method, name: str, tolerance: float, most: int) -> int:
    """Returns the number of rounds. Each is only as accurate as the last one's gap calls for."""
    unit = np.array([abs(axis).max() for axis in method.lattice.axes.values()])

    def improve(last: tuple[float, bool]) -> tuple[float, bool] | Done[tuple[float, bool]]:
        accuracy = float(np.clip(last[0] / 10, tolerance, max(ROUGH, tolerance)))
        if accuracy < 5 * tolerance:  # a little more, and this round may be the last
            accuracy = tolerance
        change, is_settled = method.improve(accuracy)
        gap = float(abs(change / unit).max())
        is_done = gap < tolerance and accuracy <= tolerance and is_settled
        return Done((gap, is_settled)) if is_done else (gap, is_settled)

    search = iterate((method.first_gap, True), improve, most, name)
    method.check()
    search.answer(
        lambda last: (
            f"The law of motion does not converge: after {most} iterations it still "
            f"changes by {last[0]:.2g} of itself, against a tolerance of {tolerance:g}"
            f"{', and the densities have not settled' * (not last[1])}. You can raise "
            "max_iterations, start from a similar model's solution, or change the grids."
        )
    )
    method.check_law()
    method.finish()
    return search.steps


def _default_axes(economy: Setting, method: type[Method], moments: int) -> dict[str, Array]:
    name, grid, is_price = economy.statics.name, economy.grid, economy.statics.market
    if check_count("moments", moments) > (1 if is_price else method.most_moments):
        raise ModelError(
            f"moments is {moments}. Two are the most, and only for 'mixture' and 'ksy' in an "
            "economy whose prices follow from its mean assets alone."
        )
    centre = economy.steady.values[name]
    if is_price:
        reach = _price_reach(economy, centre)
        return {name: np.linspace(centre - reach, centre + reach, 12)}
    reach = 0.15 * (centre - grid[0])
    digits = -int(np.floor(np.log10(reach)))
    axes = {name: np.linspace(round(centre - reach, digits), round(centre + reach, digits), 12)}
    if moments == 2:
        variance = economy.space.shares @ economy.conditional @ grid**2 - centre**2
        axes[VARIANCE] = variance * np.linspace(0.5, 1.5, 5)
    return axes | method.axes(economy)


def _price_reach(economy: Setting, centre: float) -> float:
    """Half as much again as the price would move if each state came by surprise, for one period."""
    n, h = len(economy.P), 1e-4 * max(abs(centre), 0.1)
    states, x = np.repeat(np.arange(n), 2), centre + np.tile([0, h], n)
    inputs, statics = economy.inputs(states, x), economy.statics
    excess = -statics.solve(states, x)[statics.market]
    for i, z in enumerate(states):
        saved = economy.period.choose(economy.state.W, of_cases(inputs, i))[economy.asset]
        excess[i] += economy.shares[z] @ np.sum(economy.conditional * saved, axis=1)
    return float(1.5 * abs(h * excess[::2] / (excess[1::2] - excess[::2])).max() + 20 * h)


def _widened(axis: Array, positive: bool) -> Array:
    margin = (axis[-1] - axis[0]) / 3
    low = max(axis[0] - margin, 0.6 * axis[0]) if positive and axis[0] > 0 else axis[0] - margin
    return np.linspace(low, axis[-1] + margin, int(1.4 * len(axis)))
