"""Forecast-error variances by horizon."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from statespace._base import ModelError, check_count
from statespace._dynamics import Taylor
from statespace._results.breakdown import Breakdown

_STILL = 1e-11  # of the largest relative s.d.: below this a variable moves by rounding alone


def forecast_error_shares(solution: Taylor, horizons: Any) -> Breakdown:
    """Horizon h sums the squared responses at lags 0 to h - 1, so unit roots do no harm."""
    steady, linear, wanted = solution.steady, solution.linear, _checked(horizons)
    shocks, n = steady.innovations, len(steady.names)
    if not shocks.names:
        raise ModelError("The model has no shocks, and so no variance to decompose.")
    s = np.eye(len(linear.A), len(shocks.names)) @ shocks.loading
    total, found = np.zeros((n, len(shocks.names))), dict.fromkeys(wanted, np.empty(0))
    for horizon in range(1, max(wanted) + 1):
        total, s = total + (linear.L[:n] @ s) ** 2, linear.A @ s
        if horizon in found:
            found[horizon] = total
    parts = np.array([found[horizon] for horizon in wanted])
    variances = parts.sum(axis=2, keepdims=True)
    relative = np.sqrt(variances) / steady.sizes[:n, None]
    shares = parts / np.where(relative > _STILL * relative.max(), variances, np.nan)
    title = "shares of the first-order forecast-error variance"
    return Breakdown(shares, (steady.names, shocks.names), title, "horizon", wanted)


def _checked(horizons: Any) -> tuple[int, ...]:
    given = list(horizons) if isinstance(horizons, Iterable) else [horizons]
    if not given or isinstance(horizons, str) or np.inf in given:
        raise ModelError(
            f"horizons is {horizons!r}; give whole numbers, such as [1, 4, 40], where 1 is the "
            "impact. The infinite horizon is moments().variance_decomposition."
        )
    return tuple(check_count("A horizon (1 is the impact)", horizon) for horizon in given)
