"""Means and covariances of data with gaps, and their counterparts in a solution."""

import re
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from solvers._estimation.matching.long_run import covariance_of_sums
from solvers._estimation.observations import Observations
from statespace import ModelError, Solution
from statespace._inside import ROUNDING, Array, listing, refuse, suggestion, warn

KINDS = "mean", "variance", "covariance", "autocovariance"
_FEWEST = 8  # observations of a moment
_DATED = r"(\w+)(?:\(([-+]?\d+)\))?"


class Statistic(NamedTuple):
    """The covariance of a[t] with b[t - lag]; without b, the mean of a."""

    a: str
    b: str = ""
    lag: int = 0

    def __str__(self) -> str:
        if not self.b:
            return f"mean({self.a})"
        if self.lag:
            return f"cov({self.a}, {self.b}(-{self.lag}))"
        return f"var({self.a})" if self.a == self.b else f"cov({self.a}, {self.b})"


def chosen_statistics(moments: Any, lags: Iterable[int], names: tuple[str, ...]) -> dict:
    """Each statistic, and whether it was asked for by its own name and not as one of a kind."""
    kinds = {
        "mean": [Statistic(a) for a in names],
        "variance": [Statistic(a, a) for a in names],
        "covariance": [Statistic(a, b) for a, b in combinations(names, 2)],
        "autocovariance": [Statistic(a, a, lag) for lag in lags for a in names],
    }
    chosen: dict[Statistic, bool] = {}
    faults = []
    is_several = isinstance(moments, Iterable) and not isinstance(moments, str | Mapping)
    for text in moments if is_several else [moments]:
        if isinstance(text, str) and text in kinds:
            chosen |= {x: chosen.get(x, False) for x in kinds[text]}
            continue
        try:
            chosen[_parsed(text, names)] = True
        except ModelError as error:
            faults.append(str(error))
    refuse("The moments cannot be matched", faults)
    return chosen


def _parsed(text: Any, names: tuple[str, ...]) -> Statistic:
    compact = "".join(str(text).split())
    if found := re.fullmatch(r"(mean|var)\((\w+)\)", compact):
        dated = [(0, found[2])] * (1 if found[1] == "mean" else 2)
    elif found := re.fullmatch(rf"cov\({_DATED},{_DATED}\)", compact):
        dated = [(int(found[i + 1] or 0), found[i]) for i in (1, 3)]
    else:
        advice = f"give {listing(map(repr, KINDS))}, or one such as 'var(y)' or 'cov(y, c(-1))'."
        raise ModelError(f"{text!r} is no moment; {suggestion(text, KINDS, advice)}")
    for _, name in dated:
        if name not in names:
            raise ModelError(f"'{name}' in {text} is not in the data; {suggestion(name, names)}")
    dated.sort(key=lambda x: (-x[0], names.index(x[1])))
    if len(dated) == 1:
        return Statistic(dated[0][1])
    return Statistic(dated[0][1], dated[1][1], dated[0][0] - dated[1][0])


