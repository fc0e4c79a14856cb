"""The words of one directive or substitution, which may run over several lines."""

import re
import sys
from collections.abc import Sequence

from statespace._model.dynare.macros.limits import MacroFault, MacroMeter, check_macro_string
from statespace._model.dynare.text import Row

NAME = re.compile(r"[A-Za-z_]\w*", re.A)
NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?", re.A)
RESERVED = "in", "for", "when", "true", "false", "inf", "nan"
_TOKEN = re.compile(
    rf'\s*({NAME.pattern}|{NUMBER.pattern}|"[^"]*"|[=!<>]=|&&|\|\||//|/\*|\\\\|\S|\Z)', re.A
)
_CONTINUED = re.compile(r"\s*(//.*)?")
_STEPS_PER_TOKEN = 80
_REMEDIES = {
    ";": "a directive ends with its line, so remove it",
    "%": "start a directive's comment with //, and write mod(a, b) for a remainder",
    "/*": "start a directive's comment with //",
    "'": "write strings in double quotes",
    "@": "inside a macro expression, write a name without @{}",
    "=": "compare with ==",
    "~": "write ! for not, and != for unequal",
    "^": "write (a^b)^c or a^(b^c)",
    "": "complete it, or end the line with \\\\ to continue",
}


class MacroTokens:
    """A cursor. `next` is the coming word, which is empty at the end of a directive.

    `row` and `column` say where that word ends. `steps` is the work of evaluating those taken.
    """

    def __init__(
        self, rows: Sequence[Row], row: int, column: int, meter: MacroMeter, is_directive: bool
    ) -> None:
        self.rows, self.row, self.column = rows, row, column
        self.meter, self.is_directive = meter, is_directive
        self.steps = 0
        self.next = self._scan()

    def _scan(self) -> str:
        while True:
            text = self.rows[self.row].text
            match = _TOKEN.match(text, self.column)
            assert match
            self.meter.spend(_STEPS_PER_TOKEN + (match.end() - self.column) // 16)
            word, self.column = sys.intern(match[1]), match.end()
            if word == '"':
                return self._long_string()
            if self.is_directive and word == "//":
                self.column = len(text)
                return ""
            if self.is_directive:
                continues = word == "\\\\" and bool(_CONTINUED.fullmatch(text, self.column))
            else:
                continues = not word
            if not continues:
                return word
            if self.row + 1 == len(self.rows):
                return ""
            self.row, self.column = self.row + 1, 0

    def _long_string(self) -> str:
        lines = [self.rows[self.row].text[self.column - 1 :]]
        for row in range(self.row + 1, len(self.rows)):
            inside, quote, _ = self.rows[row].text.partition('"')
            lines.append(inside + quote)
            self.meter.spend(4 + len(self.rows[row].text) // 16)
            if quote:
                self.row, self.column = row, len(inside) + 1
                return "\n".join(lines)
        raise MacroFault('a string is never closed; add its ".')

    def take(self) -> str:
        word, self.next = self.next, self._scan()
        check_macro_string(len(word) - 2)
        self.steps += 20 if word == "^" else 1  # an overflow is slow
        return word

    def accept(self, word: str) -> bool:
        """Take the word if it comes next. Keywords may be in capitals."""
        if found := self.next.lower() == word:
            self.take()
        return found

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.unexpected(f"'{word}'")

    def name(self) -> str:
        if not NAME.fullmatch(self.next) or self.next.lower() in RESERVED:
            raise self.unexpected("a name that is not a keyword")
        return self.take()

    def names(self) -> tuple[str, ...]:
        """Names with commas between them, and the bracket that closes them."""
        names = []
        while not self.accept(")"):
            names.append(self.name())
            if self.next != ")":
                self.expect(",")
        return tuple(names)

    def finish(self) -> None:
        if self.next != ("" if self.is_directive else "}"):
            raise self.unexpected("the end of the line" if self.is_directive else "'}'")

    def unexpected(self, wanted: str) -> MacroFault:
        found = f"has '{self.next[:40]}'" if self.next else "ends"
        if not self.is_directive and self.next in ("", ";"):
            return MacroFault(f"@{{...}} {found} where {wanted} should be; close it with }}.")
        what = "the directive" if self.is_directive else "@{...}"
        remedy = _REMEDIES.get(self.next, "correct it")
        return MacroFault(f"{what} {found} where {wanted} should be; {remedy}.")
