"""Figures of households in the steady state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statespace._agents import Space, Stationary
from statespace._base import Array
from statespace._results import HouseholdState, SteadyState, stationary_household
from statespace.plot._figures import chosen, panel_grid


def _populated(state: Stationary, asset: str) -> slice:
    """The points that hold all but the richest thousandth."""
    return slice(max(int(np.argmax(state.distribution.cdf(asset) >= 0.999)) + 2, 5))


def shown_rows(space: Space) -> list[int]:
    """Five income states; or with stages the middle one, at a few ages and with every option."""

    def spread(n: int, most: int) -> Array:
        return np.unique(np.linspace(0, n - 1, most).round().astype(int))

    rows = space.by_cohort()
    n_income, n_ages, n_options = rows.shape
    if n_ages > 1:
        return rows[n_income // 2, spread(n_ages, max(5 // n_options, 2))].ravel().tolist()
    return rows[spread(n_income, 5 if n_options == 1 else max(6 // n_options, 1))].ravel().tolist()


def row_label(space: Space, row: int) -> str:
    return ", ".join(f"{key} = {space.states[key].flat[row]:.3g}" for key in space.discrete)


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
    (asset,) = chosen("asset", asset or list(state.grids)[:1], list(state.grids))
    inner = (*state.period.guesses, f"{asset}_endogenous", f"{asset}_unclipped")
    shown = [name for name in state.policies if name not in inner and "." not in name]
    shown = shown if names is None else chosen("names", names, list(state.policies))
    near, cdf = _populated(state, asset), state.distribution.cdf
    at = tuple(near if name == asset else np.argmax(cdf(name) >= 0.5) for name in state.grids)
    figure, panels = panel_grid([f"{x}' (choice)" if x in state.grids else x for x in shown], asset)
    block = state.period.space
    for axes, name in zip(panels, shown):
        for row in shown_rows(block):
            x = state.policies[name][row][at]
            axes.plot(state.grids[asset][near], x, label=row_label(block, row))
    if block.discrete:
        panels[0].legend(frameon=False, fontsize="small")
    return figure


def means(
    steady: SteadyState | HouseholdState,
    by: str,
    names: Sequence[str] | None = None,
    *,
    household: str | None = None,
) -> Any:
    """Means by age, by option or by an income state: of assets as they are brought in, of other
    results of the step, and of options."""
    state = stationary_household(steady, household)
    space = state.period.space
    (by,) = chosen("by", by, space.discrete)
    own = [x for x in state.policies if x.isidentifier() and x not in state.period.guesses]
    own = list(dict.fromkeys([*space.grids, *own, *(x for x in space.options if x != by)]))
    shown = chosen("names", own if names is None else names, [*own, *state.period.guesses])
    figure, panels = panel_grid([f"mean {name}" for name in shown], by)
    levels = np.unique(space.states[by])
    for axes, name in zip(panels, shown):
        found = state.distribution.mean_by(
            by, name if name in space.states else state.policies[name]
        )
        if len(levels) > 4:
            axes.plot(levels, found)
        else:
            axes.bar([f"{x:.3g}" for x in levels], found)
    return figure


def _labelled(steady: Any, household: str | None) -> dict[str, Stationary]:
    several = isinstance(steady, Mapping) and not isinstance(steady, SteadyState)
    given = steady if several and steady else {"": steady}
    return {label: stationary_household(x, household) for label, x in given.items()}


def distribution(steady: Any, *, asset: str | None = None, household: str | None = None) -> Any:
    """An asset's CDF and its density above the limit, for a steady state or a dict of them."""
    states = _labelled(steady, household)
    grids = list(next(iter(states.values())).grids)
    (asset,) = chosen("asset", asset or grids[:1], grids)
    figure, (left, right) = panel_grid(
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
    figure, (axes,) = panel_grid(["Lorenz curve"], "poorest share of households")
    shares = np.linspace(0, 1, 201)
    for label, state in _labelled(steady, household).items():
        (name,) = chosen("of", of or list(state.grids)[:1], [*state.grids, *state.policies])
        x, found = name if name in state.grids else state.policies[name], state.distribution
        label = f"{label} (Gini {found.gini(x):.3f})".strip()
        axes.plot(shares, found.lorenz(shares, x), label=label)
    axes.plot([0, 1], [0, 1], ":", color="0.5")
    axes.set_ylabel(f"share of {name}")
    axes.legend(frameon=False)
    return figure
