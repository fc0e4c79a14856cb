"""Functions that work along the rows or the columns of an array."""

from collections.abc import Callable
from functools import partial

import numpy as np

from statespace._model.dynare.matlab.limits import check_size
from statespace._model.dynare.matlab.operators import truths_of
from statespace._model.dynare.matlab.values import (
    EMPTY,
    Value,
    integer_of,
    matrix_of,
    numbers_of,
    reals_of,
    shape_of,
    value_of,
)


def _axis(array: np.ndarray, dimension: Value = None) -> int:
    return int(len(array) == 1) if dimension is None else {1: 0, 2: 1}[integer_of(dimension)]


def _summary(function: Callable, value: Value, dimension: Value = None) -> Value:
    array = numbers_of(value)
    if array.shape == (0, 0) if dimension is None else str(dimension) == "all":
        array, dimension = array.reshape(-1, 1), 1.0
    return value_of(function(array, axis=_axis(array, dimension), keepdims=True))


def _mean(array: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    return array.sum(axis, keepdims=keepdims) / array.shape[axis]


def _median(array: np.ndarray, axis: int, keepdims: bool) -> np.ndarray:
    return (np.median if array.size else _mean)(reals_of(array), axis=axis, keepdims=keepdims)


def _variance(value: Value, weight: Value = 0.0, dimension: Value = None) -> Value:
    array = reals_of(value)
    axis = _axis(array, dimension)
    less = {0: 1, 1: 0}[integer_of(weight) if shape_of(weight) != (0, 0) else 0]
    if not array.size:
        raise ValueError
    return value_of(array.var(axis, ddof=min(less, array.shape[axis] - 1), keepdims=True))


def _running(function: Callable, value: Value, dimension: Value = None) -> Value:
    return value_of(function(numbers_of(value), axis=_axis(numbers_of(value), dimension)))


def _extreme(
    sign: int, wanted: int, value: Value, other: Value = None, dimension: Value = None
) -> Value:
    array, function = reals_of(value), np.fmax if sign > 0 else np.fmin
    if other is not None and dimension is None:
        check_size(*np.broadcast_shapes(array.shape, shape_of(other)))
        return _as_truths(function(array, reals_of(other)), value, other)
    if other is not None and shape_of(other) != (0, 0):
        raise ValueError
    if array.shape == (0, 0):
        return EMPTY, EMPTY
    axis = _axis(array, dimension)
    best = function.reduce(array, axis, keepdims=True)
    return _as_truths(best, value), value_of((array == best).argmax(axis, keepdims=True) + 1)


def _as_truths(result: np.ndarray, *arguments: Value) -> Value:
    """Logical if they all are, which matters when it is used as an index."""
    return value_of(result != 0 if all(matrix_of(x).dtype == bool for x in arguments) else result)


def _sort(wanted: int, value: Value, *options: Value) -> Value:
    array, order = reals_of(value), "ascend"
    if options and isinstance(options[-1], str):
        options, order = options[:-1], options[-1]
    axis = _axis(array, *options)
    keys = (array, np.isnan(array))
    at = np.lexsort({"ascend": keys, "descend": (-array, ~keys[1])}[order], axis)
    return value_of(np.take_along_axis(matrix_of(value), at, axis)), value_of(at + 1)


def _find(wanted: int, value: Value, count: Value = None, end: Value = "first") -> Value:
    array = numbers_of(value)
    at = np.flatnonzero(array.ravel("F"))
    if count is not None:
        n = max(integer_of(count), 1)
        at = {"first": at[:n], "last": at[-n:]}[end]
    is_square = array.size == 1 or array.shape == (0, 0)
    shape = (len(at),) * 2 if is_square else (1, len(at)) if len(array) == 1 else (len(at), 1)
    found = [at] if wanted == 1 else np.divmod(at, max(len(array), 1))[::-1]
    return tuple(value_of(x.reshape(shape) + 1) for x in found)


def _diff(value: Value) -> Value:
    array = numbers_of(value)
    return value_of(np.diff(array, axis=_axis(array))) if array.size > 1 else EMPTY


def _covariance(value: Value) -> Value:
    array = reals_of(value)
    array = array.T if len(array) == 1 else array
    check_size(array.shape[1], array.shape[1])
    gaps = array - _mean(array, 0, True)
    return value_of(gaps.T @ gaps / max(len(array) - 1, 1))


def _detrend(value: Value, degree: Value = 1.0) -> Value:
    array = reals_of(value)
    columns = array.T if len(array) == 1 else array
    gaps, dates = columns - _mean(columns, 0, True), np.linspace(-1, 1, len(columns))[:, None]
    if {0: False, "constant": False, 1: True, "linear": True}[degree]:
        gaps = gaps - dates * (dates * gaps).sum(0) / (dates**2).sum()
    return value_of(gaps.T if len(array) == 1 else gaps)


SUMMARIES: dict[str, Callable[..., Value]] = {
    "sum": partial(_summary, np.sum),
    "prod": partial(_summary, np.prod),
    "mean": partial(_summary, _mean),
    "median": partial(_summary, _median),
    "all": partial(_summary, np.all),
    "any": partial(_summary, lambda x, **how: np.any(truths_of(x), **how)),
    "var": _variance,
    "std": lambda *arguments: value_of(np.sqrt(_variance(*arguments))),
    "cumsum": partial(_running, np.cumsum),
    "cumprod": partial(_running, np.cumprod),
    "diff": _diff,
    "nnz": lambda x: float(np.count_nonzero(numbers_of(x))),
    "cov": _covariance,
    "detrend": _detrend,
}
# These are first told how many results are wanted.
BY_COUNT: dict[str, Callable[..., Value]] = {
    "max": partial(_extreme, 1),
    "min": partial(_extreme, -1),
    "sort": _sort,
    "find": _find,
}
