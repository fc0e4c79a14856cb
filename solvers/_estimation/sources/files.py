"""The table in a CSV or Excel file."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from solvers._estimation.sources.columns import Columns
from solvers._estimation.sources.headers import HEADER_ROWS, Grid, has_data, header_rank, header_row
from solvers._estimation.sources.names import Vocabulary, plain
from solvers._estimation.sources.numerals import is_numeral
from statespace._inside import ModelError, checked_path, listing, suggestion

# A semicolon is first so that, under a header of one name, 0,5 is one field.
_SEPARATORS = ";", "\t", ",", "|", " "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = "utf-8-sig", "cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "latin-1"


def columns_of_file(path: Any, vocabulary: Vocabulary) -> Columns:
    """The columns under the row that names the most variables."""
    file = checked_path(path)
    content = _content(file)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grid, separator, word = _sheet(content, file, vocabulary), ",", "row"
    else:
        grid, separator = _fields(_decoded(content, file, vocabulary), file, vocabulary)
        word = "line"
    top = header_row(grid, file, vocabulary)
    headers, body = [plain(x) for x in grid[top]], grid[top + 1 :]
    named = max(j for j, header in enumerate(headers) if header) + 1
    return Columns(
        headers,
        [[row[j] if j < len(row) else "" for row in body] for j in range(len(headers))],
        lambda i: f"{word} {top + i + 2} of {file.name}",
        separator=separator,
        ragged=[_length_fault(row, named, len(headers), separator) for row in body],
        blank={i for i, row in enumerate(body) if named > 1 == len(row) and not plain(row[0])},
    )


def _content(file: Path) -> bytes:
    try:
        content = file.read_bytes()
    except FileNotFoundError:
        near = [x.name for x in file.parent.glob("*")]
        advice = suggestion(file.name, near, "give the path of a CSV or Excel file.")
        raise ModelError(f"There is no file {file.absolute()}; {advice}") from None
    except (OSError, ValueError) as error:
        raise ModelError(f"{file} cannot be read ({error}); name a CSV or Excel file.") from None
    if not content.strip():
        raise ModelError(f"{file} is empty; save the data again.")
    return content


def _decoded(content: bytes, file: Path, vocabulary: Vocabulary) -> str:
    """Digits and separators are the same in all code pages, so only names can tell them apart."""
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content.count(0) > len(content) / 3:
        encodings = ["utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"]
    texts = []
    for encoding in encodings or _CODE_PAGES:
        try:
            texts.append(content.decode(encoding))
        except UnicodeError:
            continue
    if not texts or re.search("[\0-\x08]", texts[0]):
        raise ModelError(
            f"{file} is neither text nor an Excel workbook. Read it with pandas, and pass the "
            "DataFrame."
        )
    foreign = [name for name in vocabulary.variables if not name.isascii()]
    text = max(texts, key=lambda text: sum(name in text for name in foreign))
    return re.sub(r"\r*\n|\r", "\n", text)


def _fields(text: str, file: Path, vocabulary: Vocabulary) -> tuple[Grid, str]:
    """The rows, each with the fields that it has, and their separator."""
    import pandas

    lines = re.sub(r"(?m)^# (?=[^\W\d])(?!.*\d[.,]\d)", "", text).split("\n")  # NumPy's header

    def named(separator: str) -> tuple[int, int]:
        rows = [line.split(separator) for line in lines[:HEADER_ROWS]]
        count, width = max(header_rank(row, vocabulary) for row in rows)
        return count, width > 1

    separator = max(_SEPARATORS[:-1], key=named)
    # Words of a title may be names too, so spaces count only above rows of numbers.
    spaced = [line.split() for line in lines[:HEADER_ROWS]]
    is_spaced = 2 * sum(len(row) > 1 and is_numeral(row[-1]) for row in spaced) > sum(
        map(any, spaced)
    )
    if is_spaced and named(" ")[0] > named(separator)[0]:
        separator, lines = " ", [" ".join(line.split()) for line in lines]
    width = max(line.count(separator) for line in lines) + 1
    try:
        frame = pandas.read_csv(
            io.StringIO("\n".join(re.sub(r'" +(?=[,;\t|]|$)', '"', line) for line in lines)),
            sep=separator,
            names=range(width + 1),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            engine="python",
        )
    except (ValueError, csv.Error) as error:
        odd = [i for i, line in enumerate(lines, 1) if line.count('"') % 2]
        where = f" in line {odd[0]}" if odd else ""
        raise ModelError(
            f"{file} cannot be split into fields ({error}); check the quotation marks{where}."
        ) from None
    rows = frame.to_numpy().tolist()
    return [[x for x in row if isinstance(x, str)] or [""] for row in rows], separator


def _sheet(content: bytes, file: Path, vocabulary: Vocabulary) -> Grid:
    """The one sheet that has numbers under the name of a variable."""
    import pandas

    try:
        with warnings.catch_warnings(), pandas.ExcelFile(io.BytesIO(content)) as book:
            warnings.simplefilter("ignore", UserWarning)  # of styles and extensions
            grids = {name: _cells(book, name) for name in book.sheet_names}
    except (ImportError, ValueError, KeyError, OSError, SyntaxError, zipfile.BadZipFile) as error:
        raise ModelError(
            f"{file} cannot be read as an Excel workbook ({error}). Save it as .xlsx or as CSV."
        ) from None
    holding = [name for name, grid in grids.items() if has_data(grid, vocabulary)]
    if len(holding) > 1:
        raise ModelError(
            f"Several sheets of {file} hold variables of the model: {listing(holding)}. Choose "
            "one with pandas.read_excel(path, sheet_name=...), and pass the DataFrame."
        )
    return grids[holding[0]] if holding else max(grids.values(), key=len)


def _cells(book: Any, name: str) -> Grid:
    import pandas

    frame = pandas.read_excel(book, name, header=None, dtype=object, na_filter=False)
    grid: Grid = frame.to_numpy().tolist()
    if book.engine == "openpyxl" and frame.isna().any(axis=None):
        # pandas reads #DIV/0! and #REF! as it reads #N/A, but only that one marks a gap.
        for row, stored in zip(grid, book.book[name].iter_rows(values_only=True)):
            row[: len(stored)] = [x if x == x else error for x, error in zip(row, stored)]
    return grid


def _length_fault(row: list[Any], named: int, width: int, separator: str) -> str:
    if len(row) >= named and not any(plain(x) for x in row[width:]):
        return ""
    advice = "Give every column a name, and write NA where a value is missing."
    if separator == "," and len(row) > width:
        advice += " Numbers with commas in them need quotes, or semicolons between the fields."
    return f"has {len(row)} fields where the header has {named}. {advice}"
