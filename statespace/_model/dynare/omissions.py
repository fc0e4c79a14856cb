"""What could not be read although the model depends on it, and how to supply it."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

from statespace._base import listing, stated
from statespace._model.dynare.closed_form import known
from statespace._model.dynare.matlab import Unknown
from statespace._model.dynare.script import Script

_IN_ITS_PLACE = "or give steady_state= the values, or a function of the parameters"
_ANALYSES = {  # with the values at which each works by default
    "identification": "prior_mean",
    "dynare_sensitivity": "draws",
    "calib_smoother": "calibration",
}
_OPTIONS = {
    "loglinear": "Results stay in levels, although the file asks for loglinear. Divide a response "
    "by the variable's steady state for Dynare's.",
    "partial_information": "Agents see every shock at once, although the file asks for "
    "partial_information; write their signal extraction as equations.",
}


def faults_of(script: Script, lacking: Collection[str], at_rest: Mapping[str, str]) -> list[str]:
    """`lacking` has the names that the equations use and that have no value."""
    workspace, by_cause = script.workspace, defaultdict(list)
    values = {**workspace.parameters, **{k: workspace.levels[x] for x, k in at_rest.items()}}
    for name in (*script.declared.parameters, *at_rest.values()):
        if name in lacking:
            by_cause[_cause(values.get(name), script)].append(name)
    faults = [
        (f"The parameter '{x[0]}' has" if len(x) == 1 else f"The parameters {listing(x, 30)} have")
        + f" no value{cause}; assign it, or pass parameters={{'{x[0]}': ...}}"
        + f", {_IN_ITS_PLACE}" * bool(script.code)
        + "."
        for cause, x in by_cause.items()
    ]
    unknown = dict(script.shocks.unknown)
    if workspace.covariance_doubt:
        unknown[frozenset(script.declared.shocks)] = Unknown(workspace.covariance_doubt)
    for pair, x in unknown.items():
        if names := sorted(pair - script.request.shocks.keys()):
            faults.append(
                f"The size of {listing(names)} is not known, since {x.reason}; write it out, or "
                f"pass shocks={{'{names[0]}': ...}}."
            )
    return faults


def _cause(value: float | Unknown | None, script: Script) -> str:
    if isinstance(value, Unknown):
        return f", since {value.reason}"
    if value is not None and math.isinf(value):
        return f" but {value}"
    return f", since {script.outputs.failure}" if script.outputs.failure else ""


def doubts_of(script: Script, used: Collection[str]) -> list[str]:
    doubts = [*script.doubts, *_of_code(script, used), *_of_shadows(script, used)]
    doubts += _of_analyses(script)
    doubts += [
        f"{doubt.rstrip('.')}. If it sets a value that the model uses, pass that in parameters= "
        "or shocks=."
        for doubt in dict.fromkeys(script.workspace.doubts)
    ]
    by_reason = defaultdict(list)
    for name, x in script.unguessed.items():
        if name not in script.request.variables:
            by_reason[x.reason].append(name)
    doubts += [
        f"The file's level of {listing(names)} is not known, since {reason}. The search for the "
        "steady state may then end elsewhere than Dynare's; pass guesses in variables=."
        for reason, names in by_reason.items()
    ]
    return doubts + [doubt for option, doubt in _OPTIONS.items() if has_option(script, option)]


def has_option(script: Script, option: str) -> bool:
    """Whether the last command, or MATLAB's options_, turns it on."""
    if script.last and option in (options := script.last.options):
        return options[option] not in ("0", "false")
    return bool(script.state.variable(f"options_.{option}"))


def is_unchecked(script: Script) -> bool:
    """Whether Dynare takes what the steady state's code gives, whatever the equations say."""
    if script.code is None or script.outputs.failure:
        return False
    is_diffuse = script.last and script.last.options.get("diffuse_filter") is not None
    is_asked = script.is_unchecked or script.state.variable("options_.steadystate.nocheck")
    return bool(is_asked or is_diffuse or "unit_root_vars" in script.commands)


def _of_code(script: Script, used: Collection[str]) -> list[str]:
    found, values = script.outputs, known(script.workspace.parameters)
    if found.failure:
        return [
            f"The file's code for the steady state is left out, since {found.failure}. If it sets "
            f"parameters, they keep their earlier values: pass parameters=, {_IN_ITS_PLACE}."
        ]
    set_to = known(found.parameters)
    kept: dict[str, dict[str, float]] = defaultdict(dict)
    for name, x in found.parameters.items():
        if name in used and name in values and name not in set_to:
            kept[_cause(x, script)][name] = values[name]
    doubts = [
        f"The file's code for the steady state sets {listing(x)}, but to what is not known{cause}. "
        f"The model keeps {stated(x)}: pass parameters=, {_IN_ITS_PLACE}."
        for cause, x in kept.items()
    ]
    if script.code and set_to:
        again = known(script.code(values, script.inputs[1], script.request.parameters).parameters)
        moved = (k for k, x in again.items() if not math.isclose(x, values.get(k, x), rel_tol=1e-6))
        if names := [name for name in moved if name in used]:
            doubts.append(
                f"The file's code for the steady state changes {listing(names)} each time that it "
                "runs, so Dynare's results depend on how often that is. Pass them in parameters=."
            )
    return doubts


def _of_analyses(script: Script) -> list[str]:
    """These commands try other values of what is estimated, and Dynare keeps the last."""
    given = {*script.request.parameters, *script.request.shocks}
    names = [name for name in script.estimated.entries if name not in given]
    if not names or script.last is None or script.last.keyword == "estimation":
        return []
    return [
        f"In Dynare, {word} on {x.place} leaves {listing(names)} at the values that it tried "
        f"last, and {script.last.word} uses those. Here they keep the file's calibration; pass "
        "others in parameters= or shocks=."
        for word, x in script.commands.items()
        if word in _ANALYSES and x.options.get("parameter_set", _ANALYSES[word]) != "calibration"
    ]


def _of_shadows(script: Script, used: Collection[str]) -> list[str]:
    """MATLAB's variable of a parameter's name is not the parameter."""
    workspace, doubts = script.workspace, []
    for name, x in known(workspace.parameters).items():
        is_native = name in workspace.assigned and name not in script.outputs.parameters
        if is_native and name in used and (other := script.state.variable(name)) not in (None, x):
            doubts.append(
                f"'{name}' is {x:g}, as in Dynare, although a line of MATLAB says {other:g}. "
                "Start a line with that assignment for it to count."
            )
    return doubts
