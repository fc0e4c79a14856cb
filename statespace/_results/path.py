"""Responses, simulations and transitions."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from statespace._agents import Call, Situation
from statespace._autodiff import as_array
from statespace._base import Array, Cells, ModelError, Named, Shell, Tabular, read_only, suggestion
from statespace._linearised import Rest
from statespace._results.bound import Bound, PathBounds
from statespace._results.breakdown import Indexed
from statespace._results.steady import only_household


class Outcomes(Protocol):
    """Evaluates a function of the households at each date of a path."""

    @property
    def steady(self) -> Rest: ...

    def evaluate(self, household: str, outcome: Callable[[Situation], Any]) -> Array: ...

    def revisions(self, horizon: int) -> Iterator[tuple[int, Array]]:
        """Each date t at which something is learnt, and the first-order change in the expected
        path of `steady.names` over dates t to t + horizon - 1, as (horizon, names) deviations.

        The first-order path is their sum. A nonlinear path has none, and refuses.
        """


class Path(Tabular, Named[Array], Shell[Outcomes]):
    """Each variable's values by period, from date 0.

    description : what moved the economy. units : levels, or deviations and from what.
    shocks : each shock's values by date, in its own units, whether given, drawn or found. It is
        empty for a global simulation, a smoothed path and a forecast.
    bounds : when each max or min binds. It is empty but after `solvers.piecewise`.
    """

    def __init__(
        self,
        series: Mapping[str, Array],
        description: str,
        units: str,
        outcomes: Outcomes,
        shocks: Array | None = None,
        bounds: Mapping[str, Bound] | None = None,
    ) -> None:
        super().__init__((name, read_only(x)) for name, x in series.items())
        self.description, self.units, self._core = description, units, outcomes
        self.periods = len(next(iter(series.values())))
        given = np.zeros((0, 0)) if shocks is None else shocks
        given = np.pad(given, ((0, max(self.periods - len(given), 0)), (0, 0)))
        by_name = dict(zip(outcomes.steady.innovations.names, given.T))
        self.shocks = Indexed(by_name, "Shocks", "period", range(len(given)))
        self.bounds = PathBounds(bounds or {})

    def outcome(self, function: Callable[..., Any], *, household: str | None = None) -> Array:
        """Any function of the households at each date, in the path's units: (periods, ...).

        As for a Household's outputs, it gets the Distribution and then named arguments:
        `lambda d, c: d.gini(c)`. After `perturb` it is expanded to the solution's order.
        """
        steady = self._core.steady
        name = only_household(list(steady.households), household)
        call, space = Call(function, "the outcome", skip=1), steady.households[name].period.space

        def outcome(now: Situation) -> Any:
            given = {**steady.parameters, **now.inputs, **now.results, **space.states}
            return as_array(call(given, now.distribution))

        return read_only(self._core.evaluate(name, outcome))

    def policy(self, name: str, *, household: str | None = None) -> Array:
        """One result of the household's step: (periods, income, *grids)."""
        steady = self._core.steady
        block = only_household(list(steady.households), household)
        if name not in (known := steady.households[block].policies):
            raise ModelError(f"The step returns no {name!r}; {suggestion(name, known)}")
        return read_only(self._core.evaluate(block, lambda now: now.results[name]))

    def mass(self, *, household: str | None = None) -> Array:
        """The distribution's weights at the nodes: (periods, income, *grids)."""
        return self.outcome(lambda distribution: distribution.mass, household=household)

    def _cells(self) -> Cells:
        dates = sorted({t for t in (0, 1, 2, 4, 10, self.periods - 1) if 0 <= t < self.periods})
        rows = [(name, *(float(x[t]) for t in dates)) for name, x in self.items()]
        title = f"{self.description}: {self.periods} periods, in {self.units}"
        return title, ("period", *map(str, dates)), rows

    def _all_cells(self) -> Cells:
        return "", ("period", *self), list(zip(range(self.periods), *self.values()))
