"""From a file's statements to the arguments of a Model."""

import math
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from statespace._agents import Household
from statespace._base import ModelError, checked_path, core, listing, refuse, suggestion
from statespace._model.dynare.closed_form import ClosedForm, known
from statespace._model.dynare.contents import Contents
from statespace._model.dynare.equations import FileEquations
from statespace._model.dynare.matlab import Unknown
from statespace._model.dynare.omissions import doubts_of, faults_of, is_unchecked
from statespace._model.dynare.request import Request
from statespace._model.dynare.resting import OwnRest, lacks_rest
from statespace._model.dynare.script import Script
from statespace._model.dynare.translation import WORD


def read_script(path: Any, request: Request, *options: Any) -> Script:
    """The file, carried out up to its first solve; `options` are those of a `Script`."""
    path = Path(checked_path(path))
    try:
        contents = Contents(path, request.macros)
        script = Script(contents, request, *options)
        if not contents.faults:
            script.run()
        if script.find_rest is None and lacks_rest(script):
            script = Script(contents, request, script.until, OwnRest())
            script.run()
    except ModelError as error:
        if str(path) in str(error):
            raise
        raise ModelError(f"{path} cannot be read. {error}") from None
    refuse(f"{path} cannot be read", contents.faults)
    return script


def finish_script(script: Script, starts: Collection[str] = ()) -> None:
    """What Dynare does as it solves. `starts` begin at their initial values for an estimation;
    any other that is estimated does so if it has no value."""
    workspace, shocks = script.workspace, list(script.declared.shocks)
    is_estimated = script.last is None or script.last.keyword in ("estimation", "method_of_moments")
    had = known(workspace.parameters)
    for name, entry in script.estimated.entries.items():
        if not math.isfinite(entry.start):
            continue
        if name in script.declared.parameters and (name in starts or name not in had):
            workspace.set_parameter(name, entry.start, frozenset())
        elif name in shocks and is_estimated:
            i = shocks.index(name)
            if not workspace.covariance[i, i]:
                workspace.covariance[i, i] = entry.start**2
    # Dynare's own assignments are what counts, and MATLAB's serve where there is none.
    for name in script.declared.parameters.keys() - workspace.parameters.keys():
        if name in workspace.assigned and (x := script.state.variable(name)) is not None:
            found = workspace.variable(name)
            workspace.set_parameter(name, x, found.sources if found else frozenset())
    script.run_code()


class Reading:
    """A Model's arguments, as the script stands.

    at_rest : by shock, the parameter that holds its level, if that is not zero.
    derived : for each value that was computed, the parameters from which.
    """

    def __init__(self, script: Script) -> None:
        self.script, request, declared = script, script.request, script.declared
        workspace = script.workspace
        self.at_rest = _levels_of_shocks(script)
        values = known(
            {**workspace.parameters, **{k: workspace.levels[x] for x, k in self.at_rest.items()}}
        )
        own = (*declared.parameters, *self.at_rest.values())
        self.parameters = {k: values[k] for k in own if k in values} | dict(request.parameters)
        self.variables = {**script.guesses, **request.variables}
        sizes, self.correlations = script.shocks.moments()
        self.shocks = {**sizes, **request.shocks}

        found = FileEquations(script.contents, self.at_rest, self.variables, self.parameters)
        found.drop(request.drop)
        self.equations = found.labelled(is_unchecked(script))
        for i, text in enumerate(request.equations, 1):
            self.equations[f"added {i}"] = text
        self._add_logs()
        self.used = self._used()
        self.doubts = [*found.doubts, *self._without_idle_variables()]
        self.doubts += doubts_of(script, self.used)
        faults = [*script.state.faults[""], *found.faults]
        if not script.contents.equations and not faults:
            faults.append("It has no model block; give a Dynare .mod file.")
        if len(script.contents.equations) < len(declared.variables):
            faults += [x for x in script.contents.changes if x not in faults]
        faults = faults or faults_of(script, self.used - self.parameters.keys(), self.at_rest)
        refuse(f"{script.contents.path} cannot be read", faults)
        refuse("The parameters cannot be set", self._idle_parameters())

    def _add_logs(self) -> None:
        """var(log) x adds LOG_x."""
        for name in self.script.declared.in_logs:
            self.equations[f"the log of {name}"] = f"{name} = exp(LOG_{name})"
            level = self.variables[name]
            self.variables.setdefault(f"LOG_{name}", math.log(level) if level > 0 else 0.0)

    def _households(self) -> list[Household]:
        given = self.script.request.households
        listed = given if isinstance(given, Iterable) else [given]
        return [x for x in listed if isinstance(x, Household)]

    def _used(self) -> set[str]:
        texts = [*self.equations.values(), *map(str, self.script.request.calibration.values())]
        used = {name for text in texts for name in WORD.findall(text)}
        names = [*self.script.declared.parameters, *self.parameters, *self.variables]
        for household in self._households():
            used.update(core(household).inputs(names), household.outputs)
        return used

    def _without_idle_variables(self) -> list[str]:
        """As under Dynare's nostrict, if that leaves one equation for each."""
        idle = [name for name in self.script.declared.variables if name not in self.used]
        outputs = {name for household in self._households() for name in household.outputs}
        if not idle or len(self.variables.keys() - outputs) - len(idle) != len(self.equations):
            return []
        self.variables = {k: x for k, x in self.variables.items() if k not in idle}
        return [f"The variables {listing(idle)} appear in no equation, and are left out."]

    def _idle_parameters(self) -> list[str]:
        script = self.script
        names = self.used | script.declared.parameters.keys() | script.workspace.assigned
        if not script.request.parameters.keys() <= names:
            names |= script.contents.words()
        return [
            f"Nothing uses '{k}'; {suggestion(k, script.declared.parameters)}"
            for k in script.request.parameters
            if k not in names
        ]

    def derived(self) -> dict[str, set[str]]:
        direct = {**self.script.workspace.sources, **self.script.shocks.sources}
        given = {*self.script.request.parameters, *self.script.request.shocks}
        return {
            name: _reached(name, direct, given)
            for name in (*self.parameters, *self.shocks)
            if direct.get(name) and name not in given
        }

    def closed_form(self) -> ClosedForm | None:
        script, found = self.script, self.script.outputs
        if script.code is None or found.failure:
            return None
        sets = tuple(k for k in known(found.parameters) if k in self.parameters)
        own = self.variables.keys() - script.request.variables.keys()
        guesses = tuple(k for k in known(found.levels) if k in own)
        held = dict(script.request.parameters)
        return ClosedForm(script.code, *script.inputs, self.at_rest, sets, guesses, held)


def _levels_of_shocks(script: Script) -> dict[str, str]:
    earlier, names = script.initial.values if script.initial else {}, {}
    for shock in script.declared.shocks:
        name, level = f"{shock}_at_rest", script.workspace.levels[shock]
        while name in script.declared:
            name += "_"
        is_asked = name in script.request.parameters
        if isinstance(level, Unknown) or level or earlier.get(shock) or is_asked:
            names[shock] = name
    return names


def _reached(name: str, direct: Mapping[str, frozenset[str]], given: set[str]) -> set[str]:
    found, waiting = set[str](), [name]
    while waiting:
        new = direct.get(waiting.pop(), frozenset()) - found
        found |= new
        waiting += new - given
    return found - {name}
