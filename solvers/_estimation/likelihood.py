"""The likelihood of a solved model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solvers._estimation.filtering import UNSEEN, Filtered, filtered
from solvers._estimation.levels import review_levels
from solvers._estimation.observations import Observations, read_observations
from solvers._estimation.state_space import StateSpace
from statespace import ModelError, Solution
from statespace._inside import (
    Array,
    check_solution,
    core,
    is_number,
    refuse,
    suggestion,
    warn,
    with_single_blas,
)


@with_single_blas
def log_likelihood(
    solution: Solution,
    data: Any,
    noise: Mapping[str, float] | None = None,
    *,
    presample: int = 0,
) -> float:
    """The exact Gaussian log density of the data under the first-order solution.

    data : each observed variable's levels, as a DataFrame, a dict, or the path of a CSV or Excel
        file. NaN is missing.
    noise : the standard deviations of independent measurement errors, by variable.
    presample : so many first periods are taken as given, and do not count themselves.

    The first state has its stationary distribution. With unit roots, the density is that of the
    other observations given the first ones that pin their levels down.

    >>> model = Model(["y = rho*y(-1) + e"], {"y": 0.0}, {"rho": 0.5}, {"e": 0.1})
    >>> solution = solvers.perturb(solvers.steady_state(model))
    >>> print(round(solvers.log_likelihood(solution, {"y": [0.1, np.nan, -0.05]}), 3))
    1.912
    """
    check_solution(solution, "log_likelihood", "solvers.perturb(solvers.steady_state(model))")
    if solution.order > 1:
        warn(
            f"The likelihood uses the first order of this solution of order {solution.order}. To "
            "estimate at a higher order, match moments or responses."
        )
    observations = read_observations(data, solution.steady.model).after(presample)
    errors = noise_array(noise, observations)
    return reviewed(StateSpace.of(core(solution)), observations, errors).log_likelihood


def reviewed(space: StateSpace, observations: Observations, noise: Array) -> Filtered:
    """Filter, and warn of data that are on another scale than the model."""
    found = filtered(space, observations, noise)
    Z, rows = found.Z, [space.names.index(name) for name in observations.names]
    spread = np.sqrt(np.maximum(np.sum(Z @ found.P * Z, axis=1), 0) + noise**2)
    drifts = np.linalg.norm(Z @ found.U, axis=1) > UNSEEN * np.linalg.norm(Z * space.units, axis=1)
    review_levels(observations, space.rest[rows], np.where(drifts, np.inf, spread))
    return found


def noise_array(noise: Any, observations: Observations) -> Array:
    """The measurement errors' standard deviations, in the order of the observations."""
    names = observations.names
    if not isinstance(noise := {} if noise is None else noise, Mapping):
        raise ModelError(
            f"noise is {noise!r}; give standard deviations by name, as in {{'{names[0]}': 0.001}}."
        )
    faults = [
        f"'{name}' is not among the observed variables; {suggestion(name, names)}"
        for name in noise
        if name not in names
    ]
    faults += [
        f"That of '{name}' is {size!r}; give a standard deviation of 0 or more. To estimate it, "
        f"give '{name}' a prior."
        for name, size in noise.items()
        if not (is_number(size) and size >= 0)
    ]
    refuse("The noise is not valid", faults)
    return np.array([noise.get(name, 0.0) for name in names], dtype=float)
