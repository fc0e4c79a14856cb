"""Figures of results. Each function returns a matplotlib Figure, to show, change or save."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statespace._agents import Stationary
from statespace._base import ModelError, check_choice, core, optional
from statespace._plot_past import decomposition, forecast
from statespace._results import (
    Bands,
    Estimate,
    HouseholdState,
    Path,
    SteadyState,
    stationary_household,
)

__all__ = [
    "bands",
    "comparison",
    "decomposition",
    "distribution",
    "forecast",
    "lorenz",
    "policies",
    "posterior",
    "responses",
]
_STYLES = ("-", "--", "-.", ":")


def _panels(titles: Sequence[str], xlabel: str) -> tuple[Any, list[Any]]:
    if not titles:
        raise ModelError("There is nothing to draw; name at least one variable.")
    pyplot = optional("matplotlib.pyplot", "statespace.plot", "plot")
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    rows = -(-len(titles) // columns)
    figure = pyplot.figure(
        figsize=(max(3.8 * columns, 5.2), 0.5 + 2.8 * rows), layout="constrained"
    )
    panels = [figure.add_subplot(rows, columns, i + 1) for i in range(len(titles))]
    for axes, title in zip(panels, titles):
        axes.set(title=title, xlabel=xlabel)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _chosen(argument: str, names: Any, known: Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        check_choice(argument, name, known)
    return names


def responses(
    paths: Path | Mapping[str, Path],
    variables: Sequence[str] | None = None,
    *,
    percent: bool = False,
) -> Any:
    """One panel for each variable, and one line for each path, as in {"order 1": ..., ...}.

    Paths in levels, such as a transition, are drawn less the steady state, like responses.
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
    names = shared[:12] if variables is None else _chosen("variables", variables, shared)
    figure, panels = _panels(names, "period")
    for axes, name in zip(panels, names):
        relative = percent and all(abs(core(p).steady.values[name]) > 1e-10 for p in named.values())
        for i, (label, path) in enumerate(named.items()):
            rest = core(path).steady.values[name]
            change = path[name] - rest * (path.units == "levels")
            axes.plot(change * (100 / abs(rest) if relative else 1), _STYLES[i % 4], label=label)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.set_ylabel("per cent of steady state" if relative else "deviation in levels")
    if len(named) > 1:
        panels[0].legend(frameon=False)
    else:
        figure.suptitle(first.description)
    return figure


def _populated(state: Stationary, asset: str) -> slice:
    """The points that hold all but the richest thousandth."""
    return slice(max(int(np.argmax(state.distribution.cdf(asset) >= 0.999)) + 2, 5))


def policies(
    steady: SteadyState | HouseholdState,
    names: Sequence[str] | None = None,
    *,
    asset: str | None = None,
    household: str | None = None,
) -> Any:
    """Results of the step against an asset, for up to five income states, where households are.

    With several assets, the others are held at their medians.
    """
    state = stationary_household(steady, household)
    (asset,) = _chosen("asset", asset or list(state.grids)[:1], list(state.grids))
    inner = (*state.period.guesses, f"{asset}_endogenous", f"{asset}_unclipped")
    shown = [name for name in state.policies if name not in inner]
    shown = shown if names is None else _chosen("names", names, list(state.policies))
    near, cdf = _populated(state, asset), state.distribution.cdf
    at = tuple(near if name == asset else np.argmax(cdf(name) >= 0.5) for name in state.grids)
    figure, panels = _panels([f"{x}' (choice)" if x in state.grids else x for x in shown], asset)
    block = state.period.space
    for axes, name in zip(panels, shown):
        for e in np.unique(np.linspace(0, block.shape[0] - 1, 5).round().astype(int)):
            label = ", ".join(f"{key} = {block.states[key].flat[e]:.3g}" for key in block.income)
            axes.plot(state.grids[asset][near], state.policies[name][e][at], label=label)
    if block.income:
        panels[0].legend(frameon=False, fontsize="small")
    return figure


def _labelled(steady: Any, household: str | None) -> dict[str, Stationary]:
    several = isinstance(steady, Mapping) and not isinstance(steady, SteadyState)
    given = steady if several and steady else {"": steady}
    return {label: stationary_household(x, household) for label, x in given.items()}


