"""Whether a stationary household fits its grid."""

import numpy as np

from statespace._agents.interpolation import bracket
from statespace._agents.statistics.distribution import TOP_MASS, warn_of_top_mass
from statespace._base.errors import ModelError, warn
from statespace._results.household_state import HouseholdState

_LOST_WEALTH = 1e-3  # and so does more than this share of wealth in a tail that is cut off


def check_grid(state: HouseholdState) -> None:
    check_choices(state)
    if state._household._law.cumulative:
        _warn_if_clipped(state)
    if state._household._carries:
        _warn_of_floor(state)
    if state._household.tail != "pareto" and not _cuts_fat_tail(state):
        warn_of_top_mass(state.distribution)


def _warn_if_clipped(state: HouseholdState) -> None:
    ((name, grid),) = state.grids.items()
    wanted = state.policies.get(f"{name}_unclipped")
    if wanted is None or f"{name}_endogenous" in state.policies:
        return
    if wanted.min() == grid[0] and (wanted[wanted[:, 0] == grid[0], -1] > grid[0]).any():
        warn(
            f"'{name}_unclipped' stops at the borrowing limit, so it does not show where between "
            "two grid points that stops binding, and the share at the limit is rough. Return the "
            f"policy before any clipping (np.interp clips too), or '{name}_endogenous'."
        )


def _warn_of_floor(state: HouseholdState) -> None:
    """Whoever arrives below the grid is lifted to its first point, which creates wealth."""
    journey, inputs, mass = state._household._journey, state._inputs, state.distribution.mass
    weights, survival = journey.weights(inputs)
    choices = {name: state.policies[name] for name in journey.carried(inputs)}
    groups = [(journey.land(choices, inputs), survival * np.multiply.outer(weights, mass))]
    if survival < 1:
        born = (1 - survival) * np.multiply.outer(journey.probability, mass)
        groups.append((journey.born(inputs), born))
    for i, (name, grid) in enumerate(state.grids.items()):
        lifted = sum(np.sum(share * np.maximum(grid[0] - x[i], 0)) for x, share in groups)
        if lifted > 1e-3 * (wealth := np.sum(mass * abs(state._household._states[name]))):
            warn(
                f"Households arrive below the grid of '{name}' and are lifted to {grid[0]:g}, "
                f"which adds a share {lifted / wealth:.2g} to wealth each period. Start the grid "
                "lower."
            )


def _cuts_fat_tail(state: HouseholdState) -> bool:
    """Warn if so; refuse if the grid alone keeps the distribution or its mean finite."""
    household, distribution = state._household, state.distribution
    if len(state.grids) > 1:
        return False
    ((name, grid),) = state.grids.items()
    above = 1 - distribution.cdf()
    if household.tail is None and (household.asymptote or above[-2] > TOP_MASS):
        state.tail.check_mean()
    half = min(int(np.searchsorted(grid, grid[-1] / 2)), len(grid) - 2)
    if grid[half] <= 0 or above[half] < 1e-12 or (zeta := state.tail.exponent) == np.inf:
        return False
    if zeta > 1:
        beyond = above[half] * (grid[half] / grid[-1]) ** zeta * grid[-1] / (zeta - 1)
        lost = beyond / (beyond + distribution.mean(abs(grid)))
    else:
        lost = float(household.tail == "truncate" or above[-2] > 1e-8)
    if lost > _LOST_WEALTH:
        cost = f"a share of about {lost:.2g} of all wealth" if zeta > 1 else "an infinite mean"
        warn(
            f"The distribution of '{name}' has a fat tail, with the Pareto exponent {zeta:.4g}. "
            f"The grid cuts it off at {grid[-1]:g}, and so misses {cost}. Extrapolate it with "
            "tail='pareto', or raise the grid's upper bound (a_max) a great deal."
        )
    return bool(lost > _LOST_WEALTH)


def check_choices(state: HouseholdState) -> None:
    """Refuse choices that the law would move wrongly."""
    household, distribution = state._household, state.distribution
    law = household._law
    for name, grid in household.grids.items():
        if household._journey.landing is not None:
            break
        policy = state.policies[name]
        below = (policy < grid[0] - 0.5 * (grid[1] - grid[0])) & (distribution.mass > 1e-8)
        if below.any():
            point = tuple(int(i) for i in np.argwhere(below)[0])
            raise ModelError(
                f"The choice of '{name}' is {policy[point]:.6g} at {household._locate(point)}, "
                f"below the grid's lowest point {grid[0]:g}. Impose the borrowing limit with "
                "np.maximum, or start the grid lower."
            )
    if law.cumulative:
        _check_limit(state)


def _check_limit(state: HouseholdState) -> None:
    """The laws that move a CDF must be told rightly where the limit is, and stops binding."""
    ((name, grid),) = state.grids.items()
    policy, width = state.policies[name], np.diff(grid)
    above = (policy[:, 0] == policy[:, 1]) & (policy[:, 0] > grid[0] + 1e-6 * width[0])
    if above.any() and policy[above, 0].min() == policy.min():
        raise ModelError(
            f"The borrowing limit of '{name}' is {policy.min():g}, but its grid starts at "
            f"{grid[0]:g}. law='{state._household.law}' puts the mass point at the first grid "
            "point: start the grid at the limit (a_min), or pass law='lottery'."
        )
    if (origin := state.policies.get(f"{name}_endogenous")) is None:
        return
    # A rising policy lies between its values at the nodes around it, however it bends there.
    cell, room = bracket(grid, origin), np.gradient(grid) / 2
    low, high = (np.take_along_axis(policy, i, axis=1) for i in (cell, cell + 1))
    chosen = np.clip(grid, low, high)
    wrong = (abs(chosen - grid) > room) & (origin >= grid[0]) & (origin <= grid[-1])
    if wrong.any():
        e, i = np.argwhere(wrong)[0]
        raise ModelError(
            f"The endogenous grid says that assets of {origin[e, i]:.6g} lead to the choice "
            f"{grid[i]:.6g} in income state {e}, but the policy '{name}' gives "
            f"{chosen[e, i]:.6g}. '{name}_endogenous' must be today's assets, not cash on "
            "hand, and the grid must start at the borrowing limit."
        )
