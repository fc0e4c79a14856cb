"""Lines with `@{...}` in them."""

import re

from statespace._model.dynare.macros.expressions import MacroGrammar
from statespace._model.dynare.macros.limits import MacroFault, MacroLimit, MacroMeter
from statespace._model.dynare.macros.scope import Evaluator, MacroScope
from statespace._model.dynare.macros.statements import MacroTemplate
from statespace._model.dynare.macros.tokens import MacroTokens
from statespace._model.dynare.macros.values import Value
from statespace._model.dynare.text import Row

_SHORT = re.compile(r'@\{[^}"]{1,100}\}')
_COMMENT = re.compile(r"""//|%|(['"$]|/\*|\*/)""")


class MacroTemplates:
    """Reads them from one file, and adds the names that they use to `read`."""

    def __init__(self, rows: list[Row], meter: MacroMeter, read: set[str]) -> None:
        self._rows, self._meter, self._read = rows, meter, read
        self._known: dict[str, tuple[Evaluator, int]] = {}

    def starting_at(self, row: int) -> tuple[MacroTemplate, int]:
        """The template, and the first row after it."""
        place, text = self._rows[row]
        comment = _start_of_comment(text)
        first, column, steps = row, 0, 4
        pieces, values = [], []
        self._meter.spend(30)
        while (start := text.find("@{", column)) >= 0:
            before = text[column:start]
            is_comment = row == first and start > comment
            try:
                value, count, row, column = self._substitution(row, start)
            except MacroFault as fault:
                if isinstance(fault, MacroLimit) or not is_comment:
                    raise
                break
            pieces.append(before)
            values.append(_harmless(value) if is_comment else value)
            steps += 2 + count
            text = self._rows[row].text
        pieces.append(text[column:])
        template = "%s".join([piece.replace("%", "%%") for piece in pieces])
        return MacroTemplate(place, steps, template, values), row + 1

    def _substitution(self, row: int, start: int) -> tuple[Evaluator, int, int, int]:
        """The expression and its steps, then the row and the column at which it ends."""
        self._meter.spend(20)
        short = _SHORT.match(self._rows[row].text, start)
        if short and short[0] in self._known:
            return *self._known[short[0]], row, short.end()
        tokens = MacroTokens(self._rows, row, start + 2, self._meter, is_directive=False)
        grammar = MacroGrammar(tokens)
        value = grammar.expression()
        tokens.finish()
        self._read |= grammar.read | grammar.asked
        if short:
            self._known[short[0]] = value, tokens.steps
        return value, tokens.steps, tokens.row, tokens.column


def _start_of_comment(text: str) -> int:
    """Where // or % surely starts one, and otherwise the end of the line."""
    match = _COMMENT.search(text)
    return match.start() if match and not match[1] and "*/" not in text else len(text)


def _harmless(value: Evaluator) -> Evaluator:
    """In a comment a fault changes nothing in the model, so it is no reason to refuse."""

    def attempt(scope: MacroScope) -> Value:
        n_loops = len(scope.meter.loops)
        try:
            return value(scope)
        except MacroLimit:
            raise
        except MacroFault:
            del scope.meter.loops[n_loops:]
            scope.meter.spend(40)
            return "@{?}"

    return attempt
