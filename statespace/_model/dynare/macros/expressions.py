"""The grammar of macro expressions."""

from statespace._model.dynare.macros.evaluators import (
    MacroBrackets,
    MacroCall,
    MacroChain,
    MacroComprehension,
    MacroIndex,
    MacroPrefix,
    MacroRange,
    MacroVariable,
)
from statespace._model.dynare.macros.functions import BUILTINS, CASTS
from statespace._model.dynare.macros.limits import MacroFault, check_macro_nesting
from statespace._model.dynare.macros.scope import Evaluator, Target
from statespace._model.dynare.macros.tokens import NAME, NUMBER, RESERVED, MacroTokens
from statespace._model.dynare.macros.values import Value

# From the loosest to the tightest. Signs and casts bind just less tightly than ^.
_ORDER = "||", "&&", "== !=", "< > <= >=", "in", ":", "|", "&", "+ -", "* /", "^"
_LEVELS = {sign: level for level, signs in enumerate(_ORDER) for sign in signs.split()}
_CONSTANTS: dict[str, Value] = {
    "true": True,
    "false": False,
    "inf": float("inf"),
    "nan": float("nan"),
}


class MacroGrammar:
    """Reads expressions from `tokens`, and notes the names in them.

    Those are `read` for a value, `asked` about by `defined`, or `looped` over.
    """

    def __init__(self, tokens: MacroTokens) -> None:
        self.tokens = tokens
        self.read: set[str] = set()
        self.asked: set[str] = set()
        self.looped: set[str] = set()
        self._depth = 0

    def expression(self, loosest: int = 0) -> Evaluator:
        """Read on for as long as operators bind at least as tightly as that level."""
        self._depth += 1
        check_macro_nesting(self._depth, "brackets and operators", "name the parts with @#define")
        tokens = self.tokens
        first = self._operand()
        rest: list[tuple[str, Evaluator]] = []
        while (level := _LEVELS.get(sign := tokens.next.lower(), -1)) >= loosest:
            if sign in ("^", "in") and rest and rest[-1][0] == sign:
                raise tokens.unexpected("a bracket")
            tokens.take()
            operand = self.expression(level + 1)
            if sign != ":":
                rest.append((sign, operand))
                continue
            bounds = [MacroChain(first, rest) if rest else first, operand]
            if tokens.accept(":"):
                bounds.append(self.expression(level + 1))
            if tokens.next == ":":
                raise tokens.unexpected("the end of the range")
            first, rest = MacroRange(bounds), []
        self._depth -= 1
        return MacroChain(first, rest) if rest else first

    def loop(self, result: Evaluator | None = None, steps: int = 0) -> MacroComprehension:
        """What follows `for`. The result, which comes before it, takes `steps`."""
        tokens = self.tokens
        left = self._round_brackets() if tokens.accept("(") else MacroVariable(tokens.name())
        names = self._target(left)
        tokens.expect("in")
        source = self.expression()
        start = tokens.steps
        condition = self.expression() if tokens.accept("when") else None
        return MacroComprehension(result, names, source, condition, steps + tokens.steps - start)

    def _operand(self) -> Evaluator:
        tokens = self.tokens
        word = tokens.next
        if word in ("-", "+", "!"):
            return MacroPrefix(tokens.take(), self.expression(_LEVELS["^"]))
        if NAME.fullmatch(word) and word.lower() not in RESERVED:
            return self._named(tokens.take())
        if tokens.accept("("):
            return self._round_brackets()
        if tokens.accept("["):
            return self._square_brackets()
        value = self._constant(word)
        tokens.take()
        return lambda scope: value

    def _constant(self, word: str) -> Value:
        if word.startswith('"'):
            return word[1:-1]
        if word.lower() in _CONSTANTS:
            return _CONSTANTS[word.lower()]
        if not NUMBER.fullmatch(word):
            raise self.tokens.unexpected("a value")
        if "d" in word.lower():
            self.tokens.meter.doubt(
                f"{word[:40]} is read with its exponent, which Dynare 5.3 drops; write e for d."
            )
        return float(word.lower().replace("d", "e"))

    def _named(self, name: str) -> Evaluator:
        """A built-in's name is a variable's unless it is called, as it was before Dynare 4.6."""
        tokens = self.tokens
        if not tokens.accept("("):
            self.read.add(name)
            subscripts = []
            while tokens.accept("["):
                subscripts.append(self._listed("]"))
            return (
                MacroIndex(MacroVariable(name), subscripts) if subscripts else MacroVariable(name)
            )
        if name.lower() == "defined":
            self.asked.add(asked := tokens.name())
            tokens.expect(")")
            return lambda scope: scope.is_defined(asked)
        arguments = self._listed(")")
        if name.lower() not in BUILTINS:
            self.read.add(name)
            return MacroCall(name, arguments, is_builtin=False)
        if len(arguments) not in (counts := BUILTINS[name.lower()]):
            wanted = " or ".join(map(str, counts))
            raise MacroFault(f"{name} is called with {len(arguments)} arguments; give it {wanted}.")
        return MacroCall(name.lower(), arguments, is_builtin=True)

    def _listed(self, closing: str, first: Evaluator | None = None) -> list[Evaluator]:
        items = [first] if first else []
        while not self.tokens.accept(closing):
            if not self.tokens.accept(",") and items:
                raise self.tokens.unexpected(f"',' or '{closing}'")
            items.append(self.expression())
        return items

    def _round_brackets(self) -> Evaluator:
        tokens = self.tokens
        if tokens.next in (")", ","):
            return MacroBrackets("tuple", self._listed(")"))
        first = self.expression()
        if tokens.accept(")"):
            if isinstance(first, MacroVariable) and first.name.lower() in CASTS:
                self.read.discard(first.name)
                return MacroPrefix(first.name.lower(), self.expression(_LEVELS["^"]))
            return first
        if not tokens.accept(","):
            raise tokens.unexpected("')'")
        items = [first] if tokens.accept(")") else [first, *self._listed(")", self.expression())]
        return MacroBrackets("tuple", items)

    def _square_brackets(self) -> Evaluator:
        tokens = self.tokens
        if tokens.next in ("]", ","):
            return MacroBrackets("array", self._listed("]"))
        start = tokens.steps
        first = self.expression()
        if tokens.accept("for"):
            whole = self.loop(first, tokens.steps - start)
        elif tokens.accept("when"):
            names, source = self._filtered(first)
            start = tokens.steps
            condition = self.expression()
            whole = MacroComprehension(None, names, source, condition, tokens.steps - start)
        else:
            return MacroBrackets("array", self._listed("]", first))
        tokens.expect("]")
        return whole

    def _filtered(self, test: Evaluator) -> tuple[Target, Evaluator]:
        """The two sides of `names in source`, which looked like a test until `when` came."""
        if isinstance(test, MacroChain) and [sign for sign, _ in test.rest] == ["in"]:
            return self._target(test.first), test.rest[0][1]
        raise MacroFault("'when' follows no loop; write [i in array when condition].")

    def _target(self, left: Evaluator) -> Target:
        parts = left.items if isinstance(left, MacroBrackets) and left.kind == "tuple" else [left]
        names = tuple(part.name for part in parts if isinstance(part, MacroVariable))
        if len(names) != len(parts):
            raise MacroFault("a loop sets something other than names; write i or (i, j).")
        self.looped.update(names)
        return names if isinstance(left, MacroBrackets) else names[0]
