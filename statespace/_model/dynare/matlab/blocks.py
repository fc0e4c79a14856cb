"""Statements to blocks. Nothing fails here: what cannot be read becomes a statement that says so,
and matters only if it is reached."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from statespace._model.dynare.matlab.limits import MAX_NESTING, MAX_WORDS
from statespace._model.dynare.matlab.tokens import ENDS, TOO_LONG, Lexeme, Phrase, split_phrases
from statespace._model.dynare.matlab.trees import Syntax, names_among, syntax_of
from statespace._model.dynare.matlab.wordlists import ROUTINE
from statespace._model.dynare.text import Place

_TOO_DEEP = f"blocks are nested over {MAX_NESTING} deep; write them in simpler steps."
_TOO_LONG = f"the MATLAB code has over {MAX_WORDS} words and signs; put its data in a .mat file."


class Instruction(NamedTuple):
    """`kind` names the method of `Interpreter` that takes `parts`. `cost` is in steps."""

    kind: str
    place: Place
    cost: int
    parts: tuple[Any, ...]


Suite = tuple[Instruction, ...]


class Subroutine(NamedTuple):
    name: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    body: Suite


class MFile(NamedTuple):
    """A function's file has a `main`, and a script a `body`."""

    main: Subroutine | None
    body: Suite
    functions: dict[str, Subroutine]


def instructions_of(items: Iterable[Any]) -> Iterator[Instruction]:
    """One at a time, so that what follows a stop is not even read."""
    parser = _Blocks(split_phrases(items))
    while parser.peek() is not None:
        yield parser.instruction()


def m_file_of(items: Iterable[Any]) -> MFile:
    suite = tuple(instructions_of(items))
    functions = {x.parts[0].name: x.parts[0] for x in suite if x.kind == "define"}
    body = tuple(x for x in suite if x.kind != "define")
    if not suite or suite[0].kind != "define":
        return MFile(None, body, functions)
    main = suite[0].parts[0]
    if body:  # all that stands outside the functions is the rest of one that has others within it
        why = "belongs to a function with others nested in it, which is not read"
        main = main._replace(body=(Instruction("unread", body[0].place, 1, (why, None)),))
    return MFile(main, (), functions)


def simple_instruction(phrase: Phrase, is_dynare: bool = False) -> Instruction:
    """An assignment, a command or an expression."""
    place, words, _ = phrase
    return _located(place, len(words), _simple(words, is_dynare))


def _located(place: Place, count: int, parts: Syntax) -> Instruction:
    return Instruction(parts[0], place, count + 10, parts[1:])


def _command(name: str, texts: list[str], is_whole: bool) -> Syntax:
    """As in `load data.mat`. With an equals sign, it is more likely a faulty assignment."""
    if name == "global" and all(text.isidentifier() for text in texts):
        return ("share", tuple(texts))
    if name in ROUTINE or (is_whole and name != "global" and "=" not in "".join(texts)):
        return ("evaluate", ("access", name, (("(", tuple(("constant", x) for x in texts)),)))
    names = tuple(re.findall(r"[A-Za-z_]\w*", " ".join([name, *texts])))
    targets = re.findall(r"[A-Za-z_]\w*", " ".join([name, *texts]).rpartition("=")[0])
    return ("unread", "cannot be read", tuple(targets), names)


def _simple(words: list[Lexeme], is_dynare: bool) -> Syntax:
    first, kinds = words[0], [word.kind for word in words]
    if first.kind == "command":
        return _command(first.text, [word.text for word in words[1:]], set(kinds[1:]) <= {"word"})
    if kinds[-2:] in (["+", "+"], ["-", "-"]):  # Octave's x++
        return _simple([*words[:-1], Lexeme("="), Lexeme("number", "1")], is_dynare)
    if kinds[:2] in (["+", "+"], ["-", "-"]) and kinds[2:3] == ["name"]:
        return ("unread", "cannot be read", names_among(words))
    signs = [i for i, kind in enumerate(kinds) if kind == "="]
    if not signs:
        return ("evaluate", syntax_of(words, is_dynare))
    left, right = words[: signs[0]], syntax_of(words[signs[0] + 1 :], is_dynare)
    if left and left[-1].kind in ("+", "-", "*", "/", "^"):  # Octave's x += 1
        sign = left.pop().kind
        right = ("chain", syntax_of(left), ((sign, right),))
    target = syntax_of(left)
    targets = target[1][0] if target[0] == "matrix" and len(target[1]) == 1 else (target,)
    is_named_argument = kinds[:2] == ["name", "("] and ")" not in kinds[: signs[0]]
    if is_named_argument and kinds.count("(") == kinds.count(")") and kinds[-1] == ")":
        return ("evaluate", syntax_of(words))
    if len(signs) > 1 or any(x[0] not in ("name", "access") for x in targets):
        return ("unread", "cannot be read", names_among(words[: signs[-1]]), names_among(words))
    return ("assign", targets, right)


