"""Figures of what `solvers.smooth` finds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from statespace._base import ModelError, check_count
from statespace._results import Breakdown, label_text
from statespace.plot._figures import chosen, titled


def decomposition(past: Any, variables: Sequence[str] | None = None) -> Any:
    """Each shock's part in a variable's history, stacked, for a result of `solvers.smooth`.

    variables : by default the observed ones.
    """
    if not isinstance(getattr(past, "decomposition", None), Breakdown):
        raise ModelError("decomposition takes the result of solvers.smooth.")
    figure, panels = _strips(past, variables, "deviation in levels")
    edges = np.arange(len(past.dates) + 1) - 0.5
    for name, axes in panels.items():
        parts = past.decomposition[name]
        above, below = np.zeros((2, len(past.dates)))
        for (label, x), colour in zip(parts.items(), _colours(len(parts) - 1)):
            base = np.where(x > 0, above, below)
            axes.stairs(base + x, edges, baseline=base, fill=True, color=colour, lw=0, label=label)
            above, below = above + np.maximum(x, 0), below + np.minimum(x, 0)
        axes.plot(above + below, color="black", linewidth=1, label="total")
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.use_sticky_edges = False
    return _finished(figure, past.dates)


def forecast(
    ahead: Any,
    variables: Sequence[str] | None = None,
    *,
    probabilities: Sequence[float] = (0.68, 0.9),
    history: int = 24,
) -> Any:
    """A result of `past.forecast` with its bands, after the last `history` periods of the data.

    variables : by default the observed ones.
    """
    if not (hasattr(ahead, "band") and hasattr(ahead, "past")):
        raise ModelError("forecast takes the result of solvers.smooth(...).forecast(periods).")
    past = ahead.past
    bands = {p: ahead.band(p) for p in np.unique(probabilities).tolist()}
    shown = min(check_count("history", history), len(past.dates))
    figure, panels = _strips(past, variables, "level")
    later = shown + np.arange(ahead.periods)
    wide = np.concatenate([[later[0] - 0.3], later, [later[-1] + 0.3]])
    for name, axes in panels.items():
        smoothed = past.variables[name][-shown:]
        axes.plot(smoothed, color="black", linewidth=1, label="smoothed")
        if name in past.data:
            axes.plot(past.data[name][-shown:], ".", color="black", markersize=4, label="data")
        joined = np.append(smoothed[-1], ahead[name])
        axes.plot(np.append(shown - 1, later), joined, "--", color="C0", label="forecast")
        for i, (p, ends) in enumerate(bands.items() if np.isfinite(ahead.std[name]).all() else ()):
            lower, upper = (np.pad(end[name], 1, "edge") for end in ends)
            style = {"color": "C0", "alpha": 0.25 / (1 + i), "linewidth": 0}
            axes.fill_between(wide, lower, upper, label=f"{100 * p:g}%", **style)
    return _finished(figure, (*past.dates[-shown:], *ahead.dates))


def _strips(past: Any, variables: Any, units: str) -> tuple[Any, dict[str, Any]]:
    """A wide panel for each variable, one above the other."""
    names = list(past.data)[:8] if variables is None else variables
    names = chosen("variables", names, list(past.variables))
    figure, panels = titled(names, 1, (8.5, 0.9 + 2.2 * len(names)))
    for axes in panels:
        axes.set(ylabel=units, xmargin=0.01)
    return figure, dict(zip(names, panels))


def _colours(shocks: int) -> list[Any]:
    """One for each shock, then grey for the initial state."""
    from matplotlib import colormaps

    few = [f"C{i}" for i in (0, 1, 2, 3, 4, 5, 6, 8, 9)]
    many = colormaps["turbo"](np.linspace(0.05, 0.95, shocks))
    return [*(few[:shocks] if shocks <= len(few) else many), "0.75"]


def _finished(figure: Any, dates: Sequence[Any]) -> Any:
    """Add the legend, and date the periods, at round years where there are enough of those."""
    ticks = _ticks(dates)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        axes.set_xticks(list(ticks), list(ticks.values()))
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    if isinstance(dates[0], int):
        figure.axes[-1].set_xlabel("period")
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _ticks(dates: Sequence[Any]) -> dict[int, str]:
    from matplotlib.ticker import MaxNLocator

    years = np.array([getattr(date, "year", date) for date in dates])
    starts = {years[t]: t for t in range(1, len(years)) if years[t] != years[t - 1]}
    if len(starts) < 3:
        return {t: label_text(dates[t]) for t in range(0, len(dates), -(-len(dates) // 6))}
    if len(starts) == len(dates) - 1:
        starts[years[0]] = 0
    rounds = MaxNLocator(9, integer=True, steps=[1, 2, 5, 10]).tick_values(years[0], years[-1])
    return {starts[year]: str(int(year)) for year in rounds if year in starts}
