"""Responses with the bands that the posterior gives them."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from solvers._batch import checked_executor
from solvers._estimation.resolving import Resolver
from solvers._estimation.unknowns import check_estimable
from solvers._steady import steady_state
from statespace import Estimate, ModelError
from statespace._inside import (
    Array,
    Bands,
    check_choice,
    check_count,
    check_number,
    core,
    on_one_core,
    progress,
    warn,
    with_single_blas,
)


@with_single_blas
def response_bands(
    fit: Estimate,
    shock: str,
    size: float | None = None,
    periods: int = 40,
    *,
    variables: Sequence[str] | None = None,
    probability: float = 0.9,
    draws: int = 500,
    executor: Executor | None = None,
) -> Bands:
    """The median and a central interval of the first-order response, over the posterior.

    size : in the shock's own units; by default each draw's standard deviation, as in `irf`.
    probability : the posterior mass between the bands, at each date.
    draws : how many of the estimate's are solved; they are evenly spaced.
    """
    if not isinstance(fit, Estimate):
        raise ModelError(f"fit is a {type(fit).__name__}; give the result of solvers.estimate.")
    model, known = fit.model, core(fit.model).names
    if core(fit).chains is None:
        raise ModelError("This estimate has the mode alone; estimate with draws= above 0.")
    check_choice("shock", shock, model.shocks)
    names = [variables] if isinstance(variables, str) else list(variables or known)
    for name in names:
        check_choice("variables", name, known)
    if not 0 < check_number("probability", probability) < 1:
        raise ModelError(f"probability is {probability!r}; give a share such as 0.9.")
    periods, executor = check_count("periods", periods), checked_executor(executor, model)

    total, j = len(next(iter(fit.draws.values()))), list(model.shocks).index(shock)
    chosen = np.linspace(0, total - 1, min(check_count("draws", draws), total)).astype(int)
    parameters = [name for name in fit.draws if name in model.parameters]
    check_estimable(model, parameters)
    points = np.array([fit.draws[name][chosen] for name in parameters]).reshape(-1, len(chosen)).T
    work = partial(_responses, Resolver(steady_state(model), parameters, names), j, names, periods)
    parts = np.array_split(points, min(len(points), 16))
    found = map(work, parts) if executor is None else executor.map(work, parts)
    paths = np.concatenate(list(progress(found, "responses", len(parts))))
    if size is not None:
        paths *= check_number("size", size)
    elif shock in fit.draws:
        paths *= fit.draws[shock][chosen, None, None]
    else:
        paths *= core(model).innovations.std[j]
    if (is_lost := np.isnan(paths).any(axis=(1, 2))).all():
        raise ModelError("No draw has a solution in this model; give the one that was estimated.")
    if is_lost.any():
        warn(f"{is_lost.sum()} of {len(paths)} draws could not be solved again, and are left out.")
    lines = np.quantile(
        paths[~is_lost], [(1 - probability) / 2, 0.5, (1 + probability) / 2], axis=0
    )
    amount = "one standard deviation" if size is None else f"{size:g}"
    return Bands(names, lines, probability, f"Response to {shock} = {amount}")


def _responses(solve: Any, shock: int, names: list[str], periods: int, points: Array) -> Array:
    """(points, variables, periods), to a shock of size one; NaN where there is no solution."""
    paths = np.full((len(points), len(names), periods), np.nan)
    with on_one_core():
        for path, x in zip(paths, points):
            try:
                space = solve(x, np.ones(len(solve.steady.model.shocks)))
            except (ModelError, np.linalg.LinAlgError):
                continue
            L, s = space.L[[space.names.index(k) for k in names]], np.eye(len(space.A))[shock]
            for t in range(periods):
                path[:, t], s = L @ s, space.A @ s
    return paths
