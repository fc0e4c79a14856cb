"""Calls: of built-in functions, of the files beside the model, and of what is not read."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from statespace._model.dynare.matlab.arrays import ARRAYS, BY_COUNT, STRUCTURAL
from statespace._model.dynare.matlab.blocks import Instruction, MFile, Subroutine
from statespace._model.dynare.matlab.calculator import Calculator
from statespace._model.dynare.matlab.limits import MISUSE, NotRead
from statespace._model.dynare.matlab.mathematics import MATHEMATICS, ON_A_FLOAT
from statespace._model.dynare.matlab.memory import Scope
from statespace._model.dynare.matlab.strings import STRINGS
from statespace._model.dynare.matlab.values import (
    CellArray,
    Handle,
    Unknown,
    Value,
    first_unknown,
    object_column,
    size_of,
    text_of,
    untagged,
)
from statespace._model.dynare.matlab.wordlists import HARMLESS, ROUTINE, SETTING, WRITING

_PURE = MATHEMATICS | ARRAYS | STRINGS
_COSTLY = {"eig", "svd", "roots", "pinv", "expm", "sqrtm", "rank", "poly", "cond", "norm", "conv"}


class Caller(Calculator):
    commands: Mapping[str, Callable[..., list[Value]]] = {}  # functions that need more than values

    def execute(self, suite: Iterable[Instruction]) -> str:
        """Returns "break", "continue" or "return" if that is how it ended."""
        raise NotImplementedError

    def folders(self) -> list[Path]:
        return [*([] if isinstance(self.folder, Unknown) else [self.folder]), *self.search_path]

    def m_path(self, name: str) -> Path | None:
        file = name + ".m"
        for folder in self.folders():
            self.steps += 1
            if self.library.listing(folder).get(file) == file:
                return folder / file
        return None

    def is_routine(self, name: str) -> bool:
        is_own = name in self.scope.functions or self.look_up(name) is not None
        return name in ROUTINE and not is_own and not self.m_path(name)

    def is_built_in(self, name: str) -> bool:
        tables = self.commands, _PURE, BY_COUNT, STRUCTURAL, ROUTINE, HARMLESS, WRITING
        return any(name in table for table in tables)

    def text(self, value: Value) -> str:
        value = self.opened(value)
        if isinstance(value, Unknown):
            raise NotRead(f"needs a text that is not known, since {value.reason[-500:]}")
        return text_of(value)

    def function(self, value: Value) -> str | Handle:
        value = self.opened(value)
        return value if isinstance(value, Handle) else self.text(value)

    def call(self, function: str | Handle, arguments: Sequence[Value], wanted: int) -> list[Value]:
        functions = self.scope.functions
        if isinstance(function, Handle):
            if not isinstance(function.target, str):
                return self._call_anonymous(function, arguments, wanted)
            function, functions = function.target, function.functions
        name = function
        try:
            if name in functions:
                return self.call_subroutine(functions[name], functions, arguments, wanted)
            if name in self.commands:
                self.spend(20)
                return self.commands[name](self, wanted, *arguments)
            if path := self.m_path(name):
                return self.call_file(path, arguments, wanted)
        except MISUSE as error:
            unknown = self.unknown(error, f"calls {name} in a way that is not read")
            if name in SETTING or name not in self.commands:
                self.doubt(unknown)
            return [unknown] * max(wanted, 1)
        if self.is_dynare and name.lower() in MATHEMATICS:
            name = name.lower()
        if name in _PURE or name in BY_COUNT or name in STRUCTURAL:
            return self._call_built_in(name, arguments, max(wanted, 1))
        return [self._call_unread(name, arguments, wanted)] * max(wanted, 1)

    def _call_built_in(self, name: str, arguments: Sequence[Value], wanted: int) -> list[Value]:
        values = [self.opened(x) for x in arguments]
        if name in ON_A_FLOAT and len(values) == wanted == 1 and type(values[0]) is float:
            try:
                return [ON_A_FLOAT[name](values[0])]
            except (ArithmeticError, ValueError):
                pass
        if name in STRUCTURAL:
            self.spend(20)
            try:
                result = first_unknown(values) or STRUCTURAL[name](wanted, *values)
            except MISUSE as error:
                result = self.unknown(error, f"calls {name} in a way that is not read")
            self.spend(size_of(result))
        else:
            function = _PURE.get(name) or (lambda *x: BY_COUNT[name](wanted, *x))
            result = self.compute(function, *values, name=name)
            if name in _COSTLY:
                self.spend(
                    200
                    + 5
                    * sum(map(size_of, values))
                    * (1 if name != "roots" else size_of(values[0]) if values else 0)
                )
        if isinstance(result, Unknown):
            return [self.valueless(name) if not arguments else result] * wanted
        results = list(result) if type(result) is tuple else [result]
        if len(results) < wanted:
            return [self.unknown(f"asks {name} for {wanted} results, which is not read")] * wanted
        return results[:wanted]

    def _call_unread(self, name: str, arguments: Sequence[Value], wanted: int) -> Unknown:
        is_known = name in HARMLESS or name in ROUTINE or name in WRITING
        if wanted and not arguments and not is_known:
            return self.valueless(name)
        unknown = self.unknown(f"calls {name}, which is not read")
        if name in WRITING:
            self.rewriting = unknown.reason
        elif is_known:
            self.allow_for_calls(arguments, unknown)
        elif self.scope.wild and wanted:  # most likely an array that was not loaded
            return self.valueless(name)
        else:
            self.doubt(unknown, is_wild=not wanted and not arguments)
        return unknown

    def allow_for_calls(self, arguments: Sequence[Value], unknown: Unknown) -> None:
        """Spoil the globals that these functions could set, if they were called with anything."""
        unsure = self.scope.unsure
        self.scope.unsure = {"branch": unknown.reason} | unsure
        try:
            for function in map(untagged, arguments):
                if isinstance(function, Handle) or (
                    type(function) is str and self.m_path(function)
                ):
                    self.call(function, _Anything([unknown]), 1)
        finally:
            self.scope.unsure = unsure

    def pass_over(self, unknown: Unknown, names: Sequence[str]) -> None:
        for name in names:
            is_own = name in self.scope.functions or self.m_path(name)
            if (name in SETTING or is_own) and self.look_up(name) is None:
                self.doubt(unknown)

    def call_file(self, path: Path, arguments: Sequence[Value], wanted: int) -> list[Value]:
        file = self.library.program(path)
        self.account_for_reading()
        if file.main:
            return self.call_subroutine(file.main, file.functions, arguments, wanted)
        if arguments or wanted:
            raise NotRead(f"calls the script {path.name} as a function")
        self.run_script(file)
        return []

    def account_for_reading(self) -> None:
        self.spend(self.library.take_work())
        if self.rewriting:
            why = f"reads a file that may have changed, since {self.rewriting}"
            self.doubt(self.unknown(why))

    def run_script(self, file: MFile) -> None:
        scope, place = self.scope, self.place
        self.descend()
        scope.functions = scope.functions | file.functions
        had_returned = "return" in scope.unsure
        try:
            self.execute(file.body)
        finally:
            self.depth, self.place = self.depth - 1, place
            if not had_returned:
                scope.unsure.pop("return", None)

    def within(self, scope: Scope, action: Callable[[], Any]) -> Any:
        outer = self.scope, self.place, self.bits, self.extent, self.is_dynare
        self.descend()
        self.scopes.append(scope)
        self.scope, self.extent, self.is_dynare = scope, None, False
        try:
            return action()
        finally:
            self.scopes.pop()
            self.depth -= 1
            self.scope, self.place, self.bits, self.extent, self.is_dynare = outer

    def _bound(self, inputs: Sequence[str], arguments: Sequence[Value]) -> dict[str, Value]:
        if isinstance(arguments, _Anything):
            return dict.fromkeys(inputs, arguments[0])
        variables = dict(zip(inputs, arguments))
        if inputs and inputs[-1] == "varargin":
            variables["varargin"] = CellArray(object_column(arguments[len(inputs) - 1 :]).T)
        elif len(arguments) > len(inputs):
            return dict.fromkeys(inputs, self.unknown("gives a function too many arguments"))
        return variables

    def _call_anonymous(
        self, handle: Handle, arguments: Sequence[Value], wanted: int
    ) -> list[Value]:
        _, inputs, body, _, cost = handle.target
        self.steps += cost
        scope = Scope({**handle.captured, **self._bound(inputs, arguments)}, handle.functions)
        scope.wild = self.scope.wild
        return self.within(scope, lambda: self.values(body, wanted))

    def call_subroutine(
        self,
        function: Subroutine,
        functions: dict[str, Subroutine],
        arguments: Sequence[Value],
        wanted: int,
        scope: Scope | None = None,
    ) -> list[Value]:
        is_main, scope = scope is not None, scope or Scope()
        scope.variables = self._bound(function.inputs, arguments) | dict(scope.fixed)
        scope.functions = functions
        scope.counts = None if isinstance(arguments, _Anything) else (len(arguments), wanted)

        def results() -> list[Value]:
            self.execute(function.body)
            return [self.look_up(name) for name in function.outputs]

        found = self.within(scope, results)
        if scope.wild and not is_main:
            return [Unknown(scope.wild)] * max(wanted, 1)
        if function.outputs[-1:] == ("varargout",):
            more = self.opened(found.pop())
            found += list(more.items.flat) if isinstance(more, CellArray) else [more] * wanted
        found = (found + [None] * wanted)[: wanted or int(bool(found) and found[0] is not None)]
        why = f"asks {function.name} for a result that it does not set"
        return [self.unknown(why) if value is None else value for value in found]


class _Anything(list):
    """Arguments of which not even the number is known."""
