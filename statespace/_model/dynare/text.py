"""A file's text, and places in it."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from statespace._base import ModelError

MAX_BYTES = 20_000_000
MAX_LINES = 500_000  # of one file, and of the text once its macros are expanded
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Place(NamedTuple):
    """A line as the user's editor shows it. `file` is empty for the .mod file that was named."""

    line: int
    file: str = ""

    def __str__(self) -> str:
        return f"line {self.line}" + f" of {self.file}" * bool(self.file)

    def fault(self, message: object) -> str:
        return f"L{str(self)[1:]}: {message}"


class Row(NamedTuple):
    """One line of text, without its end."""

    place: Place
    text: str


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():  # a pipe or a device might never end
            raise ModelError(f"{path} is not an ordinary file; check the path.")
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"{path} could not be read ({cause}); check the path.") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{path} has over {MAX_BYTES} bytes; give a smaller file.")
    return data


def read_rows(path: Path, file: str = "") -> list[Row]:
    """The lines, in any encoding and with any line ends. `file` is its name in messages."""
    data = read_bytes(path)
    # Count the lines first: millions of empty ones are a small file, but not as rows.
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise ModelError(f"{path} has over {MAX_LINES:,} lines; give a smaller file.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "")
    if not encoding and data.count(0) > len(data) / 5:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    # What is not UTF-8 is read as Latin-1, byte by byte, since pasted files mix the two.
    text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    lines = re.split(r"\r+\n|\r|\n", re.sub("[\ufeff\u200b\x1a]", "", text))
    return [Row(Place(i, file), line) for i, line in enumerate(lines, 1)]
