"""A table of cells, and the observations in it: which columns, which rows, and in what order."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._estimation.sources.dating import date_cells, is_counter, review_row_numbers
from solvers._estimation.sources.names import UNUSABLE, Vocabulary, plain
from solvers._estimation.sources.numerals import (
    is_missing,
    numeric_columns,
    resembles_numeral,
)
from solvers._estimation.sources.spellings import could_be_date, is_date
from solvers._estimation.sources.timeline import read_timeline
from statespace._inside import Array, ModelError, listing, refuse, warn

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


def arranged(table: Columns, vocabulary: Vocabulary) -> Arranged:
    """The observed variables, their values in adjacent periods, and the dates of those."""
    headers = [
        "" if header not in vocabulary.variables and is_counter(header, cells) else header
        for header, cells in zip(table.headers, table.cells)
    ]
    observed = vocabulary.assign(headers)
    others = [j for j in range(len(headers)) if j not in observed.values()]
    dates, dating = date_cells(table.headers, table.cells, others)
    left_out = [j for j in others if j not in dating]
    rows = _data_rows(table, observed.values(), dates) if observed else []
    _review_left_out(table, left_out, rows, observed, vocabulary, dates is not None)
    if not len(rows):
        raise ModelError(f"The data have no values of {listing(observed)}; give one row a period.")

    def place(i: int) -> str:
        return table.place(rows[i])

    def taken(cells: Any) -> Any:
        if len(rows) == len(cells):
            return cells
        return cells[list(rows)] if isinstance(cells, np.ndarray) else [cells[i] for i in rows]

    line = None if dates is None else read_timeline(taken(dates), place)
    columns = {name: taken(table.cells[j]) for name, j in observed.items()}
    values = numeric_columns(columns, place, table.separator)
    if line is None:
        return tuple(observed), values, None
    if line.unit == "numbers":
        review_row_numbers(line.ticks, [table.headers[j] for j in dating])
    first, last = int(line.slots.min()), int(line.slots.max())
    spread = np.full((last - first + 1, len(observed)), np.nan)
    spread[line.slots - first] = values
    return tuple(observed), spread, line.labels(first, last)


def _data_rows(table: Columns, observed: Collection[int], dates: Any) -> Sequence[int]:
    """The rows that are not empty, nor in a file units or footnotes."""
    if table.ragged is None and dates is None:
        return range(len(table.cells[0]))
    rows = list(zip(*(table.cells[j] for j in observed)))
    if (ragged := table.ragged) is None:
        return [i for i, row in enumerate(rows) if not all(map(is_missing, (*row, dates[i])))]

    def is_period(i: int) -> bool:
        if dates is not None:
            return is_date(dates[i]) or (could_be_date(dates[i]) and all(map(is_missing, rows[i])))
        return all(map(is_missing, rows[i])) and any(plain(x).strip("-") for x in rows[i])

    def has_values(i: int) -> bool:
        """Damaged numbers count, but not units such as 2012=100, nor a year in a footnote."""
        if dates is not None and ragged[i] and not could_be_date(dates[i]) and i > last:
            return False
        return any(resembles_numeral(x) and "=" not in str(x) for x in rows[i])

    periods = [i for i in range(len(rows)) if is_period(i)]
    last = max(periods, default=len(rows))
    kept = {*periods, *filter(has_values, range(len(rows)))}
    if dates is None and kept:
        kept = {i for i in range(min(kept), max(kept) + 1) if i not in table.blank}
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
        # Without dates, words with digits may be dates in an unknown spelling.
        counts = resembles_numeral if is_dated else lambda x: any(map(str.isdigit, str(x)))
        left_out = [j for j in left_out if any(counts(table.cells[j][i]) for i in rows)]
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
