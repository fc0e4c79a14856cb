"""Dates as places in a run of adjacent periods."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._estimation.sources.spellings import date_readings
from statespace._inside import Array, ModelError, label_text, warn

_LONGEST = 1_000_000  # periods
_SPANS = {1: "a month", 3: "a quarter", 12: "a year"}


@dataclass(frozen=True)
class Timeline:
    """The `dates` of some rows, as `ticks` of a `unit`, of which `step` make a period.

    unit : "months", "days", "weekdays", "numbers", or the frequency of other pandas Periods.
        A quarter or a year has the tick of its last month.
    is_inferred : the dates are days, so that only their spacing tells the period.
    """

    dates: Sequence[Any]
    unit: str
    ticks: Array
    step: int
    is_inferred: bool = False

    @classmethod
    def of(cls, dates: Sequence[Any]) -> "Timeline":
        """From whole numbers, Periods or Timestamps."""
        if isinstance(dates[0], int):
            return cls(dates, "numbers", np.array(dates), 1)
        if hasattr(dates[0], "ordinal"):
            return cls._of_periods(dates)
        days = np.array([x.toordinal() for x in dates])
        months = np.array([12 * x.year + x.month - 1 for x in dates])
        if len(set(months)) == len(set(days)) and (np.diff(np.unique(days)) >= 25).all():
            return cls(dates, "months", months, _spacing(months), True)
        weeks, weekdays = np.divmod(days - 1, 7)
        if _spacing(days) == 1 and weekdays.max() < 5:
            return cls(dates, "weekdays", 5 * weeks + weekdays, 1, True)
        return cls(dates, "days", days, _spacing(days), True)

    @classmethod
    def _of_periods(cls, dates: Sequence[Any]) -> "Timeline":
        import pandas

        if len({x.freq for x in dates}) > 1:
            raise ModelError(
                "The dates mix periods of several lengths. Give a dict with a Series for each "
                "variable, or date every row by the model's period."
            )
        index = pandas.PeriodIndex(dates)
        months = {"M": 1, "Q": 3, "Y": 12, "A": 12}.get(index.freq.rule_code[0], 0)
        if not months:
            return cls(dates, index.freqstr, index.asi8, index.freq.n)
        ends = index.asfreq("M", how="end").asi8 + 12 * 1970
        return cls(dates, "months", ends, months * index.freq.n)

    @property
    def slots(self) -> Array:
        """Each row's period, counted from an arbitrary one."""
        return self.ticks // self.step

    @property
    def span(self) -> str:
        usual = _SPANS.get(self.step) if self.unit == "months" else None
        return usual or f"{self.step} {self.unit.removesuffix('s' * (self.step == 1))}"

    def labels(self, first: int, last: int) -> tuple[Any, ...]:
        """The dates of a run of slots, in the style of those given."""
        given = dict(zip(self.slots.tolist(), self.dates))
        origin = min(given)
        return tuple(
            given[slot] if slot in given else self._moved(given[origin], slot - origin)
            for slot in range(first, last + 1)
        )

    def _moved(self, date: Any, periods: int) -> Any:
        if not self.is_inferred:
            return date + periods
        from pandas import offsets

        if self.unit == "weekdays":
            return date + offsets.BusinessDay(periods)
        moved = date + offsets.DateOffset(**{self.unit: periods * self.step})
        is_end = self.unit == "months" and date.is_month_end and self.dates[-1].is_month_end
        return moved + offsets.MonthEnd(0) if is_end else moved


def _spacing(ticks: Array) -> int:
    return int(np.gcd.reduce(ticks - ticks[0])) or 1


def _absent(line: Timeline) -> float:
    """The share of periods without a row."""
    return float(1 - len(set(line.slots)) / (np.ptp(line.slots) + 1))


def read_timeline(cells: Sequence[Any], place: Callable[[int], str]) -> Timeline:
    """The timeline of a column of dates, in any spelling and order."""
    lines = [Timeline.of(dates) for dates in date_readings(cells, place)]
    line, *others = sorted(lines, key=lambda x: (_absent(x), x.unit != "months"))
    for other in others:
        is_same = np.array_equal(other.slots - other.slots[0], line.slots - line.slots[0])
        if not is_same and _absent(other) < 0.5:
            raise ModelError(
                f"In dates such as '{cells[-1]}' either the day or the month could come first; "
                "write them as 1990-01-31."
            )
    order = np.argsort(line.slots, kind="stable")
    steps = np.diff(line.slots[order])
    if not steps.size:
        return line

    def pair(k: Any) -> str:
        return " and ".join(f"{label_text(cells[i])} ({place(i)})" for i in order[k : k + 2])

    if not steps.all():
        raise ModelError(
            f"The data have the same date twice: {pair(steps.argmin())}. Keep one row for each "
            "period, with one column for each variable and dates that tell all periods apart."
        )
    if steps.sum() > _LONGEST or (line.unit in ("days", "weekdays") and _absent(line) > 0.5):
        raise ModelError(
            f"The dates are not evenly spaced: compare {pair(steps.argmin())} with "
            f"{pair(steps.argmax())}. Give one date for each period, such as 1990Q1."
        )
    if line.is_inferred and _absent(line) > 0.3:
        warn(
            f"The model's period was taken to be {line.span}, which divides the distance between "
            f"all dates, such as {pair(steps.argmin())}. Then {_absent(line):.0%} of the periods "
            "have no row, and count as missing. Correct the dates, or write them as periods "
            "(1990Q1, or index.to_period) if that is meant."
        )
    elif line.unit == "numbers" and steps.min() > 1:
        warn(
            f"No two rows have adjacent numbers, not even {pair(steps.argmin())}, and the periods "
            "between count as missing. If the rows are adjacent periods, number them 0, 1, 2, ..."
        )
    elif steps.max() > max(len(cells), 12):
        warn(
            f"The {steps.max() - 1} periods between {pair(steps.argmax())} have no row, and count "
            "as missing. Check those dates."
        )
    return line


def later_dates(dates: Sequence[Any], periods: int) -> tuple[Any, ...]:
    """The dates that follow a run of adjacent ones."""
    line = Timeline.of(dates)
    last = int(line.slots[-1])
    return line.labels(last + 1, last + periods)
