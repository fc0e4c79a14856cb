"""Figures of paths, and of the reductions that they are compared under."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statespace._base import ModelError, core
from statespace._results import Path
from statespace.plot._bounds import shade_bounds
from statespace.plot._figures import STYLES, chosen, panel_grid


def responses(
    paths: Path | Mapping[str, Path],
    variables: Sequence[str] | None = None,
    *,
    percent: bool = False,
) -> Any:
    """One panel for each variable, and one line for each path, as in {"order 1": ..., ...}.

    Paths in levels, such as a transition, are drawn less the steady state, like responses.
    The periods in which a bound of a piecewise path binds are shaded.
    percent : in per cent of the steady state; a variable that is zero there stays in levels.
    """
    named = {"": paths} if isinstance(paths, Path) else paths
    given = list(named.values()) if isinstance(named, Mapping) else []
    if not (given and all(isinstance(path, Path) for path in given)):
        raise ModelError(
            "paths must be a result of irf, simulate or transition, or a dict of them."
        )
    first = given[0]
    shared = [x for x in first if all(x in p and x in core(p).steady.values for p in given)]
    names = shared[:12] if variables is None else chosen("variables", variables, shared)
    figure, panels = panel_grid(names, "period")
    for axes, name in zip(panels, names):
        relative = percent and all(abs(core(p).steady.values[name]) > 1e-10 for p in named.values())
        for i, (label, path) in enumerate(named.items()):
            rest = core(path).steady.values[name]
            change = path[name] - rest * (path.units == "levels")
            axes.plot(change * (100 / abs(rest) if relative else 1), STYLES[i % 4], label=label)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.set_ylabel("per cent of steady state" if relative else "deviation in levels")
    if len(named) > 1:
        panels[0].legend(frameon=False)
    else:
        figure.suptitle(first.description)
    shade_bounds(figure, panels, named)
    return figure


def comparison(table: Mapping[str, Mapping[str, float]]) -> Any:
    """The size, time and errors of each reduction in a result of `solvers.compare`."""
    if not isinstance(table, Mapping) or "none" not in table:
        raise ModelError("comparison takes the result of solvers.compare.")
    figure, (size, time, error) = panel_grid(
        ["Unknowns", "Seconds", "Largest error, share of peak"], ""
    )
    rows, at = list(table.values()), np.arange(len(table))
    states = [row["states"] for row in rows]
    size.barh(at, states, label="states")
    size.barh(at, [row["controls"] for row in rows], left=states, label="controls")
    time.barh(at, [row["seconds"] for row in rows], color="0.5")
    for key in (key for key in rows[0] if key.startswith("error_")):
        error.semilogx([max(row[key], 1e-16) for row in rows[1:]], at[1:], "o", label=key[6:])
    for axes in (size, time, error):
        axes.set_yticks(at, list(table) if axes is size else [""] * len(at))
        axes.set_ylim(len(at) - 0.4, -1.1)
    for axes in (size, error):
        axes.legend(frameon=False, ncols=3, loc="upper center")
    return figure
