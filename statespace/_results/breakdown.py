"""Arrays along dates or horizons, and variables split into such parts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statespace._base import Array, Cells, Immutable, Named, Tabular, read_only

_SHOWN = 6  # columns of a printed excerpt


class Indexed(Tabular, Named[Array], Immutable):
    """Arrays by name, each with one entry for each of the `labels`, which are dates or horizons."""

    def __init__(
        self, series: Mapping[str, Array], title: str, heading: str, labels: Sequence[Any]
    ) -> None:
        super().__init__((name, read_only(x)) for name, x in series.items())
        self._title, self._heading, self._labels = title, heading, labels

    def _cells(self) -> Cells:
        return excerpt(self._title, self._heading, self._labels, self)

    def _all_cells(self) -> Cells:
        return "", (self._heading, *self), list(zip(self._labels, *self.values()))


class Breakdown(Tabular, Named[Indexed], Immutable):
    """Each variable's parts, as in breakdown["Y"]["e_tfp"]."""

    def __init__(
        self,
        values: Array,
        names: tuple[Sequence[str], Sequence[str]],
        title: str,
        heading: str,
        labels: Sequence[Any],
    ) -> None:
        """values : (labels, variables, parts). names : of the variables and of the parts."""
        super().__init__(
            (name, Indexed(dict(zip(names[1], x)), f"{name}: {title}", heading, labels))
            for name, x in zip(names[0], values.transpose(1, 2, 0))
        )
        self._title, self._heading, self._labels = title, heading, labels

    def to_pandas(self) -> Any:
        """The whole table, as a DataFrame whose columns are (variable, part)."""
        import pandas

        return pandas.concat({name: parts.to_pandas() for name, parts in self.items()}, axis=1)

    def _cells(self) -> Cells:
        rows = {f"{name}: {key}": x for name, parts in self.items() for key, x in parts.items()}
        title = self._title[0].upper() + self._title[1:]
        return excerpt(title, self._heading, self._labels, rows)


def label_text(label: Any) -> str:
    """A date without its midnight."""
    return str(label).partition(" 00:00:00")[0]


def excerpt(title: str, heading: str, labels: Sequence[Any], rows: Mapping[str, Array]) -> Cells:
    shown = np.unique(np.linspace(0, len(labels) - 1, _SHOWN).round().astype(int))
    header = heading, *(label_text(labels[i]) for i in shown)
    return title, header, [(name, *x[shown].tolist()) for name, x in rows.items()]