class _Blocks:
    def __init__(self, phrases: Iterator[Phrase]) -> None:
        self.phrases = phrases
        self.ahead: Phrase | None = None
        self.depth = 0

    def peek(self) -> str | None:
        """The keyword of the next statement, or "" if it has none, or None at the end."""
        self.ahead = self.ahead or next(self.phrases, None)
        if self.ahead is None:
            return None
        words = self.ahead.words
        keyword = words[0].text if words and words[0].kind == "keyword" else ""
        return "end" if keyword in ENDS else keyword

    def pop(self) -> Phrase:
        phrase, self.ahead = self.ahead, None
        assert phrase is not None
        return phrase

    def suite(self, *stops: str) -> Suite:
        found = []
        while self.peek() not in (None, "end", *stops):
            found.append(self.instruction())
        return tuple(found)

    def instruction(self) -> Instruction:
        keyword = self.peek()
        phrase = place, words, item = self.pop()
        if not words:
            return Instruction("foreign", place, 20, (item,))
        if not keyword:
            return simple_instruction(phrase)
        if keyword == TOO_LONG:
            return Instruction("refuse", place, 5, (_TOO_LONG,))
        if keyword in ("break", "continue", "return"):
            return Instruction("leave", place, 5, (keyword,))
        if keyword not in ("if", "for", "parfor", "while", "switch", "try", "function"):
            why = f"has {words[0].text!r} outside a block that is read"
            return Instruction("unread", place, 5, (why, () if keyword == "end" else None))
        if self.depth >= MAX_NESTING:
            return Instruction("refuse", place, 5, (_TOO_DEEP,))
        self.depth += 1
        parts = getattr(self, "_" + keyword.removeprefix("par"))(place, words[1:])
        self.depth -= 1
        if self.peek() == "end":
            self.pop()
        return _located(place, len(words), parts)

    def _branches(self, branches: list[Syntax], further: str, last: str) -> Syntax:
        """Each (place, cost, test, body). That of `else` or `otherwise` has no test."""
        while (keyword := self.peek()) in (further, last):
            place, words, _ = self.pop()
            test = syntax_of(words[1:]) if keyword == further else None
            branches.append((place, len(words), test, self.suite(further, last)))
        return tuple(branches)

    def _if(self, place: Place, words: Sequence[Lexeme]) -> Syntax:
        first = (place, 1, syntax_of(words), self.suite("elseif", "else"))
        return ("choose", None, self._branches([first], "elseif", "else"))

    def _switch(self, place: Place, words: Sequence[Lexeme]) -> Syntax:
        self.suite("case", "otherwise")
        return ("choose", syntax_of(words), self._branches([], "case", "otherwise"))

    def _while(self, place: Place, words: Sequence[Lexeme]) -> Syntax:
        return ("repeat", syntax_of(words), len(words), self.suite())

    def _for(self, place: Place, words: Sequence[Lexeme]) -> Syntax:
        if words and words[0].kind == "(" and words[-1].kind == ")":
            words = words[1:-1]
        if [word.kind for word in words[:2]] == ["name", "="]:
            return ("loop", words[0].text, syntax_of(words[2:]), self.suite())
        names = names_among(words)
        return ("loop", (*names, "~")[0], ("unread", "cannot be read", names), self.suite())

    def _try(self, place: Place, words: Sequence[Lexeme]) -> Syntax:
        body = self.suite("catch")
        if self.peek() != "catch":
            return ("attempt", body, "~", ())
        place, words, _ = self.pop()
        if [word.kind for word in words] == ["keyword", "name"]:
            return ("attempt", body, words[1].text, self.suite())
        first = (simple_instruction(Phrase(place, words[1:])),) if words[1:] else ()
        return ("attempt", body, "~", first + self.suite())

    def _function(self, place: Place, words: Sequence[Lexeme]) -> Syntax:
        kinds = [word.kind for word in words]
        split = kinds.index("=") + 1 if "=" in kinds else 0
        name, *inputs = [x.text for x in words[split:] if x.kind in ("name", "~")] or [""]
        outputs = names_among(words[:split])
        return ("define", Subroutine(name, tuple(inputs), outputs, self.suite("function")))