class SampleMoments:
    """`Targets` from data. Each moment is an average over the periods in which it is observed.

    errors : (T, n), what each period adds to each moment's error; zero in a gap.
    """

    noun = "moments"

    def __init__(self, data: Observations, chosen: Mapping[Statistic, bool], noise: Array) -> None:
        series = dict(zip(data.names, data.values.T))
        terms = {x: _terms(x, series) for x in chosen}
        counts = {x: int(np.isfinite(terms[x]).sum()) for x in chosen}
        self.statistics = _observed(chosen, counts)
        self.labels = tuple(map(str, self.statistics))
        self.noise = dict(zip(data.names, noise.tolist()))
        self.values = np.array([np.nanmean(terms[x]) for x in self.statistics])
        errors = [_errors(terms[x], x.lag) for x in self.statistics]
        self.errors = np.column_stack(errors)
        self.std = np.sqrt([covariance_of_sums(x[:, None])[0].item() for x in errors])
        is_long = len(self.errors) >= 20 * len(errors)
        self._whole = covariance_of_sums(self.errors) if is_long else None
        used = {name for x in self.statistics for name in (x.a, x.b)}
        self.series = {name: x for name, x in series.items() if name in used}
        spread = {"": 1.0} | {name: np.nanstd(x) for name, x in self.series.items()}
        self.sizes = np.array([spread[x.a] * spread[x.b] for x in self.statistics])
        self.basis = f"{len(data.values)} periods"
        flat = [k for k, x in self.series.items() if spread[k] <= ROUNDING * np.nanmax(abs(x))]
        if exact := flat or np.array(self.labels)[self.std <= ROUNDING * self.sizes].tolist():
            raise ModelError(
                f"There is no variation in {listing(exact)}, so no standard error can be found. "
                "Leave it out; to hit a known level, use the model's calibration."
            )

    def covariance(self, rows: Array) -> tuple[Array, float]:
        """One moment shows the persistence that another's noise hides, so all are modelled
        together if the sample is long enough."""
        if self._whole is None:
            return covariance_of_sums(self.errors @ rows.T)
        return rows @ self._whole[0] @ rows.T, self._whole[1]

    def predicted(self, solution: Solution, noise: Mapping[str, float]) -> Array:
        found = solution.moments(max(x.lag for x in self.statistics))
        if drifting := [name for name in self.series if name in found.nonstationary]:
            raise ModelError(
                f"A unit root leaves {listing(drifting)} without moments. Match growth rates or "
                "ratios instead, or start from parameters at which the model is stationary."
            )

        def value(a: str, b: str, lag: int) -> float:
            if not b:
                return found.mean[a]
            size = found.std[a] * found.std[b]
            error = noise.get(a, self.noise[a]) if a == b and not lag else 0.0
            return (size * found.correlation(a, b, lag) if size else 0.0) + error**2

        return np.array([value(*x) for x in self.statistics])

    def review_persistence(self) -> None:
        """Warn of series that are worth only a few independent observations."""
        if slow := [name for name, x in self.series.items() if _is_slow(x)]:
            warn(
                "These series are so persistent that they are worth only a few independent "
                f"observations: {listing(slow)}. Their sample moments are biased, and the standard "
                "errors too small. If they have a trend or a unit root, match growth rates."
            )


def _is_slow(series: Array) -> bool:
    """By the variance of its mean; or, as a trend can hide from that, of its parts' means."""
    x = series[np.isfinite(series)]
    parts = np.var([part.mean() for part in np.array_split(x, _FEWEST)])
    of_mean = covariance_of_sums(x[:, None] / len(x))[0].item()
    return bool(of_mean > x.var() / _FEWEST or parts > 0.75 * x.var())


def _terms(statistic: Statistic, series: Mapping[str, Array]) -> Array:
    """(T,): the moment is the mean of those that are not NaN."""
    a, b, lag = statistic
    if not b:
        return series[a]
    later, earlier = (series[name] - np.nanmean(series[name]) for name in (a, b))
    terms = np.full(len(later), np.nan)
    terms[lag:] = later[lag:] * earlier[: max(len(later) - lag, 0)]
    return terms


def _errors(terms: Array, lag: int) -> Array:
    """A product is shared between its two dates. Else the difference of two moments of a
    persistent series would have a large part that only cancels between periods."""
    errors = np.nan_to_num(terms - np.nanmean(terms)) / np.isfinite(terms).sum()
    return (errors + np.roll(errors, -lag)) / 2


def _observed(chosen: Mapping[Statistic, bool], counts: Mapping[Statistic, int]) -> list[Statistic]:
    rare = [x for x in chosen if counts[x] < _FEWEST]
    kept = [x for x in chosen if x not in rare]
    if not chosen:
        raise ModelError(f"There is no moment to match; choose from {listing(KINDS)}.")
    cause = f"The data have fewer than {_FEWEST} observations of {listing(rare)}"
    if not kept or any(chosen[x] for x in rare):
        raise ModelError(f"{cause}; choose other moments or lags, or give a longer sample.")
    if rare:
        warn(
            f"{cause}, so that is not matched. With mixed frequencies, add lags, as in lags=[1, 4]."
        )
    return kept
