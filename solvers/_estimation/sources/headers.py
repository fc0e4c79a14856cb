"""Which row of a file names the columns."""

from pathlib import Path
from typing import Any

from solvers._estimation.sources.names import Vocabulary, plain
from solvers._estimation.sources.numerals import is_numeral
from statespace import ModelError
from statespace._inside import listing

Grid = list[list[Any]]
HEADER_ROWS = 200  # among which it is sought


def header_rank(row: list[Any], vocabulary: Vocabulary) -> tuple[int, int]:
    """As a header: the variables that it names, then the cells that it fills."""
    words = [x for x in row if isinstance(x, str) and x.strip()]
    return len({x for x in words if vocabulary.meanings(x)}), len(words)


def has_data(grid: Grid, vocabulary: Vocabulary) -> bool:
    return any(
        isinstance(x, str) and vocabulary.meanings(x) and any(is_numeral(r[j]) for r in grid[i:])
        for i, row in enumerate(grid[:HEADER_ROWS])
        for j, x in enumerate(row)
    )


def header_row(grid: Grid, file: Path, vocabulary: Vocabulary) -> int:
    ranks = [header_rank(row, vocabulary) for row in grid[:HEADER_ROWS]]
    naming = [i for i, rank in enumerate(ranks) if rank[0]]
    headers = [
        i for i in naming if 2 * sum(map(is_numeral, grid[i])) < sum(x != "" for x in grid[i])
    ]
    beside = [i for i in naming if any(map(is_numeral, grid[i]))]
    if len(beside) > 1 and max(ranks)[0] == 1:
        raise ModelError(
            f"{file} names the variables in its rows. Give one column for each variable and one "
            "row for each period: transpose or pivot the table."
        )
    if headers:
        top = max(headers, key=lambda i: ranks[i])
        for i in (i for i in headers if ranks[i] == ranks[top]):
            if list(map(vocabulary.meanings, grid[i])) != list(map(vocabulary.meanings, grid[top])):
                raise ModelError(
                    f"Rows {top + 1} and {i + 1} of {file} could both be the header, and name "
                    "other variables; delete one."
                )
        return top
    widest = max(grid[:HEADER_ROWS], key=lambda row: sum(x != "" for x in row), default=[])
    raise ModelError(
        f"No row of {file} names a variable of the model above its values; the first full row "
        f"has {listing(repr(plain(x)) for x in widest)}. Head each column with one of "
        f"{listing(vocabulary.variables)}."
    )
