"""The deterministic steady state."""

import os
from collections.abc import Mapping, Sequence

from statespace._agents.coordinates import Coordinates
from statespace._agents.statistics.distribution import Distribution
from statespace._base.errors import ModelError, listing
from statespace._base.frozen import Array, Immutable, Named, read_only
from statespace._base.tables import Cells, Tabular
from statespace._model.model import Model
from statespace._results.household_state import HouseholdState


class SteadyState(Tabular, Named[float], Immutable):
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
        super().__init__({**dict(zip(model._names, controls.tolist())), **parameters})
        self.model, self.residual = model, residual
        self.households = Named((state._household.name, state) for state in households)
        self._controls = read_only(controls)
        self._constants = read_only(model._aggregates.constant_values(parameters, controls))
        # By household: the coordinates of its distribution and values that a reduction has set.
        self._coordinates: dict[str, dict[str, Coordinates]] = {}
        self._reductions: tuple[str, ...] = ()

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
        from statespace._storage.schema import save  # it imports this module

        save(self, path)

    def _cells(self) -> Cells:
        rows = [(name, self[name]) for name in self.model._names]
        rows += [(f"{name} (calibrated)", self[name]) for name in self.model.calibration]
        reduced = f", reduced by {listing(self._reductions)}" if self._reductions else ""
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


def checked_steady(steady: object, function: str) -> None:
    for household in steady.model.households if isinstance(steady, SteadyState) else ():
        household._check_code()
    if not isinstance(steady, SteadyState):
        raise ModelError(
            f"{function} takes a steady state, not a {type(steady).__name__}; "
            "get one from solvers.steady_state(model)."
        )


def stationary_household(
    steady: SteadyState | HouseholdState, household: str | None
) -> HouseholdState:
    if isinstance(steady, HouseholdState):
        return steady
    if not isinstance(steady, SteadyState):
        checked_steady(steady, "This function")
    return steady.households[only_household(list(steady.households), household)]
