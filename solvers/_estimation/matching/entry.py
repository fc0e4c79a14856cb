"""Estimation by matching moments or impulse responses, at any order."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._batch import collected_doubts
from solvers._estimation.levels import review_levels
from solvers._estimation.likelihood import noise_array
from solvers._estimation.matching.minimum_distance import least_distance
from solvers._estimation.matching.parameters import read_unknowns
from solvers._estimation.matching.responses import GivenResponses
from solvers._estimation.matching.result import Match
from solvers._estimation.matching.sample import KINDS, SampleMoments, chosen_statistics
from solvers._estimation.observations import Observations, read_observations
from statespace import Model, ModelError
from statespace._inside import check_count, with_single_blas


@with_single_blas
def match_moments(
    model: Model,
    data: Any,
    parameters: Mapping[str, Any] | Sequence[str],
    *,
    order: int = 1,
    moments: str | Sequence[str] = KINDS,
    lags: int | Sequence[int] = 1,
    weights: str = "diagonal",
    noise: Mapping[str, float] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Match:
    """Bring the closed-form moments of the pruned solution as close as can be to the data's.

    data : in levels, as for `solvers.log_likelihood`; NaN is missing.
    parameters : for each a starting value, (start, lower, upper), or a Prior, of which only the
        mean and the support count. A list of names starts from the model's values. A shock's name
        stands for its s.d., and an observed variable's for that of its measurement error.
    moments : kinds, which cover all the data's variables, or single ones such as "mean(y)",
        "var(y)" and "cov(y, c(-2))".
    lags : of the kind "autocovariance": all up to this one, or a list.
    weights : "diagonal" divides each gap by its moment's standard error; "identity" by its
        variables' standard deviations; "optimal" goes on from "diagonal" with the inverse of the
        moments' covariance.
    noise : the s.d. of independent measurement errors, by variable.
    options : further arguments of `solvers.perturb`.
    """
    _check_model(model, "match_moments")
    observations = read_observations(data, model)
    if isinstance(lags, Iterable):
        lags = [check_count("A lag", lag) for lag in lags]
    else:
        lags = range(1, check_count("lags", lags, least=0) + 1)
    chosen = chosen_statistics(moments, lags, observations.names)
    targets = SampleMoments(observations, chosen, noise_array(noise, observations))
    unknowns = read_unknowns(parameters, model, targets.noise)
    targets.review_persistence()
    match = least_distance(model, unknowns, targets, order, weights, options)
    _review_means(match, observations, targets)
    return match


@with_single_blas
def match_responses(
    model: Model,
    responses: Mapping[str, Any],
    parameters: Mapping[str, Any] | Sequence[str],
    *,
    std: Any = None,
    covariance: Any = None,
    size: float | Mapping[str, float] | None = None,
    order: int = 1,
    start: Any = None,
    weights: str = "diagonal",
    options: Mapping[str, Any] | None = None,
) -> Match:
    """Bring `Solution.irf` as close as can be to estimated impulse responses.

    responses : {shock: {variable: path}}, as level deviations from the impact on; NaN is left out.
    parameters, options : as in `match_moments`.
    std : their standard errors, in the same layout; a number stands for all below it. The errors
        are then taken as independent, which those of a VAR or of local projections are not.
    covariance : in place of `std`, that of the responses stacked by shock, variable and period.
    size : of the shocks, in their own units; one number, or by shock. By default one standard
        deviation, which the responses then identify.
    start : where the economy is when the shock comes, as in `Solution.irf`.
    weights : "diagonal" divides each gap by its standard error; "identity" by the peak of its
        path; "optimal" goes on from "diagonal" with the inverse of the covariance.
    """
    _check_model(model, "match_responses")
    targets = GivenResponses(model, responses, std, covariance, size, start)
    unknowns = read_unknowns(parameters, model, {})
    return least_distance(model, unknowns, targets, order, weights, options)


def _check_model(model: Any, function: str) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"{function} takes a statespace.Model, not a {type(model).__name__}.")


def _review_means(match: Match, data: Observations, targets: SampleMoments) -> None:
    """Data may well be demeaned, unless their means are matched."""
    with collected_doubts():
        found = match.solution.moments(0)
    names = tuple(targets.series)
    data = replace(data, names=names, values=np.column_stack(list(targets.series.values())))
    levels = [
        found.mean[name] if f"mean({name})" in targets.labels else np.nanmean(x)
        for name, x in targets.series.items()
    ]
    noise = {**targets.noise, **match.estimates}
    spread = [np.hypot(found.std[name], noise[name]) for name in names]
    review_levels(data, np.array(levels), np.array(spread))
