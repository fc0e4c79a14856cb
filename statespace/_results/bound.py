"""When a bound binds along a piecewise-linear path, and when it was expected to."""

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
    Tabular,
    UnknownName,
    check_count,
    core,
    date_ranges,
    listing,
)


class Bound(Tabular, Shell[tuple[str, ...]]):
    """One max or min of the equations, along a path.

    side : the argument that is in force when the bound binds.
    binds : for each date, whether it does.
    duration : for each date, how many periods from then on it was expected to bind without a
        break; 0 if it is slack. A bound that binds at rest may be expected to bind for ever: inf.
    """

    def __init__(
        self,
        name: str,
        side: str,
        binds_at_rest: bool,
        switches: Sequence[Array],
        labels: Sequence[str] = (),
    ) -> None:
        """switches : by date, how many periods ahead the regime is to differ from that at rest.
        labels : of the equations that have it."""
        self._core = tuple(labels)
        self._name, self._binds_at_rest, self._switches = name, binds_at_rest, switches
        self.side = side
        self.duration = np.array([self._spell(ahead) for ahead in switches], float)
        self.binds = self.duration > 0
        self.duration.flags.writeable = self.binds.flags.writeable = False

    def _spell(self, ahead: Array) -> float:
        if self._binds_at_rest:
            return ahead[0] if len(ahead) else np.inf
        return int(np.count_nonzero(ahead == np.arange(len(ahead))))

    def expected(self, date: int) -> Array:
        """The dates, from `date` on, at which the bound was expected then to bind.

        They may lie beyond the path's end. For a bound that binds at rest they have no end, and
        are given for as many periods ahead as the path has.
        """
        if check_count("date", date, 0) >= len(self.binds):
            raise ModelError(f"date is {date}, but the path ends at {len(self.binds) - 1}.")
        dates = date + self._switches[date]
        if self._binds_at_rest:
            return np.setdiff1d(date + np.arange(len(self.binds)), dates)
        return dates

    def _cells(self) -> Cells:
        edges = np.flatnonzero(np.diff(self.binds, prepend=False, append=False)).reshape(-1, 2)
        rows = [(int(a), int(b - a), float(self.duration[a])) for a, b in edges]
        title = f"{self._name} takes {self.side} in {self.binds.sum()} of {len(self.binds)} periods"
        return title, ("from", "periods", "expected at first"), rows

    def _all_cells(self) -> Cells:
        rows = zip(range(len(self.binds)), self.binds.tolist(), self.duration.tolist())
        return "", ("period", "binds", "duration"), list(rows)


class PathBounds(Tabular, Named[Bound], Immutable):
    """A path's bounds, by their text, their position, or the label of an equation that has one."""

    def __getitem__(self, name: Any) -> Bound:
        if not self:
            raise UnknownName("Only a path from solvers.piecewise says when its bounds bind.")
        if isinstance(name, int | np.integer) and -len(self) <= name < len(self):
            return list(self.values())[name]
        spelt = {key.replace(" ", ""): key for key in self}
        if str(name).replace(" ", "") not in spelt:
            labelled = [key for key, bound in self.items() if name in core(bound)]
            if len(labelled) > 1:
                raise UnknownName(
                    f"The equation {name!r} has the bounds {listing(labelled)}; name one of those."
                )
            name = labelled[0] if labelled else name
        return super().__getitem__(spelt.get(str(name).replace(" ", ""), name))

    def _cells(self) -> Cells:
        rows = [
            (name, x.side, int(x.binds.sum()), date_ranges(np.flatnonzero(x.binds), 6))
            for name, x in self.items()
        ]
        title = "" if self else "Only a path from solvers.piecewise says when its bounds bind."
        return title, ("bound", "takes", "periods", "dates"), rows
