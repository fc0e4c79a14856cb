"""Columns of results."""

from collections.abc import Mapping
from typing import Any

from statespace._frozen import Array, Immutable, Named, read_only, table


class Table(Named[Array], Immutable):
    """Arrays of one length, by name."""

    def __init__(self, columns: Mapping[str, Any], title: str) -> None:
        super().__init__((name, read_only(x)) for name, x in columns.items())
        self.title = title

    def __repr__(self) -> str:
        return self.title + "\n" + table(list(self), zip(*(x.tolist() for x in self.values())))
