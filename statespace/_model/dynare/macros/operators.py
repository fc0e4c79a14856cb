"""Arithmetic, comparisons, sets, ranges and indexing."""

import math
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from statespace._model.dynare.macros.limits import (
    CHARACTERS_PER_STEP,
    MacroFault,
    MacroMeter,
    check_macro_items,
    check_macro_string,
)
from statespace._model.dynare.macros.values import (
    MacroList,
    Value,
    macro_items,
    macro_key,
    macro_kind,
    macro_letters,
    macro_list,
    macro_phrase,
)


def as_in_c(exact: Callable[..., float], lenient: Callable[..., Any]) -> Callable[..., float]:
    """A function that gives infinity or NaN, from NumPy's `lenient`, where Python's raises."""

    def function(*numbers: float) -> float:
        try:
            return exact(*numbers)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(lenient(*numbers))

    return function


def _divide(x: float, y: float) -> float:
    return x / y if y else x * math.copysign(math.inf, y)


ON_STRINGS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
}
ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **ON_STRINGS,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "^": as_in_c(math.pow, np.power),
}


def macro_operation(sign: str, left: Any, right: Any, meter: MacroMeter) -> Value:
    """Any binary operator but && and ||, which may leave their right side unread."""
    if type(left) is str is type(right) and sign in ON_STRINGS:
        length = len(left) + len(right)
        meter.spend(2 + length // CHARACTERS_PER_STEP)
        if sign == "+":
            check_macro_string(length)
        return ON_STRINGS[sign](left, right)
    meter.spend(10)
    if sign in ("==", "!="):
        return (macro_key(left, meter) == macro_key(right, meter)) == (sign == "==")
    if sign == "in":
        macro_items(right, "'in'")
        return macro_key(left, meter) in right.members(meter)
    kinds = macro_kind(left), macro_kind(right)
    if kinds == ("array", "array") and sign in ("+", "-", "*", "|", "&"):
        return _on_arrays(sign, left, right, meter)
    if kinds == ("array", "real") and sign == "^" and right.is_integer():
        product = left
        for _ in range(int(right) - 1):
            product = _on_arrays("*", product, left, meter)
        return product
    if sign in ("+", "-", "*") and set(kinds) <= {"boolean", "real"}:
        return ON_NUMBERS[sign](float(left), float(right))  # before 4.6, a comparison gave 0 or 1
    remedy = "convert one side with (string), (real) or (array)"
    if sign in ("|", "&"):
        remedy = f"it is for two arrays, and conditions are joined by {sign * 2}"
    raise MacroFault(
        f"'{sign}' does not apply to {macro_phrase(left)} and {macro_phrase(right)}; {remedy}."
    )


def _on_arrays(sign: str, left: MacroList, right: MacroList, meter: MacroMeter) -> MacroList:
    if sign == "+":
        check_macro_items(size := left.size + right.size)
        meter.spend((len(left.items) + len(right.items)) // 2)  # a copy is quick
        return MacroList("array", left.items + right.items, size, max(left.depth, right.depth))
    if sign == "*":
        check_macro_items(3 * len(left.items) * len(right.items))
        meter.spend(40 + len(left.items) * (1 + 25 * len(right.items)))
        pairs = (_factors(a) + _factors(b) for a in left.items for b in right.items)
        return macro_list("array", (macro_list("tuple", pair, meter) for pair in pairs), meter)
    if sign == "-":
        kept = [x for x in left.items if macro_key(x, meter) not in right.members(meter)]
    elif sign == "&":  # in the order of the right side, with its repeats
        kept = [x for x in right.items if macro_key(x, meter) in left.members(meter)]
    else:  # the left side keeps its repeats
        new: dict[object, Value] = {}
        for item in right.items:
            if (key := macro_key(item, meter)) not in left.members(meter):
                new.setdefault(key, item)
        kept = [*left.items, *new.values()]
    return macro_list("array", kept, meter)


def _factors(item: Value) -> list[Value]:
    if macro_kind(item) in ("array", "boolean"):
        raise MacroFault(
            f"a product of arrays holds {macro_phrase(item)}; use numbers, strings or tuples."
        )
    return item.items if isinstance(item, MacroList) else [item]


def macro_range(bounds: list[Any], meter: MacroMeter) -> MacroList:
    """first:last or first:step:last. Steps are added one by one, and round as they do in Dynare."""
    for bound in bounds:
        if not isinstance(bound, float):
            raise MacroFault(f"a range has {macro_phrase(bound)} in it; give numbers.")
    first, step, last = bounds if len(bounds) == 3 else (bounds[0], 1.0, bounds[1])
    items: list[Value] = []
    if step:
        check_macro_items((last - first) / step)
    while (step > 0 and first <= last) or (step < 0 and first >= last):
        items.append(first)
        first += step
        check_macro_items(len(items))  # a small step can be lost in rounding
    meter.spend(15 + 3 * len(items))
    return MacroList("array", items, len(items), 1)


def macro_part(whole: Value, indices: list[Value], meter: MacroMeter) -> Value:
    """whole[indices], counted from 1. A single position gives the item, even from a range."""
    if len(indices) == 1 and isinstance(whole, MacroList):  # the common case, in few steps
        at = indices[0]
        if isinstance(at, float) and at.is_integer() and 1 <= at <= len(whole.items):
            return whole.items[int(at) - 1]
    if not indices:
        return whole
    if isinstance(whole, bool | float):
        raise MacroFault(f"{macro_phrase(whole)} has no items; index an array or a string.")
    items = macro_letters(whole) if isinstance(whole, str) else whole.items
    chosen: list[Any] = []
    for position in _positions(indices, meter):
        if not (isinstance(position, float) and position.is_integer()):
            raise MacroFault(f"an index is {macro_phrase(position)}; give a whole number.")
        if not 1 <= position <= len(items):
            raise MacroFault(
                f"there is no item {position:.15g} in {macro_phrase(whole)}; count from 1."
            )
        chosen.append(items[int(position) - 1])
    if isinstance(whole, str):
        check_macro_string(len(chosen))
        return "".join(chosen)
    return chosen[0] if len(chosen) == 1 else macro_list(whole.kind, chosen, meter)


def _positions(indices: list[Value], meter: MacroMeter) -> Iterator[Value]:
    for index in indices:
        positions = index.items if isinstance(index, MacroList) else [index]
        meter.spend(10 + 3 * len(positions))
        yield from positions
