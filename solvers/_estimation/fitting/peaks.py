"""The posterior's peaks, from several starts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers._estimation.fitting.climbing import climb_a_leg, climb_from
from solvers._estimation.fitting.landscape import Landscape
from solvers._estimation.fitting.workshop import Workshop
from solvers._estimation.unknowns import present_values
from statespace import ModelError
from statespace._inside import Array, listing, stated

RIVAL = 10.0  # a peak lower by more log points has no weight


@dataclass(frozen=True)
class Peak:
    """centre : where the density of z is highest, which is inside the bounds. x, value : the mode
    of the parameters as named, and the log posterior there. starts : how many ended here."""

    centre: Array
    x: Array
    value: float
    starts: int
    is_done: bool = True


def given_starts(land: Landscape) -> Array:
    """The model's own values and the priors' means, as z; each is moved inside its bounds."""
    posterior, points = land.posterior, []
    own = present_values(posterior.model)
    for name, prior in posterior.priors.items():
        mean = prior.mean if prior.lower < prior.mean < prior.upper else prior.draw(99, 0).mean()
        value = own.get(name, mean)
        points.append((value if prior.lower < value < prior.upper else mean, mean))
    return land.unbounded(np.array(points).T)


def find_peaks(shop: Workshop, count: int, rng: Any) -> list[Peak]:
    """The distinct ones, highest first."""
    jobs = [climb_from(z, "density", 2e-2) for z in _starts(shop, count, rng)]
    ends = sorted(shop.run("climbing", climb_a_leg, jobs), key=lambda job: -job["value"])
    ends = ends[:1] + [end for end in ends[1:] if end["is_done"]]
    groups: list[list[Any]] = []
    for i, end in enumerate(ends):
        joined = (g for j, g in enumerate(groups) if _is_one_hill(shop, f"{i} to {j}", end, g[0]))
        if (group := next(joined, None)) is None:
            groups.append(group := [])
        group.append(end)
    jobs = [climb_from(group[0]["z"], "height", 1e-3) for group in groups]
    peaks = []
    for i, (group, end) in enumerate(zip(groups, shop.run("the mode", climb_a_leg, jobs))):
        x = shop.land.bounded(end["z"])
        peak = Peak(group[0]["z"], x, end["value"], len(group), end["is_done"])
        peaks.append(_onto_bounds(shop, i, peak))
    return sorted(peaks, key=lambda peak: -peak.value)


def _starts(shop: Workshop, count: int, rng: Any) -> list[Array]:
    """The given ones; then, of the better half of some draws from the priors, those far apart."""
    land, given = shop.land, given_starts(shop.land)
    given = given[:1] if np.allclose(*given) else given
    chosen = list(given[np.isfinite(shop.values("starts", "density", given))])[:count]
    pool, values = np.zeros((0, given.shape[1])), np.zeros(0)
    size = count * int(np.clip(2 * given.shape[1], 4, 10))
    for attempt in range(10):
        if len(pool) >= 2 * (count - len(chosen)):
            break
        draws = [prior.draw(size, rng) for prior in land.posterior.priors.values()]
        z = land.unbounded(np.column_stack(draws))
        found = shop.values(f"starts from the priors {attempt + 1}", "density", z)
        pool, values = (
            np.vstack([pool, z[found > -np.inf]]),
            np.append(values, found[found > -np.inf]),
        )
    pool = pool[np.argsort(-values)[: max(len(pool) // 2, count)]]
    while len(chosen) < count and len(pool):
        gaps = [np.linalg.norm((pool - z) / land.spread, axis=1) for z in chosen]
        i = int(np.argmax(np.min(gaps, axis=0))) if chosen else 0
        chosen, pool = [*chosen, pool[i]], np.delete(pool, i, axis=0)
    if not chosen:
        raise _nowhere(shop, land.bounded(given[-1]))
    return chosen


def _nowhere(shop: Workshop, x: Array) -> ModelError:
    reasons = listing(f"{reason}: {n}" for reason, n in shop.failures.most_common())
    try:
        shop.land.forecasts(x)
        detail = ""
    except (ModelError, np.linalg.LinAlgError) as error:
        detail = f" At {stated(zip(shop.land.posterior.names, x))}: {error}"
    return ModelError(
        f"The likelihood is zero at the model's own values and at every draw from the priors "
        f"({reasons}). Give the model values at which it solves, inside the priors.{detail}"
    )


def _is_one_hill(shop: Workshop, name: str, low: Any, high: Any) -> bool:
    """Whether no valley parts two ends. Where the line has no solution it follows an edge."""
    shares = np.linspace(0, 1, 9)[1:-1, None]
    line = shop.values(f"from end {name}", "density", low["z"] + shares * (high["z"] - low["z"]))
    if not np.isfinite(line).all() and abs((high["z"] - low["z"]) / shop.land.spread).max() > 0.5:
        return False
    return not (line[np.isfinite(line)] < low["value"] - 0.05).any()


def _onto_bounds(shop: Workshop, number: int, peak: Peak) -> Peak:
    """In z a bound is infinitely far. What was heading for one is put on it, if that is better."""
    land, centre = shop.land, shop.land.bounded(peak.centre)
    for side, bounds in {"lower": land.lower, "upper": land.upper}.items():
        for i in np.flatnonzero(abs(peak.x - bounds) < 0.2 * abs(centre - bounds)):
            points = np.tile(peak.x, (2, 1))
            points[:, i] = bounds[i], bounds[i] + 1e-8 * (centre[i] - bounds[i])  # if it is open
            values = shop.values(f"peak {number} at {side} bound {i}", "at", points)
            if values[j := int(values[0] == -np.inf)] > peak.value:
                peak = replace(peak, x=points[j], value=float(values[j]))
    return peak
