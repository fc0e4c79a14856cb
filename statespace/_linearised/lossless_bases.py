"""The bases on which a household's first order loses nothing."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from statespace._base import Array, side_by_side
from statespace._linearised.block import HouseholdBlock
from statespace._numerics import Sparse, krylov_space, shared_product, unit_columns

_CUTS = (3e-9, 0.6), (1e-11, 0.4), (1e-13, 0.1)  # by effort: the floor, and the widening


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
            R, C = side_by_side(partial(_reached, effort), [(move.T, seen.T), (M, P)])
        rights = R, C, np.eye(P.shape[1])
        on_R = [shared_product(R.T, Sparse(J)(right)) for J, right in zip(advance, rights)]
        seen_on_R = [J.toarray() @ right for J, right in zip(aggregate, rights)]
        on_C = [shared_product(C.T, Sparse(J)(right)) for J, right in zip(expected, rights[1:])]
        derived[effort] = Lossless(R, C, on_R, seen_on_R, on_C)
    return derived[effort]


def _reached(effort: int, system: tuple[Any, Any]) -> Array:
    step, start = system
    return krylov_space(Sparse(step), unit_columns(start.toarray()), *_CUTS[effort])


def finest_lossless(block: HouseholdBlock) -> Lossless:
    """The finest that a first order has asked for."""
    efforts = (effort for effort in range(len(_CUTS)) if effort in block.jacobians.derived)
    return lossless(block, max(efforts, default=None))
