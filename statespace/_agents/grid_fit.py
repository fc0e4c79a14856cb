"""Whether a stationary household fits its grid."""

import numpy as np

from statespace._agents.flow import Flow
from statespace._agents.slopes import review_slopes
from statespace._agents.stationary import Stationary
from statespace._agents.statistics import TOP_MASS, warn_of_top_mass
from statespace._base import warn

_LOST_WEALTH = 1e-3  # and so does more than this share of wealth in a tail that is cut off


def check_choices(state: Stationary) -> None:
    """Refuse choices that a stage or the law would move wrongly."""
    for stage in state.period.stages:
        stage.check(state.situation)
    state.period.law.check(state.policies)


def check_grid(state: Stationary) -> None:
    check_choices(state)
    if state.period.is_staged:
        Flow(state.period, state.policies, state.inputs).check_mixing()
    review_slopes(state)
    state.period.law.review(state.policies)
    for stage in state.period.stages:
        stage.review(state.situation)
    if not state.period.journey.is_pareto and not _cuts_fat_tail(state):
        warn_of_top_mass(state.distribution)


def _cuts_fat_tail(state: Stationary) -> bool:
    """Warn if so; refuse if the grid alone keeps the distribution or its mean finite."""
    journey, distribution = state.period.journey, state.distribution
    if len(state.grids) > 1 or state.period.is_staged:
        return False
    ((name, grid),) = state.grids.items()
    above = 1 - distribution.cdf()
    if journey.tail_option is None and (journey.asymptote or above[-2] > TOP_MASS):
        state.tail.check_mean()
    half = min(int(np.searchsorted(grid, grid[-1] / 2)), len(grid) - 2)
    if grid[half] <= 0 or above[half] < 1e-12 or (zeta := state.tail.exponent) == np.inf:
        return False
    if zeta > 1:
        beyond = above[half] * (grid[half] / grid[-1]) ** zeta * grid[-1] / (zeta - 1)
        lost = beyond / (beyond + distribution.mean(abs(grid)))
    else:
        lost = float(journey.tail_option == "truncate" or above[-2] > 1e-8)
    if lost > _LOST_WEALTH:
        cost = f"a share of about {lost:.2g} of all wealth" if zeta > 1 else "an infinite mean"
        warn(
            f"The distribution of '{name}' has a fat tail, with the Pareto exponent {zeta:.4g}. "
            f"The grid cuts it off at {grid[-1]:g}, and so misses {cost}. Extrapolate it with "
            "tail='pareto', or raise the grid's upper bound (a_max) a great deal."
        )
    return bool(lost > _LOST_WEALTH)
