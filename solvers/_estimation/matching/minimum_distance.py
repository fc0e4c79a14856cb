"""From targets to an estimate, with all that should be doubted about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solvers._estimation.matching.inference import Inference, infer
from solvers._estimation.matching.parameters import Unknowns
from solvers._estimation.matching.predictions import Prediction, Predictions
from solvers._estimation.matching.result import Match
from solvers._estimation.matching.search import Distance
from solvers._estimation.matching.targets import WEIGHTS, Targets, weighting
from statespace import Model, ModelError
from statespace._inside import check_choice, listing, stated, warn

_OPTIONS = "basis", "tolerance", "starts", "memory", "kinks"


def least_distance(
    model: Model, unknowns: Unknowns, targets: Targets, order: int, weights: str, options: Any
) -> Match:
    check_choice("weights", weights, WEIGHTS)
    if not isinstance(options, Mapping | None):
        raise ModelError("options must be arguments of solvers.perturb, as in {'basis': 'full'}.")
    for name in options or ():
        check_choice("options", name, _OPTIONS)
    if len(targets.labels) < len(unknowns.names):
        raise ModelError(
            f"There are fewer {targets.noun} ({listing(targets.labels)}) than parameters "
            f"({listing(unknowns.names)}). Match more {targets.noun}, or fix some parameters."
        )
    # Far from the estimate, optimal weights make narrow valleys.
    stages = ["diagonal", weights] if weights == "optimal" else [weights]
    weightings = [weighting(targets, stage) for stage in stages]
    predictions = Predictions(model, unknowns, targets, {"order": order, **(options or {})})
    distance = Distance(predictions, _first_trial(predictions))
    for R in weightings:
        distance.approach(R)
    distance.finish()
    if not distance.is_least():
        warn(_stalled(distance))
    found = infer(distance, weights == "optimal")
    for doubt in (*distance.best.doubts, *_doubts(distance, found)):
        warn(doubt)
    return Match(distance, found, weights)


def _first_trial(predictions: Predictions) -> Prediction:
    unknowns = predictions.unknowns
    try:
        return predictions.solved(unknowns.start)
    except ModelError as error:
        start = stated(zip(unknowns.names, unknowns.start))
        raise ModelError(f"The search cannot start from {start}. {error}") from error


def _stalled(distance: Distance) -> str:
    predictions, where = distance.predictions, stated(zip(distance.unknowns.names, distance.best.x))
    cause = "Start again from there or elsewhere, or bound parameters that run away."
    if predictions.failures:
        cause = (
            f"It may be held at the edge of the region with a solution, as {predictions.failures} "
            f"points had none (the last: {predictions.refusal}). Bound the parameters to that "
            "region, or start elsewhere."
        )
    return (
        f"The search did not converge: at {where} the distance still falls, so neither the "
        f"estimates nor their standard errors hold. {cause}"
    )


def _doubts(distance: Distance, found: Inference) -> list[str]:
    names, noun = np.array(distance.unknowns.names), distance.predictions.targets.noun
    order, doubts = distance.best.solution.order, []
    if found.idle.any():
        higher = " If it acts through risk or curvature, use a higher order."
        doubts.append(
            f"The {noun} do not depend on {listing(names[found.idle])} at order {order}, so that "
            f"is not identified and its estimate means nothing. Fix it, or match other {noun}."
            + higher
            * (order < 3)
        )
    if found.tangled.any():
        doubts.append(
            f"The {noun} do not identify {listing(names[found.tangled])} separately: other "
            f"combinations of them fit as well. Fix one of them, or match other {noun}."
        )
    if (is_held := ~np.isnan(found.bound)).any():
        doubts.append(
            f"The estimate lies on a bound: {stated(zip(names[is_held], found.bound[is_held]))}. "
            "It has no standard error there, and the others' take it as fixed. Widen the bound, "
            "or fix the parameter."
        )
    return doubts
