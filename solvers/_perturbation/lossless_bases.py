"""The bases on which a household's first order loses nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.coordinates import GridDistribution, GridValues
from statespace._autodiff.tracing import trace
from statespace._base.frozen import Array
from statespace._linearised.block import HouseholdBlock
from statespace._numerics.subspaces import krylov_space, unit_columns

Operator = Callable[[Array], Array]
_WORTH_IT = 30_000  # entries


@dataclass(frozen=True)
class Lossless:
    """Orthonormal bases of all that matters in a distribution, and all that moves in the values;
    and the block's Jacobians on them."""

    R: Array
    C: Array
    advance: list[Array]
    aggregate: list[Array]
    expected: list[Array]


def lossless(block: HouseholdBlock, effort: int | None) -> Lossless:
    """Aggregates see a distribution only through its observability space, and values move only in
    the space that news of prices reaches. `effort` sets how finely both are cut, and
    None keeps everything."""
    if effort not in block.bases:
        (M, P), move, seen = block.expected, block.advance[0], block.aggregate[0]
        if effort is None:
            R, C = np.eye(move.shape[0]), np.eye(M.shape[0])
        else:
            on_weights, on_values = _backward_operators(block)
            cut = ((3e-9, 0.6), (1e-11, 0.4), (1e-13, 0.1))[effort]
            R = krylov_space(on_weights, unit_columns(seen.T.toarray()), *cut)
            C = krylov_space(on_values, unit_columns(P.toarray()), *cut)
        rights = R, C, np.eye(P.shape[1])
        block.bases[effort] = Lossless(
            R,
            C,
            [R.T @ (J @ right) for J, right in zip(block.advance, rights)],
            [J @ right for J, right in zip(block.aggregate, rights)],
            [C.T @ (J @ right) for J, right in zip(block.expected, rights[1:])],
        )
    return block.bases[effort]


def _backward_operators(block: HouseholdBlock) -> tuple[Operator, Operator]:
    """The products with `block.advance[0].T`, for weights on the distribution, and with
    `block.expected[0]`, for values.

    Multiplied out, each holds the income matrix at every point; here that is a factor of its own.
    """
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
        return [chart.compress(household._choosing(state, steady.policies)._advance())]

    matrix, spread = household._income_matrix(steady._inputs), chart.matrix.T.tocsr()
    of_values = trace(step, block.point[1])[0].jacobians(0)[0]
    of_mass = trace(choice, steady.distribution._state)[0].jacobians(0)[0].T.tocsr()

    def drawn(A: sparse.csr_array, X: Array, points: int) -> Array:
        blocks = _by_columns(A, X).reshape(-1, len(matrix), points)
        return (matrix @ blocks).reshape(X.shape[1], -1)

    return (
        lambda weights: _by_columns(spread, drawn(of_mass, weights, steady._saved[0].size).T).T,
        lambda w: (drawn(of_values, w, steady._W[0, 0].size) / values.scale.ravel()).T,
    )


def _by_columns(A: sparse.csr_array, X: Array) -> Array:
    """(A X)'. SciPy multiplies single vectors about twice as fast as a narrow block."""
    return np.array([A @ column for column in X.T])
