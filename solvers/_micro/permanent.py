"""Other distributions of a household with permanent income than the neutral one."""

from typing import Any

import numpy as np
from scipy import sparse

from solvers._steady.distribution import weighted_mass
from statespace._agents.grids import checked_grid
from statespace._agents.laws.lottery import Lottery, corners
from statespace._agents.statistics.distribution import Distribution, warn_of_top_mass
from statespace._base.errors import ModelError, warn
from statespace._numerics.resolvents import refined
from statespace._results.household_state import HouseholdState
from statespace._results.steady import SteadyState, stationary_household


def weighted_distribution(
    steady: SteadyState | HouseholdState, power: float, *, household: str | None = None
) -> Distribution:
    """The stationary distribution with households weighted by permanent income P to a power.

    0 counts heads, 1 gives aggregates, 2 second moments and 1 - crra welfare. The result has mass
    one; its `total` is the mean of P^power, so that E[P^power x] is `total * mean(x)`. Without
    death that mean grows for ever, and `total` is 1.
    """
    state = _with_permanent_income(steady, household)
    block, inputs, zeta = state._household, state._inputs, np.inf
    journey, matrix = block._journey, block._income_matrix(inputs)
    if len(state.grids) == 1 and (journey.is_pareto or not journey.death(inputs)):
        tail = journey.tail(state.policies, inputs, matrix, power)
        tail.check_stationary()
        zeta = tail.exponent if journey.is_pareto else zeta
    mass = weighted_mass(block, inputs, state.policies, power)
    death, survival = journey.death(inputs), journey.weights(inputs, power)[1]
    distribution = Distribution(block._law, mass, zeta, journey.slopes(inputs))
    if not journey.is_pareto:
        warn_of_top_mass(distribution)
    return distribution._replace(total=float(death / (1 - survival)) if death else 1.0)


def joint_distribution(
    steady: SteadyState | HouseholdState, permanent: Any, *, household: str | None = None
) -> Distribution:
    """The distribution of heads over permanent income as well, which the neutral measure spares.

    permanent : its grid, in levels, on which it moves by lottery.
    The result has the shape (income, permanent, *grids), and the grid "permanent".
    """
    state = _with_permanent_income(steady, household)
    block, inputs, levels = state._household, state._inputs, checked_grid("permanent", permanent)
    journey, matrix = block._journey, block._income_matrix(inputs)
    if not journey.death(inputs):
        raise ModelError(
            "Without death, permanent income spreads out for ever and has no stationary "
            "distribution. Aggregates exist all the same: use steady.distribution."
        )
    if not 0 < levels[0] <= 1 <= levels[-1]:
        raise ModelError(
            "permanent must be positive levels around 1, such as np.exp(np.linspace(-10, 10, 101))."
        )

    def lottery(targets: Any) -> sparse.csr_array:
        rows, shares = map(np.ravel, zip(*corners([levels], [targets])))
        columns = np.tile(np.arange(len(targets)), 2)
        return sparse.csr_array((shares, (rows, columns)), shape=(len(levels), len(targets)))

    target, source, weight = journey.flows(state.policies, inputs, matrix, power=0)
    eta, size = journey.draws[journey.permanent].ravel(), int(np.prod(block.shape))
    drawn = np.broadcast_to(
        eta[:, None], (2 ** len(state.grids), len(eta), len(weight) // len(eta) >> len(state.grids))
    ).ravel()
    income = sparse.kron(matrix.T, sparse.eye_array(size // len(matrix)))
    T: Any = 0
    for shock in np.unique(eta):
        own = drawn == shock
        moves = sparse.csr_array((weight[own], (target[own], source[own])), shape=(size, size))
        T = T + sparse.kron(lottery(shock * levels), income @ moves, format="csr")
    births = np.kron(lottery(np.ones(1)).toarray().ravel(), journey.births(inputs, power=0))
    mass = (
        np.maximum(refined(T, births, 1 + len(state.grids)), 0)
        .reshape(len(levels), *block.shape)
        .swapaxes(0, 1)
    )
    heads = mass.sum(axis=(0, *range(2, mass.ndim))) / mass.sum()
    if (ends := max(heads[0], heads[-1] * levels[-1])) > 1e-3:
        warn(
            f"A share {ends:.2g} of households or of their income is at an end of the grid of "
            f"permanent income, [{levels[0]:.3g}, {levels[-1]:.3g}]. Widen it, or give it more "
            "points."
        )
    return Distribution(Lottery({"permanent": levels, **state.grids}), mass / mass.sum())


def _with_permanent_income(steady: Any, household: str | None) -> HouseholdState:
    state = stationary_household(steady, household)
    state._household._check_code()
    if not state._household._journey.permanent:
        raise ModelError(
            f"{state._household.name} has no permanent income; give it arrival=Arrival(..., "
            "permanent=...)."
        )
    return state
