"""Text to trees, by recursive descent. Nothing that a user typed is ever executed."""

import math
import re
from collections.abc import Collection

from statespace._base import ModelError
from statespace._equations.tree import STEADY, Tree, difference, substitute

MAX_LENGTH = 100_000
MAX_NESTING = 40
MAX_SHIFT = 200

_UNARY = "exp log log10 sqrt abs sign sin cos tan asin acos atan sinh cosh tanh erf normcdf normpdf"
FUNCTIONS = dict.fromkeys(_UNARY.split(), 1) | {"max": 2, "min": 2, "steady_state": 1}
_SYNONYMS = {"ln": "log", "STEADY_STATE": "steady_state"}
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("×·⋅∗", "*"))
_TOKEN = re.compile(
    r"(?P<skip>[\s\u200b\ufeff]+|//[^\n]*|(?<![0-9])%[^\n]*|/\*.*?\*/)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|.)",
    re.DOTALL,
)


def parse(text: str, moving: Collection[str], fixed: Collection[str]) -> Tree:
    """Return left side minus right side. `moving` names take dates, `fixed` ones do not.

    Unknown names are left in the tree, so that the caller can report them all at once.
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"it has over {MAX_LENGTH} characters; split it with helper variables.")
    return _Parser(text.translate(_TYPOGRAPHY), moving, fixed).equation()


class _Parser:
    def __init__(self, text: str, moving: Collection[str], fixed: Collection[str]) -> None:
        self.text, self.moving, self.fixed = text, moving, fixed
        found = (m for m in _TOKEN.finditer(text) if m.lastgroup != "skip")
        self.tokens = [(m.lastgroup, m.group(), m.start()) for m in found]
        self.tokens.append(("end", "", len(text)))
        self.at = self.depth = 0

    def take(self, *words: str) -> str:
        """Consume the next token and return it, if it is one of `words`."""
        word = self.tokens[self.at][1]
        if word not in words:
            return ""
        self.at += 1
        return word

    def unexpected(self, wanted: str) -> ModelError:
        kind, word, start = self.tokens[self.at]
        found = "the end" if kind == "end" else f"'{word}'"
        before = self.text[max(start - 20, 0) : start].strip()
        place = f"after '{before}'" if before else "at the start"
        hint = ""
        if self.at and wanted.startswith("an operator") and (kind != "sign" or word == "("):
            hint = " Write * for a product."
        elif word in ("%", "#"):
            hint = " Write 0.2 for 20%, and // before a comment."
        elif word in ("[", "]", "{", "}"):
            hint = " Use round brackets, as in x(+1) and x(-1)."
        return ModelError(f"expected {wanted} {place}, but found {found}.{hint}")

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("an operator or ')'")

    def equation(self) -> Tree:
        tree = self.sum()
        if self.take("="):
            tree = difference(tree, self.sum())
        self.take(";")
        if self.tokens[self.at][0] != "end":
            raise self.unexpected("an operator or the end of the equation")
        return tree

    def sum(self) -> Tree:
        parts = [self.product()]
        while sign := self.take("+", "-"):
            parts.append(self.product() if sign == "+" else ("neg", self.product()))
        return parts[0] if len(parts) == 1 else ("+", *parts)

    def product(self) -> Tree:
        parts = [self.power()]
        while sign := self.take("*", "/"):
            parts.append(self.power() if sign == "*" else ("inv", self.power()))
        return parts[0] if len(parts) == 1 else ("*", *parts)

    def power(self) -> Tree:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ModelError(f"it nests deeper than {MAX_NESTING} levels; use helper variables.")
        if sign := self.take("+", "-"):
            tree = self.power() if sign == "+" else ("neg", self.power())
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = ("^", tree, self.power())
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        if self.take("("):
            tree = self.sum()
            self.close()
            return tree
        kind, word, _ = self.tokens[self.at]
        if kind not in ("number", "name"):
            raise self.unexpected("a number, a name or '('")
        self.at += 1
        if kind == "number":
            if not math.isfinite(float(word)):
                raise ModelError(f"the number {word} is too large; rescale the equation.")
            return ("num", float(word))
        if not self.take("("):
            return ("name", word, 0)
        function = _SYNONYMS.get(word, word)
        if word in self.fixed and function not in FUNCTIONS:
            raise ModelError(
                f"'{word}' is a parameter, so it takes no date; write {word}*(...) for a product."
            )
        if (word in self.moving or function not in FUNCTIONS) and (date := self.date()) is not None:
            return ("name", word, date)
        if word in self.moving and function not in FUNCTIONS:
            raise ModelError(
                f"the date of '{word}' must be a whole number, as in {word}(+1) or {word}(-1); "
                f"write {word}*(...) for a product."
            )
        return self.call(function)

    def date(self) -> int | None:
        """Read '+1)' and the like, or leave the position as it was."""
        start = self.at
        sign = -1 if self.take("+", "-") == "-" else 1
        kind, word, _ = self.tokens[self.at]
        if kind != "number" or not word.isdecimal() or self.tokens[self.at + 1][1] != ")":
            self.at = start
            return None
        if float(word) > MAX_SHIFT:
            raise ModelError(f"a lead or lag exceeds {MAX_SHIFT} periods; use a recursion.")
        self.at += 2
        return sign * int(float(word))

    def call(self, function: str) -> Tree:
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        if FUNCTIONS.get(function, len(arguments)) != len(arguments):
            raise ModelError(
                f"{function} takes {FUNCTIONS[function]} argument(s), not {len(arguments)}."
            )
        if function == "steady_state":
            return substitute(arguments[0], self.at_rest)
        # The brackets keep an unknown function apart from the operators of a tree.
        return (function if function in FUNCTIONS else f"{function}()", *arguments)

    def at_rest(self, leaf: Tree) -> Tree:
        return ("name", leaf[1], STEADY) if leaf[0] == "name" and leaf[1] in self.moving else leaf
