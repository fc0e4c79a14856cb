"""What the data say of the past, and of the periods after it."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from statistics import NormalDist
from typing import Any

from solvers._estimation.likelihood import noise_array, reviewed
from solvers._estimation.observations import Observations, read_observations
from solvers._estimation.retracing import Retraced, Window, first_order_part
from solvers._estimation.smoother import Smoother
from solvers._estimation.sources import later_dates
from solvers._estimation.state_space import StateSpace
from statespace import ModelError, Path, Solution
from statespace._inside import (
    Array,
    Breakdown,
    Cells,
    Indexed,
    Shell,
    Tabular,
    check_count,
    check_solution,
    core,
    excerpt,
    is_number,
    label_text,
    listing,
    warn,
    with_single_blas,
)


@with_single_blas
def smooth(solution: Solution, data: Any, noise: Mapping[str, float] | None = None) -> "Past":
    """The shocks and variables that are expected given all the data, at first order.

    data, noise : as in `log_likelihood`.

    >>> model = Model(["y = rho*y(-1) + e"], {"y": 0.0}, {"rho": 0.5}, {"e": 0.1})
    >>> solution = solvers.perturb(solvers.steady_state(model))
    >>> print(solvers.smooth(solution, {"y": [0.1, 0.25, 0.1]}).shocks["e"].round(3))
    [ 0.075  0.2   -0.025]
    """
    source = "solvers.perturb(solvers.steady_state(model)), with fit.model after an estimation"
    check_solution(solution, "smooth", source)
    if solution.order > 1:
        warn(
            f"This solution of order {solution.order} is smoothed at its first order, around the "
            "deterministic steady state. Pass one of order 1 to do so without this warning."
        )
    observations, taylor = read_observations(data, solution.steady.model), core(solution)
    space = StateSpace.of(taylor)
    smoother = Smoother.of(space, reviewed(space, observations, noise_array(noise, observations)))
    if adrift := [name for name, x in zip(space.names, smoother.is_adrift) if x]:
        warn(
            f"The data do not pin down the level of {listing(adrift)}, which a unit root moves: "
            "the start is arbitrary, and forecasts have no finite band. Read their changes only, "
            "or observe a level in one period at least."
        )
    return Past(Retraced(first_order_part(taylor), smoother), observations)


class DatedPath(Path):
    """Each variable's level at the `dates`."""

    def __init__(self, change: Array, description: str, dates: Sequence[Any], of: Window) -> None:
        space = of.history.smoother.space
        super().__init__(dict(zip(space.names, (space.rest + change).T)), description, "levels", of)
        self.dates = dates

    def _cells(self) -> Cells:
        return excerpt(f"{self.description}, in levels", "period", self.dates, self)

    def _all_cells(self) -> Cells:
        return "", ("period", *self), list(zip(self.dates, *self.values()))


class Past(Tabular, Shell[Retraced]):
    """Expectations given all the data, with one entry for each of the `dates`.

    dates : those of the data, absent ones included; without any, 0, 1, 2, ...
    data : the observations as they were read, with NaN where missing.
    shocks : in their own units. variables : a Path, in levels, free of measurement error.
    """

    def __init__(self, history: Retraced, observations: Observations) -> None:
        self._core, smoother, T = history, history.smoother, len(observations.values)
        self.dates = dates = observations.dates or tuple(range(T))
        observed = dict(zip(observations.names, observations.values.T))
        shocks = dict(zip(history.solution.steady.innovations.names, smoother.shocks.T))
        self.data = Indexed(observed, "The data", "period", dates)
        self.shocks = Indexed(shocks, "Smoothed shocks, in their own units", "period", dates)
        change = smoother.states @ smoother.space.L.T
        self.variables = DatedPath(change, "Smoothed variables", dates, Window(history, 0, T))

    @property
    def decomposition(self) -> Breakdown:
        """[variable][part]: the response to each shock's values since the first period, and in
        "initial" to the state before it. The parts sum to the variable less its steady state."""
        return self._decomposition

    @cached_property
    def _decomposition(self) -> Breakdown:
        smoother, initial = self._core.smoother, "initial" + " state" * ("initial" in self.shocks)
        names = smoother.space.names, (*self.shocks, initial)
        title = "parts of the distance from the steady state"
        return Breakdown(smoother.parts(), names, title, "period", self.dates)

    def outcome(self, function: Callable[..., Any], *, household: str | None = None) -> Array:
        """The history of any function of the households, such as `lambda d: d.gini()`.

        See `Path.outcome`. It is expanded to first order, and need not be a variable of the model.
        """
        return self.variables.outcome(function, household=household)

    @with_single_blas
    def forecast(self, periods: int) -> "Forecast":
        """The variables in that many periods after the data; entry 0 is the first of them."""
        return Forecast(self, check_count("periods", periods))

    def _cells(self) -> Cells:
        span = " to ".join(label_text(self.dates[t]) for t in (0, -1))
        title = f"Smoothed shocks and variables given {listing(self.data)}, periods {span}"
        return excerpt(title, "period", self.dates, {**self.shocks, **self.variables})

    def _all_cells(self) -> Cells:
        series = {**self.shocks, **self.variables}
        return "", ("period", *series), list(zip(self.dates, *series.values()))


class Forecast(DatedPath):
    """Each variable's expected level after the `past`, given all its data.

    std : of the forecast's error, from the state at the end of the data and from later shocks.
        Measurement error and doubt about the parameters are not in it.
    """

    def __init__(self, past: Past, periods: int) -> None:
        history, T = core(past), len(past.dates)
        change, std = history.smoother.ahead(periods)
        dates = later_dates(past.dates, periods)
        super().__init__(change, "Forecast", dates, Window(history, T, T + periods))
        self.past = past
        self.std = Indexed(dict(zip(self, std.T)), "S.d. of the forecast's error", "period", dates)

    def band(self, probability: float = 0.9) -> tuple[Indexed, Indexed]:
        """The lower and upper ends, by variable, of the central interval of that probability."""
        if not (is_number(probability) and 0 < probability < 1):
            raise ModelError(f"probability is {probability!r}; give a share such as 0.9.")

        def quantile(p: float) -> Indexed:
            z = NormalDist().inv_cdf(p)
            levels = {name: x + z * self.std[name] for name, x in self.items()}
            return Indexed(levels, f"The {100 * p:g}% point of the forecast", "period", self.dates)

        return quantile((1 - probability) / 2), quantile((1 + probability) / 2)
