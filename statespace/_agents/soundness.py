"""Refusals of a period's results, with the place of the fault."""

from collections.abc import Collection

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.space import Space
from statespace._agents.stages import is_blocked
from statespace._autodiff import value
from statespace._base import ModelError, listing


def check_finite_results(space: Space, results: Values, positive: Collection[str]) -> None:
    for key in sorted(results, key=lambda key: key not in positive):
        x = value(results[key])
        bad = ~(np.isfinite(x) & (x > 0)) if key in positive else ~np.isfinite(x)
        if bad.any():
            advice = (
                "The choice is infeasible: income at the borrowing limit must cover the "
                "interest, so tighten the limit or check the prices. (If it may be "
                "negative, pass positive=().)"
                if np.isfinite(x[bad][0])
                else "Look for a zero or a negative number under a power, a log or a division."
            )
            if len(space.options) > (len(space.cohorts) > 1):
                advice += " Where an option is not feasible, return -np.inf as its value."
            where = space.locate(np.argwhere(bad)[0])
            raise ModelError(
                f"The step of {space.name} gives '{key}' = {x[bad][0]:.6g} at {where}; "
                f"{bad.sum()} points are like it. {advice}"
            )


def check_feasible(space: Space, values: Values, results: Values) -> None:
    """`values` are those before every pick."""
    if values and (blocked := is_blocked(values)).any():
        where = space.locate(np.argwhere(blocked)[0])
        raise ModelError(
            f"No option of {space.name} is feasible at {where}; {blocked.sum()} points are like "
            "it. Their value is -inf whatever is picked, or after some draw. Start the grid "
            "higher, or give those households an income, even if nobody gets there."
        )
    if both := space.options.keys() & results.keys():
        raise ModelError(f"The step returns {listing(both)}, which a stage sets; rename it.")
