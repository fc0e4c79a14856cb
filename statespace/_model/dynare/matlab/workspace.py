"""The script that Dynare makes of a .mod file, in which MATLAB's lines alternate with its own."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple, TypeVar

import numpy as np

from statespace._base import Array, ModelError
from statespace._model.dynare.matlab.blocks import instructions_of
from statespace._model.dynare.matlab.control import Finished
from statespace._model.dynare.matlab.folders import Library
from statespace._model.dynare.matlab.interpreter import Interpreter
from statespace._model.dynare.matlab.ledger import DYNARE_GLOBALS, Ledger, stored_number
from statespace._model.dynare.matlab.limits import NotRead
from statespace._model.dynare.matlab.memory import Scope
from statespace._model.dynare.matlab.tokens import Lexeme, split_phrases
from statespace._model.dynare.matlab.trees import names_among, syntax_of
from statespace._model.dynare.matlab.values import (
    Integers,
    Struct,
    Unknown,
    Value,
    matrix_of,
)
from statespace._model.dynare.text import Place, Row

T = TypeVar("T")


class Found(NamedTuple):
    """A number is a real 2-D array. `sources` are the parameters that it was computed from."""

    value: Array | str | Unknown
    sources: frozenset[str]


def dynare_words(text: str, place: Place) -> list[Lexeme]:
    """The words of an expression or an assignment in one of Dynare's own statements."""
    line = re.sub(r"%.*|\n", " ", text)
    return [x for phrase in split_phrases([Row(place, line)], True) for x in phrase.words]


class Workspace(Ledger):
    """`given` values exist from the start, and no assignment changes them.

    `parameters` is M_.params, without those that are not set; `levels` is oo_.steady_state and
    oo_.exo_steady_state; `covariance` is M_.Sigma_e. `doubts` are sentences about statements that
    might have set anything, or that set a part of M_ or oo_ which is not among those.
    """

    def __init__(
        self,
        path: Path,
        variables: Sequence[str],
        shocks: Sequence[str],
        parameters: Sequence[str],
        given: Mapping[str, float],
    ) -> None:
        super().__init__(path.stem, variables, shocks, parameters, given)
        base = Scope(self.fixed(), shared=set(DYNARE_GLOBALS), fixed=self.fixed())
        self.code = Interpreter(self, Library(path.parent), base)
        self.assigned = self.code.assigned

    def run(self, items: Sequence[Row | T], perform: Callable[[T, str], bool]) -> None:
        """Rows are MATLAB. Each other item goes to `perform` when control reaches it, with "" or
        why it is not known whether control does. If that returns True, nothing more is read."""
        self.code.perform = perform
        try:
            with self.code.guarded(), suppress(Finished):
                self.code.execute(instructions_of(items))
        finally:
            self.code.perform, self.code.control = None, 0

    def evaluate(
        self, text: str, place: Place, bound: Mapping[str, float | Unknown] = MappingProxyType({})
    ) -> Found:
        """An expression in one of Dynare's own statements. A parameter is its place in M_.params,
        `bound` gives further names, and all others are the script's."""
        code, words = self.code, dynare_words(text, place)
        base = code.scopes[0]
        scope = Scope({}, base.functions, wild=base.wild)
        with code.guarded():
            code.place = place
            code.spend(len(words))
            for name in names_among(words):
                value = self.tagged(name) if name in self.bit else code.look_up(name)
                if name in bound:
                    value = stored_number(bound[name])
                if value is not None:
                    scope.variables[name] = value

            def found() -> Found:
                code.is_dynare, code.bits = True, code.control
                return self._found(code.value(syntax_of(words, True)), f"{place} gives")

            return code.within(scope, found)

    def set_parameter(self, name: str, value: float | Unknown, sources: frozenset[str]) -> None:
        """Dynare's own `name = expr;`, which sets M_.params and the variable of that name."""
        if name in self.given:
            return
        if why := self.code.uncertainty():
            value = Unknown(why)
            self.code.note_spoilt(name)
        if name not in self.bit:  # a later change_type makes it a variable or a shock
            self.code.scopes[0].variables[name] = stored_number(value)
            self.note(
                f"the value of {name}, before change_type, goes to another parameter in Dynare"
            )
            return
        self.parameters[name] = stored_number(value)
        self.sources[name] = sources | self.named(self.code.control) - {name}
        self.views.clear()
        base = self.code.scopes[0]
        (self.globals if name in base.shared else base.variables)[name] = self.tagged(name)

    def variable(self, name: str) -> Found | None:
        """A variable of the script, or a field such as "options_.loglinear", if it has been set."""
        self.views.clear()
        root, *fields = name.split(".")
        value, outer, self.code.bits = self.code.look_up(root), self.code.bits, 0
        for field in fields:
            value = self.code.opened(value)
            if isinstance(value, Struct):
                value = value.fields.get(field, None if root in DYNARE_GLOBALS else value.rest)
            elif not isinstance(value, Unknown):
                value = None
        found = None if value is None else self._found(value, f"{name} has")
        self.code.bits = outer
        return found

    def _found(self, value: Value, subject: str) -> Found:
        value = self.code.plain(value)
        if not isinstance(value, str):
            value = _real_array(value, subject)
        return Found(value, self.named(self.code.bits))


def _real_array(value: Value, subject: str) -> Array | Unknown:
    value = value.value if isinstance(value, Integers) else value
    if isinstance(value, Unknown):
        return value
    if (
        not isinstance(value, float | bool | complex | np.ndarray)
        or np.asarray(value).dtype == "U1"
    ):
        return Unknown(f"{subject} something other than numbers")
    if np.iscomplexobj(value):
        return Unknown(f"{subject} a complex value")
    return matrix_of(value).astype(float)


def read_arrays(path: Path) -> dict[str, Array | Unknown]:
    """The variables of a .mat file, or those that a .m script leaves. After a statement that might
    have set anything, they are all Unknown."""
    code = Workspace(path, (), (), (), {}).code
    try:
        with code.guarded():
            return {
                name: _real_array(code.plain(value), f"{name} in {path.name} is")
                for name, value in _variables_in(path, code).items()
            }
    except NotRead as error:
        raise ModelError(f"The model {error}.") from None


def _variables_in(path: Path, code: Interpreter) -> Mapping[str, Value]:
    if path.suffix != ".m":
        contents = code.library.contents(path)
        return contents.fields if isinstance(contents, Struct) else {path.stem: contents}
    if (file := code.library.program(path)).main:
        raise NotRead(f"reads {path.name}, which is a function; give a script or a .mat file")
    code.run_script(file)
    variables, why = code.scope.variables, code.scope.wild
    if why and not variables.keys() & code.assigned:
        raise NotRead(f"reads {path.name}, but {why}")
    return {x: Unknown(why) if why else variables[x] for x in variables if x in code.assigned}
