"""Words to the tree of an expression, with MATLAB's precedence.

A tree is a tuple whose first item names the method of `Calculator` that evaluates it.
"""

from collections.abc import Sequence
from typing import Any

from statespace._model.dynare.matlab.limits import MAX_NESTING, NotRead
from statespace._model.dynare.matlab.tokens import Lexeme

Syntax = tuple[Any, ...]
COLON: Syntax = ("constant", ":")
_ORDER = ["||", "&&", "|", "&", "== ~=", "< <= > >=", ":", "+ -", r"* / \ .* ./ .\ "]
_DYNARE = {sign: level for level, signs in enumerate(_ORDER) for sign in signs.split()}
_MATLAB = _DYNARE | {"==": _DYNARE["<"], "~=": _DYNARE["<"]}
_PREFIXES = "-", "+", "~"


def names_among(words: Sequence[Lexeme]) -> tuple[str, ...]:
    """The names that are not those of fields."""
    pairs = zip([Lexeme(""), *words], words)
    names = (word.text for before, word in pairs if word.kind == "name" and before.kind != ".")
    return tuple(dict.fromkeys(names))


def syntax_of(words: Sequence[Lexeme], is_dynare: bool = False) -> Syntax:
    """The tree; for what cannot be read, one that says why and which names it mentions."""
    parser = _Expression(words, _DYNARE if is_dynare else _MATLAB)
    try:
        tree = parser.binary()
        parser.expect("")
    except NotRead as error:
        return ("unread", str(error), names_among(words))
    return tree


class _Expression:
    def __init__(self, words: Sequence[Lexeme], levels: dict[str, int]) -> None:
        self.words = [*words, Lexeme("")]
        self.levels = levels
        self.at = self.depth = 0

    @property
    def next(self) -> str:
        return self.words[self.at].kind

    def take(self, *kinds: str) -> str:
        """The next sign if it is one of these, and otherwise nothing."""
        kind = self.words[self.at].kind
        if kind not in kinds:
            return ""
        self.at += 1
        return kind

    def expect(self, kind: str) -> str:
        word = self.words[self.at]
        if word.kind != kind:
            where = f"at {word.text[:20]!r}" if word.text else "to its end"
            raise NotRead(f"cannot be read {where}")
        self.at += 1
        return word.text

    def deepen(self, by: int) -> None:
        self.depth += by
        if self.depth > MAX_NESTING:
            raise NotRead(f"is nested over {MAX_NESTING} deep")

    def binary(self, lowest: int = 0) -> Syntax:
        tree = self.signed()
        while (level := self.levels.get(self.next, -1)) >= lowest:
            sign, rest = self.next, []
            while self.levels.get(self.next) == level:
                rest.append((self.take(self.next), self.binary(level + 1)))
            operands = (tree, *(operand for _, operand in rest))
            if sign == ":" and len(rest) > 2:
                raise NotRead("has a range of ranges, which is not read")
            if sign == ":":
                tree = ("range", operands)
            elif sign in ("&&", "||"):
                tree = ("either", sign == "||", operands)
            else:
                tree = ("chain", tree, tuple(rest))
        return tree

    def signed(self, is_exponent: bool = False) -> Syntax:
        self.deepen(1)
        if sign := self.take(*_PREFIXES):
            tree: Syntax = ("unary", sign, self.signed(is_exponent))
            if sign == "-" and tree[2][0] == "constant" and type(tree[2][1]) is float:
                tree = ("constant", -tree[2][1])
        else:
            tree = self.primary() if is_exponent else self.power()
        self.deepen(-1)
        return tree

    def power(self) -> Syntax:
        tree, depth, was_signed = self.primary(), self.depth, False
        while sign := self.take("^", ".^", "'", ".'"):
            self.deepen(1)
            if sign.endswith("'"):
                tree = ("unary", sign, tree)
                continue
            if was_signed:  # MATLAB, Octave and Dynare do not agree on it
                raise NotRead("has a power of the form a^-b^c, which needs parentheses")
            was_signed = self.next in _PREFIXES
            tree = ("chain", tree, ((sign, self.signed(is_exponent=True)),))
        self.depth = depth
        return tree

    def primary(self) -> Syntax:
        kind = self.next
        if kind == "number":
            text = self.expect(kind).lower().replace("d", "e")
            return ("constant", float(text[:-1]) * 1j or 0.0 if text[-1] in "ij" else float(text))
        if kind in ("text", "string"):
            return ("constant", self.expect(kind))
        if self.take("("):
            tree = self.binary()
            self.expect(")")
            return tree
        if self.take("[", "{"):
            return ("matrix", self.rows("]")) if kind == "[" else ("cell", self.rows("}"))
        if self.take("@"):
            return self.anonymous() if self.take("(") else ("handle", self.expect("name"))
        name = self.expect("name")
        if name == "end":
            return ("end",)
        steps = []
        while sign := self.take("(", "{", "."):
            if sign != ".":
                steps.append((sign, self.arguments(")" if sign == "(" else "}")))
            elif self.take("("):
                steps.append((sign, self.arguments(")")))
            else:
                steps.append((sign, (("constant", self.expect("name")),)))
            if len(steps) > MAX_NESTING:
                raise NotRead(f"is nested over {MAX_NESTING} deep")
        return ("access", name, tuple(steps)) if steps else ("name", name, ())

    def arguments(self, closing: str) -> tuple[Syntax, ...]:
        found: list[Syntax] = []
        while not self.take(closing):
            if found:
                self.expect(",")
            found.append(COLON if self.take(":") else self.binary())
        return tuple(found)

    def rows(self, closing: str) -> tuple[tuple[Syntax, ...], ...]:
        rows: list[list[Syntax]] = [[]]
        while not self.take(closing):
            if self.take(";"):
                rows.append([])
            elif self.next == "string" and closing == "]":
                raise NotRead("makes an array of strings in double quotes, which is not read")
            elif not self.take(","):
                is_ignored = self.next == "~" and self.words[self.at + 1].kind in (",", "]")
                rows[-1].append(("name", self.take("~"), ()) if is_ignored else self.binary())
                if self.next not in (",", ";", closing):
                    self.expect(closing)
        return tuple(tuple(row) for row in rows if row)

    def anonymous(self) -> Syntax:
        inputs: list[str] = []
        while not self.take(")"):
            if inputs:
                self.expect(",")
            inputs.append(self.take("~") or self.expect("name"))
        start = self.at
        body = self.binary()
        words = self.words[start : self.at]
        return ("anonymous", tuple(inputs), body, names_among(words), len(words))
