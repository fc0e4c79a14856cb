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
from statespace._model.dynare.matlab.operators import range_of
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

_RESAVE = "save it again with save(..., '-v7')"
_COMPRESSED = 15


def contents_of(path: Path) -> Value:
    try:
        data = read_bytes(path)
        if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"Octave-1-", b"\x1f\x8b")):
            raise NotRead(f"is in version 7.3 or a binary format of Octave's; {_RESAVE}")
        if data[126:128] in (b"IM", b"MI") and b"\0" in data[:128] or b"\0" in data[:4]:
            return _binary(data, path.name)
        lines = [row.text for row in read_rows(path)]
        if any(re.match("[#%] name: ", line) for line in lines[:20]):
            return _OctaveText(lines, path.name).variables()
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
    return value_of([[_number(word) for word in row] for row in rows])


def _number(word: str) -> float:
    try:
        return float("nan" if word == "NA" else re.sub("[dD]", "e", word).replace("_", "?"))
    except ValueError:
        raise NotRead("holds something other than numbers") from None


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
        raise NotRead(f"could not be read; {_RESAVE}") from None
    names = [name for name in found if not name.startswith("__") and name != "None"]
    opaque = Unknown(f"{file} holds objects, which are not read") if "None" in found else None
    return Struct({x: _converted(found[x], f"{x} in {file}") for x in names}, opaque)


def _check_elements(data: memoryview, order: str, total: list[int], depth: int = 0) -> int:
    """SciPy trusts a file's own word for kinds and sizes, so those are checked first."""
    at = count = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + length + (-length % 8 if kind != _COMPRESSED else 0)
        if kind >> 16:  # a short element lies within its tag
            kind, length, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        body = data[start : start + length]
        total[0] += 100
        if kind not in (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 15, 16, 17, 18) or len(body) < length:
            raise NotRead(f"is damaged; {_RESAVE}")
        if kind == _COMPRESSED:
            try:
                body = memoryview(zlib.decompressobj().decompress(body, MAX_INFLATED + 1))
            except zlib.error:
                raise NotRead(f"is damaged; {_RESAVE}") from None
            total[0] += len(body)
        if total[0] > MAX_INFLATED or depth > MAX_NESTING:
            raise NotRead(f"holds over {MAX_INFLATED} bytes; save only what the model needs")
        if kind in (14, _COMPRESSED):
            _check_elements(body, order, total, depth + 1)
        if kind == 14 and len(body) >= 32:
            _check_dimensions(body, order)
        at, count = end, count + 1
    return count


def _check_dimensions(matrix: memoryview, order: str) -> None:
    flags, _, kind, length = struct.unpack_from(order + "4I", matrix, 8)
    if kind == 5 and flags & 0xFF != 5:  # only a sparse matrix has more elements than bytes
        sides = np.frombuffer(matrix[24 : 24 + length], order + "i4").astype(float)
        if (sides < 0).any() or not np.log(np.maximum(sides, 1)).sum() <= np.log(
            len(matrix) if sides.all() else MAX_ELEMENTS
        ):
            raise NotRead(f"is damaged; {_RESAVE}")


def _converted(array: Any, subject: str) -> Value:
    if hasattr(array, "toarray") and np.prod(array.shape, dtype=float) <= MAX_ELEMENTS:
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


class _OctaveText:
    """Each variable has the headings `name` and `type`, others for its size, and then its lines."""

    def __init__(self, lines: list[str], file: str) -> None:
        self.file = file
        self.records: list[tuple[dict[str, str], list[str]]] = []
        for line in lines:
            heading = re.fullmatch(r"[#%] (\w+): (.*)", line)
            if heading and heading[1] == "name":
                self.records.append(({}, []))
            if heading and self.records:
                self.records[-1][0][heading[1]] = heading[2]
            elif (
                line
                and self.records
                and not (line[0] in "#%" and "length" not in self.records[-1][0])
            ):
                self.records[-1][1].append(line)
        self.records.reverse()

    def variables(self) -> Struct:
        found = []
        while self.records:
            found.append(self.variable(0))
        return Struct(dict(found))

    def variable(self, depth: int) -> tuple[str, Value]:
        headings, lines = self.records.pop()
        name, kind = headings["name"], headings["type"].removeprefix("global ")
        if depth > MAX_NESTING:
            raise NotRead(f"is nested over {MAX_NESTING} deep")
        if kind == "scalar struct":
            return name, Struct(
                dict(self.variable(depth + 1) for _ in range(int(headings["length"])))
            )
        if kind == "struct":
            for _ in range(int(headings["length"])):
                self.variable(depth + 1)
        elif kind == "cell" or "handle" in kind or kind in ("class", "object"):
            if kind != "cell" or "rows" not in headings:
                raise NotRead(f"holds {name}, of a kind that is not read; {_RESAVE}")
            rows, columns = int(headings["rows"]), int(headings["columns"])
            check_size(rows, columns)
            items = object_column(self.variable(depth + 1)[1] for _ in range(rows * columns))
            return name, CellArray(items.reshape((rows, columns), order="F"))
        elif (value := self.array(kind, headings, lines)) is not None:
            return name, value
        return name, Unknown(f"{name} in {self.file} is a {kind}, which is not read")

    def array(self, kind: str, headings: dict[str, str], lines: list[str]) -> Value:
        if kind.endswith("string") and "elements" in headings:
            if len(lines) == int(headings["elements"]) and len(set(map(len, lines))) == 1:
                return value_of([list(line) for line in lines])
            return None if lines else ""
        if kind in ("range", "double_range"):
            start, stop, step = map(_number, lines[-1].split())
            return range_of(start, step, stop)
        if kind not in (
            "scalar",
            "bool",
            "matrix",
            "bool matrix",
            "diagonal matrix",
            "null_matrix",
        ):
            return None
        numbers = np.array([_number(word) for line in lines for word in line.split()])
        if "ndims" in headings:
            if headings["ndims"] != "2":
                return None
            shape, numbers, order = numbers[:2].astype(int).tolist(), numbers[2:], "F"
        else:
            shape, order = [int(headings.get(x, 1)) for x in ("rows", "columns")], "C"
        check_size(*shape)
        if kind == "diagonal matrix":
            array = np.zeros(shape)
            np.fill_diagonal(array, numbers)
        else:
            array = numbers.reshape(shape) if order == "C" else numbers.reshape(shape[::-1]).T
        return value_of(array != 0 if kind.startswith("bool") else array)
