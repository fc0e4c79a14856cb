"""Some named series, from data that may hold others too."""

import os
import re
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from solvers._estimation.observations import from_dict
from solvers._estimation.sources import (
    UNUSABLE,
    Columns,
    Vocabulary,
    arranged,
    columns_of_file,
    columns_of_frame,
    date_cells,
)
from statespace import ModelError
from statespace._inside import Array, refuse


def chosen_series(
    data: Any, names: Sequence[str], sheet: str | None, cells: str | None
) -> dict[str, Array]:
    """Of a workbook it reads that sheet, or the first, and that range of cells, such as B1:D200."""
    vocabulary = Vocabulary(names, ())
    if isinstance(data, Mapping):
        _check(names, data)
        found, values, _ = from_dict({name: data[name] for name in names}, vocabulary)
    else:
        table = _table(data, vocabulary, sheet, cells)
        _check(names, chosen := vocabulary.assign(table.headers))
        others = [j for j in range(len(table.headers)) if j not in chosen.values()]
        kept = [*date_cells(table.headers, table.cells, others)[1], *chosen.values()]
        headers, columns = ([x[j] for j in kept] for x in (table.headers, table.cells))
        found, values, _ = arranged(replace(table, headers=headers, cells=columns), vocabulary)
    return {name: values[:, found.index(name)] for name in names}


def _check(names: Sequence[str], found: Mapping[str, Any]) -> None:
    refuse(UNUSABLE, [f"They have no series '{name}'." for name in names if name not in found])


def _table(data: Any, vocabulary: Vocabulary, sheet: str | None, cells: str | None) -> Columns:
    if isinstance(data, str | os.PathLike):
        if Path(data).suffix.lower() not in (".xls", ".xlsx"):
            return columns_of_file(data, vocabulary)
        data = _sheet(data, sheet, cells)
    if not hasattr(data, "columns"):
        raise ModelError("data must be a dict of series, a DataFrame, or the path of a file.")
    return columns_of_frame(data)


def _sheet(path: Any, sheet: str | None, cells: str | None) -> Any:
    import pandas

    part: dict[str, Any] = {}
    if cells:
        if not (ends := re.fullmatch(r"([A-Z]+)([0-9]+) ?: ?([A-Z]+)([0-9]+)", cells.upper())):
            raise ModelError(f"xls_range is {cells}; write it as B1:D200.")
        first, last = int(ends[2]), int(ends[4])
        part = {"usecols": f"{ends[1]}:{ends[3]}", "skiprows": first - 1, "nrows": last - first}
    try:
        return pandas.read_excel(path, sheet or 0, **part)
    except (ImportError, ValueError, KeyError, OSError, SyntaxError, zipfile.BadZipFile) as error:
        raise ModelError(f"{path} cannot be read ({error}); pass its series as data=.") from None
