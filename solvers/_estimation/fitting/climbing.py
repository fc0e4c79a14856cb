"""From one start to a peak, in legs of BFGS that each begin afresh."""

from collections.abc import Callable

import numpy as np

from solvers._estimation.fitting.landscape import Landscape, given_the_others
from solvers._estimation.fitting.workshop import Job
from statespace._inside import Array

_LEGS, _ITERATIONS = 40, 20
_STEP = 1e-4  # of differences, in posterior standard deviations
_BUMPS = 12  # points without a solution after which a leg ends


class _Hill:
    """Remembers the highest point that was seen, and counts those without a solution."""

    def __init__(self, function: Callable[[Array], float], z: Array) -> None:
        self.function, self.z, self.value, self.bumps = function, z, function(z), 0

    def fall_along(self, directions: Array) -> Callable[[Array], float]:
        """How far the function lies below the highest point so far, at steps from that."""
        origin, level = self.z, self.value

        def fall(u: Array) -> float:
            value = self.function(z := origin + directions @ u)
            self.bumps += value == -np.inf
            if value > self.value:
                self.z, self.value = z, value
            return level - value

        return fall


def climb_from(z: Array, function: str, slope: float) -> Job:
    """Up the landscape's `function`, until it rises by under `slope` a standard deviation."""
    return {"z": z, "function": function, "slope": slope, "left": _LEGS, "is_stuck": False}


def climb_a_leg(land: Landscape, job: Job) -> Job:
    """BFGS stalls at the edge where the solution ceases to exist. There it moves only the
    parameters that the edge does not depend on, and a simplex slides the others along it."""
    hill, C, slope = (
        _Hill(getattr(land, job["function"]), job["z"]),
        land.shape(job["z"]),
        job["slope"],
    )
    first, is_held = hill.value, np.zeros(len(C), bool)
    if job["is_stuck"]:
        steps = np.diag(0.1 * given_the_others(C))
        is_held = np.array([min(map(hill.function, hill.z + [s, -s])) == -np.inf for s in steps])
    order, n = np.argsort(~is_held, kind="stable"), is_held.sum()
    C[order] = np.transpose(np.linalg.qr(C[order].T, mode="r"))  # only n columns move those held
    with np.errstate(all="ignore"):
        is_level = n < len(C) and _descend(hill, C[:, n:], slope)
        is_rough = not (n or is_level or hill.bumps) and hill.value - first < slope
        if n or is_rough:
            _slide(hill, C[:, :n] if n else C, slope)
    gain = hill.value - first
    # After a large gain the coordinates were those of a distant point, and prove nothing.
    is_done = gain < 1 and is_level and not n or gain < slope / 10 and (job["is_stuck"] or is_rough)
    found = {
        "z": hill.z,
        "value": hill.value,
        "is_done": bool(is_done),
        "is_stuck": bool(hill.bumps),
    }
    return job | found | {"left": 0 if is_done else job["left"] - 1}


def _descend(hill: _Hill, directions: Array, slope: float) -> bool:
    """Whether it came to rest."""
    from scipy import optimize

    fall, k = hill.fall_along(directions), directions.shape[1]

    def with_gradient(u: Array) -> tuple[float, Array]:
        if hill.bumps > _BUMPS:
            raise StopIteration
        if (here := fall(u)) > 1e3:  # also without a solution; the line search needs numbers
            return 1e3, np.zeros(k)
        gradient = np.zeros(k)
        for i, step in enumerate(_STEP * np.eye(k)):
            for side in (1, -1):
                if np.isfinite(there := fall(u + side * step)):
                    gradient[i] = side * (there - here) / _STEP
                    break
        return here, gradient

    options = {"maxiter": _ITERATIONS, "gtol": slope, "xrtol": 1e-6}
    try:
        end = optimize.minimize(
            with_gradient, np.zeros(k), method="BFGS", jac=True, options=options
        )
    except StopIteration:
        return False
    return bool(end.fun <= 0 and abs(end.jac).max() <= slope)


def _slide(hill: _Hill, directions: Array, slope: float) -> None:
    from scipy import optimize

    fall, k = hill.fall_along(directions), directions.shape[1]
    steps = [step if np.isfinite(fall(step)) else -step for step in np.eye(k)]
    options = {"initial_simplex": np.vstack([np.zeros(k), *steps]), "adaptive": k > 2}
    limits = {"maxfev": 60 * k + 40, "xatol": slope, "fatol": slope / 100}
    optimize.minimize(fall, np.zeros(k), method="Nelder-Mead", options=options | limits)
