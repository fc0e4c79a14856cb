"""Figures of who gains."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._base import ModelError, core
from statespace._results import Indexed
from statespace.plot._figures import chosen, panel_grid, thinned


def groups(followed: Any, *, percent: bool = False) -> Any:
    """A line for each group in a result of `solvers.follow`; for a dict of them, a panel each.

    Paths in levels are drawn less the same group's path without the shocks.
    percent : in per cent of that path, unless it comes near zero.
    """
    is_one = isinstance(followed, Indexed) or not isinstance(followed, Mapping)
    named = {"": followed} if is_one else followed
    if not (named and all(hasattr(x, "baseline") for x in named.values())):
        raise ModelError("groups takes a result of solvers.follow, or a dict of them.")
    figure, panels = panel_grid(list(named), "period")
    explained = None
    for axes, found in zip(panels, named.values()):
        levels = abs(np.array(list(found.baseline.values())))
        relative = percent and np.nanmin(levels) > 1e-6 * np.nanmax(levels)
        for (label, x), colour in zip(found.items(), _shades(len(found))):
            usual = found.baseline[label]
            change = x - usual * (found.units == "levels")
            axes.plot(change * (100 / abs(usual) if relative else 1), color=colour, label=label)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.set_ylabel("per cent of the group's baseline" if relative else "deviation in levels")
        axes.locator_params("x", integer=True)
        if (key := [found.by, *found]) != explained:
            title, explained = f"by {found.by} at date 0", key
            lines = thinned(axes.get_legend_handles_labels()[0])
            axes.legend(
                handles=lines, frameon=False, fontsize="small", title=title, title_fontsize="small"
            )
    if is_one:
        figure.suptitle(followed.description.replace(": ", "\n"), fontsize="medium")
    return figure


def welfare(result: Any, *, asset: str | None = None) -> Any:
    """A result of `solvers.welfare` or `solvers.cost_of_cycles`: by group, and along an asset for
    up to five income states, where households are. Over any other asset and over options the mean
    is drawn. A life cycle is drawn along the age, unless an asset is named."""
    if not hasattr(result, "utilitarian"):
        raise ModelError("welfare takes a result of solvers.welfare or solvers.cost_of_cycles.")
    space, table, name = core(result).space, result.table, next(iter(core(result).columns))
    along, points, means = _profiles(result, getattr(result, name), asset)
    figure, (left, right) = panel_grid(["By group", "By household"], "")
    figure.set_size_inches(9, 3.8)
    at = np.arange(len(table.labels))
    left.bar(at, 100 * table[name], color="0.75")
    for part, marker in zip((x for x in table if x.startswith("from_")), "os"):
        left.plot(at, 100 * table[part], marker, label=part.replace("_", " "))
    left.axhline(100 * result.mean, color="black", linestyle="--", linewidth=1, label="mean")
    left.set_xticks(
        thinned(at), thinned(table.labels), rotation=45 * (len(at) > 5), fontsize="small"
    )
    left.set(xlabel=table.by, ylabel=f"{name}, per cent of consumption")

    rows = np.unique(np.linspace(0, len(means) - 1, 5).round().astype(int))
    for e, colour in zip(rows, _shades(len(rows))):
        row = e * space.shape[0] // len(means)
        label = ", ".join(f"{key} = {space.states[key].flat[row]:.3g}" for key in space.income)
        right.plot(points, 100 * means[e], color=colour, label=label)
    right.set_xlabel(along)
    for axes in (left, right):
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    low, high = left.get_ylim()
    left.set_ylim(low, high + 0.12 * (high - low))
    left.legend(frameon=False, fontsize="small", loc="upper center", ncol=3)
    if space.income:
        right.legend(frameon=False, fontsize="small")
    figure.suptitle(result.description, fontsize="medium")
    return figure


def _profiles(result: Any, x: Any, asset: str | None) -> tuple[str, Any, Any]:
    """The name of the horizontal axis, its points, and the means of x there by income state."""
    space = core(result).space
    shape = *space.by_cohort().shape, *space.shape[1:]
    mass = result.distribution.mass.clip(0).reshape(shape) + 1e-30

    def means(axis: int) -> Any:
        others = tuple(i for i in range(1, mass.ndim) if i != axis)
        return np.sum(mass * x.reshape(shape), others) / np.sum(mass, others)

    if asset is None and len(space.cohorts) > 1:
        return *next(iter(space.options.items())), means(1)
    (asset,) = chosen("asset", asset or list(space.grids)[:1], list(space.grids))
    cdf = result.distribution.cdf(asset)
    near = slice(int(np.argmax(cdf > 1e-6)), max(int(np.argmax(cdf >= 0.999)) + 2, 5))
    return asset, space.grids[asset][near], means(3 + list(space.grids).index(asset))[:, near]


def _shades(n: int) -> Any:
    """From dark to light, for what has an order."""
    from matplotlib import colormaps

    return colormaps["viridis"](np.linspace(0, 0.85, n))
