"""What the reductions share: their checks, and a steady state in new coordinates."""

from collections.abc import Mapping
from typing import Any

from statespace._agents.coordinates import Coordinates
from statespace._base.errors import ModelError, is_number
from statespace._results.household_state import HouseholdState
from statespace._results.steady import SteadyState, checked_steady, only_household
from statespace._storage.archive import revived


def chosen_households(steady: Any, reduction: str, name: str | None) -> dict[str, HouseholdState]:
    checked_steady(steady, f"reduction.{reduction}")
    if not steady.households:
        raise ModelError(
            f"reduction.{reduction} shrinks a household block, and the model has none; "
            "pass the steady state to solvers.perturb as it is."
        )
    names = steady.households if name is None else [only_household(list(steady.households), name)]
    return {key: steady.households[key] for key in names}


def check_tolerance(tolerance: Any) -> None:
    if not (is_number(tolerance) and 0 <= tolerance < 1):
        raise ModelError(
            f"tolerance is {tolerance!r}; give a share in [0, 1), where 0 discards nothing."
        )


def check_unreduced(steady: SteadyState, name: str, part: str, reduction: str) -> None:
    if part in steady._coordinates.get(name, {}):
        raise ModelError(
            f"reduction.{reduction} does not apply: it needs the {part} of {name} on the grid, but "
            "an earlier reduction has replaced that. Apply copula and dct once each, before factor."
        )


def unreduced(steady: SteadyState) -> SteadyState:
    return steady._replace(_coordinates={}, _reductions=())


def reduced(
    steady: SteadyState, reduction: str, changes: Mapping[str, Mapping[str, Coordinates]]
) -> SteadyState:
    coordinates = {
        k: {**revived(steady._coordinates.get(k, {})), **changes.get(k, {})}
        for k in steady.households
    }
    return steady._replace(_coordinates=coordinates, _reductions=(*steady._reductions, reduction))
