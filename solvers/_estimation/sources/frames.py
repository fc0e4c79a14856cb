"""DataFrames and Series, whose index may hold the dates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._estimation.sources.columns import Columns
from solvers._estimation.sources.dating import is_date_header
from solvers._estimation.sources.names import plain
from solvers._estimation.sources.numerals import numeric_columns
from solvers._estimation.sources.timeline import Timeline, read_timeline
from statespace._inside import Array, ModelError, label_text, listing, warn


def cells_of(values: Any) -> Array:
    """Floats if it holds plain numbers, and otherwise the objects as they are."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("f", "i", "u"):
        if hasattr(values, "to_numpy") and hasattr(values, "isna"):
            return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
        return np.asarray(np.ma.filled(np.asanyarray(values, dtype=float), np.nan))
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = values.astype("datetime64[s]")
    return np.asarray(values, dtype=object)


def columns_of_frame(frame: Any, is_strict: bool = False) -> Columns:
    """The frame's columns, and its index as one more unless that only numbers the rows."""
    if frame.columns.nlevels > 1:
        raise ModelError(
            "The data's columns have several levels of names; keep that of the variables, with "
            "data.droplevel(..., axis='columns')."
        )
    headers = [plain(x) for x in frame.columns]
    cells = [cells_of(column) for _, column in frame.items()]
    index = frame.index
    if index.nlevels > 1:
        names = index.names if any(index.names) else ["year", "period", *index.names[2:]]
        headers += [plain(name or "") for name in names]
        cells += [cells_of(index.get_level_values(k)) for k in range(index.nlevels)]
    elif not (_numbers_rows(index) and np.array_equal(index, np.arange(len(index)))):
        name = "index" if index.name is None else plain(index.name)
        headers.append(name if is_date_header(name) and len(name) > 1 else "date")
        cells.append(np.asarray(index, dtype=object))
    return Columns(headers, cells, lambda i: f"row {i}", is_strict)


def _numbers_rows(index: Any) -> bool:
    """Whether it is what pandas gives a table without dates, or what is left of that."""
    is_whole = index.nlevels == 1 and index.dtype.kind in "iu"
    return not len(index) or bool(is_whole and index.name is None and index.min() < 1000)


def has_own_dates(values: Any) -> bool:
    return hasattr(values, "iloc") and values.ndim == 1


def joined(series: Mapping[str, Any]) -> tuple[Array, tuple[Any, ...]]:
    """Series of different spans or frequencies, in the periods of the fastest."""
    lines, columns = {}, []
    for name, x in series.items():

        def place(i: int, name: str = name) -> str:
            return f"row {i} of {name}"

        columns.append(numeric_columns({name: cells_of(x)}, place)[:, 0])
        if len(x):
            dates = [" ".join(map(str, d)) if isinstance(d, tuple) else d for d in x.index]
            is_numbered = _numbers_rows(x.index) and x.index.is_monotonic_increasing
            is_numbered = is_numbered and x.index.is_unique
            lines[name] = Timeline.of(dates) if is_numbered else read_timeline(dates, place)
    _check_numbered(lines)
    if any(line.unit == "months" for line in lines.values()):
        lines = {name: _as_years(line) for name, line in lines.items()}
    fastest = min(lines.values(), key=lambda x: (x.is_inferred and len(x.dates) < 2, x.step))
    if any(
        x.unit != fastest.unit or (x.step % fastest.step and len(x.dates) > 1)
        for x in lines.values()
    ):
        kinds = listing(f"{name} from {label_text(x.dates[0])}" for name, x in lines.items())
        raise ModelError(
            f"The Series have dates that do not fit together ({kinds}). Date each by months, "
            "quarters or years, or join them in one DataFrame with a row for each period."
        )
    slots = {name: line.ticks // fastest.step for name, line in lines.items()}
    first, last = min(x.min() for x in slots.values()), max(x.max() for x in slots.values())
    values = np.full((last - first + 1, len(series)), np.nan)
    for j, name in enumerate(series):
        if name in lines:
            _review_slower(name, lines[name], fastest)
            values[slots[name] - first, j] = columns[j]
    return values, fastest.labels(int(first), int(last))


def _check_numbered(lines: Mapping[str, Timeline]) -> None:
    """Series that are merely numbered from 0 do not say when they start."""
    if all(x.unit == "numbers" and list(x.dates) == [*range(len(x.dates))] for x in lines.values()):
        lengths = listing(f"{name} has {len(x.dates)}" for name, x in lines.items())
        raise ModelError(
            f"The Series have no dates and differ in length: {lengths} values. Give each an index "
            "of dates, or fill the shorter with NaN where they have no value."
        )


def _as_years(line: Timeline) -> Timeline:
    if line.unit == "numbers" and line.ticks.min() >= 1000:
        return replace(line, unit="months", ticks=12 * line.ticks + 11, step=12)
    return line


def _review_slower(name: str, line: Timeline, fastest: Timeline) -> None:
    """A year that is dated 1 January may mean the whole year, which is known only at its end."""
    is_slower = line.is_inferred and line.unit == "months" and line.step > fastest.step
    if is_slower and (line.ticks % line.step < fastest.step).all():
        warn(
            f"{name} has a value once in {line.span}, dated at the start, such as "
            f"{label_text(line.dates[0])}, and each was placed there. If they describe the span, "
            "date them by periods, as with series.to_period(), which places each at its end."
        )
