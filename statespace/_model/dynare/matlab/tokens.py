"""Lines to statements, each a list of words and signs. Any text at all can be split."""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from statespace._model.dynare.matlab.limits import MAX_WORDS
from statespace._model.dynare.text import Place, Row

HEADERS = {"if", "elseif", "while", "for", "parfor", "switch", "case"}
ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch"}
_ALONE = ENDS | {"else", "otherwise", "try", "break", "continue", "return"}
KEYWORDS = HEADERS | _ALONE | {"function", "catch"}
TOO_LONG = "too long"  # the keyword that stands for all that follows the last word allowed

_WORD = re.compile(
    r"""(?P<space>\s*)(?:
    (?P<number>(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?:[ij]\b)?)
    |(?P<name>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<sign>\.\.\.|\.[*/\\^']|[=~!<>]=|&&|\|\||\S)|$)""",
    re.VERBOSE,
)
_QUOTED = {mark: re.compile(f"{mark}([^{mark}]*(?:{mark * 2}[^{mark}]*)*){mark}") for mark in "'\""}
# A line like this begins a statement, even if the last one has left a bracket open.
_FRESH = re.compile(
    r"\s*([A-Za-z_][\w.]*(\([\w,: ]*\))?\s*=(?!=)|(if|for|while|else)\b|end[\s;]*$)"
)
# After a name, these begin the words of a command, as in `load data.mat` or `cd ..`.
_COMMAND = re.compile(r"""[ \t]+(?=[\w'"]|\.\.(?!\.)|(?!\.\.\.|\.[*/\\^]\s)[-./\\~*][^\s=])""")
_ARGUMENT = re.compile(r"""\s*((?:'[^']*'|"[^"]*"|(?!\.\.\.)[^\s,;%'"]){1,4096})""")
_VALUES = {"number", "name", "text", "string", ")", "]", "}", "'", ".'"}


class Lexeme(NamedTuple):
    """`kind` is number, name, keyword, text, string (in double quotes), command, its word,
    unclosed, or the sign itself."""

    kind: str
    text: str = ""


class Phrase(NamedTuple):
    """A statement's words; or with none, something that was given among the lines."""

    place: Place
    words: list[Lexeme]
    item: Any = None


def split_phrases(items: Iterable[Any], is_expression: bool = False) -> Iterator[Phrase]:
    splitter, comments = _Splitter(is_expression), 0
    for item in items:
        if not isinstance(item, Row):
            yield from splitter.finish()
            yield Phrase(splitter.place, [], item)
        elif item.text.strip() == "%{":
            comments += 1
        elif comments:
            comments -= item.text.strip() == "%}"
        else:
            yield from splitter.read(item)
            if splitter.count > MAX_WORDS:
                yield Phrase(item.place, [Lexeme("keyword", TOO_LONG)])
                return
    yield from splitter.finish()


class _Splitter:
    def __init__(self, is_expression: bool) -> None:
        self.is_expression = is_expression
        self.place = Place(1)
        self.words: list[Lexeme] = []
        self.open: list[str] = []  # brackets; "@" is that of an anonymous function's arguments
        self.after_value = False
        self.is_continued = False
        self.count = 0

    def finish(self) -> Iterator[Phrase]:
        words, self.words, self.open, self.after_value = self.words, [], [], False
        if words:
            yield Phrase(self.place, words)

    def read(self, row: Row) -> Iterator[Phrase]:
        line, at = row.text, 0
        if (self.is_continued or self.open) and line.lstrip().startswith("%"):
            return
        if self.open and not self.is_continued and _FRESH.match(line):
            yield from self.finish()
        self.is_continued = False
        while (found := _WORD.match(line, at)) and (kind := found.lastgroup or "") != "space":
            text, start, is_spaced = found[kind], found.start(kind), bool(found["space"]) or not at
            at = found.end()
            if text in ("%", "#", "...") and not self.is_expression:
                self.is_continued = text == "..."
                break
            self.count += 1
            if self.count > MAX_WORDS:
                return
            if not self.open and not self.is_expression:
                if text in (",", ";"):
                    yield from self.finish()
                    continue
                is_keyword = text in KEYWORDS and not (self.words and self.words[-1].kind == ".")
                if is_keyword or self._ends_header(kind, text):
                    yield from self.finish()
                kind = "keyword" if is_keyword else kind
            if not self.words:
                self.place = row.place
                if not self.is_expression and text == "!":
                    self.words = [Lexeme("name", "system")]
                    break
                if not self.is_expression and kind == "name" and _COMMAND.match(line, at):
                    at = self._command(text, line, at)
                    continue
            if self.words and self.words[0].kind == "command" and kind == "name":
                at = self._command("", line, start)  # its words go on after three dots
                continue
            at = self._add(kind, text, line, start, is_spaced)
            if kind == "keyword" and text in _ALONE:
                yield from self.finish()
        if self.is_continued:
            return
        if self.open and self.open[-1] in "[{":
            self.words.append(Lexeme(";"))
            self.after_value = False
        elif not self.open or self.words[-1].kind == ";":  # Octave goes on within parentheses
            yield from self.finish()

    def _ends_header(self, kind: str, text: str) -> bool:
        """Whether a statement follows a condition with no comma, as in `if x < 0 y = 1; end`."""
        is_header = self.after_value and self.words[0].kind == "keyword"
        return is_header and self.words[0].text in HEADERS and (kind == "name" or text == "[")

    def _command(self, name: str, line: str, at: int) -> int:
        if name:
            self.words.append(Lexeme("command", name))
        while (found := _ARGUMENT.match(line, at)) and self.count <= MAX_WORDS:
            self.count += 1
            self.words.append(Lexeme("word", re.sub("['\"]", "", found[1])))
            at = found.end()
        return at

    def _add(self, kind: str, text: str, line: str, start: int, is_spaced: bool) -> int:
        """Take one word or sign, and give the position after it."""
        end = start + len(text)
        if self.after_value and is_spaced and self.open and self.open[-1] in "[{":
            is_prefix = text in ("+", "-") and line[end : end + 1].strip()
            if kind != "sign" or is_prefix or text in ("(", "[", "{", "'", '"', "@", "~", "!"):
                self.words.append(Lexeme(","))
                self.after_value = False
        if text == '"' or (text == "'" and not self.after_value):
            found = _QUOTED[text].match(line, start)
            kind = "unclosed" if not found else "text" if text == "'" else "string"
            text, end = (found[1].replace(text * 2, text), found.end()) if found else ("", end)
        elif kind == "sign":
            kind = {"!": "~", "!=": "~="}.get(text, text)
        closed = ""
        if kind in ("(", "[", "{"):
            is_arguments = kind == "(" and self.words and self.words[-1].kind == "@"
            is_index = kind == "{" and self.after_value
            self.open.append("@" if is_arguments else "(" if is_index else kind)
        elif kind in (")", "]", "}") and self.open:
            closed = self.open.pop()
        self.words.append(Lexeme(kind, text))
        self.after_value = kind in _VALUES and closed != "@"
        return end
