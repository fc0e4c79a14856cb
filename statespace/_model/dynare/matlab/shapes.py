"""Functions that measure or rearrange a value, whose elements may be Unknown."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from statespace._model.dynare.matlab.arrays import sides_of
from statespace._model.dynare.matlab.indexing import parts_of
from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.values import (
    CellArray,
    Handle,
    Integers,
    Struct,
    Unknown,
    Value,
    integer_of,
    matrix_of,
    object_column,
    shape_of,
    text_of,
    texts_of,
    value_of,
)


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
    return array.reshape(sides_of(*sizes), order="F")


def _repmat(array: np.ndarray, *sizes: Value) -> np.ndarray:
    rows, columns = sides_of(*sizes)
    check_size(rows * len(array), columns * array.shape[1])
    return np.tile(array, (rows, columns))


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


def _cell_to_struct(wanted: int, cells: CellArray, names: Value, dimension: Value = 1.0) -> Value:
    if cells.items.shape[{1: 1, 2: 0}[integer_of(dimension)]] != 1:
        raise NotRead("makes an array of structs, which is not read")
    return Struct(dict(zip(texts_of(names), cells.items.flat, strict=True)))


def _without_fields(wanted: int, value: Struct, names: Value) -> Value:
    dropped = set(texts_of(names))
    return Struct({x: y for x, y in value.fields.items() if x not in dropped}, value.rest)


def _has_kind(kinds: str, wanted: int, value: Value) -> bool:
    if isinstance(value, str):
        return "U" in kinds
    if isinstance(value, Struct | Handle | CellArray):
        return False
    return matrix_of(value.value if isinstance(value, Integers) else value).dtype.kind in kinds


def _of_shape(test: Callable[[int, int], Value]) -> Callable:
    return lambda wanted, value: test(*shape_of(value))


# These are first told how many results are wanted.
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
    "cell2struct": _cell_to_struct,
    "rmfield": _without_fields,
    "reshape": partial(_rearranged, _reshape),
    "repmat": partial(_rearranged, _repmat),
    "fliplr": partial(_rearranged, lambda x: x[:, ::-1]),
    "flipud": partial(_rearranged, lambda x: x[::-1]),
    "squeeze": partial(_rearranged, lambda x: x),
}
