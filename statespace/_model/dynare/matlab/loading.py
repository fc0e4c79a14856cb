"""What `load` finds in a .mat file, in Octave's text format, or in a file of plain numbers."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from statespace._base import ModelError
from statespace._model.dynare.matlab.limits import (
    MAX_ELEMENTS,
    MISUSE,
    NotRead,
    check_size,
)
from statespace._model.dynare.matlab.matfile import check_mat_file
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
from statespace._model.dynare.text import MAX_BYTES, read_bytes, read_rows


def contents_of(path: Path, corner: tuple[int, int] | None = None) -> Value:
    """`corner` has the rows and columns of a CSV file that are passed over."""
    try:
        if corner:
            cells = [row.text.split(",")[corner[1] :] for row in read_rows(path)[corner[0] :]]
            if any(len(x.split()) != 1 for row in cells if row != [""] for x in row):
                raise NotRead("has an empty cell, or something other than numbers")
            return _table([" ".join(row) for row in cells])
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
    except ModelError:
        why = f"is missing, cannot be opened or has over {MAX_BYTES} bytes"
        raise NotRead(f"loads {path.name}, which {why}") from None
    except MISUSE:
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
        check_mat_file(data)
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


def _converted(array: Any, subject: str) -> Value:
    if hasattr(array, "toarray") and np.prod(np.maximum(array.shape, 1.0)) <= MAX_ELEMENTS:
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
