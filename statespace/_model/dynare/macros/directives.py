"""From a file's lines to its statements.

As in Dynare, a directive is any line that starts with `@#`, even within /* */, and `@{...}` is
replaced everywhere, even in comments and strings.
"""

import re

from statespace._base import suggestion
from statespace._model.dynare.macros.evaluators import (
    MacroBrackets,
    MacroIndex,
    MacroRange,
    MacroVariable,
)
from statespace._model.dynare.macros.expressions import MacroGrammar
from statespace._model.dynare.macros.functions import BUILTINS
from statespace._model.dynare.macros.limits import MacroFault, MacroMeter, check_macro_nesting
from statespace._model.dynare.macros.scope import Evaluator, MacroFunction
from statespace._model.dynare.macros.statements import (
    MacroBranch,
    MacroCommand,
    MacroDefine,
    MacroFor,
    MacroIf,
    MacroPlain,
    Statement,
)
from statespace._model.dynare.macros.templates import MacroTemplates
from statespace._model.dynare.macros.tokens import MacroTokens
from statespace._model.dynare.text import Row

_COMMANDS = "include", "includepath", "echo", "error"
_OPENING = "if", "ifdef", "ifndef", "for"
_CLOSING = "elseif", "else", "endif", "endfor"
_KEYWORDS = "define", "echomacrovars", "line", *_COMMANDS, *_OPENING, *_CLOSING
# No space need follow a keyword, so the longest one counts.
_LONGEST_FIRST = "|".join(sorted(_KEYWORDS, key=len, reverse=True))
_DIRECTIVE = re.compile(rf"\s*@#\s*({_LONGEST_FIRST}|\w*)", re.I | re.A)


