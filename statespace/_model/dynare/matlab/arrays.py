"""Functions that make, measure, rearrange and sum up arrays."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from statespace._model.dynare.matlab.indexing import parts_of
from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.operators import concatenated, operate_on, truths_of
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Handle,
    Integers,
    Struct,
    Unknown,
    Value,
    integer_of,
    matrix_of,
    numbers_of,
    object_column,
    reals_of,
    shape_of,
    text_of,
    texts_of,
    value_of,
)


def _sides(*sizes: Value) -> tuple[int, int]:
    sides = [max(integer_of(float(n)), 0) for x in sizes for n in reals_of(x).flat[:9]]
    sides = sides * 2 if len(sides) == 1 else sides if sizes else [1, 1]
    if set(sides[2:]) - {1}:
        raise NotRead("makes an array of over two dimensions, which is not read")
    check_size(sides[0], sides[1])
    return sides[0], sides[1]


def _filled(filler: Value, *sizes: Value) -> Value:
    return value_of(np.full(_sides(*sizes), filler))


def _axis(array: np.ndarray, dimension: Value = None) -> int:
    return int(len(array) == 1) if dimension is None else {1: 0, 2: 1}[integer_of(dimension)]


def _summary(function: Callable, value: Value, dimension: Value = None) -> Value:
    array = numbers_of(value)
    if (
        isinstance(dimension, str)
        and dimension == "all"
        or (dimension is None and array.shape == (0, 0))
    ):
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
        return value_of(function(array, reals_of(other)))
    if other is not None and shape_of(other) != (0, 0):
        raise ValueError
    if array.shape == (0, 0):
        return EMPTY, EMPTY
    axis = _axis(array, dimension)
    best = function.reduce(array, axis, keepdims=True)
    return value_of(best), value_of((array == best).argmax(axis, keepdims=True) + 1)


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


def _positions(value: Value) -> np.ndarray:
    shape = shape_of(value)
    return np.arange(math.prod(shape)).reshape(shape, order="F")


def _rearranged(function: Callable, wanted: int, value: Value, *rest: Value) -> Value:
    """By moving positions, so that it serves for every kind of array."""
    at = function(_positions(value), *rest)
    flat = parts_of(value, "(", [at.reshape(-1, 1) + 1.0])[0]
    if at.size == 1:
        return flat
    items = matrix_of(flat).reshape(at.shape)
    return type(flat)(items) if items.dtype == object else value_of(items)


def _reshape(array: np.ndarray, *sizes: Value) -> np.ndarray:
    free = [i for i, x in enumerate(sizes) if shape_of(x) == (0, 0)]
    if free and len(sizes) == 2:
        sides = [-1 if i in free else integer_of(x) for i, x in enumerate(sizes)]
        return array.reshape(sides, order="F")
    return array.reshape(_sides(*sizes), order="F")


def _repmat(array: np.ndarray, *sizes: Value) -> np.ndarray:
    rows, columns = _sides(*sizes)
    check_size(rows * len(array), columns * array.shape[1])
    return np.tile(array, (rows, columns))


def _diag(value: Value, offset: Value = 0.0) -> Value:
    array, k = numbers_of(value), integer_of(offset)
    if 1 not in array.shape:
        return value_of(np.diag(array, k)[:, None]) if array.size else EMPTY
    check_size(array.size + abs(k), array.size + abs(k))
    return value_of(np.diag(array.ravel(), k))


def _blkdiag(*values: Value) -> Value:
    check_size(*np.sum([shape_of(x) for x in values], axis=0))
    return value_of(linalg.block_diag(*map(numbers_of, values)))


def _linspace(start: Value, stop: Value, count: Value = 100.0) -> Value:
    n = _sides(1.0, count)[1]
    return value_of(
        np.linspace(reals_of(stop if n == 1 else start).item(), reals_of(stop).item(), n)
    )


def _diff(value: Value) -> Value:
    array = numbers_of(value)
    return value_of(np.diff(array, axis=_axis(array))) if array.size > 1 else EMPTY


def _is_equal(a: Value, b: Value) -> bool:
    if isinstance(a, CellArray) and isinstance(b, CellArray):
        return a.items.shape == b.items.shape and texts_of(a) == texts_of(b)
    if isinstance(a, str) and isinstance(b, str):
        return a == b
    return np.array_equal(numbers_of(a), numbers_of(b))


def _size(wanted: int, value: Value, dimension: Value = None) -> Value:
    sides = [*map(float, shape_of(value)), *[1.0] * max(wanted, 1)]
    if dimension is not None:
        return sides[{1: 0, 2: 1}.get(integer_of(dimension), 2)]
    return np.array([sides[:2]]) if wanted == 1 else tuple(sides)


def _is_field(wanted: int, value: Value, name: Value) -> Value:
    if not isinstance(value, Struct):
        value = Struct({})
    found = value.fields.get(text_of(name), value.rest)
    return found if isinstance(found, Unknown) else found is not None


def _field_names(wanted: int, value: Struct) -> Value:
    return value.rest or CellArray(object_column(value.fields))


def _has_kind(kinds: str, wanted: int, value: Value) -> bool:
    if isinstance(value, Struct | Handle | CellArray):
        return False
    return matrix_of(value.value if isinstance(value, Integers) else value).dtype.kind in kinds


def _cell_to_matrix(value: Value) -> Value:
    if isinstance(value, str):
        return value
    return concatenated([concatenated(list(row), 1) for row in value.items], 0)


def _of_shape(test: Callable[[int, int], Value]) -> Callable:
    return lambda wanted, value: test(*shape_of(value))


# Functions of plain values.
ARRAYS: dict[str, Callable[..., Value]] = {
    **{name: partial(_filled, math.nan) for name in ("nan", "NaN")},
    **{name: partial(_filled, math.inf) for name in ("inf", "Inf")},
    "zeros": partial(_filled, 0.0),
    "ones": partial(_filled, 1.0),
    "true": partial(_filled, True),
    "false": partial(_filled, False),
    "eye": lambda *sizes: value_of(np.eye(*_sides(*sizes))),
    "cell": lambda *sizes: CellArray(np.tile(object_column([EMPTY]), _sides(*sizes or (0.0,)))),
    "linspace": _linspace,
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
    "diag": _diag,
    "blkdiag": _blkdiag,
    "tril": lambda x, k=0.0: value_of(np.tril(numbers_of(x), integer_of(k))),
    "triu": lambda x, k=0.0: value_of(np.triu(numbers_of(x), integer_of(k))),
    "transpose": partial(operate_on, ".'"),
    "not": partial(operate_on, "~"),
    "xor": lambda a, b: value_of(truths_of(a).item() ^ truths_of(b)),
    "logical": lambda x: value_of(truths_of(x)),
    "double": lambda x: x.value if isinstance(x, Integers) else value_of(numbers_of(x)),
    "full": lambda x: value_of(numbers_of(x)),
    "isreal": lambda x: _has_kind("fbU", 1, x),
    "isequal": _is_equal,
    "horzcat": lambda *pieces: concatenated(pieces, 1),
    "vertcat": lambda *pieces: concatenated(pieces, 0),
    "cell2mat": _cell_to_matrix,
    "num2cell": lambda x: CellArray(matrix_of(value_of(reals_of(x))).astype(object)),
}
# The same, but they are first told how many results are wanted.
BY_COUNT: dict[str, Callable[..., Value]] = {
    "max": partial(_extreme, 1),
    "min": partial(_extreme, -1),
    "sort": _sort,
    "find": _find,
}
# These are told that too. They do not look at elements, which may be Unknown.
STRUCTURAL: dict[str, Callable[..., Value]] = {
    "size": _size,
    "numel": _of_shape(lambda m, n: float(m * n)),
    "length": _of_shape(lambda m, n: float(max(m, n) if m * n else 0)),
    "rows": _of_shape(lambda m, n: float(m)),
    "columns": _of_shape(lambda m, n: float(n)),
    "ndims": _of_shape(lambda m, n: 2.0),
    "isempty": _of_shape(lambda m, n: not m * n),
    "isscalar": _of_shape(lambda m, n: m == n == 1),
    "isvector": _of_shape(lambda m, n: 1 in (m, n)),
    "isrow": _of_shape(lambda m, n: m == 1),
    "iscolumn": _of_shape(lambda m, n: n == 1),
    "ischar": partial(_has_kind, "U"),
    "islogical": partial(_has_kind, "b"),
    "isnumeric": partial(_has_kind, "fcO"),
    "iscell": lambda wanted, x: isinstance(x, CellArray),
    "isstruct": lambda wanted, x: isinstance(x, Struct),
    "isfield": _is_field,
    "fieldnames": _field_names,
    "getfield": lambda wanted, x, name: parts_of(x, ".", [name])[0],
    "struct2cell": lambda wanted, x: x.rest or CellArray(object_column(x.fields.values())),
    "reshape": partial(_rearranged, _reshape),
    "repmat": partial(_rearranged, _repmat),
    "fliplr": partial(_rearranged, lambda x: x[:, ::-1]),
    "flipud": partial(_rearranged, lambda x: x[::-1]),
    "squeeze": partial(_rearranged, lambda x: x),
}
