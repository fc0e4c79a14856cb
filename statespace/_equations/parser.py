"""Text to trees, by recursive descent. Nothing that a user typed is ever executed."""

import math
import re
from collections.abc import Collection

from statespace._base import ModelError
from statespace._equations.tree import (
    LEAVES,
    LOCAL,
    STEADY,
    Local,
    Tree,
    difference,
    shifted,
    substitute,
    undated,
)

MAX_LENGTH = 100_000
MAX_NESTING = 40
MAX_SHIFT = 200
_SHORT = 60  # the parts up to which a local variable is written out where it is used

_UNARY = """exp log log2 log10 sqrt cbrt abs sign sin cos tan asin acos atan sinh cosh tanh asinh
    acosh atanh erf erfc"""
# The numbers of arguments that each may have.
FUNCTIONS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys([*_UNARY.split(), "diff", "steady_state"], (1,)),
    **dict.fromkeys(("normcdf", "normpdf", "norminv"), (1, 3)),
    **dict.fromkeys(("max", "min"), (2,)),
}
_SYNONYMS = {"ln": "log", "STEADY_STATE": "steady_state"}
_TYPOGRAPHY = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("×·⋅∗", "*"))
_TOKEN = re.compile(
    r"(?P<skip>[\s\u200b\ufeff]+|//[^\n]*|(?<![0-9])%[^\n]*|/\*.*?\*/)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[<>=!]=|\[static\]|.)",
    re.DOTALL,
)
_DEFINITION = re.compile(r"\s*#\s*([^\W\d]\w*)\s*=([^;]*);")
_COMPARISONS = "<", ">", "<=", ">=", "==", "!="
_ONE = ("num", 1.0)


class Namespace:
    """The names of a list of equations: `moving` ones take dates, `fixed` ones do not.

    locals : what each "# name = ...;" so far stands for.
    expected : for each EXPECTATION(k)(...), the name of a variable that has that value at date k.
    """

    def __init__(self, moving: Collection[str], fixed: Collection[str]) -> None:
        self.moving, self.fixed = set(moving), set(fixed)
        self.locals: dict[str, Tree] = {}
        self.expected: dict[Tree, str] = {}

    def parse(self, text: str) -> Tree:
        """Left side minus right side; or ("static", that, the equation that holds at rest).

        Unknown names are left in the tree, so that the caller can report them all at once.
        """
        at = 0
        while found := _DEFINITION.match(text, at):
            name, at = found[1], found.end()
            if name in self.moving or name in self.fixed:
                raise ModelError(f"the local variable '{name}' has a declared name; rename it.")
            self.locals[name] = _shared(_Parser(found[2], self).expression())
        return _Parser(text[at:], self).equation()

    def expectation(self, date: int, tree: Tree) -> Tree:
        now = shifted(tree, -date, self.moving)
        name = self.expected.setdefault(now, f"<expectation {len(self.expected) + 1}>")
        self.moving.add(name)
        return ("name", name, date)


def without_locals(text: str) -> str:
    at = 0
    while found := _DEFINITION.match(text, at):
        at = found.end()
    return text[at:].strip() if at else text


class _Parser:
    def __init__(self, text: str, scope: Namespace) -> None:
        if len(text) > MAX_LENGTH:
            raise ModelError(
                f"it has over {MAX_LENGTH} characters; split it with helper variables."
            )
        self.text = text = text.translate(_TYPOGRAPHY)
        self.scope, self.moving, self.fixed = scope, scope.moving, scope.fixed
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
        elif word in _COMPARISONS:
            hint = " Write = for an equation, max or min for a bound, and (a > b) for 1 or 0."
        elif word in ("[", "]", "{", "}"):
            hint = " Use round brackets, as in x(+1) and x(-1)."
        return ModelError(f"expected {wanted} {place}, but found {found}.{hint}")

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("an operator or ')'")

    def finish(self) -> None:
        self.take(";")
        if self.tokens[self.at][0] != "end":
            raise self.unexpected("an operator or the end of the equation")

    def expression(self) -> Tree:
        tree = self.comparison()
        self.finish()
        return tree

    def equation(self) -> Tree:
        tree = self.sides()
        if self.take(";") and self.take("[static]"):
            tree = ("static", tree, undated(self.sides()))
        self.finish()
        return tree

    def sides(self) -> Tree:
        left = self.sum()
        if self.take("="):
            return difference(left, self.comparison())
        if self.tokens[self.at][1] in _COMPARISONS:
            raise self.unexpected("'='")
        return left

    def comparison(self) -> Tree:
        tree = self.sum()
        if sign := self.take(*_COMPARISONS):
            tree = _compared(sign, tree, self.sum())
            if self.tokens[self.at][1] in _COMPARISONS:
                raise ModelError("comparisons cannot be chained; write (a < b)*(b < c).")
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
            tree = self.comparison()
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
            return self.scope.locals.get(word, ("name", word, 0))
        if word in self.scope.locals:
            raise ModelError(f"the local variable '{word}' takes no date; make it a variable.")
        function = _SYNONYMS.get(word, word)
        if word in self.fixed and function not in FUNCTIONS:
            raise ModelError(
                f"'{word}' is a parameter, so it takes no date; write {word}*(...) for a product."
            )
        if (word in self.moving or function not in FUNCTIONS) and (date := self.date()) is not None:
            if word == "EXPECTATION" and word not in self.moving and self.take("("):
                tree = self.comparison()
                self.close()
                return self.scope.expectation(date, tree)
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
        arguments = [self.comparison()]
        while self.take(","):
            arguments.append(self.comparison())
        self.close()
        if function not in FUNCTIONS:  # the brackets keep it apart from the operators of a tree
            return (f"{function}()", *arguments)
        if len(arguments) not in (counts := FUNCTIONS[function]):
            wanted = " or ".join(map(str, counts))
            raise ModelError(f"{function} takes {wanted} argument(s), not {len(arguments)}.")
        if function == "steady_state":
            return substitute(arguments[0], self.at_rest)
        if function == "diff":
            return difference(once := _shared(arguments[0]), shifted(once, -1, self.moving))
        return _normal(function, *arguments) if len(arguments) == 3 else (function, *arguments)

    def at_rest(self, leaf: Tree) -> Tree:
        return ("name", leaf[1], STEADY) if leaf[0] == "name" and leaf[1] in self.moving else leaf


def _shared(tree: Tree) -> Tree:
    """For a part that will stand in several places. A short one is simply repeated."""
    waiting, size = [tree], 0
    while waiting and size <= _SHORT:
        node, size = waiting.pop(), size + 1
        if node[0] not in (*LEAVES, LOCAL):
            waiting += node[1:]
    return Local(tree) if size > _SHORT else tree


def _compared(sign: str, left: Tree, right: Tree) -> Tree:
    left, right = _shared(left), _shared(right)
    at_least, at_most = (("comparison", difference(*x)) for x in ((left, right), (right, left)))
    holds = {">=": at_least, "<=": at_most, "==": ("*", at_least, at_most)}
    opposite = {"<": ">=", ">": "<=", "!=": "=="}
    return holds[sign] if sign in holds else difference(_ONE, holds[opposite[sign]])


def _normal(function: str, x: Tree, mean: Tree, sd: Tree) -> Tree:
    if function == "norminv":
        return ("+", mean, ("*", sd, (function, x)))
    per_sd = ("inv", _shared(sd))
    standard = (function, ("*", difference(x, mean), per_sd))
    return standard if function == "normcdf" else ("*", standard, per_sd)
