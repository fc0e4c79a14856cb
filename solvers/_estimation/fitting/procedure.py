"""Bayesian estimation, from the priors to the table."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._batch import Fingerprint, checked_executor
from solvers._estimation.fitting.cautions import doubts_of_mode, rival_modes, unidentified, unmixed
from solvers._estimation.fitting.hessians import by_newton
from solvers._estimation.fitting.journal import Journal, opened_journal
from solvers._estimation.fitting.landscape import Landscape, landscape_of
from solvers._estimation.fitting.mixing import effective_sizes, r_hats
from solvers._estimation.fitting.peaks import Peak, find_peaks, given_starts
from solvers._estimation.fitting.sampling import sampled
from solvers._estimation.fitting.workshop import Workshop
from solvers._estimation.posterior import Posterior
from statespace import Estimate, Model, Prior
from statespace._inside import (
    Chains,
    Fitted,
    check_count,
    checked_seed,
    imported_arviz,
    warn,
    with_single_blas,
)


@with_single_blas
def estimate(
    model: Model,
    data: Any,
    priors: Mapping[str, Prior],
    noise: Mapping[str, float] | None = None,
    draws: int = 20_000,
    seed: Any = 0,
    executor: Executor | None = None,
    path: Any = None,
    *,
    starts: int = 6,
    chains: int = 8,
    thin: int | None = None,
    presample: int = 0,
) -> Estimate:
    """Find the posterior's mode, and draw from the posterior.

    model, data, priors, noise, presample : as in `log_posterior`.
    draws : how many are kept, in all chains together, after the warm-up. 0 gives the mode alone.
    seed : the same one gives the same numbers, on any executor and after any interruption.
    executor : a concurrent.futures.Executor or a Dask Client, as in `sweep`. It works on all
        starts, and then on all chains, at once.
    path : a folder in which work is saved every few seconds. The same call takes it up again.
    starts : of the search for the mode: the model's values, the priors' means, and prior draws.
    thin : the moves for each kept draw. By default as few as let the chains mix, up to 24.

    >>> model = Model(["y = rho*y(-1) + e"], {"y": 0.0}, {"rho": 0.5}, {"e": 0.1})
    >>> data = {"y": [0.1, 0.15, 0.05, 0.1, -0.05, -0.1, -0.15, 0.0]}
    >>> fit = solvers.estimate(model, data, {"rho": Prior("beta", 0.5, 0.2)}, draws=0)
    >>> print(round(fit.mode["rho"], 2))
    0.5
    """
    draws, starts = check_count("draws", draws, 0), check_count("starts", starts)
    chains, thin = (
        check_count("chains", chains, 2),
        thin if thin is None else check_count("thin", thin),
    )
    if isinstance(seed := checked_seed(seed), np.random.Generator):
        seed = int(seed.integers(2**63))
    executor = checked_executor(executor, model)
    code = _digests(model=model) if path is not None else {}  # before it has run, and cached things
    posterior = Posterior(model, data, priors, noise, presample)
    land = landscape_of(posterior)
    journal = Journal() if path is None else _journal(path, land, code, seed=seed, starts=starts)
    if seed is None:
        seed = journal.get("seed") or np.random.SeedSequence().entropy
        journal.put("seed", 0, seed)
    searching, drawing = np.random.default_rng(seed).spawn(2)
    later = journal.part(_digests(draws=draws, chains=chains, thin=thin)) if draws else journal

    shop = Workshop(land, executor, journal)
    fitted, peaks = _at_the_mode(shop, starts, searching)
    for doubt in fitted.doubts:  # before the long part, which the user may now wish to stop
        warn(doubt)
    if draws:
        imported_arviz()
        shop.journal = later
        found = sampled(shop, peaks, draws, chains, thin, drawing)
        mixing = r_hats(found.x), effective_sizes(found.x)
        doubts = unmixed(land, *mixing)
        own = Chains(
            found.x, found.values, draws, found.thin, found.acceptance, *mixing, *found.evidence
        )
        fitted = replace(fitted, chains=own, doubts=[*fitted.doubts, *doubts])
        for doubt in doubts:
            warn(doubt)
    failures = dict(sorted(shop.failures.items()))
    return Estimate(replace(fitted, failures=failures, evaluations=shop.evaluations))


def _at_the_mode(shop: Workshop, starts: int, rng: Any) -> tuple[Fitted, list[Peak]]:
    land, posterior = shop.land, shop.land.posterior
    peaks = find_peaks(shop, starts, rng)
    peaks[0], near = by_newton(shop, peaks[0])
    best, C, laplace = peaks[0], near.factor, np.nan
    if near.is_regular:
        laplace = best.value + len(C) / 2 * np.log(2 * np.pi) + np.linalg.slogdet(C)[1]
    is_known = near.free & ~near.is_flat
    fitted = Fitted(
        model=posterior.model_at(best.x),
        priors=dict(posterior.priors),
        noise=posterior.noise_at(best.x),
        mode=best.x,
        covariance=np.where(np.outer(is_known, is_known), C @ C.T, np.nan),
        log_posterior=best.value,
        laplace=float(laplace),
        doubts=unidentified(land, best)
        + doubts_of_mode(land, best, near)
        + rival_modes(land, peaks),
    )
    return fitted, peaks


def _digests(**things: Any) -> dict[str, str]:
    return {name: Fingerprint(x).digest for name, x in things.items()}


def _journal(path: Any, land: Landscape, code: Mapping[str, str], **options: Any) -> Journal:
    posterior, points = land.posterior, land.bounded(given_starts(land))
    seen = posterior.observations
    data = seen.names, seen.values, seen.presample
    noise = {k: x for k, x in posterior.noise_at(points[0]).items() if k not in posterior.priors}
    own = _digests(data=data, priors=posterior.priors, noise=noise, **options)
    journal = opened_journal(path, {**code, **own})
    journal.check(np.array([posterior.evaluate(x).log_posterior for x in points]))
    return journal
