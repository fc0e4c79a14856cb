"""What can be estimated in a model, and the model at other values."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from statespace import Discrete, Model
from statespace._inside import (
    Innovations,
    Named,
    at_parameters,
    core,
    correlated_pair,
    listing,
    refuse,
    replaced,
    shock_faults,
    suggestion,
)


def present_values(model: Model) -> dict[str, float]:
    """Of all that can be estimated: parameters, shocks' standard deviations, and correlations."""
    sizes = zip(model.shocks, core(model).innovations.std.tolist())
    pairs = {f"corr({a}, {b})": x for p, x in model.correlations.items() for a, b in (p, p[::-1])}
    return {**model.parameters, **dict(sizes), **pairs}


def with_correlations(model: Model, values: Mapping[str, float]) -> dict[Any, float]:
    """The model's, with those that `values` names as "corr(e, u)"."""
    correlations = dict(model.correlations)
    for name, x in values.items():
        if pair := correlated_pair(name, model.shocks):
            correlations.pop(pair[::-1], None)
            correlations[pair] = float(x)
    return correlations


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """With other parameters and correlations; a shock's name stands for its standard deviation."""
    shocks, correlations = dict(model.shocks), with_correlations(model, values)
    for name in shocks.keys() & values.keys():
        old, size = shocks[name], float(values[name])
        if isinstance(old, Discrete) and old.std and size >= 0:
            shocks[name] = Discrete(old.values * size / old.std, old.probabilities)
        else:
            shocks[name] = size
    refuse("The shocks cannot be set", shock_faults(shocks, correlations))
    structure = replace(core(model), innovations=Innovations(shocks, correlations))
    own = {"shocks": Named(shocks), "correlations": Named(correlations.items()), "_core": structure}
    parameters = {k: x for k, x in values.items() if k in model.parameters}
    return at_parameters(replaced(model, **own), parameters)


def check_estimable(model: Model, names: Collection[str]) -> None:
    """Refuse names whose values would not reach the solution."""
    structure, known = core(model), [*model.parameters, *model.shocks]
    used = structure.used_names()
    used.update(name for h in model.households for name in core(h).inputs(model.parameters))
    faults, left = [], [k for k in structure.derived if k not in (*names, *structure.following)]
    for name in names:
        stale = [k for k in left if name in structure.derived[k]]
        if correlated_pair(name, model.shocks):
            faults += shock_faults(model.shocks, with_correlations(model, {name: 0.0}))
        elif name not in known:
            faults.append(f"'{name}' is neither a parameter nor a shock; {suggestion(name, known)}")
        elif name in model.calibration:
            faults.append(
                f"'{name}' is calibrated to {model.calibration[name]}, which would overwrite every "
                f"draw. Drop that target with model.with_parameters({name}=...), or estimate a "
                "parameter in the target instead."
            )
        elif model.chain and name in model.chain.values:
            faults.append(f"'{name}' follows the aggregate chain; leave it out.")
        elif stale:
            faults.append(
                f"The file computed {listing(stale)} from '{name}' once, and they would not follow "
                "its draws. Define them as '#' variables in the model block, or read the file with "
                "solvers.mod_experiment."
            )
        elif name not in used:
            faults.append(
                f"No equation or household uses '{name}', so the data cannot identify it; leave it "
                "out."
            )
    refuse("These cannot be estimated", faults)
