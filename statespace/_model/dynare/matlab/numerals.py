"""Numbers to text and back. Digits matter, since the text is often given to eval."""

import math
import re
from collections.abc import Callable

import numpy as np

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.values import (
    Value,
    integer_of,
    reals_of,
    text_of,
)

_FIELD = re.compile(r"(%%|%[-+ 0#]{0,5}\d{0,3}(?:\.\d{1,3})?[diufeEgGs])")
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\"}
_DECIMAL = re.compile(r"\s*[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\s*")


def _sprintf(template: Value, *arguments: Value) -> str:
    pieces = _FIELD.split(text_of(template))
    if any("%" in piece for piece in pieces[::2]):
        raise ValueError
    pieces[::2] = [re.sub(r"\\(.)", lambda x: _ESCAPES[x[1]], piece) for piece in pieces[::2]]
    fields = sum(piece != "%%" for piece in pieces[1::2])
    values: list[str | float] = []
    for x in arguments:
        values += [x] if isinstance(x, str) else reals_of(x).ravel("F").tolist()
    rounds, left = divmod(len(values), fields) if fields else (1, len(values))
    if left or not rounds or not all(np.size(x) for x in arguments):
        raise ValueError  # MATLAB and Octave stop at different places
    check_size(rounds * 10, len(pieces))
    taken, written, length = iter(values), [], 0
    for _ in range(rounds):
        for i, piece in enumerate(pieces):
            if i % 2:
                piece = "%" if piece == "%%" else _field(piece, next(taken))
            written.append(piece)
            check_size(length := length + len(piece))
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


NUMERALS: dict[str, Callable[..., Value]] = {
    "sprintf": _sprintf,
    "num2str": _number_to_text,
    "int2str": _integer_to_text,
    "str2double": _text_to_number,
    "str2num": _text_to_number,
}
