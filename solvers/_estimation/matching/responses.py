"""Estimated impulse responses, and their counterparts in a solution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace import Model, ModelError, Solution
from statespace._inside import SAME, Array, core, is_number, listing, read_only, refuse, suggestion

Paths = dict[tuple[str, str], Array]  # by shock and variable
_LAYOUT = "{shock: {variable: path}}, as in {'e': {'y': [0.01, 0.008]}}"


class GivenResponses:
    """`Targets` from paths. They are stacked by shock, variable and period, less any NaN."""

    noun = "responses"

    def __init__(
        self, model: Model, responses: Any, std: Any, covariance: Any, size: Any, start: Any
    ) -> None:
        self.paths = _read_paths(responses, model)
        self.shock_sizes = _read_sizes(size, [shock for shock, _ in self.paths])
        self.start = start
        stacked = np.concatenate(list(self.paths.values()))
        self.is_given = given = ~np.isnan(stacked)
        labels = [f"{y}[{t}] to {e}" for (e, y), x in self.paths.items() for t in range(len(x))]
        self.labels, self.values = tuple(np.array(labels)[given].tolist()), stacked[given]
        if (std is None) == (covariance is None):
            raise ModelError(
                "Give either std=, the responses' standard errors in their own layout, or "
                "covariance=, the covariance matrix of the stacked responses."
            )
        self.matrix = None if covariance is None else _read_covariance(covariance, given)
        if self.matrix is None:
            self.std = _read_std(std, self.paths)[given]
        else:
            self.std = np.sqrt(np.maximum(np.diag(self.matrix), 0))
        if (is_bad := ~(np.isfinite(self.std) & (self.std > 0))).any():
            raise ModelError(
                f"The standard error of {listing(np.array(self.labels)[is_bad])} is not a "
                "positive number. To leave out a response that holds by assumption, set it to NaN."
            )
        self.basis = "errors taken as independent" if self.matrix is None else "given covariance"
        peaks = [np.full(len(x), np.nanmax(abs(x))) for x in self.paths.values()]
        self.sizes = np.concatenate(peaks)[given]
        self.sizes = np.where(self.sizes > 0, self.sizes, self.std)

    def covariance(self, rows: Array) -> tuple[Array, float]:
        weighted = rows * self.std**2 if self.matrix is None else rows @ self.matrix
        return weighted @ rows.T, np.inf

    def predicted(self, solution: Solution, noise: Mapping[str, float]) -> Array:
        periods = max(map(len, self.paths.values()))
        found = {
            shock: solution.irf(shock, size, periods, start=self.start)
            for shock, size in self.shock_sizes.items()
        }
        paths = [found[shock][name][: len(x)] for (shock, name), x in self.paths.items()]
        return np.concatenate(paths)[self.is_given]


def _has_names(x: Any) -> bool:
    return isinstance(x, Mapping) or hasattr(x, "columns")


def _read_paths(responses: Any, model: Model) -> Paths:
    if not (isinstance(responses, Mapping) and all(map(_has_names, responses.values()))):
        raise ModelError(f"responses must be {_LAYOUT}.")
    paths, faults, names = {}, [], core(model).names
    for shock, by_name in responses.items():
        if shock not in model.shocks:
            faults.append(f"'{shock}' is no shock; {suggestion(shock, model.shocks)}")
        for name in by_name:
            what = f"The response of {name} to {shock}"
            paths[shock, name] = x = np.atleast_1d(read_only(by_name[name], what))
            if name not in names:
                faults.append(f"'{name}' is no variable; {suggestion(name, names)}")
            elif x.ndim > 1 or np.isinf(x).any() or np.isnan(x).all():
                faults.append(f"{what} must be one row of finite numbers, from the impact on.")
    refuse("The responses cannot be matched", faults)
    if not paths:
        raise ModelError(f"responses is empty; give {_LAYOUT}.")
    return paths


def _read_sizes(size: Any, shocks: list[str]) -> dict[str, float | None]:
    given = size if isinstance(size, Mapping) else dict.fromkeys(shocks, size)
    faults = [f"'{k}' has no responses; {suggestion(k, shocks)}" for k in given if k not in shocks]
    faults += [
        f"That of {shock} is {x!r}; give a number other than 0, in the shock's own units."
        for shock, x in given.items()
        if x is not None and not (is_number(x) and x)
    ]
    refuse("size cannot be used", faults)
    return {shock: given.get(shock) for shock in shocks}


def _read_std(std: Any, paths: Paths) -> Array:
    """A number stands for all that lies below it."""
    stacked = []
    for (shock, name), path in paths.items():
        what, found = f"The standard errors of {name}'s response to {shock}", std
        for key in (shock, name):
            if not (is_number(found) or (_has_names(found) and key in found)):
                raise ModelError(f"{what} are missing; std must be a number, or {_LAYOUT}.")
            found = found if is_number(found) else found[key]
        if (x := read_only(found, what)).shape not in ((), path.shape):
            raise ModelError(f"{what} have the shape {x.shape}; give one, or {len(path)}.")
        stacked.append(np.broadcast_to(x, path.shape))
    return np.concatenate(stacked)


def _read_covariance(covariance: Any, given: Array) -> Array:
    matrix = read_only(covariance, "covariance")
    if matrix.shape == (len(given),) * 2:
        matrix = matrix[np.ix_(given, given)]
    if matrix.shape != (given.sum(),) * 2:
        raise ModelError(
            f"covariance has the shape {matrix.shape}; give {len(given)} rows and columns, for "
            "the responses stacked by shock, then variable, then period."
        )
    unit = np.sqrt(abs(np.diag(matrix)))
    scaled = matrix / np.outer(*[np.where(unit > 0, unit, 1)] * 2)
    if not (
        np.isfinite(matrix).all()
        and abs(scaled - scaled.T).max() < 100 * SAME
        and np.linalg.eigvalsh(scaled)[0] > -100 * SAME
    ):
        raise ModelError(
            "covariance must be finite, symmetric and positive semidefinite. If it was rounded, "
            "give more digits; or give std= instead."
        )
    return matrix
