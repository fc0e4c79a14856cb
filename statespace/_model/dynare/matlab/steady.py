"""A steady state that is computed by code: a _steadystate.m file, or a steady_state_model block."""

import copy
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from statespace._base import ModelError
from statespace._model.dynare.matlab.blocks import MFile, simple_instruction
from statespace._model.dynare.matlab.interpreter import Interpreter
from statespace._model.dynare.matlab.ledger import (
    DYNARE_GLOBALS,
    Ledger,
    entries_of,
    real_scalar,
    stored_number,
)
from statespace._model.dynare.matlab.limits import NotRead
from statespace._model.dynare.matlab.memory import Scope
from statespace._model.dynare.matlab.tokens import Phrase
from statespace._model.dynare.matlab.values import Tagged, Unknown, Value
from statespace._model.dynare.matlab.wordlists import DYNARE_FUNCTIONS
from statespace._model.dynare.matlab.workspace import Workspace, dynare_words
from statespace._model.dynare.text import Row


class SteadyValues(NamedTuple):
    """The variables that the code sets, and the parameters that it changes or computes. `sources`
    has the parameters that each was computed from. `failure` is "", or why all is in doubt."""

    levels: dict[str, float | Unknown]
    parameters: dict[str, float | Unknown]
    sources: dict[str, frozenset[str]]
    failure: str


