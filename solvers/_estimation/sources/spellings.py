"""Dates as they are written, turned into pandas' Periods and Timestamps, or whole numbers."""

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solvers._estimation.sources.names import plain
from statespace._inside import ModelError

_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_MONTHS = "jan|ene|gen feb|fev|fév mar|mär|mrz apr|avr|abr may|mai|mag jun|juin|giu jul|juil|lug"
_MONTHS += " aug|aoû|aou|ago sep|set oct|okt|ott|out nov dec|dez|déc|dic"
_WORDS = {
    "q": r"q|qtr|qu|quarter|quartal|t|trim|trimestre|k|kv|kw",
    "m": r"m|month",
    "": r"st|nd|rd|th|er|e|y|a|of",
    **{f"n{i}": f"({x})[a-zéû]{{0,7}}" for i, x in enumerate(_MONTHS.split(), 1)},
    **{f"r{digit}": word for word, digit in _ROMAN.items()},
}
_WORD = re.compile("|".join(f"(?P<_{key}>{pattern})" for key, pattern in _WORDS.items()))
_TIME = re.compile(r"[ t]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|utc|[+-]\d\d:?\d\d)?$")
_PARTS = {"Y": r"\d{4}", "y": r"\d{4}|\d\d", "Q": "0?[1-4]", "M": r"0?[1-9]|1[0-2]", "D": r"\d\d?"}
# In the words of `_tokens`. A bare number after a year is a month until `_periods` has seen all.
_FORMS = [
    re.compile(re.sub("[YyQMD]", lambda x: f"(?P<{x[0].upper()}>{_PARTS[x[0]]})", form))
    for form in (
        *("y q Q", "q Q y", "Q q y", "Y Q q", "Y (?:q )?rQ", "(?:q )?rQ (?:q )?Y"),
        *("y m M", "m M Y", "Y nM", "nM y", "Y M", "M Y"),
        *("Y n?M D", "D nM y", "nM D y", "D M y", "M D y"),
    )
]
Date = tuple[int, int, int]  # year, month or quarter, and the day or one of these:
_QUARTER, _MONTH, _BARE = -3, -2, -1


def _tokens(cell: Any) -> str:
    """As "1990 q 1" for 1990-Q1, and "31 n1 2024" for 31 January 2024."""
    tokens = []
    for token in re.findall(r"\d+|[^\W\d_]+", _TIME.sub("", plain(cell).lower())):
        word = None if token.isdigit() else _WORD.fullmatch(token)
        tokens.append(str(word.lastgroup)[1:] if word else token)
    return " ".join(filter(None, tokens))


def _candidates(cell: Any) -> list[Date]:
    """What a text could mean: one date, or two, with the day first and with the month first."""
    if str(cell).startswith("#"):  # a row that was commented out
        return []
    tokens, found = _tokens(cell), []
    for match in filter(None, (form.fullmatch(tokens) for form in _FORMS)):
        parts = {key: int(x) for key, x in match.groupdict().items()}
        year = parts["Y"] + (0 if parts["Y"] > 99 else 1900 if parts["Y"] >= 45 else 2000)
        if "Q" in parts:
            found.append((year, parts["Q"], _QUARTER))
        elif "D" in parts:
            found.append((year, parts["M"], parts["D"]))
        else:
            found.append((year, parts["M"], _MONTH if re.search("[mn]", tokens) else _BARE))
    return [date for date in found if 1000 <= date[0] < 3000]


def _number(cell: Any) -> float | None:
    text = plain(cell).replace(",", ".")
    is_month = re.fullmatch(r"\d\d?\.[12]\d{3}", text)
    return float(text) if re.fullmatch(r"-?\d+(\.\d*)?", text) and not is_month else None


def _is_object(cell: Any) -> bool:
    is_date = isinstance(cell, datetime.date | np.datetime64) or hasattr(cell, "freqstr")
    return is_date and cell == cell


def is_date(cell: Any) -> bool:
    """Whether it is a date beyond doubt, which a number never is."""
    return _is_object(cell) or (_number(cell) is None and bool(_candidates(cell)))


def could_be_date(cell: Any) -> bool:
    return is_date(cell) or _number(cell) is not None


