"""What a macro expression gives: a boolean, a number, a string, an array or a tuple."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from statespace._model.dynare.macros.limits import (
    CHARACTERS_PER_STEP,
    MacroFault,
    MacroMeter,
    check_macro_items,
    check_macro_nesting,
)


@dataclass(slots=True, eq=False)
class MacroList:
    """An array or a tuple. Its items never change.

    `size` counts the items at every depth, and a long string as several. It bounds the work of
    writing or comparing the whole, however many of its parts are shared.
    """

    kind: str
    items: list["Value"]
    size: int
    depth: int
    _members: set[Hashable] | None = field(default=None, init=False)

    def members(self, meter: MacroMeter) -> set[Hashable]:
        if self._members is None:
            self._members = {macro_key(item, meter) for item in self.items}
        return self._members


Value = bool | float | str | MacroList
_KINDS = {bool: "boolean", float: "real", str: "string"}


def macro_kind(value: Value) -> str:
    return value.kind if isinstance(value, MacroList) else _KINDS[type(value)]


def macro_list(kind: str, items: Iterable[Value], meter: MacroMeter) -> MacroList:
    """Gather the items, and stop as soon as they are too many."""
    kept, size, depth = [], 0, 0
    for item in items:
        kept.append(item)
        size += 1
        if isinstance(item, MacroList):
            size += item.size
            depth = max(depth, item.depth)
        elif isinstance(item, str):
            size += len(item) // CHARACTERS_PER_STEP
        check_macro_items(size)
    check_macro_nesting(depth + 1, "arrays", "join them with +")
    meter.spend(15 + 4 * len(kept))
    return MacroList(kind, kept, size, depth + 1)


def macro_key(value: Value, meter: MacroMeter) -> Hashable:
    """Equal for values that Dynare holds equal: true is not 1, and NaN is not itself."""
    if isinstance(value, MacroList):
        meter.spend(10)
        return value.kind, *[macro_key(item, meter) for item in value.items]
    if isinstance(value, str):
        meter.spend(3 + len(value) // CHARACTERS_PER_STEP)
        return value
    meter.spend(3)
    if isinstance(value, bool):
        return "boolean", value
    return value if value == value else object()


def macro_text(value: Value, meter: MacroMeter) -> str:
    """As `@{...}` writes it."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, bool):
        return "true" if value else "false"
    meter.spend(10 + 5 * len(value.items))
    inside = ", ".join([macro_text(item, meter) for item in value.items])
    meter.spend(len(inside) // CHARACTERS_PER_STEP)
    return f"[{inside}]" if value.kind == "array" else f"({inside})"


def macro_phrase(value: Value) -> str:
    """As a message names it."""
    if isinstance(value, MacroList):
        return f"{'an array' if value.kind == 'array' else 'a tuple'} of length {len(value.items)}"
    if isinstance(value, str):
        return f'the string "{value[:40]}{"..." * (len(value) > 40)}"'
    return str(value).lower() if isinstance(value, bool) else f"the number {value:.15g}"


def macro_truth(value: Value) -> bool:
    if isinstance(value, bool | float):
        return bool(value)
    raise MacroFault(
        f"a condition is {macro_phrase(value)}; give a boolean or a number, such as a comparison."
    )


def macro_items(value: Value, user: str) -> list[Value]:
    if isinstance(value, MacroList):
        return value.items
    raise MacroFault(f"{user} needs an array, not {macro_phrase(value)}; write [a, b] or 1:n.")


def macro_letters(text: str) -> str:
    """A string that is to be counted or indexed. Dynare counts bytes, not letters."""
    if not text.isascii():
        raise MacroFault(
            f"positions in {macro_phrase(text)} depend on the file's encoding; use ASCII letters."
        )
    return text
