"""A household's two backward operators, quick to apply thousands of times.

Multiplied out, each holds the income matrix at every point. Here that is a factor of its own.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from statespace._autodiff.trace import trace
from statespace._frozen import Array
from statespace._households.block import HouseholdBlock
from statespace._households.coordinates import GridDistribution, GridValues
from statespace._households.distribution import Distribution

Operator = Callable[[Array], Array]
_WORTH_IT = 30_000  # entries


def backward_operators(block: HouseholdBlock) -> tuple[Operator, Operator]:
    """The products with `block.advance[0].T`, for weights on the distribution, and with
    `block.expected[0]`, for values."""
    household, steady, chart, values = (
        block.household,
        block.steady,
        block.distribution,
        block.values,
    )
    move = block.advance[0]
    if not (
        type(chart) is GridDistribution
        and isinstance(values, GridValues)
        and values.size
        and move.nnz > _WORTH_IT
    ):
        return move.T.tocsr().dot, block.expected[0].dot

    def step(w: Any) -> list[Any]:
        results = household._choose(values.expand(w), steady._inputs)
        return [np.stack([results[name] for name in household.values])]

    def choice(state: Any) -> list[Any]:
        return [
            chart.compress(household._advance(Distribution(household._law, state), steady.policies))
        ]

    matrix, spread = household._income_matrix(steady._inputs), chart.matrix.T.tocsr()
    of_values = trace(step, block.point[1])[0].jacobians(0)[0]
    of_mass = trace(choice, steady.state)[0].jacobians(0)[0].T.tocsr()
    points = steady.state[0].size

    def drawn(A: sparse.csr_array, X: Array) -> Array:
        return (matrix @ _by_columns(A, X).reshape(-1, len(matrix), points)).reshape(X.shape[1], -1)

    return (
        lambda weights: _by_columns(spread, drawn(of_mass, weights).T).T,
        lambda w: (drawn(of_values, w) / values.scale.ravel()).T,
    )


def _by_columns(A: sparse.csr_array, X: Array) -> Array:
    """(A X)'. SciPy multiplies single vectors about twice as fast as a narrow block."""
    return np.array([A @ column for column in X.T])
