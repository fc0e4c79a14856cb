"""A table of cells, and the observations in it: which columns, which rows, and in what order."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._estimation.sources.names import UNUSABLE, Vocabulary, plain
from solvers._estimation.sources.numerals import (
    is_missing,
    is_numeral,
    numeric_columns,
    resembles_numeral,
)
from solvers._estimation.sources.spellings import could_be_date, is_date
from solvers._estimation.sources.timeline import read_timeline
from statespace._inside import Array, ModelError, listing, refuse, warn

_YEAR = r"years?|yr|jahr|ann[eé]e|año|anno"
_WITHIN = {"q": r"quarter|qtr|q|quartal|trimestre", "m": r"month|mon|monat|mois", "": "period"}
_DATE = r"(.*[ _])?(dates?|time|periods?)|t|obs|index|datum|fecha|zeit|yearq|yq|qdate|unnamed: 0"
_ANY_DATE = "|".join([_DATE, _YEAR, *_WITHIN.values()])
_ROW_NUMBER = "|index|obs|unnamed: 0"
_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average|median|std|summe|mittelwert", re.I)
Arranged = tuple[tuple[str, ...], Array, tuple[Any, ...] | None]  # names, values, dates


@dataclass(frozen=True)
class Columns:
    """headers, cells : one entry for each column. place : names a row in messages.

    is_strict : every column was named on purpose, so that none may be left out.
    ragged : for a file, which alone has rows that are not data, each row's fault in length, if any.
    blank : a file's rows that have no fields at all.
    """

    headers: Sequence[str]
    cells: Sequence[Any]
    place: Callable[[int], str]
    is_strict: bool = False
    separator: str = ","
    ragged: Sequence[str] | None = None
    blank: Collection[int] = ()


def is_date_header(header: str) -> bool:
    return _is(_ANY_DATE, header)


def _is(pattern: str, header: str) -> bool:
    return bool(re.fullmatch(pattern, header, re.I))


def arranged(table: Columns, vocabulary: Vocabulary) -> Arranged:
    """The observed variables, their values in adjacent periods, and the dates of those."""
    headers = ["" if _is_counter(table, j, vocabulary) else x for j, x in enumerate(table.headers)]
    observed = vocabulary.assign(headers)
    others = [j for j in range(len(headers)) if j not in observed.values()]
    dates, dating = _date_cells(table, others)
    left_out = [j for j in others if j not in dating]
    rows = _data_rows(table, observed.values(), dates) if observed else []
    _review_left_out(table, left_out, rows, observed, vocabulary, dates is not None)
    if not len(rows):
        raise ModelError(f"The data have no values of {listing(observed)}; give one row a period.")

    def place(i: int) -> str:
        return table.place(rows[i])

    def taken(cells: Any) -> Any:
        return cells if table.ragged is None else [cells[i] for i in rows]

    line = None if dates is None else read_timeline(taken(dates), place)
    columns = {name: taken(table.cells[j]) for name, j in observed.items()}
    values = numeric_columns(columns, place, table.separator)
    if line is None:
        return tuple(observed), values, None
    if line.unit == "numbers" and all(_is(_ROW_NUMBER, headers[j]) for j in dating):
        _review_row_numbers(line.ticks)
    first, last = int(line.slots.min()), int(line.slots.max())
    spread = np.full((last - first + 1, len(observed)), np.nan)
    spread[line.slots - first] = values
    return tuple(observed), spread, line.labels(first, last)


def _is_counter(table: Columns, j: int, vocabulary: Vocabulary) -> bool:
    """Whether a column such as t or q counts time, and is not the model's T or Q."""
    header = table.headers[j]
    if header in vocabulary.variables or not is_date_header(header):
        return False
    cells = [x for x in table.cells[j] if not is_missing(x)]
    return 2 * sum(is_date(x) or _is(r"q?\d+(\.0)?", plain(x)) for x in cells) > len(cells)


def _date_cells(table: Columns, others: list[int]) -> tuple[Sequence[Any] | None, list[int]]:
    """Each row's date, if there are dates; and the columns that are about time."""
    headers, cells = table.headers, table.cells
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


def _review_row_numbers(numbers: Array) -> None:
    """Unlike years, they may be left over from before the rows were sorted or dropped."""
    if numbers.min() >= 1000:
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


def _data_rows(table: Columns, observed: Collection[int], dates: Any) -> Sequence[int]:
    """All rows; in a file, those that are not empty, units or footnotes."""
    if (ragged := table.ragged) is None:
        return range(len(table.cells[0]))
    rows = list(zip(*(table.cells[j] for j in observed)))

    def is_period(i: int) -> bool:
        if dates is not None:
            return is_date(dates[i]) or (could_be_date(dates[i]) and all(map(is_missing, rows[i])))
        return all(map(is_missing, rows[i])) and any(plain(x).strip("-") for x in rows[i])

    sure = [i for i, row in enumerate(rows) if is_period(i) or any(map(is_numeral, row))]
    if not sure:
        return []
    kept = {*sure, *(i for i in range(sure[0], len(rows)) if any(map(resembles_numeral, rows[i])))}
    if dates is None:
        kept = {i for i in range(sure[0], max(kept) + 1) if i not in table.blank}
    for i in sorted(kept):
        if ragged[i] and any(map(resembles_numeral, rows[i])):
            raise ModelError(f"In the data, {table.place(i)} {ragged[i]}")
        if dates is None and not any(plain(column[i]) for column in table.cells):
            raise ModelError(
                f"In the data, {table.place(i)} is empty, and no dates tell if it is a period. "
                "Delete it, or write NA in it if a period is missing, or add a column of dates."
            )
    return sorted(kept)


def _review_left_out(
    table: Columns,
    left_out: list[int],
    rows: Sequence[int],
    observed: Collection[str],
    vocabulary: Vocabulary,
    is_dated: bool,
) -> None:
    """Columns of words are passed over. Numbers are not left out in silence."""
    headers = table.headers
    if not observed:
        objections = [vocabulary.objection(headers[j]) for j in left_out[:12]]
        refuse(
            UNUSABLE, objections or [f"Name some of the variables {listing(vocabulary.variables)}."]
        )
    for i in rows[-3:] if not is_dated else ():
        if words := [x for j in left_out if _TOTAL.fullmatch(x := plain(table.cells[j][i]))]:
            raise ModelError(f"In the data, {table.place(i)} is a '{words[0]}' row; remove it.")
    if not table.is_strict:
        left_out = [j for j in left_out if any(resembles_numeral(table.cells[j][i]) for i in rows)]
    wrong = [j for j in left_out if table.is_strict or vocabulary.is_misspelt(headers[j], observed)]
    refuse(UNUSABLE, [vocabulary.objection(headers[j]) for j in wrong])
    if left_out:
        names = listing(f"'{headers[j]}'" if headers[j] else f"column {j + 1}" for j in left_out)
        warn(
            f"The data's {names} were left out, as the model has no such variables; "
            f"{listing(observed)} were used. Rename those that should count, or drop them."
            + " If one holds the dates, call it 'date'."
            * (not is_dated)
        )
