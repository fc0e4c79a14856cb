"""Consumption equivalents as users see them: by node, by group and in all."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from solvers._experiments.gains import Yardstick
from solvers._experiments.groups import grouped
from statespace._inside import (
    Array,
    Cells,
    Indexed,
    Shell,
    Situation,
    Space,
    Tabular,
    read_only,
)

_INDIFFERENT = 1e-12  # a smaller equivalent is a rounding error


class ByGroup(Indexed):
    """Columns by name, with an entry for each of the `labels`, of groups ranked `by` this."""

    def __init__(self, columns: Mapping[str, Array], title: str, by: str, labels: Any) -> None:
        super().__init__(columns, title, by, labels)
        self.by, self.labels = by, labels

    def _cells(self) -> Cells:
        return self._title, *self._all_cells()[1:]


class Census(NamedTuple):
    """The households who are compared, and arrays on their grid by the name of a table's column."""

    space: Space
    now: Situation
    columns: Mapping[str, Array]
    lagged: Collection[str]

    def mean(self, x: Array) -> float:
        mass = self.now.distribution.mass
        return float(np.sum(mass * _where_held(mass, x)))

    def table(self, by: Any, groups: Any, title: str) -> ByGroup:
        found = grouped(self.space, self.now, by, groups, self.lagged)
        means = {k: found.means(_where_held(found.mass, x)) for k, x in self.columns.items()}
        return ByGroup({"share": found.sizes} | means, title, found.by, found.labels)


def _where_held(mass: Array, x: Array) -> Array:
    return np.where(np.isnan(x) & (abs(mass) < 1e-14), 0.0, x)


class Verdict(Tabular, Shell[Census]):
    """What gains and costs share. `flat` is as in `Yardstick`; its nodes are the first column."""

    def __init__(
        self,
        yardstick: Yardstick,
        flat: Array,
        columns: Mapping[str, Array],
        title: str,
        *table: Any,
    ) -> None:
        backdrop = yardstick.before.backdrop
        now = backdrop.outset.situation(read_only(yardstick.heads))
        self.distribution, self.description = now.distribution, title
        self._core = Census(backdrop.space, now, columns, backdrop.outset.lagged)
        self.mean = self._core.mean(next(iter(columns.values())))
        self.utilitarian = float(flat[-1] if yardstick.has_sum else np.nan)
        self.table = self.by(*table)

    def by(self, by: Any, groups: Any = 5) -> ByGroup:
        """The table for other groups, which are formed as in `solvers.follow`."""
        return self._core.table(by, groups, f"{self.description}, as shares of consumption")

    def _cells(self) -> Cells:
        _, header, rows = self._all_cells()
        title = f"{self.description}, as shares of consumption (utilitarian {self.utilitarian:.6g})"
        return title, header, rows

    def _all_cells(self) -> Cells:
        table, census = self.table, self._core
        everyone = "all", 1.0, *map(census.mean, census.columns.values())
        rows = [*zip(table.labels, *(x.tolist() for x in table.values())), everyone]
        return "", (table.by, *table), rows


class Welfare(Verdict):
    """Gains as shares of consumption, so that 0.01 is one per cent for ever.

    gain : (income, *grids), by date 0's income and by the assets that a household would have had.
        With stages it is taken before date 0's picks, so that an option is last period's.
    mean, winners : its mean, and the share of households for whom it is positive.
    utilitarian : the one share for all that gives the same sum of their lifetime utilities.
    table : "share", "gain" and "winners" by group. distribution : of the households who count.
    """

    def __init__(self, yardstick: Yardstick, flat: Array, title: str, by: Any, groups: Any) -> None:
        self.gain = read_only(flat[:-1].reshape(yardstick.heads.shape))
        wins = np.where(np.isnan(self.gain), np.nan, self.gain > _INDIFFERENT)
        columns = {"gain": self.gain, "winners": wins}
        super().__init__(yardstick, flat, columns, f"Gains. {title}", by, groups)
        self.winners = float(np.clip(self._core.mean(wins), 0, 1))


class CostOfCycles(Verdict):
    """Costs as shares of consumption; one that is negative is a gain from risk.

    cost : (income, *grids), the sum of `from_means`, as risk moves the expected paths of the
        variables that households read, and `from_variance`, as these vary around those paths.
    mean, utilitarian, table, distribution : as for `solvers.welfare`.
    """

    def __init__(self, yardstick: Yardstick, means: Array, variance: Array, *table: Any) -> None:
        flat = means + variance
        self.cost, self.from_means, self.from_variance = (
            read_only(x[:-1].reshape(yardstick.heads.shape)) for x in (flat, means, variance)
        )
        columns = {name: getattr(self, name) for name in ("cost", "from_means", "from_variance")}
        super().__init__(yardstick, flat, columns, "Cost of aggregate risk", *table)
