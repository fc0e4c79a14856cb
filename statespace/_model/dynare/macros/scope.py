"""Macro variables and functions, and which of them an expression sees."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from statespace._base import suggestion
from statespace._model.dynare.macros.limits import MacroFault, MacroMeter, check_macro_nesting
from statespace._model.dynare.macros.values import MacroList, Value, macro_key, macro_phrase

Evaluator = Callable[["MacroScope"], Value]
Target = str | tuple[str, ...]  # what a loop sets


class MacroFunction(NamedTuple):
    parameters: tuple[str, ...]
    body: Evaluator
    steps: int


class MacroScope:
    """The file's variables, or those of one call, which also sees the file's."""

    def __init__(self, meter: MacroMeter, caller: "MacroScope | None" = None) -> None:
        self.meter = meter
        self.variables: dict[str, Value] = {}
        self.shared: dict[str, Value] = caller.shared if caller else self.variables
        self.functions: dict[str, MacroFunction] = caller.functions if caller else {}
        self.given: dict[str, Value] = caller.given if caller else {}
        self.depth: int = caller.depth + 1 if caller else 0
        self.caller = caller  # only until the arguments are worked out
        self.parameters: set[str] = set()

    def look_up(self, name: str) -> Value:
        """Dynare works out a call's arguments inside the call.

        So they see the parameters before them, and not those of a function that makes the call.
        That reading is kept wherever it gives a value, with a doubt if it is not the plain one.
        """
        found = self.variables.get(name, self.shared.get(name))
        if self.caller and (meant := self._meant(name)) is not None:
            if found is None or found is meant:
                return meant
            if macro_key(found, self.meter) != macro_key(meant, self.meter):
                self.meter.doubt(
                    f"as in Dynare, '{name}' in a function's argument is {macro_phrase(found)}, "
                    f"not {macro_phrase(meant)}; give parameters names that nothing else has."
                )
        if found is None:
            remedy = "set it with @#define, or give its value from Python."
            advice = self._advice(name, {**self.shared, **self.variables}, remedy)
            raise MacroFault(f"the macro variable '{name[:80]}' is not defined; {advice}")
        return found

    def _meant(self, name: str) -> Value | None:
        self.meter.spend(4)
        if self.caller and (name in self.parameters or name not in self.variables):
            return self.caller._meant(name)  # noqa: SLF001
        return self.variables.get(name, self.shared.get(name))

    def _advice(self, name: str, known: dict, remedy: str) -> str:
        self.meter.spend(1000 * min(len(known), 500) + len(known))
        return suggestion(name[:80], (other[:80] for other in islice(known, 500)), remedy)

    def is_defined(self, name: str) -> bool:
        return name in self.variables or name in self.shared or name in self.functions

    def assign(self, name: str, value: Value) -> None:
        if not self.depth and name in self.functions:
            raise MacroFault(f"'{name}' is a macro function already; choose another name.")
        self.variables[name] = value
        self.parameters.discard(name)

    def unpack(self, names: Target, item: Value) -> None:
        """Set a loop's variables. They outlive the loop."""
        if isinstance(names, str):
            return self.assign(names, item)
        parts = item.items if isinstance(item, MacroList) and item.kind == "tuple" else None
        if parts is None or len(parts) != len(names):
            raise MacroFault(
                f"({', '.join(names)}) cannot be set from {macro_phrase(item)}; "
                f"loop over tuples of length {len(names)}."
            )
        self.meter.spend(len(names))
        for name, value in zip(names, parts):
            self.assign(name, value)

    def declare(self, name: str, function: MacroFunction) -> None:
        if name in self.variables:
            raise MacroFault(f"'{name}' is a macro variable already; choose another name.")
        self.functions[name] = function

    def call(self, name: str, arguments: Sequence[Evaluator]) -> Value:
        if name not in self.functions:
            advice = self._advice(name, self.functions, "set it with @#define.")
            raise MacroFault(f"the macro function '{name[:80]}' is not defined; {advice}")
        parameters, body, steps = self.functions[name]
        if len(arguments) != len(parameters):
            raise MacroFault(
                f"{name}({', '.join(parameters)}) is called with {len(arguments)} arguments; "
                f"give it {len(parameters)}."
            )
        inner = MacroScope(self.meter, self)
        check_macro_nesting(inner.depth, f"calls of {name}", "see that the recursion ends")
        self.meter.spend(30 + 2 * steps + 6 * len(arguments))
        for parameter, argument in zip(parameters, arguments):
            inner.variables[parameter] = argument(inner)
            inner.parameters.add(parameter)
        inner.caller = None
        return body(inner)
