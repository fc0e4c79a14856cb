"""What may be wrong with an estimate, in words."""

from collections.abc import Sequence

import numpy as np

from solvers._estimation.fitting.hessians import Quadratic
from solvers._estimation.fitting.landscape import Landscape
from solvers._estimation.fitting.peaks import RIVAL, Peak
from statespace._inside import Array, listing, stated

_SILENT = 1e-4  # the data's precision, as a share of the prior's, below which they say nothing
_R_HAT, _EFFECTIVE = 1.05, 400


def _named(land: Landscape, chosen: Array) -> str:
    return listing(f"'{name}'" for name, is_in in zip(land.posterior.names, chosen) if is_in)


def unidentified(land: Landscape, peak: Peak) -> list[str]:
    """Parameters, and combinations of them, that move no forecast of the data."""
    S = land.scores(peak.centre, sides=(1, -1)) * land.spread
    sizes, doubts = np.linalg.norm(S, axis=0), []
    if (is_idle := sizes**2 < _SILENT).any():
        doubts.append(
            f"The data cannot identify {_named(land, is_idle)}: near the mode the likelihood "
            "hardly depends on that, so the posterior only repeats the prior. Fix it in the "
            "model, or observe a variable that it moves."
        )
    S = S[:, ~is_idle] / np.maximum(sizes[~is_idle] / 100, 1)  # lest a wide prior magnify rounding
    roots, vectors = np.linalg.eigh(S.T @ S)
    units = np.linalg.norm(S, axis=0)[:, None]
    if (null := units * vectors[:, roots < _SILENT]).size:
        is_tied = np.zeros(len(sizes), bool)
        is_tied[~is_idle] = np.linalg.norm(np.linalg.qr(null)[0], axis=1) > 0.05
        doubts.append(
            f"The data cannot identify {_named(land, is_tied)} separately: a joint change of them "
            "leaves the likelihood as it is, so only the priors tell them apart. Fix "
            f"{null.shape[1]} of them in the model, or observe a variable that parts them."
        )
    return doubts


def doubts_of_mode(land: Landscape, peak: Peak, near: Quadratic) -> list[str]:
    doubts, names, centre = [], np.array(land.posterior.names), land.bounded(peak.centre)
    gaps = [abs(x - np.array([land.lower, land.upper])).min(axis=0) for x in (peak.x, centre)]
    is_bound = ~near.free & (gaps[0] < 0.2 * gaps[1])
    lost = (
        "No standard error exists for that, nor does the Laplace approximation, and the other "
        "standard errors hold it fixed; draws remain valid."
    )
    if is_bound.any():
        values = stated(zip(names[is_bound], peak.x[is_bound]))
        doubts.append(
            f"The mode is on a bound of the prior, at {values}. {lost} Widen the prior, or fix "
            "the parameter there."
        )
    if (is_edge := ~near.free & ~is_bound).any():
        doubts.append(
            "The mode is on the edge of the region in which the model has a unique stable "
            f"solution: a small change of {_named(land, is_edge)} leaves it. {lost} The data may "
            "favour values that the model rules out, such as a passive policy rule."
        )
    if near.is_flat.any():
        doubts.append(
            f"The Hessian at the mode is not negative definite: the posterior is flat or curves "
            f"upwards along {_named(land, near.is_flat)}. So those have no standard errors, and "
            "there is no Laplace approximation. Give them informative priors, or fix some."
        )
    if not peak.is_done:
        doubts.append(
            "The search for the mode has not converged: the posterior still rises there, or is "
            "not smooth. Estimate again from fit.model, or with more starts= or tighter priors."
        )
    return doubts


def rival_modes(land: Landscape, peaks: Sequence[Peak]) -> list[str]:
    """Far lower peaks matter only if a single start found the highest: there may be a higher."""
    best, *others = peaks
    rivals = [peak for peak in others if peak.value > best.value - RIVAL or best.starts == 1]
    if not rivals:
        return []
    names = np.array(land.posterior.names)
    apart = np.argsort(-abs(rivals[0].centre - best.centre) / land.spread)[:3]
    places = "; ".join(
        f"{peak.value:.2f} at {stated(zip(names[apart], peak.x[apart]))} ({peak.starts} of them)"
        for peak in (best, *rivals[:3])
    )
    return [
        f"The {sum(peak.starts for peak in peaks)} starts ended at different modes. The log "
        f"posterior is {places}. The mode and the Laplace approximation are of the first alone; "
        "draws cover all that were found. Try more starts=, or rule some out by the priors."
    ]


def unmixed(land: Landscape, r_hat: Array, sizes: Array) -> list[str]:
    if not (is_poor := ~((r_hat <= _R_HAT) & (sizes >= _EFFECTIVE))).any():
        return []
    return [
        f"The chains have not mixed well enough for {_named(land, is_poor)}: R-hat reaches "
        f"{r_hat.max():.3f} and the effective size falls to {sizes.min():.0f}, where at most "
        f"{_R_HAT} and at least {_EFFECTIVE} are needed. Means, intervals and the marginal density "
        "are not to be trusted yet. Raise draws= or thin=."
    ]
