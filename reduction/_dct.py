"""Values in a few cosines (Bayer and Luetticke 2020; Bayer, Born and Luetticke 2024)."""

import numpy as np
import scipy

from reduction._common import check_unreduced, chosen_households, reduced
from statespace import ModelError, SteadyState
from statespace._inside import (
    Array,
    Cosines,
    HouseholdBlock,
    Stationary,
    check_tolerance,
    core,
    gramian_root,
    one_signed,
    stepping,
    value_scale,
)

# Responses have kinks at the borrowing limits, which no modest number of cosines resolves.
_MOST_PER_INPUT = 150


def dct(
    steady: SteadyState,
    tolerance: float | None = None,
    *,
    prices: bool | None = None,
    household: str | None = None,
) -> SteadyState:
    """Let only some discrete cosine coefficients of each log value move.

    tolerance : keep the fewest coefficients whose norm is at least 1 - tolerance of the whole, in
        the steady state; 0 keeps all. By default 1e-6.
    prices : also keep those of the values' responses to news of each input, by the same rule
        with the root of the tolerance, and up to 150 each. By default this is done unless a
        tolerance is given.
    household : the block to reduce; by default all.
    """
    prices = tolerance is None if prices is None else prices
    tolerance = 1e-6 if tolerance is None else tolerance
    check_tolerance(tolerance)
    changes = {}
    for name, state in chosen_households(steady, "dct", household).items():
        check_unreduced(steady, name, "values", "dct")
        if not state.W.size:
            raise ModelError(f"reduction.dct does not apply: {name} has no values to reduce.")
        V = np.array([state.policies[key] for key in state.period.guesses])
        logs = np.where(one_signed(V), np.log(value_scale(V)), V / value_scale(V))
        keep = _largest(_cosines(logs[..., None]) ** 2, tolerance)
        if prices and (moving := state.period.inputs(core(steady).names)):
            for responses in _responses(state, moving):
                keep |= _largest(_cosines(responses) ** 2, np.sqrt(tolerance), _MOST_PER_INPUT)
        changes[name] = {"values": Cosines(state.W, np.flatnonzero(keep))}
    return reduced(steady, "dct", changes)


def _cosines(X: Array) -> Array:
    """Of (values, *shape, k) arrays."""
    return scipy.fft.dctn(X, axes=range(1, X.ndim - 1), norm="ortho")


def _largest(squares: Array, tolerance: float, most: int | None = None) -> Array:
    """For each value, the fewest coefficients that hold 1 - tolerance of the norm, up to `most`."""
    energy = squares.sum(axis=-1).reshape(len(squares), -1)
    order = np.argsort(energy, axis=1, kind="stable")
    dropped = np.take_along_axis(energy, order, 1).cumsum(axis=1)
    needed = dropped >= tolerance * (2 - tolerance) * dropped[:, -1:]
    if most is not None:
        needed[:, :-most] = False
    keep = np.empty(energy.shape, dtype=bool)
    np.put_along_axis(keep, order, needed, 1)
    return keep & ((energy > 0) | (tolerance == 0))


def _responses(state: Stationary, moving: list[str]) -> list[Array]:
    """For each input, the values' relative responses to news of it at all horizons."""
    M, P = HouseholdBlock(state, moving).jacobians.expected
    roots = [gramian_root(stepping(M.dot), news[:, None], 1e-4, 1.25) for news in P.toarray().T]
    return [Z.reshape(*state.W.shape, Z.shape[1]) for Z in roots]
