"""Figures of households' Jacobians, MPCs and channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from statespace._base import ModelError, check_count
from statespace._results import Channels, Propensities, SequenceJacobians
from statespace.plot._figures import chosen, panel_grid, thinned, titled


def jacobian(
    found: SequenceJacobians,
    outputs: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    *,
    dates: Sequence[int] | None = None,
    periods: int = 60,
) -> Any:
    """Columns of a result of `solvers.jacobians`: responses to an input at each of some `dates`.

    outputs, inputs : by default the first four of each. periods : how many are drawn.
    """
    if not isinstance(found, SequenceJacobians):
        raise ModelError("jacobian takes the result of solvers.jacobians.")
    outputs = chosen("outputs", list(found)[:4] if outputs is None else outputs, list(found))
    known = next(iter(found.values()))
    inputs = chosen("inputs", list(known)[:4] if inputs is None else inputs, list(known))
    T = len(next(iter(known.values())))
    periods = min(check_count("periods", periods), T)
    dates = sorted({periods * k // 6 for k in (0, 1, 2, 4)}) if dates is None else dates
    dates = [check_count("A date", s, least=0) for s in np.ravel(dates).tolist()]
    if max(dates, default=T) >= T:
        raise ModelError(f"dates is {dates}; give one or more from 0 to {T - 1}.")
    pairs = [(output, name) for output in outputs for name in inputs]
    size = max(3.6 * len(inputs), 5.2), 0.7 + 2.5 * len(outputs)
    figure, panels = titled([f"{output} to {name}" for output, name in pairs], len(inputs), size)
    for axes, (output, name) in zip(panels, pairs):
        for s in dates:
            axes.plot(found[output][name][:periods, s], label=f"s = {s}")
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.locator_params("x", integer=True)
        axes.set_xlabel("period t")
    return _with_legend(figure, panels[0])


def mpcs(found: Propensities) -> Any:
    """A result of `solvers.mpcs`: what is spent in each period, and up to each. Of more than
    ten groups, evenly spaced ones are drawn."""
    if not isinstance(found, Propensities):
        raise ModelError("mpcs takes the result of solvers.mpcs.")
    figure, panels = panel_grid(["Spent in the period", "Spent so far"], "period")
    for axes, series in zip(panels, (found, found.cumulative)):
        for label in ["all", *thinned(x for x in series if x != "all")]:
            x = series[label]
            style = {"color": "black", "linewidth": 2, "zorder": 3} if label == "all" else {}
            axes.plot(x, marker=".", markersize=4, label=label, **style)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.locator_params("x", integer=True)
    panels[0].set_ylabel("share of the windfall")
    return _with_legend(figure, panels[0])


def channels(parts: Channels) -> Any:
    """A result of `solvers.channels`, stacked, as deviations from any steady state."""
    if not isinstance(parts, Channels):
        raise ModelError("channels takes the result of solvers.channels.")
    figure, (axes,) = titled([f"{parts.output} by channel"], 1, (7.0, 4.0))
    axes.use_sticky_edges = False
    edges = np.arange(len(parts.total) + 1) - 0.5
    above, below = np.zeros((2, len(parts.total)))
    for label, x in parts.items():
        if label != "steady state":
            base = np.where(x > 0, above, below)
            colour = "0.75" if label == "remainder" else f"C{len(axes.patches)}"
            axes.stairs(base + x, edges, baseline=base, fill=True, lw=0, color=colour, label=label)
            above, below = above + np.maximum(x, 0), below + np.minimum(x, 0)
    axes.plot(above + below, color="black", label="total")
    axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    axes.locator_params("x", integer=True)
    axes.set(xlabel="period", ylabel="deviation in levels", xmargin=0.01)
    return _with_legend(figure, axes)


def _with_legend(figure: Any, axes: Any) -> Any:
    handles, labels = axes.get_legend_handles_labels()
    inches = 0.65 + 0.075 * max(map(len, labels))  # of an entry
    columns = max(int(figure.get_figwidth() / inches), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure
