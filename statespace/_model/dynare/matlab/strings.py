"""Functions of text."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from statespace._model.dynare.matlab.limits import check_size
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

_BLANKS = " \t\n\r\f\v\0"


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
    if not old or len(old) > 100 or any(old[:i] + old in text for i in _periods(old)):
        raise ValueError  # MATLAB replaces matches that overlap, too
    return text.replace(old, text_of(new))


def _periods(text: str) -> list[int]:
    return [i for i in range(1, len(text)) if text.startswith(text[i:])]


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
    n = max(integer_of(count), 0)
    return _compare(lambda text: text[:n], a, b)


def _match(text: Value, texts: Value, flag: Value = None) -> Value:
    (wanted,), listed = texts_of(text), texts_of(texts)
    if flag is None:
        found = [i for i, x in enumerate(listed, 1) if x.startswith(wanted)]
    else:
        wanted = wanted.rstrip(" \0")
        found = [i for i, x in enumerate(listed, 1) if x.rstrip(" \0") == wanted]
    return value_of(np.array(found, float).reshape(len(found), int(bool(found))))


def _search(test: Callable[[str, str], bool], texts: Value, pattern: Value) -> Value:
    found = [test(text, text_of(pattern)) for text in texts_of(texts)]
    shape = texts.items.shape if isinstance(texts, CellArray) else (1, 1)
    return value_of(np.array(found, bool).reshape(shape, order="F"))


def _occurrences(text: Value, pattern: Value) -> Value:
    check_size(len(text_of(text)), len(text_of(pattern)))
    found = [i + 1 for i in range(len(text)) if pattern and text.startswith(pattern, i)]
    return value_of(found) if found else np.zeros((0, 0))


def _is_member(value: Value, among: Value) -> Value:
    if not isinstance(among, CellArray) and not isinstance(value, CellArray):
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


def _cell_of_texts(value: Value) -> CellArray:
    if isinstance(value, CellArray):
        return CellArray(value.items)
    return CellArray(object_column(text.rstrip() for text in texts_of(value)))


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
    "deblank": lambda x: _each(lambda text: text.rstrip(_BLANKS), x),
    "strtrim": lambda x: _each(lambda text: text.strip(_BLANKS), x),
    "lower": lambda x: _each(str.lower, x),
    "upper": lambda x: _each(str.upper, x),
    "strrep": partial(_each, _replace),
    "strcmp": partial(_compare, str),
    "strcmpi": partial(_compare, str.lower),
    "strncmp": _compare_starts,
    "strfind": _occurrences,
    "contains": partial(_search, str.__contains__),
    "startsWith": partial(_search, str.startswith),
    "endsWith": partial(_search, str.endswith),
    "strmatch": _match,
    "ismember": _is_member,
    "char": _characters,
    "strvcat": lambda *values: _characters(*(y for x in values for y in texts_of(x) if y)),
    "cellstr": _cell_of_texts,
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
