"""Numbers as they are written, with a decimal point or a decimal comma."""

import math
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from solvers._estimation.sources.names import UNUSABLE, plain
from statespace._inside import Array, ModelError, refuse, warn

_MISSING = {"", ".", "..", "...", "-", "--", "---", ":", "na", "n/a", "n.a.", "n.a", "nan", "nat"}
_MISSING |= {"#n/a", "#na", "#nv", "<na>", "nd", "n.d.", "null", "none", "missing", "(na)"}
_DASHES = dict.fromkeys((0x2010, 0x2012, 0x2013, 0x2014, 0x2212), "-") | {0x2019: "'"}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)(\d*|[1-9]\d{{0,2}}([{other} '])\d{{3}}(\2\d{{3}})*)"
        rf"(\{mark}\d*)?(e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_BE_PLAIN = (
    "save the file with decimal points, no thousands separators and commas between its fields, or "
    "read it with pandas.read_csv(path, sep=..., decimal=..., thousands=...)."
)


def _text(cell: Any) -> str:
    return plain(cell).translate(_DASHES).lower()


def is_missing(cell: Any) -> bool:
    return _text(cell) in _MISSING


def _readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    if isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool):
        return dict.fromkeys(".,", float(cell))
    text = _text(cell)
    if text in _MISSING:
        return dict.fromkeys(".,", math.nan)
    if text.lstrip("+-") in ("inf", "infinity", "∞"):
        return dict.fromkeys(".,", math.inf)
    return {
        mark: float(re.sub(rf"[^\de+{mark}-]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def is_numeral(cell: Any) -> bool:
    return not is_missing(cell) and bool(_readings(cell))


def resembles_numeral(cell: Any) -> bool:
    """A number, or a damaged one, as against words."""
    text = _text(cell)
    return is_numeral(cell) or sum(map(str.isdigit, text)) > sum(map(str.isalpha, text))


def numeric_columns(
    columns: Mapping[str, Sequence[Any] | Array], place: Callable[[int], str], separator: str = ","
) -> Array:
    """(rows, columns), with NaN where a value is missing.

    place : names a row in messages. separator : of the file's fields, a hint at its decimal mark.
    """
    found = {k: x for k, x in columns.items() if isinstance(x, np.ndarray) and x.dtype.kind == "f"}
    written = {k: [_readings(cell) for cell in x] for k, x in columns.items() if k not in found}
    faults = []
    for name, readings in written.items():
        if bad := [i for i, reading in enumerate(readings) if not reading]:
            faults.append(_no_number(name, columns[name][bad[0]], place(bad[0]), len(bad) - 1))
    refuse(UNUSABLE, faults)
    shown = {mark for column in written.values() for x in column if len(x) == 1 for mark in x}
    for name, readings in written.items():

        def quoted(i: int, name: str = name) -> str:
            return f"'{plain(columns[name][i])}' ({place(i)})"

        mark = _decimal_mark(name, readings, shown, separator, quoted)
        found[name] = np.array([reading[mark] for reading in readings])
    values = np.column_stack([found[name] for name in columns])
    for j in np.flatnonzero(np.isinf(values).any(axis=0)):
        faults.append(
            f"{list(columns)[j]} is infinite ({place(int(np.argmax(np.isinf(values[:, j]))))}), "
            "as after the log of zero or a division by it; correct the value, or mark it as "
            "missing with NaN."
        )
    refuse(UNUSABLE, faults)
    return values


def _no_number(name: str, cell: Any, place: str, more: int) -> str:
    remedy = "correct it, or write NA if the value is missing."
    if plain(cell).endswith("%"):
        remedy = "drop the per cent sign, and write 2.5% as 2.5 or 0.025, whichever the model uses."
    elif re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", plain(cell)):
        remedy = "if it is negative, write it with a leading minus sign."
    others = f", like {more} more of its values" * bool(more)
    return f"{name} has '{plain(cell)}' ({place}), which is not a number{others}; {remedy}"


def _decimal_mark(
    name: str,
    readings: list[dict[str, float]],
    shown: set[str],
    separator: str,
    quoted: Callable[[int], str],
) -> str:
    """The mark of one column. `shown` holds those that any cell of the table insists on."""
    insisting = {
        mark: i for i, x in reversed(list(enumerate(readings))) if len(x) == 1 for mark in x
    }
    if len(insisting) == 2:
        raise ModelError(
            f"{name} has a decimal point in {quoted(insisting['.'])} and a decimal comma in "
            f"{quoted(insisting[','])}; use one of them throughout."
        )
    doubtful = [i for i, x in enumerate(readings) if len(x) == 2 and abs(x["."] - x[","]) > 0]
    if not doubtful:
        return next(iter(insisting), ".")

    def doubt(i: int) -> str:
        small, large = sorted(readings[i].values(), key=abs)
        return f"In {name}, {quoted(i)} could be {small:g} or {large:g}"

    marks = set(insisting) or shown
    mark = "," if marks == {","} else "."
    grouped = [i for i in doubtful if abs(readings[i][mark]) == max(map(abs, readings[i].values()))]
    if grouped:
        # Among 0.5 and 2.25, a 1,234 is more likely a slip than a thousand.
        others = [abs(x[mark]) for i, x in enumerate(readings) if i not in set(grouped)]
        is_out_of_place = any(x % 1 > 0 for x in others) and not any(x >= 100 for x in others)
        if len(marks) != 1 or is_out_of_place:
            raise ModelError(f"{doubt(grouped[0])}; {_BE_PLAIN}")
    elif len(marks) != 1 and separator in ";\t":
        warn(f"{doubt(doubtful[0])}, and was read as the first. To be sure, {_BE_PLAIN}")
    return mark
