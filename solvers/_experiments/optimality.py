"""Whether the step maximises the utility that the user gave.

If the step is told that the future is worth a little more, it saves more and still keeps to its
budget. A household at its optimum is indifferent to that: what it loses today it gains later. This
holds for any step, without knowing its budget or what its values stand for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers._experiments.moves import landing, move_to
from solvers._experiments.preferences import Preferences
from solvers._experiments.tastes import check_moving_tastes
from statespace._inside import TINY, Array, roughly, warn

_NUDGE = 1e-6
_TOLERATED = 0.003  # beside what the grid explains
_COARSE = 0.1  # even if the grid explains it: the gains' own error is of about this size


class Gap(NamedTuple):
    """By what share later gains exceed today's loss: on average, and in absolute value.

    patience : the slope of the first in the log of the discount factor.
    """

    mean: float
    size: float
    patience: float


def check_optimality(preferences: Preferences, paths: Sequence[Array] = ()) -> None:
    """paths : (dates, variables) changes, if the gains are beyond first order in them."""
    gap = optimality_gap(preferences)
    backdrop, mass = preferences.backdrop, preferences.backdrop.state.distribution.mass
    if gap.size <= _TOLERATED + abs(gap.patience) * _roughness(preferences):
        if gap.size > _COARSE:
            warn(
                f"On so coarse a grid, what the members of {backdrop.name} gain by saving a "
                f"little more differs by {gap.size:.0%} from what it costs them. The gains in "
                "welfare may be as far off, and a wrong utility may go unnoticed. Use more points."
            )
        else:
            check_moving_tastes(preferences, paths)
        return
    advice = "Check both against the step: the curvature, and the disutility of any work"
    if abs(gap.mean) > 0.9 * gap.size and gap.size < 1:
        fitting = np.sum(mass * preferences.beta) * np.exp(-gap.mean / gap.patience)
        advice += f"; if utility is right, the discount factor is about {fitting:.4f}"
    if backdrop.period.journey.death(backdrop.state.inputs):
        advice += ". discount must include the chance of surviving"
    elif len(backdrop.space.cohorts) > 1:
        advice += ". discount must leave out the chance of surviving, which Ageing gives"
    warn(
        f"The step of {backdrop.name} does not maximise this utility with this discount factor: "
        f"what its households gain by saving a little more differs by {gap.size:.1%} from what it "
        f"costs them. So the gains in welfare may be far off. {advice}. If they are right, the "
        "grid is too coarse or too short."
    )


def optimality_gap(preferences: Preferences) -> Gap:
    """Over the households who have a choice."""
    backdrop, state, beta = preferences.backdrop, preferences.backdrop.state, preferences.beta
    V = preferences.V - np.sum(state.distribution.mass * preferences.V)
    patient = V + preferences.for_ever(beta * preferences.move.expected(V))
    today, later, slope = np.zeros((3, *V.shape))
    for sign in (1, -1):
        results = backdrop.period.choose(state.W * (1 + sign * _NUDGE), state.inputs)
        move = preferences.moved(results, backdrop.y)
        today += sign * preferences.utility(results, backdrop.y)
        later += sign * beta * move.expected(V)
        slope += sign * beta * move.expected(patient)
    size = (abs(today) + abs(later)) / 2
    chooses = size > 1e-3 * _NUDGE * preferences.marginal()
    if (mass := state.distribution.mass.clip(0)[chooses]).sum() < 1e-6:
        return Gap(0.0, 0.0, 0.0)

    def relative(x: Array) -> Array:
        return (x * np.sign(later - today))[chooses] / size[chooses]

    gap = relative(today + later)
    return Gap(*(np.average(x, weights=mass) for x in (gap, abs(gap), relative(slope))))


def _roughness(preferences: Preferences) -> float:
    """A bound on the step's own error in its Euler equation, from interpolating between nodes."""
    backdrop, state = preferences.backdrop, preferences.backdrop.state
    marginal = preferences.marginal() / sum(state.policies[name] for name in preferences.goods)
    targets = landing(backdrop.period, state.policies, state.inputs)
    linear = move_to(backdrop.period, targets, preferences.odds, state.inputs, cubic=False)
    marginal = preferences.at_outset(marginal)
    straight = linear.expected(marginal)  # zero at the last age
    error = (preferences.move.expected(marginal) - straight) / (straight + TINY)
    own = backdrop.period.choose(state.W, state.inputs)
    with roughly():
        rough = backdrop.period.choose(state.W, state.inputs)
    is_cubic = any(not np.array_equal(own[name], rough[name]) for name in preferences.goods)
    return float(np.sum(state.distribution.mass * abs(error))) * (0.4 if is_cubic else 1.5)
