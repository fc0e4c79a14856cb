"""A .mod file as statements, each with its line."""

import codecs
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from statespace._base import ModelError, checked_path

MAX_BYTES = 20_000_000
QUOTED = r"""'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$"""
_COMMENT = re.compile(rf"({QUOTED})|//[^\n]*|%[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_STATEMENT = re.compile(rf"(?:{QUOTED}|[^;])*")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Statement:
    line: int
    text: str

    @property
    def word(self) -> str:
        found = re.match(r"\w+", self.text)
        return found[0] if found else self.text[:1]

    @property
    def keyword(self) -> str:
        """Dynare's own words may be written in capitals."""
        return self.word if self.word == "M_" else self.word.lower()


def read_text(path: Any) -> str:
    """Decoded, with one kind of line end, and with comments blanked out."""
    try:
        with open(checked_path(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"{path} could not be read ({error.strerror}); check the path.") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{path} has over {MAX_BYTES} bytes; give a Dynare .mod file.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "")
    if not encoding and data.count(0) > len(data) / 5:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    # What is not UTF-8 is read as Latin-1, byte by byte, since pasted files mix the two.
    text = re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    text = re.sub("[\ufeff\u200b\x1a]", "", re.sub(r"\r+\n|\r", "\n", text))

    def blank(found: re.Match[str]) -> str:
        if found[0].startswith("/*") and not found[0][2:].endswith("*/"):
            line = text.count("\n", 0, found.start()) + 1
            raise ModelError(
                f"In {path}, the comment that starts on line {line} never ends; add */."
            )
        return found[1] or " " + "\n" * found[0].count("\n")

    return re.sub(r"\.\.\.(?=[ \t]*\n)", "", _COMMENT.sub(blank, text))


class Statements:
    def __init__(self, text: str) -> None:
        self.text, self.at, self.line = text, 0, 1

    def _take(self, end: int) -> Statement:
        taken, line = self.text[self.at : end], self.line
        self.at, self.line = end, line + taken.count("\n")
        return Statement(line, " ".join(taken.split()))

    def next(self, known: Collection[str] | None = None) -> Statement | None:
        """Up to a semicolon. Without a `known` first word it is MATLAB, which a line end closes."""
        self._take(re.compile(r"[\s;]*").match(self.text, self.at).end())  # type: ignore[union-attr]
        if self.at == len(self.text):
            return None
        end = _STATEMENT.match(self.text, self.at).end()  # type: ignore[union-attr]
        first = self.text[self.at : end].split("\n")[0]
        opening = Statement(0, first)
        if known is not None and opening.word not in known and opening.keyword not in known:
            end = self.at + len(first)
        return self._take(end)

    def block(self, opening: Statement) -> Iterator[Statement]:
        if opening.keyword == "verbatim" and (
            end := re.compile(r"\bend[ \t]*;").search(self.text, self.at)
        ):
            yield self._take(end.end())
            return
        while (statement := self.next()) is not None:
            if statement.text.lower() == "end":
                return
            yield statement
        raise ModelError(f"The {opening.word} block on line {opening.line} has no 'end;'.")
