"""Reading the parts of a value. A step is (sign, subscripts), such as ("(", [2.0]),
("{", [":"]) or (".", ["name"])."""

from collections.abc import Sequence

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.values import (
    CellArray,
    Integers,
    Patchwork,
    Struct,
    Value,
    matrix_of,
    reals_of,
    text_of,
    value_of,
)

Subscript = tuple[str, Sequence[Value]]


def parts_of(value: Value, sign: str, subscripts: Sequence[Value]) -> list[Value]:
    """What one step reaches: a single value, except for c{...}."""
    if sign == ".":
        name = text_of(*subscripts)
        if not isinstance(value, Struct) or (name not in value.fields and not value.rest):
            raise NotRead(f"reads the field {name[:63]}, which is not there")
        return [value.fields.get(name, value.rest)]
    if isinstance(value, Integers):
        return [Integers(part) for part in parts_of(value.value, sign, subscripts)]
    if isinstance(value, Struct) or (sign == "{" and isinstance(value, str)):
        # The second is M_.endo_names(i, :), which may have been meant as a cell.
        if not is_first(subscripts):
            raise NotRead("uses an array of structs, or text as a cell, which is not read")
        return [value]
    if sign == "{" and not isinstance(value, CellArray):
        raise NotRead("uses { } on what is not a cell array")
    array = matrix_of(value)
    is_plain = sign == "{" or type(value) is Patchwork or array.dtype == float
    if is_plain and (at := one_element(array, subscripts)):
        return [array.item(*at)]
    is_name = isinstance(value, CellArray) and value.is_names and len(subscripts) == 2
    if is_name and is_colon(subscripts[1]) and (at := one_element(array, [subscripts[0], 1.0])):
        return [array.item(*at)]
    picked = picked_from(array, subscripts)
    if sign == "{":
        return list(picked.ravel("F"))
    if isinstance(value, CellArray):
        return [CellArray(picked, value.is_names)]
    return [wrapped(picked)]


def one_element(array: np.ndarray, subscripts: Sequence[Value]) -> tuple[int, int] | None:
    """Its row and column, in the common case that they are plain numbers within the array."""
    if len(subscripts) == 1 and _is_within(subscripts[0], array.size):
        return divmod(int(subscripts[0]) - 1, len(array))[::-1]
    if len(subscripts) == 2 and all(map(_is_within, subscripts, array.shape)):
        return int(subscripts[0]) - 1, int(subscripts[1]) - 1
    return None


def _is_within(subscript: Value, length: int) -> bool:
    return type(subscript) is float and subscript.is_integer() and 1 <= subscript <= length


def wrapped(array: np.ndarray) -> Value:
    if array.dtype != object:
        return value_of(array)
    return array.item() if array.size == 1 else Patchwork(array)


def is_colon(subscript: Value) -> bool:
    return isinstance(subscript, str) and subscript == ":"


def is_first(subscripts: Sequence[Value]) -> bool:
    return all(is_colon(x) or (type(x) is float and x == 1) for x in subscripts)


def positions_of(subscript: Value, length: int) -> np.ndarray:
    """From zero, and in the shape that the subscript gives to a result."""
    if is_colon(subscript):
        return np.arange(length)[:, None]
    array = matrix_of(subscript)
    if array.dtype == bool:
        found = np.flatnonzero(array.ravel("F"))
        if array.size == 1:
            return found.reshape(len(found), len(found))
        return found[None] if len(array) == 1 else found[:, None]
    array = reals_of(array)
    if not ((array >= 1) & (array % 1 == 0)).all():
        raise NotRead("has an index that is not a positive whole number")
    return np.minimum(array, 1e15).astype(np.int64) - 1


def two_at_most(subscripts: Sequence[Value]) -> Sequence[Value]:
    if not is_first(subscripts[2:]):
        raise NotRead("uses an array of over two dimensions, which is not read")
    return subscripts[:2]


def picked_from(array: np.ndarray, subscripts: Sequence[Value]) -> np.ndarray:
    subscripts = two_at_most(subscripts)
    if not subscripts:
        return array
    lengths = array.shape if len(subscripts) == 2 else (array.size,)
    at = [positions_of(x, length) for x, length in zip(subscripts, lengths)]
    if any(x.size and x.max() >= length for x, length in zip(at, lengths)):
        raise NotRead("has an index beyond the end of its array")
    if len(at) == 2:
        check_size(at[0].size, at[1].size)
        return array[np.ix_(at[0].ravel("F"), at[1].ravel("F"))]
    picked = array.ravel("F")[at[0]]
    if array.size != 1 and 1 in array.shape and 1 in picked.shape and not is_colon(subscripts[0]):
        return picked.reshape((1, -1) if len(array) == 1 else (-1, 1))
    return picked
