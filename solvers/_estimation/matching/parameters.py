"""The parameters to estimate: where they start, and their bounds."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from solvers._estimation.unknowns import check_estimable, present_values
from statespace import Model, ModelError, Prior
from statespace._inside import Array, core, is_number, refuse


@dataclass(frozen=True)
class Unknowns:
    """start, lower, upper : (k,). of_noise : the names that stand for a measurement error."""

    names: tuple[str, ...]
    start: Array
    lower: Array
    upper: Array
    of_noise: tuple[str, ...]

    def scale(self, x: Array) -> Array:
        """A size for each parameter that does not vanish where it crosses zero."""
        width = np.minimum(self.upper - self.lower, 1)
        return np.maximum(abs(x), 0.1 * np.where(self.start == 0, width, abs(self.start)))


def read_unknowns(parameters: Any, model: Model, noise: Mapping[str, float]) -> Unknowns:
    """noise : the s.d. of each observed variable's measurement error."""
    if isinstance(parameters, str):
        parameters = [parameters]
    listed = list(parameters) if isinstance(parameters, Iterable) else []
    if not listed or not all(isinstance(name, str) for name in listed):
        raise ModelError(
            "parameters must name what to estimate, as in ['rho', 'e'] or, with starting values "
            "and bounds, {'rho': (0.5, 0, 1), 'e': 0.01}."
        )
    names = tuple(dict.fromkeys(listed))
    check_estimable(model, [name for name in names if name not in noise])
    shocks = core(model).innovations
    deviations = {**dict(zip(shocks.names, shocks.std.tolist())), **noise}
    present = {**dict.fromkeys(names, 0.0), **present_values(model), **deviations}
    given = parameters if isinstance(parameters, Mapping) else present
    rows, faults = [], []
    for name in names:
        try:
            rows.append(_start_and_bounds(name, given[name], deviations))
        except ModelError as error:
            faults.append(str(error))
    refuse("The parameters cannot be estimated", faults)
    start, lower, upper = np.array(rows, dtype=float).T
    return Unknowns(names, start, lower, upper, tuple(name for name in names if name in noise))


def _start_and_bounds(name: str, given: Any, deviations: Collection[str]) -> tuple[float, ...]:
    if isinstance(given, Prior):
        given = given.mean, given.lower, given.upper
        if not given[1] < given[0] < given[2]:  # the mean is that before truncation
            inset = min(given[2] - given[1], abs(given[0]) or 1) / 2
            given = np.clip(given[0], given[1] + inset, given[2] - inset), *given[1:]
    is_row = isinstance(given, tuple | list) or np.ndim(given) == 1
    entries: list[Any] = list(given) if is_row else [given, None, None]
    if not (
        len(entries) == 3
        and is_number(entries[0])
        and all(x is None or isinstance(x, Real) for x in entries)
    ):
        raise ModelError(
            f"'{name}' is {given!r}; give a starting value, (start, lower, upper) with None for "
            "no bound, or a Prior."
        )
    start, lower, upper = entries
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    if name in deviations:
        if start <= 0:
            raise ModelError(
                f"'{name}' stands for a standard deviation and starts at {start:g}; give it a "
                "positive starting value."
            )
        lower = max(lower, 0)
    if not (lower <= start <= upper and lower < upper):
        raise ModelError(
            f"'{name}' starts at {start:g}, which is not between its bounds {lower:g} and "
            f"{upper:g}; the order is (start, lower, upper)."
        )
    return start, lower, upper
