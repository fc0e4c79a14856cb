"""Steady states and solutions as plain data, and back."""

import inspect
import os
from collections.abc import Mapping
from dataclasses import astuple, fields
from typing import Any

import numpy as np

from statespace._agents.household import Household
from statespace._agents.markov import MarkovChain
from statespace._agents.statistics.distribution import Distribution
from statespace._base.errors import ModelError, listing, refuse
from statespace._base.frozen import Named, read_only
from statespace._base.profile import Profile, Stage
from statespace._dynamics.pruned import Terms
from statespace._linearised.first_order import Linear
from statespace._model.model import Model
from statespace._model.regimes import AggregateChain
from statespace._model.shocks import Discrete
from statespace._numerics.tolerances import TINY
from statespace._results.household_state import HouseholdState
from statespace._results.solution import Solution
from statespace._results.steady import SteadyState
from statespace._storage import archive


def save(result: SteadyState | Solution, path: str | os.PathLike[str]) -> None:
    archive.write(path, record(result))


def load(path: str | os.PathLike[str], model: Model | None = None) -> Any:
    """Read a SteadyState or a Solution. The file holds numbers and text, and no code.

    model : the model that was solved, which brings the households' code. Responses, simulations
        and moments need none; solving further does, and so do households along a path.
    """
    if not isinstance(model, Model | None):
        raise ModelError(
            f"model is a {type(model).__name__}; give the statespace.Model that was solved."
        )
    content = archive.read(path)
    try:
        return restored(content, model)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise archive.damaged(path, error) from None


def record(result: SteadyState | Solution) -> dict[str, Any]:
    if isinstance(result, Solution):
        own: dict[str, Any] = {"basis": result.basis, "discarded": result.discarded}
        own["kinks"] = result.kinks
        for name, part in (("linear", result._linear), ("terms", result._terms)):
            own[name] = {field.name: getattr(part, field.name) for field in fields(part)}
        own |= {"bases": result._bases, "profile": [astuple(s) for s in result.profile.values()]}
        return record(result.steady) | {"solution": own}
    return {
        "model": described(result.model),
        "controls": result._controls,
        "parameters": {name: result[name] for name in result.model.parameters},
        "residual": result.residual,
        "households": [_state_record(state) for state in result.households.values()],
        "coordinates": result._coordinates,
        "reductions": result._reductions,
    }


def described(model: Model) -> dict[str, Any]:
    """All of a model but its code."""
    shocks = {
        k: (x.values, x.probabilities) if isinstance(x, Discrete) else x
        for k, x in model.shocks.items()
    }
    return {
        "equations": model.equations,
        "labels": model._aggregates.labels,
        "variables": model.variables,
        "parameters": model.parameters,
        "shocks": shocks,
        "correlations": model.correlations,
        "calibration": model.calibration,
        "chain": model.chain and (model.chain.values, model.chain._joint),
        "households": [
            {
                "name": h.name,
                "grids": h.grids,
                "income": {k: (c.values, c.transition, c.stationary) for k, c in h.income.items()},
                "values": list(h.values),
                "outputs": list(h.outputs),
                "inputs": h._inputs([*model._names, *model.parameters]),
                "law": h.law,
                "slopes": h.slopes,
                "tail": h.tail,
            }
            for h in model.households
        ],
    }


def _state_record(state: HouseholdState) -> dict[str, Any]:
    now = state.distribution
    own = {"inputs": state._inputs, "values": state._W, "saved": state._saved}
    own |= {"policies": state.policies, "outputs": state._outputs}
    return own | {"distribution": (now._state, now.pareto_exponent, now._slopes)}


def restored(content: Mapping[str, Any], model: Model | None) -> SteadyState | Solution:
    blank = _model(content["model"])
    if model is not None:
        model = _under_saved_laws(model, blank)
        refuse(
            "The model is not the one that was saved",
            _differences(described(model), described(blank)),
        )
    attached = model or blank
    states = [
        _state(h, own) for h, own in zip(attached.households, content["households"], strict=True)
    ]
    for state in states if model else ():
        if changed := state._changed():
            raise ModelError(
                f"The model is not the one that was saved: the code of {state._household.name} "
                f"gives other numbers for {listing(changed)}. Pass the model that was solved, or "
                "solve this one."
            )
    steady = SteadyState(
        attached, content["controls"], content["parameters"], states, content["residual"]
    )
    steady = steady._replace(_coordinates=content["coordinates"], _reductions=content["reductions"])
    if "solution" not in content:
        return steady
    own = content["solution"]
    return Solution(
        steady,
        Linear(**own["linear"]),
        Terms(**own["terms"]),
        bases=own["bases"],
        basis=own["basis"],
        discarded=own["discarded"],
        profile=Profile((stage[0], Stage(*stage)) for stage in own["profile"]),
        kinks=own.get("kinks", "frozen"),  # a file that does not say is older than the choice
    )


