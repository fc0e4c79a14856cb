"""The ergodic moments of a solution."""

from functools import cached_property

import numpy as np

from statespace._base import (
    Cells,
    Immutable,
    ModelError,
    Named,
    Tabular,
    check_choice,
    core,
    listing,
    read_only,
    warn,
    with_single_blas,
)
from statespace._dynamics import Pruned, ergodic
from statespace._results.steady import SteadyState


class Moments(Tabular, Immutable):
    """Moments of the pruned system's ergodic distribution, in levels, by variable.

    mean, std : numbers. autocorrelation : arrays whose index is the lag, from 0.
    nonstationary : variables that depend on a unit root; their mean is NaN and their std infinite.
    """

    @with_single_blas
    def __init__(self, steady: SteadyState, pruned: Pruned, lags: int) -> None:
        rest = core(steady)
        names, shocks, exact = rest.names, rest.innovations, len(rest.aggregates.states)
        model = ergodic.compressed(ergodic.Driven.of(pruned, shocks.loading, exact))
        model, flagged = ergodic.without_unit_roots(model)
        shift, covariances = ergodic.autocovariances(model, shocks, lags)
        std = np.sqrt(np.maximum(np.diag(covariances[0]), 0))
        unit = np.where(flagged | (std == 0), np.nan, std)
        self._correlations = covariances / np.outer(unit, unit)
        self._names, self.order = names, pruned.terms.order
        self._rest = rest.controls[: len(names)]
        self.mean = Named(zip(names, np.where(flagged, np.nan, self._rest + shift).tolist()))
        self.std = Named(zip(names, np.where(flagged, np.inf, std).tolist()))
        self.autocorrelation = Named(
            (name, read_only(self._correlations[:, i, i])) for i, name in enumerate(names)
        )
        self._first_order = model.system.A, model.system.G, model.linear @ model.B
        self._flagged, self._shocks = flagged, shocks.names
        self.nonstationary = tuple(name for name, flag in zip(names, flagged) if flag)
        if self.nonstationary:
            warn(
                f"These variables depend on a unit root and have no ergodic moments: "
                f"{listing(self.nonstationary)}. Use their growth rates or ratios instead."
                + " Beyond first order, write those without the level: g = pi*pi(-1), not P/P(-2)."
                * (self.order > 1)
            )

    @property
    def variance_decomposition(self) -> Named:
        """Each shock's share of the first-order variance, by variable.

        Correlated shocks are made orthogonal in the order of their declaration.
        """
        return self._shares

    @cached_property
    def _shares(self) -> Named:
        shares = ergodic.variance_shares(*self._first_order)
        shares[self._flagged] = np.nan
        return Named(
            (name, Named(zip(self._shocks, row.tolist()))) for name, row in zip(self._names, shares)
        )

    def correlation(self, a: str, b: str, lag: int = 0) -> float:
        """The correlation of a[t] with b[t - lag]; the lag may be negative."""
        check_choice("a", a, self._names)
        check_choice("b", b, self._names)
        if not isinstance(lag, int | np.integer):
            raise ModelError(f"lag is {lag!r}; give a whole number of periods.")
        if abs(lag) >= len(self._correlations):
            raise ModelError(f"Lag {lag} was not computed; ask for moments(lags={abs(lag)}).")
        earlier, later = (b, a) if lag >= 0 else (a, b)
        return float(self._correlations[(abs(lag), *map(self._names.index, (earlier, later)))])

    def _cells(self) -> Cells:
        rows = [
            (k, rest, self.mean[k], self.std[k], *self.autocorrelation[k][1:2].tolist())
            for k, rest in zip(self._names, self._rest.tolist())
        ]
        header = ("", "deterministic steady state", "ergodic mean", "std", "autocorrelation")
        return f"Ergodic moments at order {self.order}", header[: len(rows[0])], rows
