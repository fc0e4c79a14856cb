"""Functions of text."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.values import (
    CellArray,
    Value,
    integer_of,
    object_column,
    reals_of,
    text_of,
    texts_of,
    value_of,
)

_FIELD = re.compile(r"(%%|%[-+ 0#]{0,5}\d{0,3}(?:\.\d{1,3})?[diufeEgGs])")
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\"}
_DECIMAL = re.compile(r"\s*[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")
_BLANKS = " \t\n\r\f\v\0"


def _sprintf(template: Value, *arguments: Value) -> str:
    pieces = _FIELD.split(text_of(template))
    if any("%" in piece for piece in pieces[::2]):
        raise ValueError
    pieces[::2] = [re.sub(r"\\(.)", lambda x: _ESCAPES[x[1]], piece) for piece in pieces[::2]]
    fields = sum(piece != "%%" for piece in pieces[1::2])
    values = [
        y
        for x in arguments
        for y in ([x] if isinstance(x, str) else reals_of(x).ravel("F").tolist())
    ]
    if not all(np.size(x) for x in arguments) or (len(values) % fields if fields else values):
        raise ValueError
    rounds, taken, written, length = len(values) // fields if fields else 1, iter(values), [], 0
    if not rounds:
        raise ValueError
    for _ in range(rounds):
        for i, piece in enumerate(pieces):
            written.append(
                piece if i % 2 == 0 else "%" if piece == "%%" else _field(piece, next(taken))
            )
            check_size(length := length + len(written[-1]) + 1)
    return "".join(written)


def _field(form: str, value: str | float) -> str:
    if isinstance(value, str) != (form[-1] == "s"):
        raise ValueError
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("nan", "NaN").replace("inf", "Inf")
    return form % (integer_of(value) if form[-1] in "diu" else value)


def _number_to_text(value: Value, form: Value = None) -> str:
    if isinstance(value, str):
        return value
    number = value if type(value) is float else reals_of(value).item()
    if isinstance(form, str):
        return _sprintf(form, number).strip()
    if form is not None:
        return _field(f"%.{min(integer_of(form), 99)}g", number)
    if number.is_integer() and abs(number) < 1e15:
        return str(int(number))
    digits = math.floor(math.log10(abs(number))) + 5 if math.isfinite(number) else 5
    return _field(f"%.{min(max(digits, 5), 16)}g", number)


def _integer_to_text(value: Value) -> str:
    number = value if type(value) is float else reals_of(value).item()
    return str(int(math.copysign(math.floor(abs(number) + 0.5), number)))


def _text_to_number(value: Value) -> float:
    if not _DECIMAL.fullmatch(text_of(value)):
        raise NotRead("reads a number from other text than a decimal")
    return float(value)


def _each(function: Callable[..., str], value: Value, *rest: Value) -> Value:
    if not isinstance(value, CellArray):
        return function(text_of(value), *rest)
    texts, length = [], 0
    for text in texts_of(value):
        texts.append(function(text, *rest))
        check_size(length := length + len(texts[-1]))
    return CellArray(object_column(texts).reshape(value.items.shape, order="F"))


def _replace(text: str, old: Value, new: Value) -> str:
    count = text.count(text_of(old))
    check_size(len(text) + count * len(text_of(new)))
    if not old or any(
        old[:i] == old[-i:] and old + old[i:] in text for i in range(1, min(len(old), 64))
    ):
        raise ValueError  # MATLAB replaces matches that overlap, too
    return text.replace(old, text_of(new))


def _compare(key: Callable[[str], str], a: Value, b: Value) -> Value:
    def keys(value: Value, other: float) -> np.ndarray:
        items = value.items if isinstance(value, CellArray) else object_column([value])
        if any(isinstance(x, np.ndarray) and x.dtype.kind == "U" for x in items.flat):
            raise ValueError
        found = (key(x) if isinstance(x, str) else other for x in items.flat)
        return object_column(found).reshape(items.shape)

    left, right = keys(a, 1), keys(b, 2)
    if left.shape != right.shape and left.size != 1 != right.size:
        raise ValueError
    return value_of(left == right)


def _compare_starts(a: Value, b: Value, count: Value) -> Value:
    n = integer_of(count)
    return _compare(lambda text: text[:n] if len(text) >= n > 0 else object(), a, b)  # type: ignore


def _match(text: Value, texts: Value, flag: Value = None) -> Value:
    (wanted,), listed = texts_of(text), texts_of(texts)
    if flag is None:
        found = [i for i, x in enumerate(listed, 1) if x.startswith(wanted)]
    else:
        wanted = wanted.rstrip(" \0")
        found = [i for i, x in enumerate(listed, 1) if x.rstrip(" \0") == wanted]
    return value_of(np.array(found, float).reshape(len(found), int(bool(found))))


def _is_member(value: Value, among: Value) -> Value:
    if not isinstance(among, CellArray):
        listed, asked = reals_of(among).ravel("F").tolist(), reals_of(value)
    else:
        listed = texts_of(among)
        asked = value.items if isinstance(value, CellArray) else object_column([text_of(value)])
    first = {x: i for i, x in reversed(list(enumerate(listed, 1)))}
    at = np.array([first.get(x, 0) for x in asked.flat]).reshape(asked.shape)
    return value_of(at > 0), value_of(at)


def _characters(*values: Value) -> Value:
    texts = [text for value in values for text in texts_of(value)]
    width = max(map(len, texts), default=0)
    check_size(len(texts), width)
    return value_of([list(text.ljust(width)) for text in texts]) if width else ""


def _join(*values: Value) -> Value:
    """Text loses its blanks at the end, but not within a cell."""
    cells = [x for x in values if isinstance(x, CellArray)]
    if not cells:
        check_size(sum(len(text_of(x)) for x in values))
        return "".join(text_of(x).rstrip(_BLANKS) for x in values)
    shape = max((x.items.shape for x in cells), key=math.prod)
    columns = [texts_of(x) if isinstance(x, CellArray) else [text_of(x).rstrip()] for x in values]
    n = math.prod(shape)
    check_size(n, sum(max(map(len, x), default=0) + 1 for x in columns))
    rows = zip(*(x * n if len(x) == 1 else x for x in columns), strict=True)
    return CellArray(object_column(map("".join, rows)).reshape(shape, order="F"))


def _full_file(*parts: Value) -> str:
    check_size(sum(len(text_of(x)) for x in parts))
    return re.sub("/+", "/", "/".join(x for x in parts if text_of(x)))


def _file_parts(path: Value) -> tuple[str, str, str]:
    folder, _, file = text_of(path).rpartition("/")
    stem, dot, ending = file.rpartition(".")
    return (folder, stem, dot + ending) if dot else (folder, file, "")


STRINGS: dict[str, Callable[..., Value]] = {
    "sprintf": _sprintf,
    "num2str": _number_to_text,
    "int2str": _integer_to_text,
    "str2double": _text_to_number,
    "str2num": _text_to_number,
    "deblank": lambda x: _each(lambda text: text.rstrip(_BLANKS), x),
    "strtrim": lambda x: _each(lambda text: text.strip(_BLANKS), x),
    "lower": lambda x: _each(str.lower, x),
    "upper": lambda x: _each(str.upper, x),
    "strrep": partial(_each, _replace),
    "strcmp": partial(_compare, str),
    "strcmpi": partial(_compare, str.lower),
    "strncmp": _compare_starts,
    "strmatch": _match,
    "ismember": _is_member,
    "char": _characters,
    "strvcat": lambda *values: _characters(*(y for x in values for y in texts_of(x) if y)),
    "cellstr": lambda x: (
        x if isinstance(x, CellArray) else CellArray(object_column(y.rstrip() for y in texts_of(x)))
    ),
    "strcat": _join,
    "fullfile": _full_file,
    "fileparts": _file_parts,
    "filesep": lambda: "/",
    # The reader takes itself for a recent MATLAB.
    "isoctave": lambda: False,
    "matlab_ver_less_than": lambda version: False,
    "verLessThan": lambda product, version: False,
    "user_has_matlab_license": lambda toolbox: True,
}
