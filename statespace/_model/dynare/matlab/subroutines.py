"""Running the user's own functions and scripts."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from statespace._model.dynare.matlab.blocks import Instruction, MFile, Subroutine
from statespace._model.dynare.matlab.calculator import Calculator
from statespace._model.dynare.matlab.limits import NotRead
from statespace._model.dynare.matlab.memory import Scope
from statespace._model.dynare.matlab.values import (
    CellArray,
    Handle,
    Uncounted,
    Unknown,
    Value,
    object_column,
    with_bits,
)


class Runner(Calculator):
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

    def call_file(self, path: Path, arguments: Sequence[Value], wanted: int) -> list[Value]:
        file = self.library.program(path)
        self.account_for_reading(path)
        if file.main:
            return self.call_subroutine(file.main, file.functions, arguments, wanted)
        if arguments or wanted:
            raise NotRead(f"calls the script {path.name} as a function")
        self.run_script(file)
        return []

    def account_for_reading(self, path: Path) -> None:
        self.spend(self.library.take_work())
        stems = [path.stem.lower()] if path.suffix == ".m" else [path.stem.lower(), ""]
        if why := next(filter(None, map(self.rewritten.get, stems)), ""):
            self.doubt(self.unknown(f"reads {path.name}, which may have changed, since {why}"))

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
        outer = self.scope, self.place, self.bits, self.control, self.extent, self.is_dynare
        self.descend()
        self.scopes.append(scope)
        self.scope, self.extent, self.is_dynare = scope, None, False
        try:
            return action()
        finally:
            self.scopes.pop()
            self.depth -= 1
            self.scope, self.place, self.bits, self.control, self.extent, self.is_dynare = outer

    def _bound(self, inputs: Sequence[str], arguments: Sequence[Value]) -> dict[str, Value]:
        if isinstance(arguments, Uncounted):
            return dict.fromkeys(inputs, arguments[0])
        variables = dict(zip(inputs, arguments))
        if inputs and inputs[-1] == "varargin":
            variables["varargin"] = CellArray(object_column(arguments[len(inputs) - 1 :]).T)
        elif len(arguments) > len(inputs):
            return dict.fromkeys(inputs, self.unknown("gives a function too many arguments"))
        return variables

    def call_anonymous(
        self, handle: Handle, arguments: Sequence[Value], wanted: int
    ) -> list[Value]:
        _, inputs, body, _, cost = handle.target
        self.steps += cost + len(handle.captured)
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
        scope = scope or Scope()
        scope.variables = self._bound(function.inputs, arguments) | dict(scope.fixed)
        scope.functions = functions
        scope.counts = None if isinstance(arguments, Uncounted) else (len(arguments), wanted)

        def results() -> list[Value]:
            self.execute(function.body)
            found = map(self.look_up, function.outputs)
            return [None if x is None else with_bits(x, self.control) for x in found]

        found = self.within(scope, results)
        if scope.wild and not scope.is_steady:
            return [Unknown(scope.wild)] * max(wanted, 1)
        if function.outputs[-1:] == ("varargout",):
            more = self.opened(found.pop())
            found += list(more.items.flat) if isinstance(more, CellArray) else [more] * wanted
        found = (found + [None] * wanted)[: wanted or int(bool(found) and found[0] is not None)]
        why = f"asks {function.name} for a result that it does not set"
        return [self.unknown(why) if value is None else value for value in found]
