"""What reductions save, and what they cost in accuracy."""

import csv
import io
import os
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from solvers._perturbation import perturb
from solvers._steady import steady_state
from statespace import Model, ModelError, SteadyState
from statespace._inside import (
    Cells,
    Named,
    Tabular,
    check_choice,
    checked_steady,
    core,
    steady_from,
)

Reduction: TypeAlias = SteadyState | Callable[[SteadyState], SteadyState]


class Comparison(Tabular, Named[Mapping[str, float]]):
    """A row of figures for each reduction, by its name; the unreduced model is "none"."""

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the table as CSV, a line for each reduction, and write it to `path` if given."""
        text = io.StringIO()
        writer = csv.DictWriter(text, ["reduction", *self["none"]], lineterminator="\n")
        writer.writeheader()
        writer.writerows({"reduction": name, **row} for name, row in self.items())
        if path is not None:
            Path(path).write_text(text.getvalue(), encoding="utf-8")
        return text.getvalue()

    def _all_cells(self) -> Cells:
        return "", ("reduction", *self["none"]), [(k, *row.values()) for k, row in self.items()]

    def _cells(self) -> Cells:
        formats = {"seconds": ".2f", "peak_mb": ".0f", "r2": ".5f", "error": ".1e"}
        rows = []
        for figure in self["none"]:
            style = formats.get(figure, formats.get(figure.split("_")[0], ".6g"))
            rows.append([figure, *(format(row[figure], style) for row in self.values())])
        return "", ["", *self], rows


def compare(
    model: Model | SteadyState,
    reductions: Sequence[Reduction] | Mapping[str, Reduction],
    *,
    order: int = 2,
    variables: Sequence[str] | None = None,
    shocks: Mapping[str, float] | None = None,
    periods: int = 100,
    basis: str = "auto",
) -> Comparison:
    """Solve a model without and with each reduction, and tabulate the differences.

    reductions : reduced steady states, or functions that make one from the model's; a dict
        names them.
    variables : those to report; by default the households' outputs.
    shocks : the size of each shock to respond to; by default all, by one standard deviation.
    basis : for the reduced models. The unreduced one is solved on "auto".

    Each row has `states`, `controls`, `seconds` (to reduce and solve) and `peak_mb` (to solve).
    For each variable x, `r2_x` is 1 - sum((response - unreduced)^2) / sum(unreduced^2) and
    `error_x` the largest difference as a share of the peak, both for the worst shock; `mean_x` is
    the ergodic mean.
    """
    steady = steady_state(model) if isinstance(model, Model) else model
    # Each row pays for its own derivatives.
    steady = steady_from(replace(checked_steady(steady, "compare").unreduced(), reuses=False))
    names = core(steady).names
    if variables is None:
        variables = [name for h in steady.model.households for name in h.outputs] or names
    variables = [variables] if isinstance(variables, str) else variables
    for name in variables:
        check_choice("variables", name, names)
    if shocks is not None and not isinstance(shocks, Mapping):
        raise ModelError("shocks must be a dict of sizes, such as {'e': 0.01}.")
    sizes = dict.fromkeys(steady.model.shocks) if shocks is None else shocks
    if isinstance(reductions, SteadyState) or callable(reductions):
        reductions = [reductions]
    named = reductions.items() if isinstance(reductions, Mapping) else [("", r) for r in reductions]

    rows: dict[str, Mapping[str, float]] = {}
    for label, reduction in [("none", steady), *named]:
        start = time.perf_counter()
        small = reduction(steady) if callable(reduction) else reduction
        if not isinstance(small, SteadyState) or core(small).names != names:
            raise ModelError(
                "Each reduction must be a reduced steady state of the model, or a function that "
                "returns one, such as lambda steady: reduction.copula(steady)."
            )
        solution = perturb(small, order, basis=basis if rows else "auto")
        row: dict[str, float] = {"states": solution.n_states, "controls": solution.n_controls}
        row |= {
            "seconds": time.perf_counter() - start,
            "peak_mb": solution.profile.peak_bytes / 1e6,
        }
        paths = [solution.irf(shock, size, periods) for shock, size in sizes.items()]
        responses = {x: np.reshape([path[x] for path in paths], (-1, periods)) for x in variables}
        if not rows:
            wanted = responses
        fits = {x: _fit(responses[x], wanted[x], steady[x]) for x in variables}
        mean = solution.moments(lags=0).mean
        label = label or " + ".join(core(small).reductions) or "none"
        row |= {f"r2_{x}": fits[x][0] for x in variables}
        row |= {f"error_{x}": fits[x][1] for x in variables}
        row |= {f"mean_{x}": mean[x] for x in variables}
        rows[f"{label} ({len(rows)})" if label in rows else label] = Named(row)
    return Comparison(rows)


def _fit(found: Any, wanted: Any, level: float) -> tuple[float, float]:
    """The worst R^2 and relative error of (shocks, periods) responses, where there is any."""
    peaks = abs(wanted).max(axis=1)
    moves = peaks > 1e-9 * max(abs(level), peaks.max(initial=0))
    gap, wanted = (found - wanted)[moves], wanted[moves]
    unexplained = (gap**2).sum(axis=1) / (wanted**2).sum(axis=1)
    errors = abs(gap).max(axis=1) / peaks[moves]
    return float(1 - unexplained.max(initial=0)), float(errors.max(initial=0))
