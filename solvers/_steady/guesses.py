"""Guesses that were copied from a solution, with its rounding errors."""

import numpy as np

from solvers._steady.static import Static
from statespace._inside import RESIDUAL, Array, finite_part, warn

_NOISE = 1e-9  # the largest guess that may stand for zero
_NEARLY = 1e-6  # a residual, relative to what moves its equation, that rounded numbers explain
_MOST = 1e-5  # the same in the equation's own units


@np.errstate(all="ignore")
def without_noise(static: Static, guess: Array) -> Array:
    """With zero for each tiny guess that is far below its variable's size, where that changes no
    equation's slopes."""
    is_noise = (guess != 0) & (abs(guess) <= _NOISE)
    while is_noise.any():
        tidy = np.where(is_noise, 0.0, guess)
        (before, gross), after = static.derivatives(guess), static.derivatives(tidy)[0]
        sizes, gross = static.sizes(tidy), finite_part(gross)
        is_same = abs(after - before) @ sizes <= 1e-3 * (gross @ sizes)
        is_same &= np.isfinite(static.residual(tidy)[0])
        matters = (gross.T @ (1.0 * ~is_same) > 0) | (abs(guess) > _NEARLY * sizes)
        if not (is_noise & matters).any():
            return tidy
        is_noise &= ~matters
    return guess


@np.errstate(all="ignore")
def nearly_holds(static: Static, guess: Array) -> bool:
    (f, size), gross = static.residual(guess), finite_part(static.derivatives(guess)[1])
    return bool((abs(f) <= np.minimum(_NEARLY * (size + gross @ static.sizes(guess)), _MOST)).all())


def loses_a_level(static: Static, u: Array, guess: Array) -> bool:
    """P = P(-1)*pi holds exactly only at P = 0, if pi misses one by a rounding error."""
    return bool(((u == 0) & (abs(guess) > 1e-3 * static.sizes(guess))).any())


def warn_of_rounding(static: Static, u: Array) -> None:
    if (errors := static.errors(u)).max(initial=0) > RESIDUAL:
        worst = int(np.argmax(errors))
        warn(
            f"The guesses are kept as the steady state, though {static.labels[worst]} is left with "
            f"a residual of {static.residual(u)[0][worst]:.2g}: no exact one was found near them. "
            "Beside a unit root, rounded numbers leave such a drift; compute the parameters from "
            "each other, or give them more digits. If the drift is meant, detrend the model."
        )
