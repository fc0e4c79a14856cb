"""Other distributions of a household with permanent income than the neutral one."""

from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from solvers._steady import invariant
from statespace import Distribution, ModelError, SteadyState
from statespace._inside import (
    Array,
    Flow,
    HouseholdState,
    Lottery,
    Stationary,
    checked_grid,
    refined,
    replaced,
    scatter,
    scatter_matrix,
    stationary_household,
    warn,
    warn_of_top_mass,
)


def weighted_distribution(
    steady: SteadyState | HouseholdState, power: float, *, household: str | None = None
) -> Distribution:
    """The stationary distribution with households weighted by permanent income P to a power.

    0 counts heads, 1 gives aggregates, 2 second moments and 1 - crra welfare. The result has mass
    one; its `total` is the mean of P^power, so that E[P^power x] is `total * mean(x)`. Without
    death that mean grows for ever, and `total` is 1.
    """
    state = _with_permanent_income(steady, household)
    journey, inputs, zeta = state.period.journey, state.inputs, np.inf
    if len(state.grids) == 1 and (journey.is_pareto or not journey.death(inputs)):
        tail = journey.tail(state.policies, inputs, power)
        tail.check_stationary()
        zeta = tail.exponent if journey.is_pareto else zeta
    mass = invariant(Flow(state.period, state.policies, inputs, power)).state
    death, survival = journey.death(inputs), journey.weights(inputs, power)[1]
    distribution = Distribution(state.period.law, mass, zeta, journey.slopes(inputs))
    if not journey.is_pareto:
        warn_of_top_mass(distribution)
    return replaced(distribution, total=float(death / (1 - survival)) if death else 1.0)


def joint_distribution(
    steady: SteadyState | HouseholdState, permanent: Any, *, household: str | None = None
) -> Distribution:
    """The distribution of heads over permanent income as well, which the neutral measure spares.

    permanent : its grid, in levels, on which it moves by lottery.
    The result has the shape (income, permanent, *grids), and the grid "permanent".
    """
    state = _with_permanent_income(steady, household)
    journey, inputs = state.period.journey, state.inputs
    levels = checked_grid("permanent", permanent)
    if not journey.death(inputs):
        raise ModelError(
            "Without death, permanent income spreads out for ever and has no stationary "
            "distribution. Aggregates exist all the same: use steady.distribution."
        )
    if not 0 < levels[0] <= 1 <= levels[-1]:
        raise ModelError(
            "permanent must be positive levels around 1, such as np.exp(np.linspace(-10, 10, 101))."
        )

    T, shape = _joint_operator(state, levels), journey.shape
    at_one = scatter([levels], [np.ones(1)], 1.0, levels.shape)
    births = np.kron(at_one, journey.births(inputs, 0).ravel())
    mass = np.maximum(refined(T, births, 1 + len(state.grids)), 0)
    mass = mass.reshape(len(levels), *shape).swapaxes(0, 1)
    heads = mass.sum(axis=(0, *range(2, mass.ndim))) / mass.sum()
    if (ends := max(heads[0], heads[-1] * levels[-1])) > 1e-3:
        warn(
            f"A share {ends:.2g} of households or of their income is at an end of the grid of "
            f"permanent income, [{levels[0]:.3g}, {levels[-1]:.3g}]. Widen it, or give it more "
            "points."
        )
    return Distribution(Lottery({"permanent": levels, **state.grids}), mass / mass.sum())


def _joint_operator(state: Stationary, levels: Array) -> Any:
    """The survivors' law on flat (permanent, income, *grids) arrays."""
    journey, grids = state.period.journey, list(state.grids.values())
    targets, source, weight, _ = journey.moves(state.policies, state.inputs, power=0)
    eta, matrix = journey.draws[journey.permanent].ravel(), journey.draw.matrix(state.inputs)
    income, T = sparse.kron(matrix.T, sparse.eye_array(prod(journey.shape[1:]))), 0
    for shock in np.unique(eta):
        own = eta == shock
        landing = [x[own] for x in targets]
        moves = scatter_matrix(grids, landing, journey.shape, weight[own], source[own])
        grown = scatter_matrix([levels], [shock * levels], levels.shape)
        T = T + sparse.kron(grown, income @ moves, format="csr")
    return T


def _with_permanent_income(steady: Any, household: str | None) -> Stationary:
    state = stationary_household(steady, household)
    state.period.check_code()
    if not state.period.journey.permanent:
        raise ModelError(
            f"{state.period.name} has no permanent income; give it arrival=Arrival(..., "
            "permanent=...)."
        )
    return state
