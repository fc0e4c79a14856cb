"""A start for the search, where the guesses leave a function without a usable slope."""

import numpy as np

from solvers._steady.static import Static
from statespace._inside import Array, Equations, least_norm_step, tree

_EXPONENTIAL = ("exp", "sinh", "cosh", "tanh", "erf", "normcdf", "normpdf")
_FAR = 5.0  # an argument beyond which Newton's method crawls down such a function, or finds it flat


@np.errstate(all="ignore")
def with_small_exponents(static: Static, guess: Array) -> Array:
    """The guess, moved until the arguments of exp and its like are small."""
    nodes = (node for t in static.trees for node in tree.walk(t))
    found = dict.fromkeys(x[-1] for x in nodes if x[0] in (*_EXPONENTIAL, "^"))
    moving = [x for x in found if any(leaf in static.columns for leaf in tree.names(x))]
    exponents, u = Equations(moving, static.columns, static.bounds.constants), guess
    for _ in range(30):
        z = np.append(u, 0.0)[static.source]
        values = exponents.residual(z, static.constants)[0]
        (rows, columns), slopes = exponents.tensor(1, z, static.constants)
        J = np.zeros((len(moving), len(u) + 1))
        np.add.at(J, (rows, static.source[columns]), slopes)
        J = J[:, :-1] * (unit := np.where(u == 0, 1.0, abs(u)))
        size = abs(J).sum(axis=1)
        if not (far := (abs(values) > _FAR) & (size > 0) & np.isfinite(size + values)).any():
            break
        moved = u + unit * least_norm_step(J[far] / size[far, None], values[far] / size[far])
        u = np.where(abs(moved) < 1e-12 * abs(u), 0.0, moved)
    return u
