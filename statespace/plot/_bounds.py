"""When the bounds of a piecewise path bind."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._base import Array, ModelError
from statespace._results import Path
from statespace.plot._figures import panel_grid

_SHADES = ("0.55", "C2", "C4", "C5", "C8", "C9")
_TITLE = 34  # characters that fit over a panel


def _spells(dates: Array) -> list[tuple[float, int]]:
    """Each run of dates, as the left edge and the width of a bar."""
    runs = np.split(dates, np.flatnonzero(np.diff(dates) > 1) + 1)
    return [(run[0] - 0.5, len(run)) for run in runs if len(run)]


def shade_bounds(figure: Any, panels: list[Any], paths: Mapping[str, Path]) -> None:
    marked = {
        f"{label}{': ' * bool(label)}{name} takes {bound.side}": np.flatnonzero(bound.binds)
        for label, path in paths.items()
        for name, bound in path.bounds.items()
        if bound.binds.any()
    }
    bars = {}
    for i, (label, dates) in enumerate(marked.items()):
        style = {"color": _SHADES[i % len(_SHADES)], "alpha": 0.22, "linewidth": 0, "zorder": -1}
        for axes in panels:
            for left, width in _spells(dates):
                bars[label] = axes.axvspan(left, left + width, **style)
    if bars:
        figure.legend(bars.values(), bars, loc="outside lower center", frameon=False)


def _title(name: str, side: str) -> str:
    parts = name, f"takes {side}"
    if len(whole := " ".join(parts)) <= _TITLE:
        return whole
    return "\n".join(textwrap.fill(x, _TITLE, max_lines=2, placeholder=" ...") for x in parts)


def bounds(path: Path) -> Any:
    """For each bound of a result of `solvers.piecewise`: when it binds, and when that was expected.

    Above each date stand the periods ahead in which it was then expected to bind.
    """
    if not (isinstance(path, Path) and path.bounds):
        raise ModelError("bounds takes the result of solvers.piecewise.")
    titles = [_title(name, bound.side) for name, bound in path.bounds.items()]
    figure, panels = panel_grid(titles, "period")
    for axes, bound in zip(panels, path.bounds.values()):
        finite = bound.duration[np.isfinite(bound.duration)]
        ahead = [bound.expected(t) - t for t in range(path.periods)]
        if len(finite) < path.periods:  # it binds at rest, so show as far as anything else happens
            slack = np.flatnonzero(~bound.binds)
            top = 3 + max((own[0] for t in slack if len(own := ahead[t])), default=0)
        else:
            top = 2 + max((own[-1] for own in ahead if len(own)), default=2)
        bars = [(t, *spell) for t, own in enumerate(ahead) for spell in _spells(own)]
        dates, bottoms, heights = np.reshape(bars, (-1, 3)).T
        axes.bar(dates, heights, 1.0, bottoms, color="C0", alpha=0.35, label="expected")
        axes.bar(np.flatnonzero(bound.binds), 1, 1.0, -0.5, color="C0", label="binds")
        axes.set(xlim=(-0.5, path.periods - 0.5), ylim=(-0.5, top + 0.5), ylabel="periods ahead")
        axes.locator_params(integer=True)
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False)
    return figure
