"""The same economy on finer grids."""

from math import prod
from typing import Any

import numpy as np
import scipy

from solvers._steady import steady_state
from statespace import Household, Model, ModelError, SteadyState, interpolate
from statespace._inside import (
    Array,
    Named,
    checked_steady,
    core,
    is_number,
    listing,
    refuse,
    replaced,
    variant,
)


def finer_steady_state(steady: SteadyState, refine: Any) -> SteadyState:
    """`refine` is as in `solvers.check`. Calibrated parameters are calibrated again."""
    checked_steady(steady, "check")
    if isinstance(refine, Model | SteadyState):
        _check_same_economy(steady.model, refine if isinstance(refine, Model) else refine.model)
        return steady_state(refine) if isinstance(refine, Model) else refine
    factor = 2 if refine is True else refine
    if not (is_number(factor) and factor > 1):
        raise ModelError(
            f"refine is {refine!r}; give a factor above 1 such as 4, or the model on a finer grid."
        )
    if not steady.households:
        raise ModelError("The model has no households, so no grid to refine; leave refine= out.")
    model, states = steady.model, core(steady).households
    variables = Named((name, steady[name]) for name in core(model).names)
    parameters = Named(core(steady).parameters)
    try:
        finer = tuple(_finer(h, states[h.name].W, factor) for h in model.households)
        model = replaced(model, households=finer, variables=variables, parameters=parameters)
        return steady_state(model)
    except (ModelError, ValueError, IndexError) as error:  # the last two from the step's own arrays
        raise ModelError(
            f"On the finer grid: {error}\nIf the step holds arrays of the grid's size, build the "
            "model on a finer grid yourself, and pass it as refine=."
        ) from None


def _check_same_economy(model: Model, other: Model) -> None:
    names = (*core(other).names, *other.shocks)
    if missing := [name for name in (*core(model).names, *model.shocks) if name not in names]:
        raise ModelError(f"refine= lacks {listing(missing)}; pass the same model on a finer grid.")
    faults = [
        f"{name} is {other.parameters.get(name)}, not {x}."
        for name, x in model.parameters.items()
        if name not in (*model.calibration, *other.calibration)
        and not np.isclose(other.parameters.get(name, np.nan), x, rtol=1e-9, atol=0)
    ]
    own, theirs = (sum(prod(h.shape) for h in m.households) for m in (model, other))
    if theirs <= own:
        faults.append(f"It has {theirs} grid points, and the solution's model has {own}.")
    refuse("refine= must be the same model on a finer grid", faults)


def _finer(household: Household, W: Array, factor: float) -> Household:
    grids = {name: _split(grid, factor) for name, grid in household.grids.items()}
    for axis, (old, new) in enumerate(zip(household.grids.values(), grids.values()), 2):
        W = interpolate(old, W.swapaxes(axis, -1), at=new, method="pchip").swapaxes(axis, -1)
    return variant(household, grids=grids, values=dict(zip(household.values, W)))


def _split(grid: Array, factor: float) -> Array:
    """A grid with the same ends and the same kind of spacing. A whole factor keeps every node."""
    last = len(grid) - 1
    places = np.linspace(0, last, int(np.ceil(last * factor)) + 1)
    fine = scipy.interpolate.PchipInterpolator(np.arange(last + 1), grid)(places)
    nearest = np.rint(places).astype(int)
    return np.where(abs(places - nearest) < 1e-9, grid[nearest], fine)
