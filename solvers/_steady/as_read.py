"""Where Dynare would rest at another point of a file's model than we do."""

import numpy as np

from solvers._steady.static import Static
from solvers._steady.trends import free_levels
from statespace._inside import Array, core, listing, stated, warn

_ACCEPTED = float(np.finfo(float).eps) ** (1 / 3)  # Dynare's solve_tolf, in the equations' units
_APART = 1e-3  # of a variable's level, or of one if that is smaller


@np.errstate(all="ignore")
def warn_of_dynares_point(static: Static, u: Array, may_be_free: bool) -> None:
    """Only of a model that is still as its file has it."""
    model, guess = static.model, static.guess
    if model.calibration or core(model).as_read != dict(model.parameters):
        return
    if abs(static.residual(guess)[0]).max(initial=0) < _ACCEPTED:
        apart = np.flatnonzero(abs(u - guess) > _APART * np.maximum(abs(guess), 1))
        if moved := [i for i in apart if static.names[i] in model.variables]:
            theirs, ours = (stated((static.names[i], x[i]) for i in moved[:4]) for x in (guess, u))
            warn(
                f"Dynare accepts the file's {theirs} as the steady state, since no residual there "
                f"exceeds {_ACCEPTED:.0e}. The exact one, which is used here, has {ours}. Compute "
                "the parameters from each other, or give them more digits, for the two to agree."
            )
    elif may_be_free and (free := free_levels(static, u, np.zeros(len(u), bool))).size:
        warn(
            f"A unit root leaves the level of {listing(static.names[i] for i in free)} free, and "
            "the file's guesses are no steady state. Here that level keeps its guess; Dynare's "
            "search may move it, and all that depends on it. Choose it in variables=."
        )
