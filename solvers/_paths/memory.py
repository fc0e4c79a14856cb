"""The memory that a transition takes."""

from contextlib import suppress

import numpy as np
import psutil
from scipy import sparse

from solvers._paths.factors import sparse_factors
from solvers._paths.sequence import HouseholdSequence
from statespace._inside import Rest

# Bytes a date for each variable, dated name, slope of an equation, and entry of the factors.
_VARIABLE, _COLUMN, _SLOPE, _FILL = 600, 24, 160, 16
_RESERVED = 720  # for each slope: what SuperLU sets aside, and mostly never touches


def bytes_needed(steady: Rest, T: int, limit: float) -> float:
    """For the aggregate equations. The factors' fill is measured only if it could pass `limit`."""
    aggregates, n = steady.aggregates, len(steady.controls)
    (rows, columns), slopes = aggregates.equations.tensor(
        1, aggregates.at_rest(steady.controls), steady.constants
    )
    each = _SLOPE + _RESERVED * _counts_reserved_memory()
    fixed = _VARIABLE * n + _COLUMN * len(aggregates.columns) + each * len(slopes)
    if steady.households:  # their dense blocks set the fill
        return float(T * fixed)
    width = 1 + int(np.ptp(aggregates.dates))
    fill = 2.0 * width * n * n
    if T * fixed <= limit < T * (fixed + _FILL * fill):
        own = (aggregates.source[columns] >= 0) & np.isfinite(slopes)
        short, columns = min(50 + 4 * width, T), columns[own]
        now = np.arange(short)[:, None]
        then = now + aggregates.dates[columns]
        inside = (then >= 0) & (then < short)
        where = (now * n + rows[own])[inside], (then * n + aggregates.source[columns])[inside]
        values = np.broadcast_to(slopes[own], inside.shape)[inside]
        with suppress(RuntimeError):  # singular
            matrix = sparse.csr_array((values, where), shape=(short * n,) * 2)
            fill = min(fill, 1.5 * sparse_factors(matrix, n)[1] / short)
    return T * (fixed + _FILL * fill * (T * fixed <= limit))


def households_bytes(household: HouseholdSequence, n_used: int, T: int) -> float:
    """Each input at each date moves each output at every other, which fills the factors too."""
    steady = household.steady
    arrays = steady.saved, steady.W, *steady.policies.values()
    dense = T * T * len(household.inputs) * (len(household.outputs) + 11 * n_used)
    return 8.0 * (dense + 3 * T * sum(map(np.size, arrays)))


def _counts_reserved_memory() -> bool:
    """As `ulimit -v` and `ulimit -d` do."""
    limits = [getattr(psutil, x) for x in ("RLIMIT_AS", "RLIMIT_DATA") if hasattr(psutil, x)]
    return any(psutil.Process().rlimit(x)[0] > 0 for x in limits)
