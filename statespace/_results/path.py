"""Responses, simulations and transitions."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from statespace._agents.calls import Call
from statespace._autodiff.tracer import as_array
from statespace._base.errors import ModelError, suggestion
from statespace._base.frozen import Array, Immutable, Named, read_only
from statespace._base.tables import Cells, Tabular
from statespace._results.steady import SteadyState, only_household


class Outcomes(Protocol):
    """Evaluates outcome(distribution, results, inputs) at each date of a path."""

    @property
    def steady(self) -> SteadyState: ...

    def evaluate(self, household: str, outcome: Callable[..., Any]) -> Array: ...


class Path(Tabular, Named[Array], Immutable):
    """Each variable's values by period, from date 0.

    description : what moved the economy. units : levels, or deviations and from what.
    """

    def __init__(
        self, series: Mapping[str, Array], description: str, units: str, outcomes: Outcomes
    ) -> None:
        super().__init__((name, read_only(x)) for name, x in series.items())
        self.description, self.units, self._outcomes = description, units, outcomes
        self.periods = len(next(iter(series.values())))

    def outcome(self, function: Callable[..., Any], *, household: str | None = None) -> Array:
        """Any function of the households at each date, in the path's units: (periods, ...).

        As for a Household's outputs, it gets the Distribution and then named arguments:
        `lambda d, c: d.gini(c)`. After `perturb` it is expanded to the solution's order.
        """
        steady = self._outcomes.steady
        name = only_household(list(steady.households), household)
        call, states = (
            Call(function, "the outcome", skip=1),
            steady.households[name]._household._states,
        )
        fixed = {key: steady[key] for key in steady.model.parameters}

        def outcome(
            distribution: Any, results: Mapping[str, Any], inputs: Mapping[str, Any]
        ) -> Any:
            return as_array(call({**fixed, **inputs, **results, **states}, distribution))

        return read_only(self._outcomes.evaluate(name, outcome))

    def policy(self, name: str, *, household: str | None = None) -> Array:
        """One result of the household's step: (periods, income, *grids)."""
        steady = self._outcomes.steady
        block = only_household(list(steady.households), household)
        if name not in (known := steady.households[block].policies):
            raise ModelError(f"The step returns no {name!r}; {suggestion(name, known)}")
        return read_only(self._outcomes.evaluate(block, lambda _, results, __: results[name]))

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
