"""The data file of an estimation."""

from pathlib import Path
from typing import Any

import numpy as np

from solvers._estimation import chosen_series
from statespace import ModelError
from statespace._inside import Array, Script, Unknown, listing, read_arrays, refuse, suggestion

_ENDINGS = ".m", ".mat", ".csv", ".xls", ".xlsx"


def read_data(script: Script, observed: list[str], given: Any) -> dict[str, Array]:
    """The observed series, from first_obs and for nobs periods."""
    options = script.last.options if script.last else {}
    source = _data_file(script, options) if given is None else given
    if isinstance(source, Path | str) and Path(source).suffix.lower() in (".m", ".mat"):
        source = _from_matlab(Path(source), observed)
    series = chosen_series(source, observed, options.get("xls_sheet"), options.get("xls_range"))
    length = len(series[observed[0]])

    def count(option: str, default: int) -> int:
        if script.last and option in options:
            return int(script.state.certain(options[option], script.last))
        x = script.state.variable(f"options_.{option}")
        return int(x) if x and np.isfinite(x) else default

    first = count("first_obs", 1)
    last = first - 1 + count("nobs", length - first + 1)
    if not 1 <= first <= last <= length:
        raise ModelError(
            f"first_obs and nobs ask for the periods {first} to {last}, and the data have {length}."
        )
    return {name: x[first - 1 : last] for name, x in series.items()}


def _data_file(script: Script, options: dict[str, str]) -> Path:
    if not (name := options.get("datafile", "").replace("\\", "/")):
        raise ModelError(f"{script.contents.path} names no datafile; pass data=.")
    path = script.contents.path.parent / name
    tried = [path] if path.suffix.lower() in _ENDINGS else [Path(f"{path}{x}") for x in _ENDINGS]
    found = [x for x in tried if x.is_file()]
    if len(found) > 1:
        raise ModelError(f"The datafile could be {listing(found)}; give its ending, or pass data=.")
    if not found:
        near = (x.name for x in path.parent.glob("*") if x.suffix.lower() in _ENDINGS)
        raise ModelError(f"There is no datafile {path}; {suggestion(name, near, 'pass data=.')}")
    return found[0]


def _from_matlab(path: Path, observed: list[str]) -> dict[str, Array]:
    arrays, series, faults = read_arrays(path), {}, []
    for name in observed:
        if (x := arrays.get(name)) is None:
            faults.append(f"It has no '{name}'; {suggestion(name, arrays, 'pass data=.')}")
        elif isinstance(x, Unknown):
            faults.append(f"'{name}' is not known, since {x.reason}; pass data=.")
        else:
            series[name] = x.ravel() if 1 in x.shape else x
    refuse(f"{path} cannot be read", faults)
    return series
