"""The deterministic steady state."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from statespace._agents import Distribution, Stationary
from statespace._base import (
    Array,
    Cells,
    ModelError,
    Named,
    Shell,
    Tabular,
    core,
    listing,
    read_only,
    replaced,
)
from statespace._linearised import Rest
from statespace._model import Model
from statespace._results.household_state import HouseholdState
from statespace._storage import record_of, write_record


class SteadyState(Tabular, Named[float], Shell[Rest]):
    """The values of variables and parameters, by name, when no shock occurs or is expected.

    residual : the largest error of any equation, relative to the size of its terms.
    households : each block's HouseholdState, by name.
    """

    def __init__(
        self,
        model: Model,
        controls: Array,
        parameters: Mapping[str, float],
        households: Sequence[HouseholdState],
        residual: float,
    ) -> None:
        states = {core(state).period.name: core(state) for state in households}
        self._core = Rest(model, read_only(controls), parameters, Named(states), residual)
        super().__init__(self._core.values)
        self.model, self.residual = model, residual
        self.households = Named(zip(states, households))

    @property
    def household(self) -> HouseholdState:
        """The only household block."""
        return self.households[only_household(list(self.households), None)]

    @property
    def distribution(self) -> Distribution:
        """The stationary distribution of the only household block."""
        return self.household.distribution

    @property
    def policies(self) -> Mapping[str, Array]:
        """The results of the only household block's step."""
        return self.household.policies

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `statespace.load` reads. An earlier one stays whole until then."""
        write_record(path, record_of(self._core))

    def _cells(self) -> Cells:
        rows = [(name, self[name]) for name in self._core.names]
        rows += [(f"{name} (calibrated)", self[name]) for name in self.model.calibration]
        reduced = f", reduced by {listing(self._core.reductions)}" * bool(self._core.reductions)
        title = f"Deterministic steady state (residual {self.residual:.1e}{reduced})"
        return title, ("", "value"), rows

    def _all_cells(self) -> Cells:
        return "", ("", "value"), list(self.items())


def only_household(names: Sequence[str], chosen: str | None) -> str:
    """The block that is meant, when one is named or there is only one."""
    if not names:
        raise ModelError("The model has no households, so it has no distribution or policies.")
    if chosen is None and len(names) > 1:
        raise ModelError(f"There are several household blocks; name one of {listing(names)}.")
    if chosen is not None and chosen not in names:
        raise ModelError(f"There is no household {chosen!r}; choose from {listing(names)}.")
    return chosen or names[0]


def steady_from(rest: Rest) -> SteadyState:
    households = list(map(HouseholdState, rest.households.values()))
    steady = SteadyState(rest.model, rest.controls, rest.parameters, households, rest.residual)
    return replaced(steady, _core=rest)


def checked_steady(steady: object, function: str) -> Rest:
    if not isinstance(steady, SteadyState):
        raise ModelError(
            f"{function} takes a steady state, not a {type(steady).__name__}; "
            "get one from solvers.steady_state(model)."
        )
    for household in steady.model.households:
        core(household).check_code()
    return core(steady)


def stationary_household(steady: Any, household: str | None) -> Stationary:
    """From a SteadyState or a HouseholdState."""
    if isinstance(steady, HouseholdState):
        return core(steady)
    if not isinstance(steady, SteadyState):
        checked_steady(steady, "This function")
    rest = core(steady)
    return rest.households[only_household(list(rest.households), household)]
