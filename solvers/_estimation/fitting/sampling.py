"""Draws from the posterior: rounds of warm-up that tune the moves, and then the chains proper."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers._estimation.fitting.chains import chain_from, run_a_batch
from solvers._estimation.fitting.evidence import bridged
from solvers._estimation.fitting.hessians import quadratic_at
from solvers._estimation.fitting.landscape import given_the_others
from solvers._estimation.fitting.mixing import effective_sizes
from solvers._estimation.fitting.peaks import RIVAL, Peak
from solvers._estimation.fitting.proposals import Proposal, improved
from solvers._estimation.fitting.workshop import Job, Workshop
from statespace._inside import Array

_ROUNDS = 3, 6  # the least and the most
_THINNEST, _DOUBLINGS = 6, 2


class Drawn(NamedTuple):
    """x : (chains, draws, k). values : the log posterior of each. evidence : with its error."""

    x: Array
    values: Array
    thin: int
    acceptance: float
    evidence: tuple[float, float]


def sampled(
    shop: Workshop, peaks: Sequence[Peak], draws: int, chains: int, thin: int | None, rng: Any
) -> Drawn:
    land, proposal = shop.land, _first_proposal(shop, peaks)
    ends = _first_points(shop, proposal, peaks[0], chains, rng)
    ends, settings, lag = _warmed(shop, ends, proposal, draws)
    wanted = max(draws / 16, min(draws / 2, 1200))  # effective draws
    settings["thin"] = thin or int(np.clip(np.ceil(lag * wanted / draws), 1, _THINNEST))
    length = max(-(-draws // chains), 4)
    ends = shop.run("drawing", run_a_batch, [chain_from(end, settings, length) for end in ends])
    for n in range(0 if thin else _DOUBLINGS):  # the warm-up may not have met the worst tail
        if effective_sizes(np.array([end["draws"] for end in ends])).min() >= wanted / 2:
            break
        more = [end | {"left": length, "failures": {}, "evaluations": 0} for end in ends]
        ends = list(map(_thinned, shop.run(f"drawing more, round {n + 1}", run_a_batch, more)))

    z, values = (np.array([end[key] for end in ends]) for key in ("draws", "values"))
    proposal, moves = Proposal(*ends[0]["proposal"]), np.sum([end["moves"] for end in ends], axis=0)
    weights = values - np.array([proposal.log_density(chain) for chain in z])
    evidence = bridged(weights, np.concatenate([end["weights"] for end in ends]))
    values = values - land.log_slopes(z).sum(axis=2)
    return Drawn(
        land.bounded(z), values, ends[0]["thin"], moves[:, 1].sum() / moves.sum(), evidence
    )


def _thinned(end: Job) -> Job:
    return end | {
        "draws": end["draws"][1::2],
        "values": end["values"][1::2],
        "thin": 2 * end["thin"],
    }


def _first_proposal(shop: Workshop, peaks: Sequence[Peak]) -> Proposal:
    """A component for each peak that matters, with the curvature and about the mass that it has."""
    centres = np.array([peak.centre for peak in peaks])
    factors = np.array([shop.land.shape(z) for z in centres])
    masses = shop.values("peaks", "density", centres) + np.linalg.slogdet(factors)[1]
    kept = np.flatnonzero(masses > masses.max() - RIVAL)
    for i in kept:
        scale = given_the_others(factors[i])
        near = quadratic_at(shop, f"shape of peak {i + 1}", "density", centres[i], scale)
        if near.is_regular and (np.linalg.norm(near.factor, axis=1) < 3 * shop.land.spread).all():
            factors[i] = near.factor
    weights = np.maximum(np.exp(masses[kept] - masses.max()), 0.1)
    return Proposal(weights / weights.sum(), centres[kept], factors[kept])


def _first_points(
    shop: Workshop, proposal: Proposal, peak: Peak, count: int, rng: Any
) -> list[Job]:
    """Draws from the proposal, but for the worse half; the peak if too few have a solution."""
    z = np.vstack([proposal.draw(rng, 4 * count), np.tile(peak.centre, (count, 1))])
    values = shop.values("first draws", "density", z)
    order = np.flatnonzero((values > -np.inf) & (values >= np.median(values[:-count])))
    order = np.append(order, np.arange(len(z) - count, len(z)))[:count]
    seeds = rng.integers(2**32, size=(count, 4), dtype=np.uint32)
    return [
        {"z": z[i], "value": float(values[i]), "random": np.random.RandomState(seed).get_state()}
        for i, seed in zip(order, seeds)
    ]


def _warmed(
    shop: Workshop, ends: list[Job], proposal: Proposal, draws: int
) -> tuple[list[Job], Job, float]:
    """The chains' ends, the settings to go on with, and the moves for each independent draw."""
    k, chains = len(ends[0]["z"]), len(ends)
    length = max(int(np.clip(draws / 6, 20 * k + 100, 1500 * k)) // chains, 25)
    settings = {"proposal": tuple(proposal), "leaps": 0.6, "stride": 2 / np.sqrt(k), "thin": 1}
    history: list[Array] = []
    worth = 0.0
    for n in range(1, _ROUNDS[1] + 1):
        jobs = [chain_from(end, settings, length) for end in ends]
        ends = shop.run(f"warming up, round {n}", run_a_batch, jobs)
        z = np.array([end["draws"] for end in ends])[:, length // 4 if n == 1 else 0 :]
        sizes, moves = effective_sizes(z), np.sum([end["moves"] for end in ends], axis=0)
        lag = z[..., 0].size / np.quantile(sizes, 0.1)
        history, worth = [*history, z], worth + float(np.median(sizes))
        proposal = improved(proposal, np.concatenate(history, axis=1), worth)
        walks, leaps = (moves[:, 1] + 0.5) / (moves.sum(axis=1) + 2)
        settings = {
            "proposal": tuple(proposal),
            "leaps": float(np.clip(4 * leaps, 0.2, 0.8)),
            "stride": settings["stride"] * float(np.clip(np.sqrt(walks / 0.27), 0.3, 2)),
            "thin": 1,
        }
        if n >= _ROUNDS[0]:
            if lag < 25:
                break
            length = length * 3 // 2
    return ends, settings, lag
