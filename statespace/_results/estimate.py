"""A posterior: its mode and draws, and the bands that it gives to responses."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from statespace._base import (
    Array,
    Cells,
    Immutable,
    ModelError,
    Named,
    Shell,
    Table,
    Tabular,
    listing,
    read_only,
)
from statespace._model import Fitted
from statespace._storage import fitted_record, write_record


class Estimate(Tabular, Shell[Fitted]):
    """The result of `solvers.estimate`. A figure that does not exist is NaN.

    mode, mode_std : by name; the latter from the Hessian.
    draws, mean, std : by name. Without draws, `std` is `mode_std`.
    r_hat, effective_size : by name, from ArviZ.
    log_posterior, model, noise : at the mode. priors : as they were given.
    laplace, log_marginal_density : the log of the data's density, from the Hessian and from the
        draws. log_marginal_density_error : the latter's Monte Carlo error.
    failures : how many of the points that were tried had no likelihood, by reason.
    doubts : the warnings that the estimation drew.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._core, chains, k = fitted, fitted.chains, len(fitted.mode)
        self.model, self.priors, self.noise = (
            fitted.model,
            Named(fitted.priors),
            Named(fitted.noise),
        )
        self.log_posterior, self.laplace = fitted.log_posterior, fitted.laplace
        self.failures, self.doubts = Named(fitted.failures), tuple(fitted.doubts)
        self.mode = self._named(fitted.mode)
        self.mode_std = self._named(np.sqrt(fitted.covariance.diagonal()))
        x = chains.points.reshape(-1, k)[: chains.kept] if chains else np.zeros((0, k))
        absent = np.full(k, np.nan)
        self.draws = Named(zip(self.priors, map(read_only, x.T)))
        self.mean = self._named(x.mean(axis=0) if chains else absent)
        self.std = self._named(x.std(axis=0)) if chains else self.mode_std
        self.r_hat = self._named(chains.r_hat if chains else absent)
        self.effective_size = self._named(chains.effective_size if chains else absent)
        self.log_marginal_density = chains.log_marginal_density if chains else np.nan
        self.log_marginal_density_error = chains.log_marginal_density_error if chains else np.nan

    def _named(self, values: Array) -> Named[float]:
        return Named(zip(self.priors, values.tolist()))

    def to_arviz(self) -> Any:
        """The chains as an InferenceData, with the log posterior as the sample statistic "lp"."""
        if (chains := self._core.chains) is None:
            raise ModelError("This estimate has the mode alone; estimate with draws= above 0.")
        draws = dict(zip(self.priors, np.moveaxis(chains.points, 2, 0).copy()))
        if taken := {"chain", "draw"} & set(draws):
            raise ModelError(f"ArviZ keeps the name {listing(taken)} for itself; rename it.")
        statistics = {"lp": chains.log_posteriors.copy()}
        return imported_arviz().from_dict(posterior=draws, sample_stats=statistics)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `statespace.load` reads. An earlier one stays whole until then."""
        write_record(path, fitted_record(self._core))

    def _all_cells(self) -> Cells:
        columns: dict[str, Any] = {
            "prior": [prior.distribution for prior in self.priors.values()],
            "prior mean": [prior.mean for prior in self.priors.values()],
            "prior sd": [prior.sd for prior in self.priors.values()],
            "mode": self.mode.values(),
        }
        if self._core.chains:
            low, high = np.quantile(list(self.draws.values()), [0.05, 0.95], axis=1).tolist()
            columns |= {
                "mean": self.mean.values(),
                "std": self.std.values(),
                "5%": low,
                "95%": high,
            }
            columns |= {"r_hat": self.r_hat.values(), "ess": self.effective_size.values()}
        else:
            columns["std"] = self.std.values()
        return self._title(), ("", *columns), list(zip(self.priors, *columns.values()))

    def _cells(self) -> Cells:
        title, header, rows = self._all_cells()

        def shown(column: str, x: Any) -> Any:
            form = {"r_hat": ".3f", "ess": ".0f"}.get(column, ".4g")
            return format(x, form) if isinstance(x, float) and x == x else x

        return title, header, [list(map(shown, header, row)) for row in rows]

    def _title(self) -> str:
        fitted, chains = self._core, self._core.chains
        laplace = "none" if np.isnan(self.laplace) else f"{self.laplace:.3f}"
        lines = [f"Log posterior at the mode {self.log_posterior:.3f}; Laplace {laplace}."]
        if chains:
            lines.append(
                f"Log marginal density {self.log_marginal_density:.3f} +/- "
                f"{self.log_marginal_density_error:.3f}, from {chains.kept} draws in "
                f"{len(chains.points)} chains (thinned by {chains.thin}; "
                f"{chains.acceptance:.0%} of moves taken)."
            )
        if self.failures:
            reasons = listing(f"{reason}: {n}" for reason, n in self.failures.items())
            lines.append(
                f"Of {fitted.evaluations} points tried, some had no likelihood ({reasons})."
            )
        return "\n".join([*lines, *(f"Doubt: {doubt}" for doubt in self.doubts)])


class Bands(Tabular, Immutable):
    """lower, median, upper : each variable's response by period, as a deviation in levels.

    probability : the posterior mass between `lower` and `upper`, at each date.
    """

    def __init__(
        self, names: Sequence[str], lines: Array, probability: float, description: str
    ) -> None:
        self.lower, self.median, self.upper = (
            Table(dict(zip(names, x)), description) for x in lines
        )
        self.probability, self.description = probability, description

    def _lines(self) -> dict[str, Array]:
        parts = {"lower": self.lower, "median": self.median, "upper": self.upper}
        return {f"{name} {k}": x[name] for name in self.median for k, x in parts.items()}

    def _cells(self) -> Cells:
        lines = self._lines()
        n = len(next(iter(lines.values())))
        dates = sorted({t for t in (0, 1, 2, 4, 10, n - 1) if t < n})
        title = (
            f"{self.description}: {100 * self.probability:g}% posterior bands, in level deviations"
        )
        return (
            title,
            ("period", *map(str, dates)),
            [(k, *x[dates].tolist()) for k, x in lines.items()],
        )

    def _all_cells(self) -> Cells:
        lines = self._lines()
        return "", ("period", *lines), [(t, *row) for t, row in enumerate(zip(*lines.values()))]


def imported_arviz() -> Any:
    """On import it announces its next version once a day, and notes that in the user's cache
    folder, which may be read-only."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        try:
            import arviz
        except OSError:
            before = os.environ.get("XDG_CACHE_HOME")
            with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
                try:
                    import arviz
                finally:
                    del os.environ["XDG_CACHE_HOME"]
                    os.environ.update({} if before is None else {"XDG_CACHE_HOME": before})
    return arviz
