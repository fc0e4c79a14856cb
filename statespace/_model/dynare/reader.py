"""The common core of Dynare's language."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from statespace._base import ModelError, listing, read_only, refuse, suggestion, warn
from statespace._equations import MAX_LENGTH, Equations, parse, tree
from statespace._model.dynare.source import QUOTED, Statement, Statements, read_text
from statespace._numerics import TINY

_DECLARATIONS = ("var", "varexo", "parameters", "predetermined_variables", "model_local_variable")
_SOLVING = (
    """stoch_simul simul estimation perfect_foresight_solver extended_path method_of_moments"""
)
_COMMANDS = """steady check resid model_info model_diagnostics perfect_foresight_setup varobs
    forecast shock_decomposition identification calib_smoother dynare_sensitivity rplot dsample"""
_BLOCKS = """endval histval estimated_params estimated_params_init estimated_params_bounds
    observation_trends optim_weights homotopy_setup conditional_forecast_paths shock_groups mshocks
    moment_calibration irf_calibration matched_moments epilogue filter_initial_state verbatim"""
_REFUSED = {
    "varexo_det": "declare it with varexo, and give its path to solvers.transition",
    "trend_var log_trend_var": "write the detrended model",
    "external_function": "write the function out in the equations",
    "planner_objective ramsey_model ramsey_policy ramsey_constraints discretionary_policy osr": (
        "write the planner's first-order conditions, or the rule, as equations"
    ),
    "occbin_constraints": "write the constraint with max or min, for solvers.transition",
    "change_type model_replace model_remove var_remove model_options": "edit the model itself",
    "load_params_and_steady_state set_param_value initval_file M_ load eval run": (
        "assign the values in the file, or pass parameters="
    ),
    "if for while switch try function": "MATLAB code is not run, so write out its result",
    "var_model trend_component_model pac_model var_expectation_model": "write its equations out",
}
_REMEDIES = {word: remedy for words, remedy in _REFUSED.items() for word in words.split()}
_NAME = re.compile(r"(?<![\w.])([^\W\d]\w*)(?:\s*\(\s*([-+−]?)\s*(\d{1,9})\s*\))?")


def _numbers(text: str) -> str:
    """Dynare also writes 1e-3 as 1d-3."""
    return re.sub(r"(?<![\w.])(\d+\.?\d*|\.\d+)[dD]([-+]?\d)", r"\1e\2", text)


class ModFile:
    """Holds a Model's arguments: equations, variables, parameters, shocks and correlations."""

    def __init__(self, text: str, given: Mapping[str, float]) -> None:
        self.declared: dict[str, list[str]] = {kind: [] for kind in _DECLARATIONS}
        self.given, self.values = given, dict(given)
        self.equations: dict[str, str] = {}
        self.tags: list[str] = []
        self.locals: dict[str, str] = {}
        self.variables: dict[str, float] = {}
        self.parameters: dict[str, float] = {}
        self.shocks: dict[str, float] = {}
        self.correlations: dict[tuple[str, str], float] = {}
        self.covariances: dict[tuple[str, str], float] = {}
        self.closed_form: list[Statement] = []
        self.sources: dict[str, set[str]] = {}  # the names from which each value was computed
        self.faults: list[str] = []
        self.skipped: list[str] = []
        self.solved = self.shock = ""
        self.read(Statements(text))

    def read(self, source: Statements) -> None:
        readers: dict[str, Any] = {
            "model": self.equation,
            "initval": self.guess,
            "shocks": self.moment,
        }
        readers["steady_state_model"] = self.closed_form.append
        words = {*_DECLARATIONS, *readers, *f"{_SOLVING} {_COMMANDS} {_BLOCKS}".split()}
        while statement := source.next(words.union(self.declared["parameters"])):
            word = "" if re.match(r"\w+ ?=[^=]", statement.text) else statement.keyword
            skip = f"{word or 'the value of ' + statement.word} (line {statement.line})"
            if word in (*readers, *_BLOCKS.split(), "ramsey_constraints", "occbin_constraints"):
                inside = list(source.block(statement))
                if word in readers and not self.solved:
                    if "overwrite" in statement.text:
                        self.shocks, self.correlations, self.covariances = {}, {}, {}
                    for part in inside:
                        self.attempt(readers[word], part)
                    continue
                if word == "verbatim" and any(re.search(r"M_\.|set_param", s.text) for s in inside):
                    self.faults.append(
                        f"Line {statement.line}: verbatim sets parameters; assign them."
                    )
            is_harmless = self.solved and word in ("if", "for", "while", "M_", "set_param_value")
            if word in _REMEDIES and not is_harmless:
                self.faults.append(
                    f"Line {statement.line}: {word} would change the model; {_REMEDIES[word]}."
                )
            elif word in _DECLARATIONS:
                self.attempt(self.declare, statement)
            elif not word and not self.solved and statement.word in self.declared["parameters"]:
                self.attempt(self.assign, statement)
            elif not word and not self.solved:
                try:  # MATLAB's own variables may serve later assignments
                    self.assign(statement)
                except ModelError:
                    self.values.pop(statement.word, None)
                    self.skipped.append(skip)
            else:
                in_logs = ", whose results are in logs" * ("loglinear" in statement.text)
                self.skipped.append(skip + in_logs)
                self.solved = self.solved or (skip if word in _SOLVING.split() else "")

    def attempt(self, reader: Any, statement: Statement) -> None:
        try:
            reader(statement)
        except ModelError as error:
            self.faults.append(f"Line {statement.line}: {error}")

    def declare(self, statement: Statement) -> None:
        rest = re.sub(QUOTED, "", statement.text[len(statement.word) :]).strip()
        if rest.startswith("("):
            raise ModelError(
                f"{statement.word}{rest.split(')')[0]}) would change the model; write the "
                "transformed variable out."
            )
        names = re.sub(r"\([^()]*\)", " ", rest).replace(",", " ").split()
        if bad := [name for name in names if not name.isidentifier() or name in _DECLARATIONS]:
            raise ModelError(f"{listing(bad)} cannot be declared; look for a missing ';'.")
        self.declared[statement.keyword] += names

    def number(self, text: str, known: Mapping[str, float]) -> float:
        known = {"pi": math.pi, **known}
        parsed = parse(re.sub(r"\.(?=[*/^])", "", _numbers(text)), (), known)
        for node in tree.walk(parsed):
            if node[0].endswith("()"):
                raise ModelError(f"{node[0]} is not a known function; write its value out.")
            if node[0] == "name" and (name := node[1]) not in known:
                raise ModelError(
                    f"'{name}' has no value here; {suggestion(name, known, 'assign it first.')}"
                )
        leaves = {leaf: i for i, leaf in enumerate(dict.fromkeys(tree.names(parsed)))}
        constants = read_only([known[leaf[1]] for leaf in leaves])
        x = float(Equations([parsed], {}, leaves).residual(read_only([]), constants)[0][0])
        if not math.isfinite(x):
            raise ModelError(
                f"{text} is {x}; look for a zero or a negative number under a log, a power or a "
                "division."
            )
        return x

    def assignment(self, statement: Statement, known: Mapping[str, float]) -> tuple[str, float]:
        if not (found := re.fullmatch(r"(\w+) ?= ?([^=]+)", statement.text)):
            raise ModelError(
                f"'{statement.text[:60]}' is not of the form name = value; write the value out, "
                "and look for a missing ';'."
            )
        self.note_sources(found[1], "" if found[1] in self.given else found[2])
        name, text = found.groups()
        return name, self.given[name] if name in self.given else self.number(text, known)

    def assign(self, statement: Statement) -> None:
        self.values.update([self.assignment(statement, self.values)])

    def note_sources(self, name: str, text: str) -> None:
        used = set(re.findall(r"\w+", text)) - {name}
        self.sources[name] = used.union(*(self.sources.get(x, ()) for x in used)) - {name}

    def at_rest(self) -> dict[str, float]:
        zeros = dict.fromkeys(self.declared["var"] + self.declared["varexo"], 0.0)
        return zeros | self.values | self.variables

    def guess(self, statement: Statement) -> None:
        name, x = self.assignment(statement, self.at_rest())
        if name in self.declared["var"]:
            self.variables[name] = x
        elif name not in self.declared["varexo"]:
            raise ModelError(
                f"'{name}' is not a variable; {suggestion(name, self.declared['var'])}"
            )
        elif x:
            raise ModelError(
                f"the shock '{name}' rests at {x:g}, but shocks have mean zero; add that as a "
                "parameter in the equations."
            )

    def moment(self, statement: Statement) -> None:
        if statement.keyword in ("periods", "values"):
            self.skipped.append(f"the {statement.word} of {self.shock} (line {statement.line})")
            return
        if statement.keyword == "stderr" and self.shock:
            names, x = [self.shock], self.number(statement.text[6:], self.values) ** 2
        elif found := re.fullmatch(
            r"(?i:var|corr) (\w+)(?: ?, ?(\w+))?(?: ?= ?(.+))?", statement.text
        ):
            names, self.shock = [name for name in found.group(1, 2) if name], found[1]
            if not found[3]:
                return
            x = self.number(found[3], self.values)
        else:
            raise ModelError(
                f"'{statement.text[:60]}' is not understood; write var e; stderr 0.01;"
            )
        if set(names) <= set(self.declared["var"]):
            self.skipped.append(
                f"the measurement error of {listing(names)} (line {statement.line})"
            )
        elif unknown := [name for name in names if name not in self.declared["varexo"]]:
            raise ModelError(
                f"'{unknown[0]}' is not a shock; {suggestion(unknown[0], self.declared['varexo'])}"
            )
        elif len(names) == 2:
            pairs = self.correlations if statement.keyword == "corr" else self.covariances
            pairs[names[0], names[1]] = x
        elif x < 0:
            raise ModelError(f"the variance of '{names[0]}' is {x:g}; give zero or more.")
        else:
            self.shocks[names[0]] = math.sqrt(x)
            self.note_sources(names[0], statement.text)

    def equation(self, statement: Statement) -> None:
        text, tag = statement.text, ""
        while found := re.match(rf"\[((?:{QUOTED}|[^\]'\"$])*)\] ?", text):
            text = text[found.end() :]
            keys = set(re.findall(r"\w+", re.sub(QUOTED, "", found[1])))
            if special := keys & {"static", "dynamic", "mcp", "bind", "relax"}:
                raise ModelError(
                    f"the tag {listing(special)} would change the model; write one equation, with "
                    "max or min for a constraint."
                )
            if name := re.search(rf"\bname ?= ?({QUOTED})", found[1]):
                tag = name[1][1:-1]
        local = re.fullmatch(r"# ?(\w+) ?=(.*)", text)
        text = _numbers(local[2] if local else text)
        if re.search(r"[<>]|[=!]=|\b(EXPECTATION|expectation|diff|adl)\s*\(", text):
            raise ModelError(
                "comparisons, EXPECTATION, diff and adl are not read; use max, min, leads and lags."
            )
        text = self.rewritten(text)
        parse(text, self.declared["var"] + self.declared["varexo"], self.declared["parameters"])
        if local:
            self.locals[local[1]] = text
        else:
            self.tags.append(tag)
            label = f"{tag or len(self.tags)}, line {statement.line}"
            self.equations[label + "+" * (label in self.equations)] = text

    def rewritten(self, text: str) -> str:
        """With local variables written out, and predetermined ones dated as they are set."""
        length = 0

        def replaced(found: re.Match[str]) -> str:
            nonlocal length
            name, date = found[1], int(found[3] or 0) * (1 if found[2] in ("", "+", None) else -1)
            if name in self.locals:
                if date:
                    raise ModelError(
                        f"the local variable '{name}' has a date; declare it with var."
                    )
                if (length := length + len(self.locals[name])) > MAX_LENGTH:
                    raise ModelError(
                        f"its local variables take over {MAX_LENGTH} characters; declare some "
                        "with var."
                    )
                return f"({self.locals[name]})"
            if name in self.declared["predetermined_variables"]:
                return f"{name}({date - 1:+d})"
            return name if name in self.declared["parameters"] else found[0]

        return _NAME.sub(replaced, text)

    def finish(self, drop: Sequence[str | int]) -> None:
        known = self.at_rest()

        def closed_form(statement: Statement) -> None:
            name, x = self.assignment(statement, known)
            known[name] = x
            if name in self.declared["var"] + self.declared["parameters"]:
                (self.variables if name in self.declared["var"] else self.values)[name] = x

        for statement in self.closed_form:
            self.attempt(closed_form, statement)
        if not self.tags and not self.faults:
            self.faults.append("It has no model block; give a Dynare .mod file.")
        labels = list(self.equations)
        used = set(re.findall(r"\w+", " ".join(self.equations.values())))
        for key in [drop] if isinstance(drop, str | int) else drop:
            dropped = [
                label for i, (label, tag) in enumerate(zip(labels, self.tags), 1) if key in (i, tag)
            ]
            if not dropped:
                self.faults.append(
                    f"There is no equation {key!r} to drop; "
                    f"{suggestion(key, filter(None, self.tags))}"
                )
            self.equations = {k: text for k, text in self.equations.items() if k not in dropped}
        self.faults += [
            f"The parameter '{name}' has no value; assign it, or pass parameters={{'{name}': ...}}."
            for name in self.declared["parameters"]
            if name in used and name not in self.values
        ]
        own = {k: self.values[k] for k in self.declared["parameters"] if k in self.values}
        self.parameters = own | dict(self.given)
        self.variables = {name: self.variables.get(name, 0.0) for name in self.declared["var"]}
        self.shocks = {name: self.shocks.get(name, 0.0) for name in self.declared["varexo"]}
        for (a, b), x in self.covariances.items():
            self.correlations[a, b] = x / (self.shocks[a] * self.shocks[b] or TINY)


def read_mod(path: Any, drop: Sequence[str | int], parameters: Mapping[str, float]) -> ModFile:
    text = read_text(path)
    macros = [
        f"Line {text.count(chr(10), 0, found.start()) + 1}: the macro {found[0]} would change the "
        "model; expand the file with 'dynare file savemacro onlymacro', and read the result."
        for found in list(re.finditer(r"@#[ \t]*\w*|@\{\w*\}?", text))[:5]
    ]
    refuse(f"{path} cannot be read", macros)
    found = ModFile(text, parameters)
    found.finish(drop)
    refuse(f"{path} cannot be read", found.faults)
    if (beside := Path(path).with_name(f"{Path(path).stem}_steadystate.m")).exists():
        found.skipped.append(f"{beside.name}, and any parameters that it sets")
    if found.skipped:
        rest = f" The model is as it stands at {found.solved}." * bool(found.solved)
        warn(f"Skipped in {path}: {listing(found.skipped, 30)}.{rest}")
    return found
