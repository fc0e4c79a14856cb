"""A file's estimation: its model, data, priors and measurement errors."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._dynare.data import read_data
from solvers._dynare.priors import read_priors
from solvers._estimation import with_values
from statespace import Model
from statespace._inside import (
    Array,
    Reading,
    Request,
    Script,
    core,
    finish_script,
    has_option,
    known,
    listing,
    model_of,
    names_in,
    read_script,
    refuse,
    replaced,
    warn,
)

_REFUSED = {
    "observation_trends": "observe growth rates, or take the trends out of the data",
    "deterministic_trends": "observe growth rates, or take the trends out of the data",
    "heteroskedastic_shocks": "the shocks' sizes are constant here",
    "filter_initial_state": "the filter starts from the stationary distribution",
    "dsge_var": "DSGE-VARs are not estimated",
    "endogenous_prior": "add that term to solvers.log_posterior yourself",
}


def for_estimate(path: Any, request: Request, data: Any) -> dict[str, Any]:
    script = read_script(path, request, {"estimation"})
    options = script.last.options if script.last else {}
    observed = names_in(script.commands["varobs"]) if "varobs" in script.commands else []
    entries = {k: x for k, x in script.estimated.entries.items() if k not in request.parameters}
    _check(script, options, observed)
    starts = _starts(script)
    finish_script(script, starts)
    series = read_data(script, observed, data)
    names = _observe(script, series)
    priors = read_priors(entries, {*script.declared.shocks, *observed})
    model = with_values(
        model_of(Reading(script)), {k: x for k, x in starts.items() if k in entries}
    )
    noise = {k: x for k, x in script.shocks.noise.items() if k in observed and k not in priors}
    found = {
        "model": _as_computed_once(model, priors),
        "data": {names[k]: x for k, x in series.items()},
        "priors": {names.get(k, k): x for k, x in priors.items()},
        "noise": {names[k]: x for k, x in noise.items()},
    }
    if script.last and "presample" in options:
        found["presample"] = int(script.state.certain(options["presample"], script.last))
    _review(script, options)
    return found


def _check(script: Script, options: dict[str, str], observed: list[str]) -> None:
    faults = list(script.state.faults["estimate"])
    faults += [
        f"{word} is not read; {remedy}."
        for word, remedy in _REFUSED.items()
        if word in script.commands or options.get(word, "0") != "0"
    ]
    if not (observed and script.estimated.entries or faults):
        faults.append("It needs both varobs and estimated_params.")
    faults += [
        f"'{name}' in varobs is not a variable."
        for name in observed
        if name not in script.declared.variables
    ]
    refuse(f"The estimation in {script.contents.path} cannot be read", faults)


def _starts(script: Script) -> dict[str, float]:
    """Where Dynare's search starts, if not at the model's own values."""
    own = {
        *known(script.workspace.parameters),
        *(k for k, x in script.shocks.moments()[0].items() if x),
    }
    return {
        name: x.start
        for name, x in script.estimated.entries.items()
        if math.isfinite(x.start)
        and not (script.estimated.uses_calibration and name in own and math.isnan(x.initial))
    }


def _observe(script: Script, series: dict[str, Array]) -> dict[str, str]:
    """Results are in levels. So for loglinear and prefilter, transform the series, and add a
    variable that matches each. Returns the names under which they are observed."""
    in_logs, is_demeaned = has_option(script, "loglinear"), has_option(script, "prefilter")
    if not (in_logs or is_demeaned):
        return {name: name for name in series}
    request, names = script.request, {}
    equations, guesses = list(request.equations), dict(request.variables)
    for name, x in series.items():
        if in_logs and not has_option(script, "logdata"):
            refuse("The data have no logs", [f"'{name}' is not positive."] * bool((x <= 0).any()))
            x = np.log(x)
        series[name] = x - np.nanmean(x) if is_demeaned else x
        new = "log_" * in_logs + name + "_demeaned" * is_demeaned
        while new in script.declared or new in guesses:
            new += "_"
        text, level = f"log({name})" if in_logs else name, script.guesses[name]
        equations.append(f"{new} = {text}" + f" - steady_state({text})" * is_demeaned)
        names[name], guesses[new] = new, math.log(level) if level > 0 and not is_demeaned else 0.0
    script.request = replace(request, equations=equations, variables=guesses)
    return names


def _as_computed_once(model: Model, priors: dict[str, Any]) -> Model:
    """In Dynare what the file computed before does not follow the draws, so it is no fault."""
    structure = core(model)
    own = {k: x for k, x in structure.derived.items() if k in structure.following}
    used = structure.used_names() | model.shocks.keys()
    stale = {
        name: sources & priors.keys()
        for name, sources in structure.derived.items()
        if name in used and name not in own and name not in priors and sources & priors.keys()
    }
    if stale:
        warn(
            f"The file computed {listing(stale)} once, from "
            f"{listing(sorted(set().union(*stale.values())))}. As in Dynare, they stay so in "
            "every draw; to move them, define them as '#' variables in the model block."
        )
    return replaced(model, _core=replace(structure, derived=own))


def _review(script: Script, options: dict[str, str]) -> None:
    if options.get("order", "1") != "1":
        warn(f"The likelihood is that of the first order, not of order {options['order']}.")
    if (start := options.get("lik_init", "1")) != "1" or "diffuse_filter" in options:
        asked = "diffuse_filter" if start == "1" else f"lik_init={start}"
        warn(
            f"The file asks for {asked}. Here the filter starts from the stationary distribution, "
            "and is conditional on the first observations where there are unit roots; so the "
            "likelihood differs from Dynare's."
        )
    path = script.contents.path
    if (beside := path.with_name(f"{path.stem}_prior_restrictions.m")).exists():
        warn(f"{beside.name} is not read; add its restrictions to solvers.log_posterior yourself.")
