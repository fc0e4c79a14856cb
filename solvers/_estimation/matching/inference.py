"""What can be said of an estimate: what is identified, how precisely, and whether it fits."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from solvers._estimation.matching.differences import Neighbours
from solvers._estimation.matching.search import NEAR, Distance
from solvers._estimation.matching.targets import DEPENDENT, Targets
from statespace._inside import Array

_CLEAR = 0.03  # a singular value of the scaled Jacobian that no error of a difference explains


@dataclass(frozen=True)
class Inference:
    """covariance : (k, k); NaN for a parameter on a bound, and with an infinite variance for one
        that is not identified.
    bound : (k,), the bound on which each parameter lies, or NaN.
    idle, tangled : (k,) masks of those that move nothing, and that move only what others can undo.
    statistic, freedom, p_value : the test of the over-identifying restrictions.
    """

    covariance: Array
    bound: Array
    idle: Array
    tangled: Array
    statistic: float
    freedom: int
    p_value: float


def infer(distance: Distance, is_optimal: bool) -> Inference:
    """With J = R dm/dx, the estimate's error is pinv(J) R times that of the targets."""
    targets, R, G = distance.predictions.targets, distance.R, distance.slopes.jacobian()
    bound = _bounds_reached(distance)
    idle = ~G.any(axis=0) & np.isnan(bound)
    free = np.flatnonzero(np.isnan(bound) & ~idle)
    directions, is_tangled = _identified(distance.slopes, free)
    tangled = np.isin(np.arange(len(bound)), free[is_tangled])

    slopes = G[:, free] @ directions
    covariance = np.full((len(bound),) * 2, np.nan)
    if directions.size:
        Q, T = np.linalg.qr(R @ slopes)
        found = targets.covariance(directions @ linalg.solve_triangular(T, Q.T @ R))[0]
        spare = len(R) - directions.shape[1]
        if is_optimal:  # estimated weights add noise, and fit the sample's own
            found = found / (1 - spare / targets.covariance(R)[1]) ** 2
        covariance[np.ix_(free, free)] = found
    unknown = np.flatnonzero(idle | tangled)
    covariance[unknown] = covariance[:, unknown] = np.nan
    covariance[unknown, unknown] = np.inf
    test = _test(targets, slopes, distance.best.values - targets.values)
    return Inference(covariance, bound, idle, tangled, *test)


def _bounds_reached(distance: Distance) -> Array:
    """The search stays inside the bounds, so a bound counts if going there would change nothing."""
    unknowns, x = distance.unknowns, distance.best.x
    nearest = np.where(x - unknowns.lower < unknowns.upper - x, unknowns.lower, unknowns.upper)
    gap, scale = abs(x - nearest), unknowns.scale(x)
    J = distance.R @ distance.slopes.jacobian()
    effects, pull = np.linalg.norm(J, axis=0), -distance.gaps(distance.best) @ J
    with np.errstate(invalid="ignore"):
        is_pulled = (pull * (nearest - x) > 0) & (gap * effects < NEAR / 50) & (gap < 0.3 * scale)
    return np.where(is_pulled | (gap < 1e-7 * scale), nearest, np.nan)


def _identified(slopes: Neighbours, free: Array) -> tuple[Array, Array]:
    """The directions (free, r) that move the predictions, and which parameters enter the others.

    A movement counts as none if it is no larger than its change under longer difference steps.
    """
    if not free.size:
        return np.zeros((0, 0)), np.zeros(0, dtype=bool)
    sizes = np.maximum(slopes.predictions.targets.sizes, abs(slopes.at.values))[:, None]
    J = slopes.jacobian()[:, free] / sizes
    norms = np.linalg.norm(J, axis=0)
    _, s, Vt = np.linalg.svd(J / norms, full_matrices=False)
    if (is_flat := s < _CLEAR).any():
        error = (slopes.jacobian(stretch=2.0)[:, free] / sizes - J) / norms
        is_flat &= s < 1e-7 + 3 * np.linalg.norm(error @ Vt.T, axis=0)
    blur = np.clip(10 * s[is_flat].max(initial=0) / s[~is_flat].min(), 1e-4, 0.1)
    return Vt[~is_flat].T / norms[:, None], np.linalg.norm(Vt[is_flat], axis=0) > blur


def _test(targets: Targets, slopes: Array, gaps: Array) -> tuple[float, int, float]:
    """Wald's test of the gaps that no change of parameters could close (Newey 1985).

    It holds for any weights, and is Hansen's J for optimal ones. An estimated covariance makes
    it Hotelling's T^2 in place of a chi-square.
    """
    from scipy.special import chdtrc, fdtrc

    Q = np.linalg.qr(slopes / targets.std[:, None], mode="complete")[0]
    rows = Q[:, slopes.shape[1] :].T / targets.std
    if not len(rows):
        return 0.0, 0, np.nan
    covariance, known = targets.covariance(rows)
    roots, vectors = np.linalg.eigh(covariance)
    kept = roots > DEPENDENT * max(roots[-1], 1)
    statistic, q = float(np.sum((rows @ gaps @ vectors[:, kept]) ** 2 / roots[kept])), kept.sum()
    if not 0 < q < known - 1:
        return np.nan, len(rows), np.nan
    if np.isinf(known):
        return statistic, int(q), float(chdtrc(q, statistic))
    left = known - q + 1
    return statistic, int(q), float(fdtrc(q, left, statistic * left / (known * q)))
