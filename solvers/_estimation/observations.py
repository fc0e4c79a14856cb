"""The data of an estimation, from whatever form they were given in."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers._estimation.sources import (
    UNUSABLE,
    Columns,
    Vocabulary,
    arranged,
    cells_of,
    columns_of_file,
    columns_of_frame,
    has_own_dates,
    joined,
    plain,
)
from statespace import Model, ModelError
from statespace._inside import Array, check_count, core, listing, read_only, refuse, warn


@dataclass(frozen=True, eq=False)
class Observations:
    """names : p of the model's variables. values : (T, p), oldest first, NaN where missing.

    dates : a label for each of the T adjacent periods, if the data had any.
    presample : the first periods, on which a likelihood is conditional.
    """

    names: tuple[str, ...]
    values: Array
    dates: tuple[Any, ...] | None = None
    presample: int = 0

    def after(self, presample: int) -> "Observations":
        if check_count("presample", presample, 0) >= max(len(self.values), 1):
            raise ModelError(
                f"presample is {presample}, of {len(self.values)} periods; give fewer."
            )
        return replace(self, presample=presample)


def read_observations(data: Any, model: Model) -> Observations:
    """Read a dict, a DataFrame, a named Series, or the path of a CSV or Excel file."""
    if isinstance(data, Observations):
        return data
    vocabulary = Vocabulary(core(model).names, {*model.parameters, *model.shocks})
    if isinstance(data, Mapping):
        names, values, dates = from_dict(data, vocabulary)
    elif isinstance(data, str | os.PathLike):
        names, values, dates = arranged(columns_of_file(data, vocabulary), vocabulary)
    elif hasattr(data, "iloc") and (data.ndim == 2 or data.name is not None):
        frame = data if data.ndim == 2 else data.to_frame()
        names, values, dates = arranged(columns_of_frame(frame), vocabulary)
    else:
        raise ModelError(
            f"data is of type {type(data).__name__}, and does not name the variables. Give a dict "
            f"such as {{'{vocabulary.variables[0]}': values}}, a pandas DataFrame, or the path of "
            "a CSV or Excel file."
        )
    if empty := [name for name, x in zip(names, values.T) if np.isnan(x).all()]:
        if len(empty) == len(names):
            raise ModelError(f"Every value of {listing(empty)} is missing; the data are empty.")
        warn(
            f"Every value of {listing(empty)} is missing, so only the other series count. Check "
            "how the data were made, or drop what is empty."
        )
    return Observations(names, read_only(values), dates)


def from_dict(data: Mapping[Any, Any], vocabulary: Vocabulary) -> tuple[Any, Array, Any]:
    headers = [key if key in vocabulary.variables else plain(key) for key in data]
    series = [x for x in data.values() if has_own_dates(x)]
    if not all(x.index.equals(series[0].index) for x in series[1:]):
        observed = vocabulary.assign(headers)
        unknown = [x for j, x in enumerate(headers) if j not in observed.values()]
        refuse(UNUSABLE, [vocabulary.objection(x) for x in unknown])
        if undated := [key for key, x in data.items() if not has_own_dates(x)]:
            raise ModelError(
                f"The Series differ in their dates, and {listing(undated)} has none; make every "
                "entry a Series with an index of dates."
            )
        return tuple(observed), *joined(dict(zip(observed, data.values())))
    cells = [_one_series(header, x) for header, x in zip(headers, data.values())]
    if len({len(x) for x in cells}) > 1:
        lengths = listing(f"{header} has {len(x)}" for header, x in zip(headers, cells))
        raise ModelError(
            f"The data differ in length: {lengths} values. Give each series one entry a period, "
            "with NaN where it has no value (a yearly series in three quarters out of four), or "
            "give pandas Series with dates."
        )
    if not series:
        return arranged(Columns(headers, cells, lambda i: f"entry {i}", True), vocabulary)
    import pandas

    frame = pandas.DataFrame(dict(enumerate(cells)), index=series[0].index)
    return arranged(columns_of_frame(frame.set_axis(headers, axis=1), True), vocabulary)


def _one_series(name: str, values: Any) -> Array:
    try:
        cells = cells_of(values)
    except ValueError:
        cells = np.empty(())
    if cells.ndim == 2 and cells.shape[1] == 1:
        return cells[:, 0]
    if cells.ndim != 1:
        what = f"of shape {cells.shape}" if cells.ndim else f"of type {type(values).__name__}"
        raise ModelError(
            f"The data for {name} are {what}; give a list, array or Series with one value a period."
        )
    return cells
