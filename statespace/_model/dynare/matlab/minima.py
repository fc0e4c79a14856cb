"""Minima of functions. As with roots, one is taken only if the way of searching does not matter."""

from collections.abc import Callable

import numpy as np
import scipy  # which loads its slower parts on first use

from statespace._base import Array
from statespace._model.dynare.matlab.limits import NotRead

_MOST = 10  # unknowns
_CALLS = 500  # of the function, for each unknown and each search
_SCAN = 50  # points at which an interval is searched for further minima


def interval_minimum(f: Callable[[float], float], a: float, b: float) -> float:
    values = np.array([f(x) for x in np.linspace(a, b, _SCAN + 2)[1:-1].tolist()])
    if not a < b or not np.isfinite(values).all():
        raise NotRead("has no interval, or values in it that are not real and finite")
    slopes = np.sign(np.diff(values))
    if (np.diff(slopes) < 0).any() or (slopes == 0).sum() > 1:
        raise NotRead("has several minima within its interval")
    return float(scipy.optimize.fminbound(lambda x: f(float(x)), a, b, xtol=1e-13, disp=0))


def free_minimum(f: Callable[[Array], float], start: Array) -> Array:
    """By a small simplex, as MATLAB's is, and by a large one, as Octave's is."""
    if len(start) > _MOST or not np.isfinite(f(start)):
        raise NotRead(f"has over {_MOST} unknowns, or starts where its function is not finite")

    def finite(x: Array) -> float:
        return value if np.isfinite(value := f(x)) else np.inf

    large = np.vstack([start, start + max(abs(start).max(), 1) * np.eye(len(start))])
    options = {"xatol": 1e-11, "fatol": np.inf, "maxfev": _CALLS * len(start), "maxiter": np.inf}
    a, b = (
        scipy.optimize.minimize(finite, start, method="Nelder-Mead", options=options | simplex)
        for simplex in ({}, {"initial_simplex": large})
    )
    if not (a.success and b.success and np.allclose(a.x, b.x, rtol=1e-6, atol=1e-7)):
        raise NotRead("has no minimum that two searches find from its start")
    return a.x
