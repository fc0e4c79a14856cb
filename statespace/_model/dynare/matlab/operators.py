"""MATLAB's operators, and its brackets."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Patchwork,
    Tagged,
    Value,
    matrix_of,
    numbers_of,
    object_column,
    reals_of,
    size_of,
    untagged,
    value_of,
    with_bits,
)

MAX_SIDE = 500  # of a matrix that is inverted or decomposed
MAX_TAGGED = 5000  # a larger array has one tag for the whole, rather than one for each element
_COMPARISONS = {
    "==": operator.eq,
    "~=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SUMS = {"+": operator.add, "-": operator.sub, ".*": operator.mul, "./": operator.truediv}
# For two floats. Where one of these raises, `operate` has the answer.
ON_FLOATS: dict[str, Callable[[float, float], Any]] = {
    **_COMPARISONS,
    **_SUMS,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    ".^": math.pow,
}


def operate(sign: str, left: Value, right: Value) -> Value:
    if sign in _COMPARISONS:
        a, b = _codes(left), _codes(right)
        if sign not in ("==", "~="):
            a, b = reals_of(a), reals_of(b)
        check_size(*np.broadcast_shapes(a.shape, b.shape))
        return value_of(_COMPARISONS[sign](a, b))
    a, b = numbers_of(left), numbers_of(right)
    if sign == "*" and a.size != 1 != b.size:
        check_size(len(a), b.shape[1])
        return value_of(a @ b)
    if sign == "/" and b.size != 1:
        return value_of(left_divided(b.T, a.T).T)
    if sign == "\\" and a.size != 1:
        return value_of(left_divided(a, b))
    if sign == "^" and (a.size != 1 or b.size != 1):
        if b.size != 1 or b.dtype != float or b.item() % 1 or not abs(b.item()) * a.size < 1e7:
            raise NotRead("takes a power of a matrix that is not read")
        base = a if b.item() >= 0 else left_divided(a, np.eye(len(a)))
        return value_of(np.linalg.matrix_power(small_matrix(base), abs(int(b.item()))))
    check_size(*np.broadcast_shapes(a.shape, b.shape))
    if sign in ("&", "|"):
        return value_of(truths_of(a) & truths_of(b) if sign == "&" else truths_of(a) | truths_of(b))
    if sign in ("^", ".^"):
        result = a**b
        if result.dtype == float and (is_complex := (a < 0) & (b % 1 > 0)).any():
            result = np.where(is_complex, a.astype(complex) ** b, result)
        return value_of(result)
    if sign in ("\\", ".\\"):
        return value_of(b / a)
    return value_of(_SUMS[sign if sign in _SUMS else "." + sign](a, b))


def operate_on(sign: str, value: Value) -> Value:
    if sign in ("'", ".'"):
        if isinstance(value, CellArray):
            return CellArray(value.items.T)
        array = matrix_of(value).T
        return value_of(array.conj() if sign == "'" and array.dtype == complex else array)
    if sign == "~":
        return value_of(~truths_of(value))
    return value_of(-numbers_of(value) if sign == "-" else numbers_of(value))


def truths_of(value: Value) -> np.ndarray:
    array = reals_of(value)
    if np.isnan(array).any():
        raise NotRead("tests NaN, which is neither true nor false")
    return array != 0


def _codes(value: Value) -> np.ndarray:
    array = matrix_of(value)
    if array.dtype.kind == "U":
        return np.ascontiguousarray(array).view(np.uint32).astype(float)
    return numbers_of(value)


def small_matrix(value: Value) -> np.ndarray:
    array = numbers_of(value)
    if min(array.shape) > MAX_SIDE:
        raise NotRead(f"does algebra on a matrix of over {MAX_SIDE} rows")
    if not np.isfinite(array).all():
        raise NotRead("does algebra on a matrix that holds NaN or Inf")
    return array


def left_divided(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    check_size(a.shape[1], b.shape[1])
    if len(a) < a.shape[1] or not np.linalg.cond(small_matrix(a)) < 1e15:
        raise NotRead("solves a singular system, whose answer depends on the method")
    if len(a) == a.shape[1]:
        return np.linalg.solve(a, b)
    return np.linalg.lstsq(a, small_matrix(b), rcond=1e-16)[0]


def range_parts(*bounds: Value) -> tuple[float, float, float, float]:
    """The first number, step, limit and count of a:b or a:step:b. The count may be infinite."""
    start, *steps, stop = (reals_of(x).item() for x in bounds)
    step = steps[0] if steps else 1.0
    if not math.isfinite(start + step) or math.isnan(stop):
        raise NotRead("has NaN or Inf in a range")
    if not step or (stop - start) * step < 0:
        return start, step, stop, 0
    count = float(np.floor((stop - start) / step + 0.5))
    slack = 2 * np.finfo(float).eps * max(abs(start), abs(stop))
    overshoots = (start + count * step - stop) * math.copysign(1, step) > slack
    return start, step, stop, count + 1 - overshoots


def range_of(*bounds: Value) -> Value:
    start, step, stop, count = range_parts(*bounds)
    check_size(count)
    return value_of((np.minimum if step > 0 else np.maximum)(start + step * np.arange(count), stop))


def concatenated(pieces: Sequence[Value], axis: int) -> Value:
    """[a, b] for axis 1 and [a; b] for axis 0. Each number keeps the tag of its piece."""
    if len(pieces) == 1:
        return pieces[0]
    check_size(size := sum(map(size_of, pieces)))
    kinds = set(map(type, pieces))
    if kinds == {str} and axis == 1:
        return "".join(pieces)
    if kinds == {float}:
        return np.array(pieces).reshape((1, -1) if axis else (-1, 1))
    bare = [untagged(piece) for piece in pieces]
    if any(isinstance(x, CellArray) for x in bare):
        kept = [x for x in pieces if isinstance(untagged(x), CellArray) or size_of(x)]
        return CellArray(_stacked([_cells(x) for x in kept], axis))
    arrays = [matrix_of(x) for x in bare]
    dtypes = {x.dtype.kind for x in arrays if x.size}
    if "U" in dtypes and len(dtypes) > 1:
        raise NotRead("joins text and numbers, which is not read")
    if "O" in dtypes or (Tagged in kinds and size <= MAX_TAGGED and dtypes - {"U", "b"}):
        return Patchwork(_stacked([elements_of(x) for x in pieces], axis))
    bits = 0
    for piece in pieces:
        bits |= piece.bits if type(piece) is Tagged else 0
    return with_bits(value_of(_stacked(arrays, axis)), bits)


def elements_of(value: Value) -> np.ndarray:
    """The numbers of an array as objects, each with the tag of the whole."""
    bare = untagged(value)
    items = bare.items if isinstance(bare, Patchwork) else numbers_of(bare).astype(object)
    return items if bare is value else _tagged(items, value.bits)


def _cells(value: Value) -> np.ndarray:
    bare = untagged(value)
    if not isinstance(bare, CellArray):
        return object_column([value])
    return bare.items if bare is value else _tagged(bare.items, value.bits)


def _tagged(items: np.ndarray, bits: int) -> np.ndarray:
    return object_column(with_bits(x, bits) for x in items.flat).reshape(items.shape)


def _stacked(arrays: list[np.ndarray], axis: int) -> np.ndarray:
    kept = [x for x in arrays if x.size] or [x for x in arrays if x.shape != (0, 0)]
    if len({x.shape[1 - axis] for x in kept}) > 1:
        raise NotRead("joins arrays whose sizes do not agree")
    return np.concatenate(kept, axis) if kept else arrays[0] if arrays else EMPTY
