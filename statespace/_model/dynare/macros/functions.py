"""The built-in functions and casts."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy  # which loads its slower parts on first use

from statespace._model.dynare.macros.limits import MacroFault, MacroMeter, check_macro_string
from statespace._model.dynare.macros.operators import ON_NUMBERS, as_in_c
from statespace._model.dynare.macros.values import (
    MacroList,
    Value,
    macro_items,
    macro_kind,
    macro_letters,
    macro_list,
    macro_phrase,
    macro_text,
)

_divide = ON_NUMBERS["/"]


def _round(x: float) -> float:
    """Halves go away from zero."""
    fraction, whole = math.modf(x)
    return whole + math.copysign(abs(fraction) >= 0.5, x)


def _normpdf(x: float, mean: float = 0.0, sd: float = 1.0) -> float:
    z = _divide(x - mean, sd)
    return _divide(1.0, sd * math.sqrt(2 * math.pi) * _OF_NUMBERS["exp"](z * z / 2))


def _normcdf(x: float, mean: float = 0.0, sd: float = 1.0) -> float:
    return 0.5 * (1 + math.erf(_divide(x - mean, sd) / math.sqrt(2)))


_OF_NUMBERS: dict[str, Callable[..., Any]] = {
    **{
        name: as_in_c(getattr(math, name), getattr(np, name))
        for name in ("exp", "log", "log10", "sin", "cos", "tan", "sqrt")
    },
    "ln": as_in_c(math.log, np.log),
    "asin": as_in_c(math.asin, np.arcsin),
    "acos": as_in_c(math.acos, np.arccos),
    "atan": math.atan,
    "cbrt": np.cbrt,
    "sign": lambda x: (x > 0) - (x < 0),
    "floor": np.floor,
    "ceil": np.ceil,
    "trunc": np.trunc,
    "round": _round,
    "erf": math.erf,
    "erfc": math.erfc,
    "gamma": as_in_c(math.gamma, lambda x: scipy.special.gamma(x)),
    "lgamma": lambda x: scipy.special.gammaln(x),
    "max": max,
    "min": min,
    "mod": as_in_c(math.fmod, np.fmod),
    "normpdf": _normpdf,
    "normcdf": _normcdf,
}
_KINDS = "boolean", "real", "string", "tuple", "array"
_OF_ANY = "length", "isempty", "sum", *(f"is{kind}" for kind in _KINDS)

# The numbers of arguments that each takes.
BUILTINS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys([*_OF_NUMBERS, *_OF_ANY], (1,)),
    **dict.fromkeys(["max", "min", "mod"], (2,)),
    **dict.fromkeys(["normpdf", "normcdf"], (1, 3)),
}
CASTS = "bool", "real", "string", "tuple", "array"


def macro_builtin(name: str, arguments: list[Value], meter: MacroMeter) -> Value:
    meter.spend(30)
    if name in _OF_NUMBERS:
        if name == "asin":
            meter.doubt("asin is read as the arcsine, but Dynare 5.3 computes atan in its place.")
        return float(_OF_NUMBERS[name](*[_number(name, x) for x in arguments]))
    (value,) = arguments
    if name == "sum":
        meter.spend(len(items := macro_items(value, name)))
        total = 0.0
        for item in items:  # Python's own sum rounds otherwise
            total += _number(name, item)
        return total
    if name == "isempty":
        return not (value if isinstance(value, str) else macro_items(value, name))
    if name == "length":
        items_ = macro_letters(value) if isinstance(value, str) else macro_items(value, name)
        return float(len(items_))
    return name == f"is{macro_kind(value)}"


def _number(name: str, value: Value) -> float:
    if not isinstance(value, float):
        raise MacroFault(
            f"{name} takes numbers, not {macro_phrase(value)}; convert it with (real)."
        )
    return value


_DECIMAL = re.compile(r"\s*[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)", re.I | re.A)


def macro_cast(kind: str, value: Value, meter: MacroMeter) -> Value:
    meter.spend(6)
    if kind == "string":
        check_macro_string(len(text := macro_text(value, meter)))
        return text
    if kind in ("array", "tuple"):
        return macro_list(kind, value.items if isinstance(value, MacroList) else [value], meter)
    if isinstance(value, MacroList) and len(value.items) == 1:
        return macro_cast(kind, value.items[0], meter)
    if isinstance(value, str):
        meter.spend(len(value))
        if kind == "bool" and value.lower() in ("true", "false"):
            return value.lower() == "true"
        if _DECIMAL.fullmatch(value):
            value = float(value)
    if isinstance(value, bool | float):
        return bool(value) if kind == "bool" else float(value)
    raise MacroFault(f"({kind}) cannot convert {macro_phrase(value)}; give it one number.")
