"""What the reductions share: their checks, and a steady state in new coordinates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from statespace import ModelError, SteadyState
from statespace._inside import (
    Coordinates,
    Stationary,
    checked_steady,
    core,
    only_household,
    steady_from,
)


def chosen_households(steady: Any, reduction: str, name: str | None) -> dict[str, Stationary]:
    states = checked_steady(steady, f"reduction.{reduction}").households
    if not states:
        raise ModelError(
            f"reduction.{reduction} shrinks a household block, and the model has none; "
            "pass the steady state to solvers.perturb as it is."
        )
    names = states if name is None else [only_household(list(states), name)]
    return {key: states[key] for key in names}


def check_unreduced(steady: SteadyState, name: str, part: str, reduction: str) -> None:
    if part in core(steady).charts.get(name, {}):
        raise ModelError(
            f"reduction.{reduction} does not apply: it needs the {part} of {name} on the grid, but "
            "an earlier reduction has replaced that. Apply copula and dct once each, before factor."
        )


def reduced(
    steady: SteadyState, reduction: str, changes: Mapping[str, Mapping[str, Coordinates]]
) -> SteadyState:
    rest = core(steady)
    charts = {k: {**rest.charts.get(k, {}), **changes.get(k, {})} for k in rest.households}
    return steady_from(replace(rest, charts=charts, reductions=(*rest.reductions, reduction)))
