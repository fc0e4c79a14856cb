"""A file's statements in their order, up to a command that solves the model."""

import math
import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from statespace._base import ModelError, listing, suggestion
from statespace._model.dynare.closed_form import Code, UsersCode, Values, known
from statespace._model.dynare.contents import Contents, refusal
from statespace._model.dynare.estimated import EstimatedBlocks
from statespace._model.dynare.keywords import AT_REST, REMEDIES, SOLVING
from statespace._model.dynare.matlab import SteadyCode, SteadyValues, Unknown
from statespace._model.dynare.request import Request
from statespace._model.dynare.shock_blocks import ShockBlocks
from statespace._model.dynare.state import State
from statespace._model.dynare.statements import Statement, parted
from statespace._model.dynare.text import Row, read_rows

_MAX_STATEMENTS = 200_000  # of Dynare's own that are carried out, in MATLAB's loops too
UNSOLVED = "only solving the steady state"


class Levels(NamedTuple):
    """Of the variables and the shocks. steady : the steady state that they are, if any."""

    values: Values
    steady: Any = None


class Script:
    """until : the commands to stop at. find_rest : gives the steady state as things stand.

    commands : those that were met, the latest of each kind, in order. last : where it stopped.
    guesses : the levels as far as they are known. unguessed : why others are not.
    initial : the levels that endval replaced. history : histval's, by name and period.
    code, inputs, outputs : the steady state's own code, and what it last got and gave.
    """

    def __init__(
        self,
        contents: Contents,
        request: Request,
        until: Collection[str] = SOLVING,
        find_rest: Callable[["Script"], Any] | None = None,
    ) -> None:
        self.contents, self.request, self.declared = contents, request, contents.declared
        self.until, self.find_rest = until, find_rest
        self.state = State(contents, request.parameters)
        self.workspace = self.state.workspace
        self.shocks, self.estimated = ShockBlocks(self.state), EstimatedBlocks(self.state)
        self.commands: dict[str, Statement] = {}
        self.last: Statement | None = None
        self.guesses = dict.fromkeys(self.declared.variables, 0.0)
        self.unguessed: dict[str, Unknown] = {}
        self.steady: Any = None
        self.initial: Levels | None = None
        self.history: dict[tuple[str, int], float] | None = None
        self.homotopy: dict[str, tuple[float | Unknown, frozenset[str]]] = {}
        self.is_unchecked = False
        self.code: Code | None = None
        self.inputs: tuple[Values, Values] = {}, {}
        self.outputs = SteadyValues({}, {}, {}, "")
        self.doubts: list[str] = []
        self._count = 0

    def run(self) -> None:
        self.workspace.run(self.contents.script, self._perform)
        self.state.doubt = ""
        self.guesses |= {k: x for k, x in known(self.workspace.levels).items() if k in self.guesses}

    def _perform(self, statement: Statement, doubt: str) -> bool:
        word, self.state.doubt = statement.keyword, doubt
        self._count += 1 + len(statement.body)
        if self._count > _MAX_STATEMENTS:
            raise ModelError(
                statement.place.fault(f"over {_MAX_STATEMENTS} statements; loop less.")
            )
        if statement.word in self.declared.parameters:
            word = ""
        elif word in self.until:
            if doubt:
                self.doubts.append(
                    f"The model is as it stands at {word} on {statement.place}, but Dynare may "
                    f"pass that by, since {doubt}. Pass what decides it in parameters=."
                )
            self.last = statement
            return True
        self.commands.pop(word, None)
        self.commands[word] = statement
        with self.state.reading(statement):
            if statement.fault:
                raise ModelError(statement.fault)
            self._read(word, statement)
        return False

    def _read(self, word: str, statement: Statement) -> None:
        if not word:
            self._assign(statement)
        elif word in REMEDIES:
            self.state.faults[""].append(refusal(statement))
        elif word in ("initval", "endval"):
            self._set_levels(statement)
        elif word in ("shocks", "mshocks"):
            self.shocks.read(statement)
        elif word == "sigma_e":
            self.shocks.read_matrix(statement)
        elif word.startswith("estimated_params"):
            self.estimated.read(statement)
        elif word == "histval":
            self._set_history(statement)
        elif word == "homotopy_setup":
            self.homotopy = dict(map(self._homotopy, statement.body))
        elif word == "load_params_and_steady_state":
            self._load(statement)
        elif word in AT_REST:
            self._come_to_rest(statement)
        elif word in ("estimation", "method_of_moments"):  # on the way to a later command
            reason = Unknown(f"the {word} on {statement.place} sets it")
            for name in self.estimated.entries.keys() & self.declared.parameters.keys():
                self.workspace.set_parameter(name, reason, frozenset())
            for name in self.estimated.entries.keys() & self.declared.shocks.keys():
                self.shocks.unknown[frozenset([name])] = reason
        elif word == "/":
            self.doubts.append(f"The comment that starts on {statement.place} never ends; add */.")

    def _assign(self, statement: Statement) -> None:
        if re.match(r"\w+ ?\.", statement.text):
            self.state.object_to("estimate", statement, "give priors in estimated_params.")
        else:
            name, text = _sides(statement)
            self.workspace.set_parameter(name, *self.state.number(text, statement))

    def _set_levels(self, block: Statement) -> None:
        levels = self.workspace.levels
        if block.keyword == "endval":
            self.initial = Levels(dict(levels), self.steady)
        self.steady, guessed = None, {**levels, **self.guesses, **known(levels)}
        for statement in block.body:
            with self.state.reading(statement):
                name, text = _sides(statement)
                self._set_level(name, self.state.number(text, statement)[0])
                if name in self.unguessed:  # an earlier guess may stand in for a steady state
                    self._guess(name, self.state.number(text, statement, guessed)[0])
                guessed[name] = self.guesses.get(name, levels[name])

    def _set_level(self, name: str, x: float | Unknown) -> None:
        if name not in self.guesses and name not in self.declared.shocks:
            raise ModelError(f"'{name}' is not a variable; {suggestion(name, self.guesses)}")
        self.workspace.levels[name] = x
        if name in self.guesses:
            self._guess(name, x)

    def _guess(self, name: str, x: float | Unknown) -> None:
        if isinstance(x, Unknown) or not math.isfinite(x):
            self.unguessed[name] = x if isinstance(x, Unknown) else Unknown(f"it comes out as {x}")
        else:
            self.guesses[name] = x
            self.unguessed.pop(name, None)

    def _set_history(self, block: Statement) -> None:
        self.history = {}
        for statement in block.body:
            with self.state.reading(statement, "transition"):
                found = re.fullmatch(r"(\w+) ?\( ?([-+]?) ?([0-9]{1,9}) ?\) ?=(.+)", statement.text)
                if not found or found[1] not in self.workspace.levels:
                    raise ModelError(f"'{statement.text[:60]}' is not of the form k(0) = value.")
                key = found[1], int(found[2] + found[3])
                self.history[key] = self.state.certain(found[4], statement)

    def _homotopy(self, statement: Statement) -> tuple[str, Any]:
        name, *values = parted(statement.text)
        if not values or not (name in self.declared.parameters or name in self.declared.shocks):
            raise ModelError(f"'{statement.text[:60]}' is not a parameter or shock and its values.")
        return name, self.state.number(values[-1], statement)

    def _load(self, statement: Statement) -> None:
        name = statement.text.partition("(")[2].rpartition(")")[0].strip(" '\"")
        rows = read_rows(self.contents.path.parent / name.replace("\\", "/"), name)
        words = " ".join(row.text for row in rows).split()
        for key, text in zip(words[::2], words[1::2]):
            if key in self.declared.parameters:
                self.workspace.set_parameter(key, *self.state.number(text, statement))
            elif key in self.workspace.levels:
                self._set_level(key, self.state.number(text, statement)[0])

    def _come_to_rest(self, statement: Statement) -> None:
        if statement.keyword != "steady":
            self.run_code(sets_levels=False)
            return
        self.is_unchecked |= "nocheck" in statement.options
        self._follow_homotopy(statement)
        self.run_code()
        self.steady = self.find_rest(self) if self.find_rest else None
        if self.steady is not None:
            for name in self.guesses.keys() & self.steady.keys():
                self._set_level(name, self.steady[name])
        elif self.code is None or self.outputs.failure:
            reason = Unknown(f"{UNSOLVED} on {statement.place} gives it")
            self.workspace.levels.update(dict.fromkeys(self.guesses, reason))

    def _follow_homotopy(self, steady: Statement) -> None:
        mode = steady.options.get("homotopy_mode", self.state.variable("options_.homotopy_mode"))
        if self.homotopy and mode is None:
            self.doubts.append(
                f"The steady on {steady.place} has no homotopy_mode, so homotopy_setup has no "
                f"effect, as in Dynare 5. Add homotopy_mode=1 to set {listing(self.homotopy)}."
            )
        if mode in (None, "0", 0):
            return
        for name, (x, sources) in self.homotopy.items():
            if name in self.declared.parameters:
                self.workspace.set_parameter(name, x, sources)
            else:
                self._set_level(name, x)
        self.homotopy = {}

    def run_code(self, sets_levels: bool = True) -> None:
        """A parameter for which it gives nothing keeps its value; `outputs` tells."""
        self.code = code = self._code()
        if code is None:
            return
        levels = {**self.workspace.levels, **self.guesses, **known(self.workspace.levels)}
        self.inputs = dict(self.workspace.parameters), levels
        self.outputs = found = code(*self.inputs, self.request.parameters)
        if found.failure:
            return
        had = known(self.workspace.parameters)
        for name, x in found.parameters.items():
            if name not in had or known({name: x}):
                self.workspace.parameters[name] = x
                self.workspace.sources[name] = found.sources.get(name, frozenset())
        for name, x in found.levels.items() if sets_levels else ():
            self._set_level(name, x)

    def _code(self) -> Code | None:
        if self.request.steady_state is not None:
            return UsersCode(self.request.steady_state, self.declared)
        if self.state.variable("options_.steadystate_flag") == 0:
            return None
        path = self.contents.path
        if (beside := path.with_name(f"{path.stem}_steadystate.m")).exists():
            return SteadyCode.from_file(beside, self.workspace)
        if block := self.contents.blocks.get("steady_state_model"):
            return SteadyCode.from_block([Row(x.place, x.text) for x in block], self.workspace)
        return None


def _sides(statement: Statement) -> tuple[str, str]:
    found = re.fullmatch(r"(\w+) ?= ?(.+)", statement.text)
    if not found or re.search(r"(?<![<>=!~])=(?!=)", found[2]):
        raise ModelError(
            f"'{statement.text[:60]}' is not of the form name = value; write the value out, and "
            "look for a missing ';'."
        )
    return found[1], found[2]
