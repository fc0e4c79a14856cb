"""Each form of expression, as a function of the scope in which it is worked out."""

from collections.abc import Iterator
from dataclasses import dataclass

from statespace._model.dynare.macros.functions import macro_builtin, macro_cast
from statespace._model.dynare.macros.given import comparable_to_given
from statespace._model.dynare.macros.limits import MacroFault, MacroProgress
from statespace._model.dynare.macros.operators import (
    ON_NUMBERS,
    macro_operation,
    macro_part,
    macro_range,
)
from statespace._model.dynare.macros.scope import Evaluator, MacroScope, Target
from statespace._model.dynare.macros.values import (
    Value,
    macro_items,
    macro_list,
    macro_phrase,
    macro_truth,
)


@dataclass(slots=True)
class MacroVariable:
    name: str

    def __call__(self, scope: MacroScope) -> Value:
        if scope.caller is None and self.name in scope.variables:
            return scope.variables[self.name]
        return scope.look_up(self.name)


@dataclass(slots=True)
class MacroPrefix:
    """A sign or a cast."""

    sign: str
    operand: Evaluator

    def __call__(self, scope: MacroScope) -> Value:
        value = self.operand(scope)
        if self.sign == "!":
            return not macro_truth(value)
        if self.sign not in ("+", "-"):
            return macro_cast(self.sign, value, scope.meter)
        if not isinstance(value, float):
            raise MacroFault(f"'{self.sign}' stands before {macro_phrase(value)}; give a number.")
        return -value if self.sign == "-" else value


@dataclass(slots=True)
class MacroChain:
    """Binary operators that apply from left to right. A long sum needs no deep recursion."""

    first: Evaluator
    rest: list[tuple[str, Evaluator]]

    def __call__(self, scope: MacroScope) -> Value:
        left = self.first(scope)
        for sign, operand in self.rest:
            if sign == "&&":
                left = macro_truth(left) and macro_truth(operand(scope))
            elif sign == "||":
                left = macro_truth(left) or macro_truth(operand(scope))
            else:
                right = operand(scope)
                if scope.given and type(left) is not type(right) and sign in ("==", "!="):
                    sides = [self.first, operand] if len(self.rest) == 1 else [operand]
                    names = [side.name for side in sides if isinstance(side, MacroVariable)]
                    left, right = comparable_to_given(names, left, right, scope)
                if type(left) is float is type(right) and sign in ON_NUMBERS:
                    left = ON_NUMBERS[sign](left, right)
                else:
                    left = macro_operation(sign, left, right, scope.meter)
        return left


@dataclass(slots=True)
class MacroRange:
    bounds: list[Evaluator]

    def __call__(self, scope: MacroScope) -> Value:
        return macro_range([bound(scope) for bound in self.bounds], scope.meter)


@dataclass(slots=True)
class MacroBrackets:
    """An array or a tuple that is written out."""

    kind: str
    items: list[Evaluator]

    def __call__(self, scope: MacroScope) -> Value:
        return macro_list(self.kind, (item(scope) for item in self.items), scope.meter)


@dataclass(slots=True)
class MacroIndex:
    whole: Evaluator
    subscripts: list[list[Evaluator]]

    def __call__(self, scope: MacroScope) -> Value:
        value = self.whole(scope)
        for indices in self.subscripts:
            value = macro_part(value, [index(scope) for index in indices], scope.meter)
        return value


@dataclass(slots=True)
class MacroCall:
    name: str
    arguments: list[Evaluator]
    is_builtin: bool

    def __call__(self, scope: MacroScope) -> Value:
        if self.is_builtin:
            return macro_builtin(self.name, [x(scope) for x in self.arguments], scope.meter)
        if self.name == "empty" and self.name not in scope.functions and len(self.arguments) == 1:
            # The manual's name for it, though Dynare itself knows only the other.
            return macro_builtin("isempty", [self.arguments[0](scope)], scope.meter)
        return scope.call(self.name, self.arguments)


@dataclass(slots=True)
class MacroComprehension:
    """[result for names in source when condition]. Without a result, the items themselves."""

    result: Evaluator | None
    names: Target
    source: Evaluator
    condition: Evaluator | None
    steps: int  # for each item

    def __call__(self, scope: MacroScope) -> Value:
        items = macro_items(self.source(scope), "'for'")
        scope.meter.spend(10)
        progress = scope.meter.start_loop(len(items))
        result = macro_list("array", self._results(items, scope, progress), scope.meter)
        scope.meter.loops.pop()
        return result

    def _results(
        self, items: list[Value], scope: MacroScope, progress: MacroProgress
    ) -> Iterator[Value]:
        for turn, item in enumerate(items):
            progress.turn = turn
            scope.meter.spend(6 + 2 * self.steps)
            scope.unpack(self.names, item)
            if self.condition is None or macro_truth(self.condition(scope)):
                yield self.result(scope) if self.result else item
