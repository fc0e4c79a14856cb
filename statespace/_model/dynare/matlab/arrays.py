"""Functions that make arrays."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.operators import concatenated, operate_on, truths_of
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Integers,
    Value,
    integer_of,
    matrix_of,
    numbers_of,
    object_column,
    reals_of,
    shape_of,
    texts_of,
    value_of,
)


def sides_of(*sizes: Value) -> tuple[int, int]:
    if len(sizes) > 1 and any(shape_of(x) != (1, 1) for x in sizes):
        raise ValueError
    sides = [max(integer_of(float(n)), 0) for x in sizes for n in reals_of(x).flat[:9]]
    sides = sides * 2 if len(sides) == 1 else sides if sizes else [1, 1]
    if set(sides[2:]) - {1}:
        raise NotRead("makes an array of over two dimensions, which is not read")
    check_size(sides[0], sides[1])
    return sides[0], sides[1]


def _filled(filler: Value, *sizes: Value) -> Value:
    return value_of(np.full(sides_of(*sizes), filler))


def _numbers_or_truths(value: Value) -> np.ndarray:
    return numbers_of(value).astype(matrix_of(value).dtype)


def _diag(value: Value, offset: Value = 0.0) -> Value:
    array, k = _numbers_or_truths(value), integer_of(offset)
    if 1 not in array.shape:
        return value_of(np.diag(array, k)[:, None]) if array.size else EMPTY
    check_size(array.size + abs(k), array.size + abs(k))
    return value_of(np.diag(array.ravel(), k))


def _blkdiag(*values: Value) -> Value:
    check_size(*np.sum([shape_of(x) for x in values], axis=0))
    return value_of(linalg.block_diag(*map(numbers_of, values)))


def _linspace(start: Value, stop: Value, count: Value = 100.0) -> Value:
    n = sides_of(1.0, count)[1]
    return value_of(
        np.linspace(reals_of(stop if n == 1 else start).item(), reals_of(stop).item(), n)
    )


def _is_equal(a: Value, b: Value) -> bool:
    if isinstance(a, CellArray) and isinstance(b, CellArray):
        return a.items.shape == b.items.shape and texts_of(a) == texts_of(b)
    if isinstance(a, str) and isinstance(b, str):
        return a == b
    return np.array_equal(numbers_of(a), numbers_of(b))


def _cell_to_matrix(value: Value) -> Value:
    if isinstance(value, str):
        return value
    return concatenated([concatenated(list(row), 1) for row in value.items], 0)


ARRAYS: dict[str, Callable[..., Value]] = {
    **{name: partial(_filled, math.nan) for name in ("nan", "NaN")},
    **{name: partial(_filled, math.inf) for name in ("inf", "Inf")},
    "zeros": partial(_filled, 0.0),
    "ones": partial(_filled, 1.0),
    "true": partial(_filled, True),
    "false": partial(_filled, False),
    "eye": lambda *sizes: value_of(np.eye(*sides_of(*sizes))),
    "cell": lambda *sizes: CellArray(np.tile(object_column([EMPTY]), sides_of(*sizes or (0.0,)))),
    "linspace": _linspace,
    "diag": _diag,
    "blkdiag": _blkdiag,
    "tril": lambda x, k=0.0: value_of(np.tril(_numbers_or_truths(x), integer_of(k))),
    "triu": lambda x, k=0.0: value_of(np.triu(_numbers_or_truths(x), integer_of(k))),
    "transpose": partial(operate_on, ".'"),
    "not": partial(operate_on, "~"),
    "xor": lambda a, b: value_of(truths_of(a).item() ^ truths_of(b)),
    "logical": lambda x: value_of(truths_of(x)),
    "double": lambda x: x.value if isinstance(x, Integers) else value_of(numbers_of(x)),
    "full": lambda x: value_of(_numbers_or_truths(x)),
    "isreal": lambda x: matrix_of(x).dtype.kind in "fbU",
    "isequal": _is_equal,
    "horzcat": lambda *pieces: concatenated(pieces, 1),
    "vertcat": lambda *pieces: concatenated(pieces, 0),
    "cat": lambda dimension, *pieces: concatenated(pieces, {1: 0, 2: 1}[dimension]),
    "cell2mat": _cell_to_matrix,
    "num2cell": lambda x: CellArray(matrix_of(value_of(reals_of(x))).astype(object)),
}
