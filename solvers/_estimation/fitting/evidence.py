"""The marginal density, by bridge sampling (Meng and Wong 1996)."""

import numpy as np

from solvers._estimation.fitting.mixing import effective_sizes
from statespace._inside import Array


def bridged(drawn: Array, proposed: Array) -> tuple[float, float]:
    """Its log and that log's Monte Carlo error, from log(posterior / proposal) at the (chains, n)
    draws and at independent draws from the proposal.

    The chains moved among those, so the two means are correlated, and their errors are added.
    """
    from scipy import optimize, special

    if np.isfinite(proposed).sum() < 2:
        return np.nan, np.nan
    odds = np.log(effective_sizes(drawn[..., None])[0] / len(proposed))

    def sides(level: float) -> tuple[Array, Array]:
        return special.expit(proposed - level + odds), special.expit(level - drawn - odds)

    def gap(level: float) -> float:
        above, below = sides(level)
        return above.mean() - np.exp(odds) * below.mean()

    both = np.append(drawn, proposed[np.isfinite(proposed)])
    level = optimize.brentq(gap, both.min() - 50, both.max() + 50)
    above, below = sides(level)
    counts = len(above), effective_sizes(below[..., None])[0]
    with np.errstate(all="ignore"):
        error = sum(x.std() / x.mean() / np.sqrt(n) for x, n in zip((above, below), counts))
    return float(level), float(error)
