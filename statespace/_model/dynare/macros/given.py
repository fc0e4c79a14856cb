"""Values that the user sets from Python."""

import numbers
from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from statespace._base import ModelError, refuse, suggestion, warn
from statespace._model.dynare.macros.limits import (
    MacroFault,
    MacroMeter,
    check_macro_nesting,
    check_macro_string,
)
from statespace._model.dynare.macros.scope import MacroScope
from statespace._model.dynare.macros.values import (
    MacroList,
    Value,
    macro_list,
    macro_phrase,
)


def given_macros(given: Mapping[str, Any], meter: MacroMeter) -> dict[str, Value]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ModelError("Macro variables are given by name; pass a dictionary such as {'J': 4}.")
    values, faults = {}, []
    for name, value in given.items():
        try:
            values[name] = _converted(value, meter, 0)
        except MacroFault as fault:
            faults.append(f"{name}: {fault}")
    refuse("These macro variables cannot be set", faults)
    return values


def _converted(value: Any, meter: MacroMeter, depth: int) -> Value:
    check_macro_nesting(depth, "lists", "give a flatter one")
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        check_macro_string(len(value))
        return str(value)
    if isinstance(value, numbers.Real):
        try:
            return float(value)
        except OverflowError:
            raise MacroFault("the number is too large; give a smaller one.") from None
    if isinstance(value, list | tuple | range | np.ndarray):
        items = (_converted(item, meter, depth + 1) for item in value)
        return macro_list("tuple" if isinstance(value, tuple) else "array", items, meter)
    raise MacroFault(
        f"it holds a value of type {type(value).__name__}; "
        "give a boolean, a number, a string, or a list or tuple of those."
    )


def given_like(value: Value, default: Value) -> Value:
    """Python hardly tells True from 1, or a tuple from a list. Dynare does: follow the file."""
    if isinstance(value, bool) and isinstance(default, float):
        return float(value)
    if isinstance(value, float) and isinstance(default, bool) and value in (0, 1):
        return bool(value)
    if isinstance(value, MacroList) and isinstance(default, MacroList):
        return MacroList(default.kind, value.items, value.size, value.depth)
    return value


def comparable_to_given(
    names: list[str], left: Value, right: Value, scope: MacroScope
) -> tuple[Value, Value]:
    """Values of two kinds are never equal, which a user who gave one of them hardly meant."""
    scope.meter.spend(4)
    for name in names:
        if name in scope.given:
            if {type(left), type(right)} == {bool, float}:
                return given_like(left, 0.0), given_like(right, 0.0)
            scope.meter.doubt(
                f"{macro_phrase(left)} is compared with {macro_phrase(right)}, which it can never "
                f"equal; give '{name}' the kind of value that the file expects."
            )
    return left, right


def check_given_macros(given: Mapping[str, Value], mentioned: set[str], read: set[str]) -> None:
    known = [name[:80] for name in islice(sorted(mentioned), 2000)]
    otherwise = "" if known else "the file has none, so leave it out."
    faults = [
        f"'{name}'; {suggestion(name, known, otherwise)}" for name in given if name not in mentioned
    ]
    refuse("The file has no macro variable of this name", faults)
    for name, value in given.items():
        if value is False and name not in read:
            warn(
                f"The macro variable '{name}' is given as False, but the file never reads its "
                "value, and @#ifdef finds it defined; leave it out to switch it off."
            )
