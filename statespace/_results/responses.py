"""How households respond: to any input, to a windfall, and through which channel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._base import Array, Cells, Immutable, Named, Tabular, read_only
from statespace._results.breakdown import Indexed

_YEAR = 4  # the dates that a table of MPCs shows one by one


class ByInput(Tabular, Named[Array], Immutable):
    """One output's Jacobians [t, s], by input."""

    def __init__(self, matrices: Mapping[str, Array], title: str) -> None:
        super().__init__(matrices)
        self._title = title

    def to_pandas(self) -> Any:
        """The whole table, as a DataFrame whose rows are (t, s)."""
        import pandas

        dates = range(len(next(iter(self.values()))))
        index = pandas.MultiIndex.from_product([dates, dates], names=["t", "s"])
        return pandas.DataFrame({name: J.ravel() for name, J in self.items()}, index)

    def _cells(self) -> Cells:
        return _entries(self._title, self)


class SequenceJacobians(Tabular, Named[ByInput], Immutable):
    """jacobians["C"]["r"][t, s] is the derivative of C at date t with respect to r at date s."""

    def __init__(self, matrices: Mapping[str, Mapping[str, Array]], title: str) -> None:
        super().__init__((name, ByInput(x, f"{name}: {title}")) for name, x in matrices.items())
        self._title = title

    def to_pandas(self) -> Any:
        """The whole table, as a DataFrame with the rows (t, s) and the columns (output, input)."""
        import pandas

        return pandas.concat({name: own.to_pandas() for name, own in self.items()}, axis=1)

    def _cells(self) -> Cells:
        rows = {f"{name}: {key}": J for name, own in self.items() for key, J in own.items()}
        return _entries(self._title, rows)


def _entries(title: str, matrices: Mapping[str, Array]) -> Cells:
    T = len(next(iter(matrices.values())))
    places = [(0, 0), (1, 0), (0, 1), (1, 1), (T - 1, T - 1)][: 1 if T == 1 else 3 + min(T - 1, 2)]
    rows = [(name, *(float(J[at]) for at in places)) for name, J in matrices.items()]
    return title, ("[t, s]", *(f"[{t}, {s}]" for t, s in places)), rows


class Propensities(Indexed):
    """What households spend at each date of a windfall of one at date 0: "all", and each group.

    cumulative : the same, summed up to each date without discounting.
    sizes : each group's share of the population.
    by_node : the MPC of date 0 at each point of the grid, as (income, *grids).
    """

    def __init__(
        self, series: Mapping[str, Array], sizes: Mapping[str, float], by_node: Array, title: str
    ) -> None:
        dates = range(len(series["all"]))
        super().__init__(series, title, "period", dates)
        sums = {name: np.cumsum(x) for name, x in series.items()}
        self.cumulative = Indexed(sums, f"{title}, cumulated", "period", dates)
        self.sizes, self.by_node = Named(sizes), read_only(by_node)

    def _cells(self) -> Cells:
        n = min(len(self._labels), _YEAR)
        ends = sorted({n - 1, len(self._labels) - 1} - {0})
        rows = [
            (name, self.sizes[name], *x[:n].tolist(), *self.cumulative[name][ends].tolist())
            for name, x in self.items()
        ]
        header = "", "size", *(f"period {t}" for t in range(n)), *(f"0 to {t}" for t in ends)
        return self._title, header, rows


class Channels(Indexed):
    """The parts of the `output` along a path, by period. They add up to `total`, its series."""

    def __init__(self, output: str, parts: Mapping[str, Array], total: Array, path: str) -> None:
        super().__init__(parts, f"{output} by channel. {path}", "period", range(len(total)))
        self.output, self.total = output, total

    def _cells(self) -> Cells:
        dates = sorted({t for t in (0, 1, 2, 4, 10, len(self.total) - 1) if t < len(self.total)})
        rows = [(name, *x[dates].tolist()) for name, x in (*self.items(), ("total", self.total))]
        return self._title, ("period", *map(str, dates)), rows
