"""Figures of what `solvers.estimate` finds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from statespace._base import ModelError
from statespace._results import Bands, Estimate
from statespace.plot._figures import chosen, panel_grid


def posterior(fit: Estimate, names: Sequence[str] | None = None) -> Any:
    """Each parameter's prior against its posterior, for a result of `solvers.estimate`.

    Without draws, the posterior is the normal approximation at the mode.
    """
    if not isinstance(fit, Estimate):
        raise ModelError("posterior takes the result of solvers.estimate.")
    names = list(fit.priors) if names is None else chosen("names", names, list(fit.priors))
    figure, panels = panel_grid(names, "")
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
    names = known[:12] if variables is None else chosen("variables", variables, known)
    figure, panels = panel_grid(names, "period")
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
