"""What all figures share."""

from collections.abc import Sequence
from typing import Any

from statespace._base import ModelError, check_choice, optional

STYLES = ("-", "--", "-.", ":")


def chosen(argument: str, names: Any, known: Sequence[str]) -> list[str]:
    """One name or several, each of them known."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice(argument, name, known)
    return names


def titled(titles: Sequence[str], columns: int, size: tuple[float, float]) -> tuple[Any, list[Any]]:
    """A figure of that size in inches, with an empty panel for each title."""
    if not titles:
        raise ModelError("There is nothing to draw; name at least one variable.")
    pyplot = optional("matplotlib.pyplot", "statespace.plot")
    figure, rows = pyplot.figure(figsize=size, layout="constrained"), -(-len(titles) // columns)
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for axes, title in zip(panels, titles):
        axes.set_title(title)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def panel_grid(titles: Sequence[str], xlabel: str) -> tuple[Any, list[Any]]:
    """The same, with up to three panels in a row."""
    columns = 2 if len(titles) == 4 else min(max(len(titles), 1), 3)
    rows = -(-len(titles) // columns)
    figure, panels = titled(titles, columns, (max(3.8 * columns, 5.2), 0.5 + 2.8 * rows))
    for axes in panels:
        axes.set_xlabel(xlabel)
    return figure, panels


def thinned(entries: Any, most: int = 10) -> list[Any]:
    """Evenly spaced ones, where a legend or an axis has no room for all, as with every age."""
    entries = list(entries)
    return entries[:: -(-len(entries) // most) or 1]
