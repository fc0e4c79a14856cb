"""Which columns of a table tell the time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers._estimation.sources.names import plain
from solvers._estimation.sources.numerals import is_missing
from solvers._estimation.sources.spellings import could_be_date, is_date
from statespace import ModelError
from statespace._inside import Array, warn

_YEAR = r"years?|yr|jahr|ann[eé]e|año|anno"
_WITHIN = {"q": r"quarter|qtr|q|quartal|trimestre", "m": r"month|mon|monat|mois", "": "period"}
_DATE = r"(.*[ _])?(dates?|time|periods?)|t|obs|index|datum|fecha|zeit|yearq|yq|qdate|unnamed: 0"
_ANY_DATE = "|".join([_DATE, _YEAR, *_WITHIN.values()])
_ROW_NUMBER = "|index|obs|unnamed: 0"


def is_date_header(header: str) -> bool:
    return _is(_ANY_DATE, header)


def _is(pattern: str, header: str) -> bool:
    return bool(re.fullmatch(pattern, header, re.I))


def is_counter(header: str, column: Any) -> bool:
    """Whether a column such as t or q counts time, and is not the model's T or Q."""
    if not is_date_header(header):
        return False
    cells = [x for x in column if not is_missing(x)]
    return 2 * sum(is_date(x) or _is(r"q?\d+(\.0)?", plain(x)) for x in cells) > len(cells)


def date_cells(
    headers: Sequence[str], cells: Sequence[Any], others: list[int]
) -> tuple[Sequence[Any] | None, list[int]]:
    """Each row's date, if there are dates; and the columns that are about time."""
    named = [j for j in others if is_date_header(headers[j]) or (j == 0 and not headers[j])]
    filled = {j: [x for x in cells[j][:40] if not is_missing(x)] for j in others}
    named = [j for j in named if filled[j]]
    dated = [j for j in others if 2 * sum(map(is_date, filled[j])) > len(filled[j])]
    if dated:
        best = max(dated, key=lambda j: (len(set(filled[j])) > 1, j in named, len(set(filled[j]))))
        return cells[best], named + dated
    for year in (j for j in named if _is(_YEAR, headers[j])):
        for letter, pattern in _WITHIN.items():
            for j in (j for j in named if _is(pattern, headers[j])):
                if len(set(filled[j])) < len(filled[j]) or letter:
                    return _composed(cells[year], letter, cells[j]), named
    if not named:
        return None, []
    # Row numbers, as pandas and R save them, come last.
    best = min(named, key=lambda j: _is(_ROW_NUMBER, headers[j]))
    if not headers[best] and 2 * sum(map(could_be_date, filled[best])) <= len(filled[best]):
        return None, []
    return cells[best], named


def review_row_numbers(numbers: Array, headers: Sequence[str]) -> None:
    """Unlike years, they may be left over from before the rows were sorted or dropped."""
    if numbers.min() >= 1000 or not all(_is(_ROW_NUMBER, x) for x in headers):
        return
    if ((steps := np.diff(numbers)) < 0).any():
        i = int(np.argmax(steps < 0))
        raise ModelError(
            f"The data have no dates, and row number {numbers[i + 1]} follows {numbers[i]}. If the "
            "rows are oldest first, use data.reset_index(drop=True); otherwise data.sort_index()."
        )
    if 1 in steps and steps.max() > 1:
        warn(
            f"The data have no dates, and the row numbers skip {numbers[np.argmax(steps > 1)] + 1}"
            ", as after dropna(). Absent rows count as missing periods; if the rows are adjacent "
            "periods, use data.reset_index(drop=True)."
        )


def _composed(years: Sequence[Any], letter: str, parts: Sequence[Any]) -> list[str]:
    """Dates from two columns. A year may be written only where it changes."""
    dates, year = [], ""
    for given, part in zip(years, parts):
        year = year if is_missing(given) else plain(given).removesuffix(".0")
        text = plain(part).removesuffix(".0")
        dates.append("" if is_missing(part) else f"{year} {letter * text.isdigit()}{text}")
    return dates
