"""What `load` finds in a .mat file, in Octave's text format, or in a file of plain numbers."""

import io
import re
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from statespace._base import ModelError
from statespace._model.dynare.matlab.limits import (
    MAX_ELEMENTS,
    MAX_INFLATED,
    MAX_NESTING,
    MISUSE,
    NotRead,
    check_size,
)
from statespace._model.dynare.matlab.octave import RESAVE, OctaveText, decimal_of
from statespace._model.dynare.matlab.values import (
    CellArray,
    Integers,
    Struct,
    Unknown,
    Value,
    object_column,
    value_of,
)
from statespace._model.dynare.text import read_bytes, read_rows

_COMPRESSED = 15


def contents_of(path: Path) -> Value:
    try:
        data = read_bytes(path)
        if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"Octave-1-", b"\x1f\x8b")):
            raise NotRead(f"is in version 7.3 or a binary format of Octave's; {RESAVE}")
        if data[126:128] in (b"IM", b"MI") and b"\0" in data[:128] or b"\0" in data[:4]:
            return _binary(data, path.name)
        lines = [row.text for row in read_rows(path)]
        if any(re.match("[#%] name: ", line) for line in lines[:20]):
            return OctaveText(lines, path.name).variables()
        return _table([re.sub("[%#].*", "", line) for line in lines])
    except NotRead as error:
        raise NotRead(f"loads {path.name}, which {error}") from None
    except (ModelError, *MISUSE):
        raise NotRead(f"loads {path.name}, which could not be read") from None


def _table(lines: list[str]) -> Value:
    rows = [row for line in lines if (row := re.sub("[,;]", " ", line).split())]
    check_size(sum(map(len, rows)))
    if len({len(row) for row in rows}) != 1:
        raise NotRead("is not a table of numbers with rows of one length")
    return value_of([[decimal_of(word) for word in row] for row in rows])


def _binary(data: bytes, file: str) -> Struct:
    from scipy.io import loadmat

    if b"\0" not in data[:4]:
        _check_elements(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">", [0])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            try:
                found = loadmat(io.BytesIO(data), chars_as_strings=False, mat_dtype=True)
            except np.exceptions.ComplexWarning:  # asked for MATLAB's classes, it drops those parts
                found = loadmat(io.BytesIO(data), chars_as_strings=False)
    except Exception:  # a damaged file raises errors of many kinds
        raise NotRead(f"could not be read; {RESAVE}") from None
    names = [name for name in found if not name.startswith("__") and name != "None"]
    opaque = Unknown(f"{file} holds objects, which are not read") if "None" in found else None
    return Struct({x: _converted(found[x], f"{x} in {file}") for x in names}, opaque)


def _check_elements(data: memoryview, order: str, total: list[int], depth: int = 0) -> None:
    """SciPy trusts a file's own word for kinds and sizes, so those are checked first."""
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + length + (-length % 8 if kind != _COMPRESSED else 0)
        if kind >> 16:  # a short element lies within its tag
            kind, length, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        body = data[start : start + length]
        total[0] += 100
        if kind not in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 15, 16, 17, 18) or len(body) < length:
            raise NotRead(f"is damaged; {RESAVE}")
        if kind == _COMPRESSED:
            try:
                body = memoryview(zlib.decompressobj().decompress(body, MAX_INFLATED + 1))
            except zlib.error:
                raise NotRead(f"is damaged; {RESAVE}") from None
            total[0] += len(body)
        if total[0] > MAX_INFLATED or depth > MAX_NESTING:
            raise NotRead(f"holds over {MAX_INFLATED} bytes; save only what the model needs")
        if kind in (14, _COMPRESSED):
            _check_elements(body, order, total, depth + 1)
        if kind == 14 and len(body) >= 32:
            _check_dimensions(body, order)
        at = end


def _check_dimensions(matrix: memoryview, order: str) -> None:
    flags, _, kind, length = struct.unpack_from(order + "4I", matrix, 8)
    if kind == 5 and flags & 0xFF != 5:  # only a sparse matrix has more elements than bytes
        sides = np.frombuffer(matrix[24 : 24 + length], order + "i4").astype(float)
        if (sides < 0).any() or not np.log(np.maximum(sides, 1)).sum() <= np.log(
            len(matrix) if sides.all() else MAX_ELEMENTS
        ):
            raise NotRead(f"is damaged; {RESAVE}")


def _converted(array: Any, subject: str) -> Value:
    if hasattr(array, "toarray") and np.prod(array.shape, dtype=float) <= MAX_ELEMENTS:
        array = array.tocsc()
        array.check_format(full_check=True)
        array = array.toarray()
    if type(array) is not np.ndarray or array.ndim != 2 or array.size > MAX_ELEMENTS:
        return Unknown(f"{subject} is an object, is too large or has over two dimensions")
    if array.dtype.names and array.size == 1:
        return Struct({x: _converted(array[x].item(), subject) for x in array.dtype.names})
    if array.dtype == object:
        items = object_column(_converted(item, subject) for item in array.flat)
        return CellArray(items.reshape(array.shape))
    if array.dtype.kind not in "Ubiufc":
        return Unknown(f"{subject} is an array of structs, which is not read")
    kinds = {"f": float, "c": complex}
    value = value_of(array.astype(kinds.get(array.dtype.kind, array.dtype)))
    return Integers(value) if array.dtype.kind in "iu" else value