class SteadyCode:
    """Parsed once, and then called with any parameters. No call leaves anything for the next."""

    def __init__(self, program: MFile, file: str, workspace: Workspace) -> None:
        self._program, self._file, names = program, file, workspace.names
        self._ledger = Ledger("", names["endo"], names["exo"], names["param"], {})
        self._ledger.globals = dict(workspace.globals)
        self._ledger.covariance = workspace.covariance.copy()
        self._ledger.covariance_doubt = workspace.covariance_doubt
        self._library = workspace.code.library
        self._search_path = list(workspace.code.search_path)
        self._saved = dict(workspace.code.saved)
        base = workspace.code.scopes[0]
        self._variables, self._shared = dict(base.variables), set(base.shared)
        self._functions, self._wild = base.functions, base.wild
        self._library.read_ahead(program, workspace.code.folders())

    @classmethod
    def from_file(cls, path: Path, workspace: Workspace) -> "SteadyCode":
        """It sees global variables and options_ as the workspace has them now."""
        try:
            program = workspace.code.library.program(path)
        except NotRead as error:
            raise ModelError(f"The model {error}; check the file.") from None
        return cls(program, path.name, workspace)

    @classmethod
    def from_block(cls, statements: Sequence[Row], workspace: Workspace) -> "SteadyCode":
        """Each row is `x = expr` or `[a, b] = f(...)`, without its semicolon."""
        phrases = (Phrase(place, dynare_words(text, place)) for place, text in statements)
        body = tuple(simple_instruction(x, is_dynare=True) for x in phrases if x.words)
        return cls(MFile(None, body, {}), "", workspace)

    def __call__(
        self,
        parameters: Mapping[str, float | Unknown],
        levels: Mapping[str, float | Unknown],
        given: Mapping[str, float],
    ) -> SteadyValues:
        """`levels` has the shocks' levels and the variables' guesses. No assignment changes a name
        that is `given`."""
        ledger = copy.copy(self._ledger)
        ledger.given = {name: float(value) for name, value in given.items()}
        ledger.parameters = {**parameters, **{x: given[x] for x in given if x in ledger.bit}}
        ledger.levels, ledger.globals = dict(levels), dict(ledger.globals)
        ledger.sources = {name: frozenset([name]) for name in ledger.bit}
        ledger.doubts, ledger.views = [], {}
        base = Scope(dict(self._variables), self._functions, set(self._shared), wild=self._wild)
        code = Interpreter(ledger, self._library, base)
        code.search_path, code.saved = list(self._search_path), dict(self._saved)
        before = dict(ledger.parameters)
        try:
            with code.guarded():
                found, failure = self._run_file(code) if self._file else self._run_block(code)
        except ModelError as error:
            return SteadyValues({}, {}, {}, _as_phrase(str(error)))
        result = SteadyValues({}, {}, {}, failure)
        for name, value in found.items():
            number = real_scalar(value, f"{self._file or 'steady_state_model'} gives {name}")
            bits = value.bits if isinstance(value, Tagged) else 0
            if name not in ledger.bit:
                result.levels[name] = number
            elif name in given or _is_kept(before.get(name), number, bits & ledger.bit[name]):
                continue
            else:
                result.parameters[name] = number
            result.sources[name] = ledger.named(bits)
        return result

    def _run_block(self, code: Interpreter) -> tuple[dict[str, Value], str]:
        ledger, fixed = code.ledger, code.ledger.fixed()
        variables = {x: y for x, y in self._variables.items() if x not in DYNARE_FUNCTIONS}
        variables |= {name: stored_number(level) for name, level in ledger.levels.items()}
        variables |= {name: ledger.tagged(name) for name in ledger.bit} | fixed
        scope = Scope(variables, self._functions, set(DYNARE_GLOBALS), fixed)

        def run() -> None:
            code.is_dynare = True
            code.execute(self._program.body)

        code.within(scope, run)
        assigned = {
            x[1] for each in self._program.body if each.kind == "assign" for x in each.parts[0]
        }
        names = [x for x in (*ledger.names["endo"], *ledger.bit) if x in assigned]
        unread = [x for x in self._program.body if x.kind != "assign"]
        failure = f"{unread[0].place} is not an assignment that can be read" if unread else ""
        return {name: variables.get(name) for name in names}, failure or scope.wild

    def _run_file(self, code: Interpreter) -> tuple[dict[str, Value], str]:
        ledger, main = code.ledger, self._program.main
        if main is None or not main.outputs:
            return {}, f"{self._file} is not a function that returns the steady state"
        guesses = ledger.level_column("endo")
        arguments = [
            guesses,
            ledger.level_column("exo"),
            ledger.read("M_"),
            ledger.read("options_"),
        ]
        scope = Scope(fixed=ledger.fixed(), is_steady=True)
        wanted, arguments = min(len(main.outputs), 3), arguments[: len(main.inputs)]
        ys, *rest = code.call_subroutine(main, self._program.functions, arguments, wanted, scope)
        subject = f"{self._file} returns"
        entries = entries_of(ys, guesses.items.size, subject)
        found = {
            name: entry
            for name, entry, guess in zip(ledger.names["endo"], entries, guesses.items.flat)
            if entry is not guess
        }
        if wanted == 3:
            found |= zip(ledger.bit, entries_of(rest[0], len(ledger.bit), subject))
        else:  # before Dynare 4.6, parameters were returned in the global M_
            for name, sources in ledger.sources.items():
                value = ledger.parameters.get(name, math.nan)
                bits = sum(ledger.bit[x] for x in sources)
                found[name] = value if isinstance(value, Unknown) else Tagged(value, bits)
        check = real_scalar(code.plain(rest[-1]), f"{subject} as check") if rest else 0.0
        if isinstance(check, Unknown):
            return found, scope.wild or check.reason
        if check:
            return found, f"{subject} check = {check:g}"
        doubt = ledger.doubts[0] if ledger.doubts and wanted < 3 else ""
        return found, scope.wild or _as_phrase(doubt)


def _is_kept(old: float | Unknown | None, new: float | Unknown, is_from_itself: int) -> bool:
    if isinstance(old, Unknown) or isinstance(new, Unknown):
        return old == new
    if old is None or math.isnan(old):
        return bool(is_from_itself) and math.isnan(new)
    return bool(is_from_itself) and old == new


def _as_phrase(sentence: str) -> str:
    return sentence[:1].lower() + sentence[1:].removesuffix(".")
