"""An estimate by matching."""

import numpy as np

from solvers._estimation.matching.inference import Inference
from solvers._estimation.matching.search import Distance
from statespace._inside import Array, Cells, Immutable, Named, Tabular, read_only


class Gaps(Tabular, Named[Named[float]], Immutable):
    """By moment or response: its "data", their "std", the "model", and their "gap" in std."""

    def __init__(self, labels: tuple[str, ...], data: Array, std: Array, model: Array) -> None:
        rows = np.column_stack([data, std, model, (model - data) / std]).tolist()
        header = "data", "std", "model", "gap"
        super().__init__((label, Named(zip(header, row))) for label, row in zip(labels, rows))

    def _cells(self) -> Cells:
        _, header, rows = self._all_cells()
        return "", header, [(*row[:-1], f"{round(row[-1], 2) + 0:.2f}") for row in rows]

    def _all_cells(self) -> Cells:
        header = "", *next(iter(self.values()))
        return "", header, [(label, *row.values()) for label, row in self.items()]


class Match(Tabular, Immutable):
    """The result of `solvers.match_moments` or `solvers.match_responses`.

    estimates, std : by parameter. A standard error is infinite if the parameter is not identified,
        and NaN on a bound.
    covariance : of the estimates, in their order.
    targets : the fit of each moment or response, as in `targets["var(y)"]["model"]`; a table.
    j_statistic, degrees_of_freedom, p_value : the test of the over-identifying restrictions.
    converged : whether the search found a least distance.
    model, solution : at the estimate.
    """

    def __init__(self, distance: Distance, found: Inference, weights: str) -> None:
        best, names, targets = distance.best, distance.unknowns.names, distance.predictions.targets
        self.estimates = Named(zip(names, best.x.tolist()))
        self.std = Named(zip(names, np.sqrt(np.maximum(np.diag(found.covariance), 0)).tolist()))
        self.covariance = read_only(found.covariance)
        self.targets = Gaps(targets.labels, targets.values, targets.std, best.values)
        self.j_statistic, self.degrees_of_freedom = found.statistic, found.freedom
        self.p_value, self.converged = found.p_value, distance.is_least()
        self.model, self.solution = best.solution.steady.model, best.solution
        self._title = (
            f"Matched {targets.noun} at order {best.solution.order} ({targets.basis}, {weights} "
            f"weights){'' if self.converged else ': NOT CONVERGED'}"
        )

    def _all_cells(self) -> Cells:
        rows = [(name, x, self.std[name]) for name, x in self.estimates.items()]
        return self._title, ("", "estimate", "std"), rows

    def _cells(self) -> Cells:
        title, header, rows = self._all_cells()
        notes = {"inf": "not identified", "nan": "on a bound"}
        return (
            title,
            header,
            [(name, x, notes.get(str(std), f"{std:.3g}")) for name, x, std in rows],
        )

    def _verdict(self) -> str:
        if not self.degrees_of_freedom:
            return "There is no over-identifying restriction to test."
        if np.isnan(self.p_value):
            return "The over-identifying restrictions are too many to test with these data."
        return (
            f"Over-identification: J = {self.j_statistic:.2f}, degrees of freedom "
            f"{self.degrees_of_freedom}, p = {self.p_value:.3f}"
        )

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self.targets!r}\n{self._verdict()}"

    def _repr_html_(self) -> str:
        tables = (Tabular._repr_html_(x) for x in (self, self.targets))  # noqa: SLF001
        return f"{''.join(tables)}<p>{self._verdict()}</p>"
