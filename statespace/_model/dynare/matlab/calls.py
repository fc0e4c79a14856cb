"""Finding what a name calls, and allowing for calls that are not read."""

import re
from collections.abc import Callable, Mapping, Sequence

from statespace._model.dynare.matlab.arrays import ARRAYS
from statespace._model.dynare.matlab.fitting import FITTING
from statespace._model.dynare.matlab.limits import MISUSE, NotRead
from statespace._model.dynare.matlab.mathematics import MATHEMATICS, ON_A_FLOAT
from statespace._model.dynare.matlab.matrices import MATRICES
from statespace._model.dynare.matlab.numerals import NUMERALS
from statespace._model.dynare.matlab.operators import MAX_SIDE
from statespace._model.dynare.matlab.shapes import STRUCTURAL
from statespace._model.dynare.matlab.strings import STRINGS
from statespace._model.dynare.matlab.subroutines import Runner
from statespace._model.dynare.matlab.summaries import BY_COUNT, SUMMARIES
from statespace._model.dynare.matlab.values import (
    Handle,
    Uncounted,
    Unknown,
    Value,
    first_unknown,
    size_of,
    text_of,
    untagged,
)
from statespace._model.dynare.matlab.wordlists import (
    DYNARE_FUNCTIONS,
    HARMLESS,
    ROUTINE,
    SETTING,
    WRITING,
)

_OF_VALUES = MATHEMATICS | MATRICES | ARRAYS | SUMMARIES | STRINGS | NUMERALS | FITTING


class Caller(Runner):
    commands: Mapping[str, Callable[..., list[Value]]] = {}  # functions that need more than values

    def is_routine(self, name: str) -> bool:
        is_own = name in self.scope.functions or self.look_up(name) is not None
        return name in ROUTINE and not is_own and not self.m_path(name)

    def is_built_in(self, name: str) -> bool:
        tables = self.commands, _OF_VALUES, BY_COUNT, STRUCTURAL, ROUTINE, HARMLESS, WRITING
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
        if isinstance(function, str):
            name, functions = function, self.scope.functions
        elif isinstance(function.target, str):
            name, functions = function.target, function.functions
        else:
            return self.call_anonymous(function, arguments, wanted)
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
        if self.is_dynare and name.lower() in DYNARE_FUNCTIONS:
            name = name.lower()
        if name in _OF_VALUES or name in BY_COUNT or name in STRUCTURAL:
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
            if type(result) not in (float, bool):
                self.spend(100 + sum(map(size_of, [result, *values * (name != "size")])) // 2)
        else:
            function = _OF_VALUES.get(name) or (lambda *x: BY_COUNT[name](wanted, *x))
            result = self.compute(function, *values, name=name)
            if name in MATRICES or name in FITTING:
                size = sum(map(size_of, values))
                self.spend(300 + (min(size, MAX_SIDE) ** 2 if name == "roots" else size) * 4)
            elif name in ("sprintf", "ismember"):
                self.spend(100 + sum(map(size_of, values)))
            elif name not in ("int2str", "num2str", "deblank"):  # those of Dynare's idiom are quick
                self.spend(100)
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
            self._note_writing(name, [untagged(x) for x in arguments], unknown.reason)
        elif is_known:
            self.allow_for_calls(arguments, unknown)
        elif self.scope.wild and wanted:  # most likely an array that was not loaded
            return self.valueless(name)
        else:
            self.doubt(unknown, is_wild=not wanted and not arguments)
        return unknown

    def _note_writing(self, name: str, arguments: Sequence[Value], why: str) -> None:
        texts = [x[:1000] for x in arguments[:10] if isinstance(x, str)]
        if name == "fopen" and (len(arguments) < 2 or texts[-1:] in (["r"], ["rt"], ["rb"])):
            return
        stems = [stem.lower() for text in texts for stem in re.findall(r"[\w-]+", text)]
        is_vague = name in ("system", "unix", "dos", "unzip") or first_unknown(arguments)
        self.spend(len(stems))
        self.rewritten.update(dict.fromkeys(stems + [""] * bool(is_vague), why))

    def allow_for_calls(self, arguments: Sequence[Value], unknown: Unknown) -> None:
        """Spoil the globals that these functions could set, if they were called with anything."""
        unsure = self.scope.unsure
        self.scope.unsure = {"branch": unknown.reason} | unsure
        try:
            for function in map(untagged, arguments):
                if isinstance(function, Handle) or (
                    type(function) is str and self.m_path(function)
                ):
                    self.call(function, Uncounted([unknown]), 1)
        finally:
            self.scope.unsure = unsure

    def pass_over(self, unknown: Unknown, names: Sequence[str]) -> None:
        for name in names:
            is_own = name in self.scope.functions or self.m_path(name)
            if (name in SETTING or is_own) and self.look_up(name) is None:
                self.doubt(unknown)
