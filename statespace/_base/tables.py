"""Results as tables: in a terminal, in a notebook and in pandas."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from statespace._base.frozen import Array, Immutable, Named, read_only

Cells: TypeAlias = tuple[str, Sequence[str], Sequence[Sequence[Any]]]  # title, header, rows


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return "-" if cell != cell else f"{cell:.6g}"
    return str(cell)


class Tabular:
    """Prints `_cells`. The first column names the rows."""

    def _cells(self) -> Cells:
        raise NotImplementedError

    def _all_cells(self) -> Cells:
        """For pandas, where the printed table is an excerpt or is rounded."""
        return self._cells()

    def to_pandas(self) -> Any:
        """The whole table, as a DataFrame."""
        import pandas

        _, header, rows = self._all_cells()
        index = pandas.Index([row[0] for row in rows], name=header[0] or None)
        return pandas.DataFrame([row[1:] for row in rows], index=index, columns=header[1:])

    def __repr__(self) -> str:
        title, header, rows = self._cells()
        cells = [list(map(_text, row)) for row in (header, *rows)]
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = (
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
            for row in cells
        )
        return "\n".join([*[title] * bool(title), *lines])

    def _repr_html_(self) -> str:
        title, header, rows = self._cells()

        def line(row: Sequence[Any], tag: str) -> str:
            first, *others = (html.escape(_text(cell)) for cell in row)
            cells = "".join(f"<{tag}>{cell}</{tag}>" for cell in others)
            return f'<tr><th style="text-align:left">{first}</th>{cells}</tr>'

        body = "".join(line(row, "td") for row in rows)
        return (
            f"<p>{html.escape(title)}</p><table><thead>{line(header, 'th')}</thead>"
            f"<tbody>{body}</tbody></table>"
        )


class Table(Tabular, Named[Array], Immutable):
    """Arrays of one length, by name."""

    def __init__(self, columns: Mapping[str, Any], title: str) -> None:
        super().__init__((name, read_only(x)) for name, x in columns.items())
        self.title = title

    def _cells(self) -> Cells:
        return self.title, list(self), list(zip(*(x.tolist() for x in self.values())))
