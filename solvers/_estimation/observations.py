"""The data of an estimation, from whatever form they were given in."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from statespace import Model, ModelError
from statespace._inside import Array, core, read_only, refuse, suggestion


@dataclass(frozen=True, eq=False)
class Observations:
    """names : p of the model's variables. values : (T, p), oldest first, NaN where missing.

    dates : a label for each of the T adjacent periods, if the data had any.
    """

    names: tuple[str, ...]
    values: Array
    dates: tuple[Any, ...] | None = None


def read_observations(data: Any, model: Model) -> Observations:
    """Read a dict or a DataFrame."""
    if isinstance(data, Observations):
        return data
    if not (isinstance(data, Mapping) or hasattr(data, "columns")):
        raise ModelError("data must be a dict of arrays or a DataFrame.")
    known = core(model).names
    unknown = [f"'{k}' is no variable; {suggestion(k, known)}" for k in data if k not in known]
    refuse("The data cannot be used", unknown)
    values = np.column_stack([np.asarray(data[name], dtype=float) for name in data])
    return Observations(tuple(data), read_only(values))