def _under_saved_laws(model: Model, saved: Model) -> Model:
    """Where the model leaves the law to the default, which was once another, the file's governs."""
    laws = {h.name: h.law for h in saved.households}
    households = tuple(
        h._with(law="degm")
        if h._law_is_default and h.law == "conservative" and laws.get(h.name) == "degm"
        else h
        for h in model.households
    )
    return model if households == model.households else model._replace(households=households)


class _Absent:
    """Stands in for a household's functions."""

    def __init__(self, name: str, inputs: list[str]) -> None:
        self.name, self.inputs = name, inputs

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in self.inputs]
        )

    def __call__(self, **_: Any) -> Any:
        raise ModelError(
            f"This needs the code of {self.name}, which no file holds. Attach it with "
            "statespace.load(path, model=...)."
        )


def _model(own: Mapping[str, Any]) -> Model:
    households = [
        Household(
            _Absent(h["name"], h["inputs"]),
            grids=h["grids"],
            income={
                k: MarkovChain(x, P, shares=shares) for k, (x, P, shares) in h["income"].items()
            },
            values=dict.fromkeys(h["values"], 1.0),
            outputs=dict.fromkeys(h["outputs"], ""),
            law=h["law"],
            slopes=h["slopes"],
            name=h["name"],
        )._replace(tail=h["tail"], _absent=True)
        for h in own["households"]
    ]
    chain = own["chain"] and AggregateChain(*own["chain"])
    model = Model(
        dict(enumerate(own["equations"])),  # type: ignore[arg-type]
        own["variables"],
        {k: x for k, x in own["parameters"].items() if not (chain and k in chain.values)},
        {k: Discrete(*x) if isinstance(x, tuple) else x for k, x in own["shocks"].items()},
        own["correlations"],
        households=households,
        calibration=own["calibration"],
        chain=chain,
    )
    model._aggregates.labels[:] = own["labels"]
    return model


def _state(household: Household, own: Mapping[str, Any]) -> HouseholdState:
    state = object.__new__(HouseholdState)
    now, exponent, slopes = own["distribution"]
    targets = None if household.law == "lottery" else household._law.targets(own["policies"])
    return state._replace(
        _household=household,
        _inputs={name: np.float64(x) for name, x in own["inputs"].items()},
        _W=read_only(own["values"]),
        _saved=read_only(own["saved"]),
        _outputs=own["outputs"],
        grids=household.grids,
        policies=Named((name, read_only(x)) for name, x in own["policies"].items()),
        outputs=Named(zip(household.outputs, own["outputs"].tolist())),
        distribution=Distribution(household._law, read_only(now), exponent, slopes, targets),
    )


def _differences(given: Any, saved: Any, where: str = "") -> list[str]:
    """Guesses, labels and spacing may differ, but not the order of the variables."""
    if isinstance(saved, Mapping) and isinstance(given, Mapping):
        ordered = where in (" variables", " shocks")
        if list(given) != list(saved) if ordered else set(given) != set(saved):
            return [f"Its{where} are {listing(given)}, not {listing(saved)}."]
        keys = [] if where == " variables" else [key for key in saved if key != "labels"]
        return [d for key in keys for d in _differences(given[key], saved[key], f"{where} {key}")]
    if (
        isinstance(saved, list | tuple)
        and isinstance(given, list | tuple)
        and len(given) == len(saved)
    ):
        return list(
            dict.fromkeys(d for pair in zip(given, saved) for d in _differences(*pair, where))
        )
    if isinstance(saved, np.ndarray | float) and isinstance(given, np.ndarray | float):
        same = np.shape(given) == np.shape(saved) and np.allclose(
            given, saved, rtol=1e-12, atol=TINY
        )
    else:
        same = "".join(str(given).split()) == "".join(str(saved).split())
    detail = f": {given!r}, not {saved!r}" if isinstance(saved, str | float) else ""
    return [] if same else [f"It differs in{where}{detail}."]
