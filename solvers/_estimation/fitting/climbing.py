"""From one start to a peak, in legs of BFGS that each begin afresh."""

from collections.abc import Callable

import numpy as np

from solvers._estimation.fitting.landscape import Landscape
from solvers._estimation.fitting.workshop import Job
from statespace._inside import Array

_LEGS, _ITERATIONS = 60, 20
_STEP = 1e-4  # of differences, in posterior standard deviations


def climb_from(z: Array, function: str, slope: float) -> Job:
    """Up the landscape's `function`, until it rises by under `slope` a standard deviation."""
    return {"z": z, "function": function, "slope": slope, "left": _LEGS, "is_stalled": False}


def climb_a_leg(land: Landscape, job: Job) -> Job:
    """BFGS stalls where the solution ceases to exist. A simplex then slides along that edge."""
    function, z, C = getattr(land, job["function"]), job["z"], land.shape(job["z"])
    first = function(z)
    best = [0.0, z]

    def loss(u: Array) -> float:
        fall = first - function(point := z + C @ u)
        if fall < best[0]:
            best[:] = fall, point
        return fall

    with np.errstate(all="ignore"):
        if job["is_stalled"]:
            _slide(loss, len(z))
            is_done, is_stalled = -best[0] < job["slope"] / 5, False
        else:
            is_done, has_failed = _descend(loss, len(z), job["slope"])
            is_done &= -best[0] < 1  # or else the coordinates were those of a far point
            is_stalled = has_failed and -best[0] < 0.1 or -best[0] < job["slope"] ** 2
    left = 0 if is_done else job["left"] - 1
    found = {"z": best[1], "value": first - best[0], "is_done": bool(is_done)}
    return job | found | {"left": left, "is_stalled": bool(is_stalled)}


def _descend(loss: Callable[[Array], float], k: int, slope: float) -> tuple[bool, bool]:
    """Whether it came to rest, and whether its line search failed."""
    from scipy import optimize

    def with_gradient(u: Array) -> tuple[float, Array]:
        if (here := loss(u)) > 1e3:  # also without a solution; the line search needs numbers
            return 1e3, np.zeros(k)
        gradient = np.zeros(k)
        for i, step in enumerate(_STEP * np.eye(k)):
            for side in (1, -1):
                if np.isfinite(there := loss(u + side * step)):
                    gradient[i] = side * (there - here) / _STEP
                    break
        return here, gradient

    options = {"maxiter": _ITERATIONS, "gtol": slope, "xrtol": 1e-6}
    found = optimize.minimize(with_gradient, np.zeros(k), method="BFGS", jac=True, options=options)
    is_level = found.fun <= 0 and abs(found.jac).max() <= slope
    return is_level, not is_level and found.nit < _ITERATIONS


def _slide(loss: Callable[[Array], float], k: int) -> None:
    from scipy import optimize

    steps = [step if np.isfinite(loss(step)) else -step for step in 0.5 * np.eye(k)]
    options = {"initial_simplex": np.vstack([np.zeros(k), *steps]), "adaptive": k > 2}
    limits = {"maxfev": 100 * k + 100, "xatol": 1e-3, "fatol": 1e-5}
    optimize.minimize(loss, np.zeros(k), method="Nelder-Mead", options=options | limits)