def distribution(steady: Any, *, asset: str | None = None, household: str | None = None) -> Any:
    """An asset's CDF and its density above the limit, for a steady state or a dict of them."""
    states = _labelled(steady, household)
    grids = list(next(iter(states.values())).grids)
    (asset,) = _chosen("asset", asset or grids[:1], grids)
    figure, (left, right) = _panels(
        ["Share with at most this much", "Density above the limit"], asset
    )
    for label, state in states.items():
        near = _populated(state, asset)
        grid, cdf = state.grids[asset][near], state.distribution.cdf(asset)[near]
        left.plot(grid, cdf, label=f"{label} ({cdf[0]:.1%} at the limit)".strip())
        edges = grid[np.unique(grid.searchsorted(np.linspace(grid[0], grid[-1], 60)))]
        right.stairs(np.diff(np.interp(edges, grid, cdf)) / np.diff(edges), edges)
    left.set_ylim(0, 1.02)
    left.legend(frameon=False, loc="lower right")
    return figure


def lorenz(steady: Any, of: str | None = None, *, household: str | None = None) -> Any:
    """Lorenz curves of an asset or another result of the step, for a steady state or a dict."""
    figure, (axes,) = _panels(["Lorenz curve"], "poorest share of households")
    shares = np.linspace(0, 1, 201)
    for label, state in _labelled(steady, household).items():
        (name,) = _chosen("of", of or list(state.grids)[:1], [*state.grids, *state.policies])
        x, found = name if name in state.grids else state.policies[name], state.distribution
        label = f"{label} (Gini {found.gini(x):.3f})".strip()
        axes.plot(shares, found.lorenz(shares, x), label=label)
    axes.plot([0, 1], [0, 1], ":", color="0.5")
    axes.set_ylabel(f"share of {name}")
    axes.legend(frameon=False)
    return figure


def comparison(table: Mapping[str, Mapping[str, float]]) -> Any:
    """The size, time and errors of each reduction in a result of `solvers.compare`."""
    if not isinstance(table, Mapping) or "none" not in table:
        raise ModelError("comparison takes the result of solvers.compare.")
    figure, (size, time, error) = _panels(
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


def posterior(fit: Estimate, names: Sequence[str] | None = None) -> Any:
    """Each parameter's prior against its posterior, for a result of `solvers.estimate`.

    Without draws, the posterior is the normal approximation at the mode.
    """
    if not isinstance(fit, Estimate):
        raise ModelError("posterior takes the result of solvers.estimate.")
    names = list(fit.priors) if names is None else _chosen("names", names, list(fit.priors))
    figure, panels = _panels(names, "")
    for axes, name in zip(panels, names):
        prior, draws, mode, std = fit.priors[name], fit.draws[name], fit.mode[name], fit.std[name]
        if draws.size:
            low, high = np.quantile(draws, [0.0005, 0.9995])
            heights, edges = np.histogram(draws, int(np.clip(draws.size**0.4, 5, 50)), (low, high))
            heights = heights / draws.size / np.diff(edges)
            axes.stairs(heights, edges, fill=True, alpha=0.6, label="posterior")
        else:
            edges = np.linspace(mode - 4 * std, mode + 4 * std, 200).clip(prior.lower, prior.upper)
            heights = np.exp(-(((edges - mode) / std) ** 2) / 2) / (std * np.sqrt(2 * np.pi))
            axes.fill_between(edges, heights, alpha=0.6, linewidth=0, label="normal approximation")
        ends = [*np.quantile(prior.draw(2000, 0), [0.02, 0.95]), mode, edges[0], edges[-1]]
        x = np.linspace(np.nanmin(ends), np.nanmax(ends), 300)
        density = np.exp(prior.log_density(x))
        axes.plot(x, density, color="0.3", label="prior")
        axes.axvline(mode, color="C1", linestyle="--", linewidth=1, label="mode")
        top = np.nanmax([heights.max(), np.quantile(density, 0.98)])  # a prior may have a pole
        axes.set(ylim=(0, 1.1 * top), yticks=[])
        axes.spines["left"].set_visible(False)
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    return figure


def bands(response: Bands, variables: Sequence[str] | None = None) -> Any:
    """A result of `solvers.response_bands`: the median response, between its posterior bands."""
    if not isinstance(response, Bands):
        raise ModelError("bands takes the result of solvers.response_bands.")
    known = list(response.median)
    names = known[:12] if variables is None else _chosen("variables", variables, known)
    figure, panels = _panels(names, "period")
    for axes, name in zip(panels, names):
        low, high = response.lower[name], response.upper[name]
        label = f"{100 * response.probability:g}% of the posterior"
        axes.plot(response.median[name], label="median")
        axes.fill_between(range(len(low)), low, high, alpha=0.25, linewidth=0, label=label)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.set_ylabel("deviation in levels")
        axes.locator_params("x", integer=True)
    panels[0].legend(frameon=False)
    figure.suptitle(response.description)
    return figure
