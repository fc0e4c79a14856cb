"""The bases on which a household's first order loses nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents import GridDistribution, GridValues
from statespace._autodiff import trace
from statespace._base import Array, core
from statespace._linearised.block import HouseholdBlock
from statespace._numerics import krylov_space, unit_columns

Operator = Callable[[Array], Array]
_CUTS = (3e-9, 0.6), (1e-11, 0.4), (1e-13, 0.1)  # by effort: the floor, and the widening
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
    advance, aggregate, expected, derived = block.jacobians
    if effort not in derived:
        (M, P), move, seen = expected, advance[0], aggregate[0]
        if effort is None:
            R, C = np.eye(move.shape[0]), np.eye(M.shape[0])
        else:
            on_weights, on_values = _backward_operators(block)
            R = krylov_space(on_weights, unit_columns(seen.T.toarray()), *_CUTS[effort])
            C = krylov_space(on_values, unit_columns(P.toarray()), *_CUTS[effort])
        rights = R, C, np.eye(P.shape[1])
        on_R = [R.T @ (J @ right) for J, right in zip(advance, rights)]
        seen_on_R = [J @ right for J, right in zip(aggregate, rights)]
        on_C = [C.T @ (J @ right) for J, right in zip(expected, rights[1:])]
        derived[effort] = Lossless(R, C, on_R, seen_on_R, on_C)
    return derived[effort]


def _backward_operators(block: HouseholdBlock) -> tuple[Operator, Operator]:
    """The products with the transposed law of the distribution, for weights on it; and with that of
    the values.

    Multiplied out, each holds the income matrix at every point; here that is a factor of its own.
    """
    period, steady, chart = block.period, block.steady, block.distribution
    move, inputs, values = block.jacobians.advance[0], steady.inputs, GridValues(steady.W)
    if block.on_grid or not (period.is_plain and values.size and move.nnz > _WORTH_IT):
        return move.T.tocsr().dot, block.jacobians.expected[0].dot
    assert isinstance(chart, GridDistribution)

    def step(w: Any) -> list[Any]:
        results = period.choose(values.expand(w), inputs)
        return [np.stack([results[name] for name in period.guesses])]

    def choice(state: Any) -> list[Any]:
        return [chart.compress(period.leave(period.facing(state, steady.policies, inputs)))]

    matrix, spread = period.draw.matrix(inputs), chart.matrix.T.tocsr()
    of_values = trace(step, block.point[1])[0].jacobians(0)[0]
    of_mass = trace(choice, core(steady.distribution).state)[0].jacobians(0)[0].T.tocsr()

    def drawn(A: sparse.csr_array, X: Array, points: int) -> Array:
        blocks = _by_columns(A, X).reshape(-1, len(matrix), points)
        return (matrix @ blocks).reshape(X.shape[1], -1)

    return (
        lambda weights: _by_columns(spread, drawn(of_mass, weights, steady.saved[0].size).T).T,
        lambda w: (drawn(of_values, w, steady.W[0, 0].size) / values.scale.ravel()).T,
    )


def _by_columns(A: sparse.csr_array, X: Array) -> Array:
    """(A X)'. SciPy multiplies single vectors about twice as fast as a narrow block."""
    return np.array([A @ column for column in X.T])
