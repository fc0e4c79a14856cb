"""MATLAB's values. None is ever changed in place.

A scalar is a float, bool or complex, and a row of text a str. Any other array of numbers, truths or
characters is a 2-D NumPy array.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead

Value = Any
EMPTY = np.zeros((0, 0))


@dataclass(frozen=True)
class Unknown:
    """In place of a value. `reason` is a phrase with the place, such as "line 6 calls f, ..."."""

    reason: str


@dataclass(slots=True, eq=False)
class Tagged:
    """A stored value, with one bit for each parameter that it was computed from."""

    value: Value
    bits: int


@dataclass(slots=True, eq=False)
class Patchwork:
    """An array of numbers, each of which may be Tagged or Unknown by itself."""

    items: np.ndarray


@dataclass(slots=True, eq=False)
class CellArray:
    """`is_names` marks Dynare's lists of names, which were rows of text before version 4.6."""

    items: np.ndarray
    is_names: bool = False


@dataclass(slots=True, eq=False)
class Struct:
    """`rest` is None, or stands for the further fields that it may have."""

    fields: Mapping[str, Value]
    rest: Unknown | None = None


@dataclass(slots=True, eq=False)
class Integers:
    """Loaded numbers of an integer class. MATLAB rounds all that is computed from them, so they can
    only be copied, or given to `double`."""

    value: Value


@dataclass(slots=True, eq=False)
class Handle:
    """A function by name, or the tree of an anonymous one with the variables that it captured."""

    target: Any
    captured: Mapping[str, Value]
    functions: dict[str, Any]


class Uncounted(list):
    """Values of which not even the number is known. It holds the Unknown that says why."""


def with_bits(value: Value, bits: int) -> Value:
    if not bits or type(value) is Unknown:
        return value
    if type(value) is Tagged:
        return Tagged(value.value, value.bits | bits)
    return Tagged(value, bits)


def untagged(value: Value) -> Value:
    return value.value if type(value) is Tagged else value


def first_unknown(values: Iterable[Value]) -> Unknown | None:
    for value in values:
        if type(value) is Unknown:
            return value
    return None


def object_column(values: Iterable[Value]) -> np.ndarray:
    listed = list(values)
    return np.fromiter(listed, object, len(listed)).reshape(-1, 1)


def matrix_of(value: Value) -> np.ndarray:
    """The elements of any array, as a 2-D array."""
    if type(value) is np.ndarray:
        return value
    if isinstance(value, float | bool | complex):
        return np.array([[value]])
    if isinstance(value, str):
        return np.array(list(value), "U1").reshape(int(bool(value)), len(value))
    if isinstance(value, CellArray | Patchwork):
        return value.items
    if isinstance(value, Integers):
        raise NotRead("computes with a class of integers, which is not read; use double(...)")
    raise NotRead("uses a struct or a function as an array, which is not read")


def numbers_of(value: Value) -> np.ndarray:
    array = matrix_of(value)
    if array.dtype.kind in "OU":
        raise NotRead("computes with text or cells, which is not read")
    return array.astype(float) if array.dtype == bool else array


def reals_of(value: Value) -> np.ndarray:
    array = numbers_of(value)
    if array.dtype.kind == "c":
        raise NotRead("has a complex number where a real one is needed")
    return array


def value_of(result: Any) -> Value:
    """A result of NumPy's in its one proper form. A 1-D array becomes a row."""
    array = np.asarray(result)
    if array.ndim != 2:
        array = array.reshape(1, -1)
    kind = array.dtype.kind
    if kind == "U":
        return (
            "".join(array.ravel().tolist()) if len(array) == 1 or array.shape == (0, 0) else array
        )
    if kind in "iu":
        array = array.astype(float)
    elif kind == "c" and not array.imag.any():
        array = array.real
    return array.item() if array.size == 1 else array


def shape_of(value: Value) -> tuple[int, ...]:
    if isinstance(value, str):
        return int(bool(value)), len(value)
    if isinstance(value, Integers):
        return shape_of(value.value)
    return (1, 1) if isinstance(value, float | Struct | Handle) else matrix_of(value).shape


def size_of(value: Value) -> int:
    """The number of elements that it holds directly."""
    kind = type(value)
    if kind is float:
        return 1
    if kind is Tagged or kind is Integers:
        return size_of(value.value)
    if kind is CellArray or kind is Patchwork:
        return value.items.size
    if kind is Struct:
        return len(value.fields)
    return len(value) if kind is str else getattr(value, "size", 1)


def integer_of(value: Value) -> int:
    number = value if type(value) is float else reals_of(value).item()
    if not number.is_integer():
        raise NotRead(f"has {number:g} where a whole number is needed")
    return int(number)


def text_of(value: Value) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray) and not value.size:
        return ""
    raise NotRead("has something else where text is needed")


def texts_of(value: Value) -> list[str]:
    """The texts in a cell array, or the rows of a character array."""
    if isinstance(value, CellArray):
        return [text_of(untagged(item)) for item in value.items.ravel("F")]
    if isinstance(value, np.ndarray) and value.dtype.kind == "U":
        return ["".join(row) for row in value.tolist()]
    return [text_of(value)]


def is_true(value: Value) -> bool:
    if type(value) is bool:
        return value
    if isinstance(value, str):
        return bool(value)
    array = reals_of(value)
    if np.isnan(array).any():
        raise NotRead("tests NaN, which is neither true nor false")
    return bool(array.size and array.all())
