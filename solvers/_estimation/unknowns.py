"""What can be estimated in a model, and the model at other values."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from statespace import Discrete, Model
from statespace._inside import (
    Innovations,
    Named,
    core,
    listing,
    refuse,
    replaced,
    shock_faults,
    suggestion,
    tree,
)


def with_values(model: Model, values: Mapping[str, float]) -> Model:
    """With other parameters; a shock's name stands for its standard deviation."""
    shocks = dict(model.shocks)
    for name in shocks.keys() & values.keys():
        old, size = shocks[name], float(values[name])
        if isinstance(old, Discrete) and old.std and size >= 0:
            shocks[name] = Discrete(old.values * size / old.std, old.probabilities)
        else:
            shocks[name] = size
    refuse("The shocks cannot be set", shock_faults(shocks, model.correlations))
    structure = replace(core(model), innovations=Innovations(shocks, model.correlations))
    parameters = Named((k, float(values.get(k, x))) for k, x in model.parameters.items())
    return replaced(model, shocks=Named(shocks), parameters=parameters, _core=structure)


def check_estimable(model: Model, names: Collection[str]) -> None:
    """Refuse names whose values would not reach the solution."""
    structure, known = core(model), [*model.parameters, *model.shocks]
    trees = (*structure.aggregates.trees, *structure.targets.values())
    used = {leaf[1] for t in trees for leaf in tree.names(t)}
    used.update(name for h in model.households for name in core(h).inputs(model.parameters))
    faults = []
    for name in names:
        stale = [
            k for k, sources in structure.derived.items() if name in sources and k not in names
        ]
        if name not in known:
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
                "its draws. Define them as '#' variables in the model block."
            )
        elif name not in used:
            faults.append(
                f"No equation or household uses '{name}', so the data cannot identify it; leave it "
                "out."
            )
    refuse("These cannot be estimated", faults)
