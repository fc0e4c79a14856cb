"""A file's lines, parted into Dynare's own statements and MATLAB's lines.

The first word decides, as in Dynare: a keyword or a parameter opens a statement that runs to its
semicolon, and any other word makes the rest of the line MATLAB.
"""

import re
from bisect import bisect_right
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from statespace._model.dynare.keywords import BLOCKS, KEYWORDS
from statespace._model.dynare.text import Place, Row

QUOTED = r"""'[^']*'|"[^"\n]*"|\$[^$]*\$"""
_COMMENT = r"//[^\n]*|%[^\n]*|/\*.*?\*/"
_GAP = re.compile(rf"[\s;]+|{_COMMENT}", re.DOTALL)
_PIECE = re.compile(
    rf"(?P<comment>{_COMMENT}|\.\.\.(?=[ \t]*[\n%/]))|(?P<open>/\*)|[^;'\"$/%.]+|{QUOTED}|[^;]",
    re.DOTALL,
)
_NATIVE_PIECE = re.compile(
    rf"""(?P<comment>{_COMMENT}|/\*.*)|[^;'"/%\n]+|(?<![\w)\]}}.'])'(?:''|[^'\n])*'|"[^"\n]*"|[^\n]""",
    re.DOTALL,
)
_OPENING = re.compile(r"[ \t]*(\w+)(\s*=(?!=))?(\s*\[)?")
_VERBATIM_END = re.compile(r"\bend\s*;")
# A solver that is called from MATLAB.
_NATIVE_SOLVE = re.compile(r"[^'\"]*=\s*(stoch_simul|resol)\s*\(")


@dataclass(frozen=True)
class Statement:
    """body : a block's statements. fault : why it is cut short, if it is."""

    place: Place
    text: str
    body: tuple["Statement", ...] = ()
    fault: str = ""

    @property
    def word(self) -> str:
        found = re.match(r"\w+", self.text)
        return found[0] if found else self.text[:1]

    @property
    def keyword(self) -> str:
        """Dynare's own words may be written in capitals. An assignment has none."""
        return "" if re.match(r"\w+ ?=(?! ?\[)", self.text) else self.word.lower()

    @property
    def options(self) -> dict[str, str]:
        """What stands in brackets after the keyword; a flag has an empty value."""
        return settings(bracketed(self.text[len(self.word) :].lstrip())[0])

    @property
    def rest(self) -> str:
        """What follows the options."""
        return bracketed(self.text[len(self.word) :].lstrip())[1]


def _outside(text: str, wanted: str) -> Iterator[int]:
    """The places of these characters outside quotes, and outside brackets or closing the last."""
    depth = 0
    for found in re.finditer(rf"{QUOTED}|[][(){re.escape(wanted)}]", text):
        depth += (found[0] in ("(", "[")) - (found[0] in (")", "]"))
        if not depth and found[0] in tuple(wanted):
            yield found.start()


def bracketed(text: str) -> tuple[str, str]:
    """What stands in the brackets that open the text, and what follows them."""
    if not text.startswith(("(", "[")):
        return "", text
    end = next(_outside(text, ")]"), len(text))
    return text[1:end], text[end + 1 :].strip()


def parted(text: str, separators: str = ",") -> list[str]:
    cuts = [-1, *_outside(text, separators), len(text)]
    return [text[start + 1 : end].strip() for start, end in zip(cuts, cuts[1:])]


def settings(text: str) -> dict[str, str]:
    """From "a = 1, b = 'x', c"."""
    pairs = (part.partition("=") for part in parted(text) if part)
    return {key.strip().lower(): value.strip().strip("'\"") for key, _, value in pairs}


class Scanner:
    """`parameters` are those declared so far: the caller adds to them as it goes."""

    def __init__(self, rows: Sequence[Row], parameters: Container[str]) -> None:
        self.rows, self.parameters, self.at = rows, parameters, 0
        self.text = "\n".join(row.text for row in rows) + "\n"
        self._starts = [0, *accumulate(len(row.text) + 1 for row in rows[:-1])]

    def __iter__(self) -> Iterator[Row | Statement]:
        while self._skip_gap():
            if self.text.startswith("/*", self.at):
                yield Statement(self._place(), "/*")
                return
            if not self._is_dynare():
                yield from self._native()
                continue
            statement = self._statement()
            if statement.keyword == "verbatim":
                yield from self._verbatim(statement)
            else:
                yield self._block(statement) if statement.keyword in BLOCKS else statement

    def _place(self) -> Place:
        return self.rows[bisect_right(self._starts, self.at) - 1].place

    def _skip_gap(self) -> bool:
        while found := _GAP.match(self.text, self.at):
            self.at = found.end()
        return self.at < len(self.text)

    def _is_dynare(self, parameters: bool = True) -> bool:
        if not (found := _OPENING.match(self.text, self.at)):
            return False
        word, is_assigned, is_matrix = found.groups()
        if word in self.parameters:
            return parameters
        if word.lower() == "sigma_e":
            return bool(is_assigned and is_matrix)
        return word.lower() in KEYWORDS and not is_assigned

    def _statement(self) -> Statement:
        place, pieces = self._place(), list[str]()
        is_matrix = self.text[self.at : self.at + 7].lower() == "sigma_e"
        while self.at < len(self.text):
            if not (found := _PIECE.match(self.text, self.at)):  # a semicolon
                self.at += 1
                if not is_matrix or (so_far := "".join(pieces)).count("[") <= so_far.count("]"):
                    break
                pieces.append(";")
            elif found.lastgroup == "open":
                fault = f"the comment that starts on {self._place()} never ends; add */."
                self.at = len(self.text)
                return Statement(place, " ".join("".join(pieces).split()), fault=fault)
            else:
                pieces.append(" " if found.lastgroup else found[0])
                self.at = found.end()
        return Statement(place, " ".join("".join(pieces).split()))

    def _block(self, opening: Statement) -> Statement:
        body: list[Statement] = []
        while self._skip_gap():
            if (statement := self._statement()).fault:
                return replace(opening, fault=statement.fault)
            if statement.text.lower() == "end":
                return replace(opening, body=tuple(body))
            body.append(statement)
        return replace(opening, fault=f"the {opening.word} block on {opening.place} has no 'end;'.")

    def _verbatim(self, opening: Statement) -> Iterator[Row | Statement]:
        if not (end := _VERBATIM_END.search(self.text, self.at)):
            self.at = len(self.text)
            yield self._block(opening)
            return
        for line in self.text[self.at : end.start()].split("\n"):
            yield _unless_solving(Row(self._place(), line))
            self.at += len(line) + 1
        self.at = end.end()

    def _native(self) -> Iterator[Row | Statement]:
        """To the end of the line and of its continuations, or to a keyword after a semicolon."""
        while self.at < len(self.text):
            place, pieces = self._place(), []
            while found := _NATIVE_PIECE.match(self.text, self.at):
                pieces.append(" " if found.lastgroup else found[0])
                self.at = found.end()
                if found[0] == ";" and self._is_dynare(parameters=False):
                    break
            yield _unless_solving(Row(place, line := "".join(pieces).rstrip()))
            if not line.endswith("..."):
                return
            self.at += 1


def _unless_solving(row: Row) -> Row | Statement:
    is_solving = _NATIVE_SOLVE.match(row.text.partition("%")[0][:300])
    return Statement(row.place, "stoch_simul") if is_solving else row