class MacroFile:
    """One file's `statements`, and what they hold in any branch, taken or not.

    `mentioned` has the variables, `read` those whose value counts, `defaults` the first constant
    that each is defined as, and `includes` the files that are named by a constant.
    """

    def __init__(self, rows: list[Row], meter: MacroMeter) -> None:
        self.statements: list[Statement] = []
        self.mentioned: set[str] = set()
        self.read: set[str] = set()
        self.defaults: dict[str, Evaluator] = {}
        self.includes: list[Evaluator] = []
        self._meter = meter
        self._open: list[MacroIf | MacroFor] = []
        self._parse(rows)
        self.mentioned |= self.read
        if self._open:
            meter.place = self._open[-1].place
            keyword = "if" if isinstance(self._open[-1], MacroIf) else "for"
            raise MacroFault(f"this @#{keyword} is never closed; add @#end{keyword} in this file.")

    def _parse(self, rows: list[Row]) -> None:
        templates = MacroTemplates(rows, self._meter, self.read)
        done = 0
        for i in [i for i, row in enumerate(rows) if "@" in row.text]:
            directive = _DIRECTIVE.match(rows[i].text)
            if i < done or not (directive or "@{" in rows[i].text):
                continue
            self._add_plain(rows[done:i])
            self._meter.place = rows[i].place
            if directive:
                tokens = MacroTokens(rows, i, directive.end(), self._meter, is_directive=True)
                grammar = MacroGrammar(tokens)
                self._directive(directive[1].lower(), grammar)
                tokens.finish()
                self.read |= grammar.read
                self.mentioned |= grammar.asked
                done = tokens.row + 1
            else:
                template, done = templates.starting_at(i)
                self._add(template)
        self._add_plain(rows[done:])

    def _add(self, statement: Statement) -> None:
        if not self._open:
            self.statements.append(statement)
        elif isinstance(block := self._open[-1], MacroFor):
            block.body.append(statement)
        else:
            block.branches[-1].body.append(statement)
        if isinstance(statement, MacroIf | MacroFor):
            self._open.append(statement)
            check_macro_nesting(len(self._open), "@#if and @#for", "see that each is closed")

    def _add_plain(self, rows: list[Row]) -> None:
        if rows:
            self._add(MacroPlain(rows[0].place, 2, rows, sum(len(row.text) for row in rows)))

    def _directive(self, keyword: str, grammar: MacroGrammar) -> None:
        tokens, place = grammar.tokens, self._meter.place
        if keyword == "define":
            self._define(grammar)
        elif keyword == "for":
            loop = grammar.loop()
            self._doubt_bracketed_range(loop.source)
            if len(loop.names) == 1:  # here, unlike in a comprehension, (i,) is just i
                loop.names = loop.names[0]
            self._add(MacroFor(place, 4 + tokens.steps, loop, []))
        elif keyword in _OPENING:
            self._add(MacroIf(place, 2, [self._branch(keyword, grammar)]))
        elif keyword in _CLOSING:
            self._close(keyword, grammar)
        elif keyword in _COMMANDS:
            value = grammar.expression()
            self._add(MacroCommand(place, 10 + tokens.steps, keyword, value))
            if keyword == "include" and not grammar.read:
                self.includes.append(value)
        elif keyword in ("echomacrovars", "line"):  # neither bears on the model
            while tokens.next:
                tokens.take()
        else:
            advice = suggestion(keyword[:40], _KEYWORDS)
            raise MacroFault(f"@#{keyword[:40]} is not a directive; {advice}")

    def _define(self, grammar: MacroGrammar) -> None:
        tokens, place = grammar.tokens, self._meter.place
        name = tokens.name()
        if tokens.accept("("):
            if name.lower() in (*BUILTINS, "defined"):
                raise MacroFault(f"'{name}' is a built-in function; choose another name.")
            parameters = tokens.names()
            tokens.expect("=")
            function = MacroFunction(parameters, grammar.expression(), tokens.steps)
            grammar.read -= set(parameters)
            return self._add(MacroDefine(place, 3, name, function, set()))
        if tokens.next:
            tokens.expect("=")
            value = grammar.expression()
        else:
            value = lambda scope: 1.0  # noqa: E731
        self.mentioned.add(name)
        if not (reads := (grammar.read | grammar.asked) - grammar.looped):
            self.defaults.setdefault(name, value)
        self._add(MacroDefine(place, 2 + tokens.steps, name, value, reads))

    def _branch(self, keyword: str, grammar: MacroGrammar) -> MacroBranch:
        condition = None if keyword == "else" else grammar.expression()
        if keyword in ("ifdef", "ifndef"):
            if isinstance(condition, MacroIndex):  # Dynare ignores the index
                condition = condition.whole
            if not isinstance(condition, MacroVariable):
                raise MacroFault(f"@#{keyword} takes one name; for more, write @#if defined(x).")
            name, wanted = condition.name, keyword == "ifdef"
            grammar.read.remove(name)
            grammar.asked.add(name)
            condition = lambda scope: (name in scope.variables) == wanted  # noqa: E731
        return MacroBranch(self._meter.place, 1 + grammar.tokens.steps, condition, [])

    def _close(self, keyword: str, grammar: MacroGrammar) -> None:
        if not self._open:
            opening = "for" if keyword == "endfor" else "if"
            raise MacroFault(f"@#{keyword} has no @#{opening} before it in this file; remove it.")
        block = self._open[-1]
        if isinstance(block, MacroFor) != (keyword == "endfor"):
            opening = "for" if isinstance(block, MacroFor) else "if"
            raise MacroFault(
                f"@#{keyword} comes while the @#{opening} of {block.place} is open; "
                f"close that with @#end{opening}."
            )
        if isinstance(block, MacroFor) or keyword == "endif":
            self._open.pop()
        elif block.branches[-1].condition is None:
            place = block.branches[-1].place
            raise MacroFault(f"@#{keyword} follows the @#else of {place}; put @#else last.")
        elif keyword == "else" and grammar.tokens.next.lower() == "if":
            raise MacroFault("@#else is followed by 'if'; write @#elseif as one word.")
        else:
            block.branches.append(self._branch(keyword, grammar))

    def _doubt_bracketed_range(self, source: Evaluator) -> None:
        items = source.items if isinstance(source, MacroBrackets) else []
        if len(items) == 1 and isinstance(items[0], MacroRange):
            self._meter.doubt(
                "since Dynare 4.6 a loop over [a:b] runs once, with the whole range as its "
                "value; write a:b without brackets to run through the numbers."
            )