def date_readings(cells: Sequence[Any], place: Callable[[int], str]) -> list[list[Any]]:
    """Every way to read the column: one, or two if the day and the month could change places."""
    import pandas

    if all(isinstance(x, pandas.Period) for x in cells):
        return [list(cells)]
    if all(_is_object(x) and not isinstance(x, pandas.Period) for x in cells):
        return [[pandas.Timestamp(x) for x in cells]]
    numbers = [_number(x) for x in cells]
    if None not in numbers and (counted := _from_numbers(np.array(numbers, dtype=float))):
        return [counted]
    options = [_candidates(x) for x in cells]
    if bad := [i for i, found in enumerate(options) if not found]:
        i = next((i for i in bad if numbers[i] is None), bad[0])
        what = (
            "no date"
            if plain(cells[i]) in ("", "nan", "NaT", "None")
            else f"'{cells[i]}' as its date"
        )
        raise ModelError(
            f"The data have {what} in {place(i)}. Write dates as 1990Q1, 1990-01, 1990-01-31 or "
            "1990, and remove rows that are not periods, such as totals."
        )
    readings = _consistent(options, cells, place)
    if not all(re.search(r"\d{4}", str(x)) for x in cells):
        years = np.diff([date[0] for date in readings[0]])
        if (years > 0).any() and (years < 0).any():
            raise ModelError(
                f"The century of dates such as '{cells[0]}' is unclear; write years in four digits."
            )
    try:
        return [_periods(dates) for dates in readings]
    except ValueError as error:
        raise ModelError(f"A date of the data does not exist ({error}); correct it.") from None


def _consistent(
    options: list[list[Date]], cells: Sequence[Any], place: Callable[[int], str]
) -> list[list[Date]]:
    """The day comes first in every row, or in none."""
    orders = {}
    for i, (cell, found) in enumerate(zip(cells, options)):
        if len(found) == 1 and re.fullmatch(r"\d\d? \d\d? \d+", tokens := _tokens(cell)):
            orders[0 if int(tokens.split()[0]) == found[0][2] else -1] = i
    if len(orders) == 2:
        day, month = (f"'{cells[orders[k]]}' ({place(orders[k])})" for k in (0, -1))
        raise ModelError(
            f"The day comes first in {day} and the month in {month}; write dates as 1990-01-31."
        )
    readings = [[found[k] for found in options] for k in orders or (0, -1)]
    return readings[: 1 + (readings[0] != readings[-1])]


def _periods(dates: list[Date]) -> list[Any]:
    import pandas

    kinds, within = {min(date[2], 0) for date in dates}, {date[1] for date in dates}
    if kinds == {0}:
        return [pandas.Timestamp(*date) for date in dates]
    if kinds == {_QUARTER} or (kinds <= {_QUARTER, _BARE} and max(within) <= 4 and within & {2, 3}):
        return [pandas.Period(year=year, quarter=q, freq="Q") for year, q, _ in dates]
    if not kinds <= {_MONTH, _BARE}:
        raise ModelError(
            "The dates mix quarters, months or days in one column. Date every row by the model's "
            "period, and leave a slower series empty in between."
        )
    step = np.gcd.reduce(np.diff([12 * year + month for year, month, _ in dates]))
    frequency = {3: "Q", 12: "Y"}.get(int(step), "M")
    return [pandas.Period(year=year, month=month, freq=frequency) for year, month, _ in dates]


def _from_numbers(x: Any) -> list[Any] | None:
    """1990.25, 1990.2, 19902, 199004, 19900401, a spreadsheet's serial day, or a count."""
    import pandas

    if (x % 1).any():
        years = np.floor(x + 1e-6).astype(int)
        for scale, first, last, kind in (
            (4, 0, 3, _QUARTER),
            (10, 1, 4, _QUARTER),
            (100, 1, 12, _BARE),
            (12, 0, 11, _MONTH),
        ):
            parts = (x - years) * scale
            whole = parts.round().astype(int)
            is_whole = abs(parts - whole).max() < (0.07 if scale == 12 else 1e-3)
            if is_whole and first <= whole.min() and whole.max() <= last and years.min() >= 1000:
                return _periods([(y, k + 1 - first, kind) for y, k in zip(years, whole)])
        return None
    n = x.astype(int)
    for scale, last, kind in ((10, 4, _QUARTER), (100, 12, _BARE)):
        years, within = np.divmod(n, scale)
        if ((years >= 1600) & (years < 2300) & (within >= 1) & (within <= last)).all():
            return _periods([(y, k, kind) for y, k in zip(years, within)])
    if ((n >= 16000101) & (n < 23000000)).all():
        days = pandas.to_datetime(n.astype(str), format="%Y%m%d", errors="coerce")
        return None if days.hasnans else list(days)
    if len(n) > 1 and n.min() > 2500 and n.max() < 100_000 and np.median(abs(np.diff(n))) >= 7:
        return list(pandas.to_datetime(n, unit="D", origin="1899-12-30"))
    return n.tolist()
