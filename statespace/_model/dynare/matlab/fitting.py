"""Functions that take a calibration's numbers from a table of data."""

from collections.abc import Callable

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.values import Value, integer_of, reals_of, value_of


def _series(*values: Value) -> list[np.ndarray]:
    """Rows or columns of one length, with finite numbers."""
    arrays = [reals_of(x) for x in values]
    if any(1 not in x.shape or x.size != arrays[0].size or x.size < 2 for x in arrays):
        raise ValueError
    if not np.isfinite([x.ravel() for x in arrays]).all():
        raise NotRead("has data that are not finite")
    return [x.ravel() for x in arrays]


def _interpolated(x: Value, y: Value, at: Value, method: Value = "linear") -> Value:
    x, y = _series(x, y)
    order = np.argsort(x)
    if not isinstance(method, str) or method != "linear" or not np.diff(x[order]).all():
        raise ValueError
    return value_of(np.interp(reals_of(at), x[order], y[order], np.nan, np.nan))


def _polynomial(x: Value, y: Value, degree: Value) -> Value:
    (x, y), n = _series(x, y), integer_of(degree) + 1
    check_size(len(x), n * n)
    if not np.isfinite(powers := np.vander(x, n)).all():
        raise ValueError
    found, _, rank, _ = np.linalg.lstsq(powers, y, rcond=None)
    if rank < n:
        raise NotRead("fits a polynomial that its points do not determine")
    return value_of(found)


def _correlations(*values: Value) -> np.ndarray:
    """Of two series, or of the columns of a matrix."""
    rows = np.array(_series(*values)) if len(values) == 2 else reals_of(*values).T
    check_size(len(rows), max(rows.shape))
    if min(rows.shape) < 2:
        raise ValueError
    return np.corrcoef(rows)


def _correlation(*values: Value) -> Value:
    if any(len(reals_of(x)) == 1 for x in values):  # MATLAB and Octave differ on rows
        raise ValueError
    return value_of(_correlations(*values)[0, 1] if len(values) == 2 else _correlations(*values))


def _area(first: Value, second: Value = None) -> Value:
    y = _series(first if second is None else second)[0]
    steps = 1.0 if second is None else np.diff(_series(first, second)[0])
    return float((steps * (y[1:] + y[:-1])).sum() / 2)


FITTING: dict[str, Callable[..., Value]] = {
    "interp1": _interpolated,
    "polyfit": _polynomial,
    "corr": _correlation,
    "corrcoef": lambda *values: value_of(_correlations(*values)),
    "trapz": _area,
}
