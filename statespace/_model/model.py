"""The description of an economy."""

import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from statespace._agents import Household, Values
from statespace._base import (
    ModelError,
    Named,
    Shell,
    core,
    listing,
    refuse,
    replaced,
    suggestion,
    warn,
)
from statespace._equations import Aggregates, tree
from statespace._model.dynare import read_mod
from statespace._model.faults import (
    count_faults,
    name_faults,
    number_faults,
    read_equations,
    type_faults,
    with_label,
)
from statespace._model.regimes import AggregateChain
from statespace._model.shocks import Discrete, Innovations, shock_faults

_INVALID = "The model is not valid"


@dataclass(frozen=True, eq=False)
class Structure:
    """names : the variables, then the households' other outputs. targets : by calibrated parameter.

    derived : values that a .mod file computed, and from what.
    """

    names: tuple[str, ...]
    aggregates: Aggregates
    innovations: Innovations
    targets: Mapping[str, tree.Tree] = field(default_factory=dict)
    derived: Mapping[str, set[str]] = field(default_factory=dict)


class Model(Shell[Structure]):
    """Aggregate equations in Dynare's timing, and any households.

    equations : texts such as "c + k = exp(z)*k(-1)^alpha + (1-delta)*k(-1)". One with a lead
        holds in expectation. A dict gives them labels, which messages then use.
    variables : a guess of each variable's steady state. A household's outputs are variables
        that need no equation; a guess for them is optional.
    parameters : their values.
    shocks : a Gaussian standard deviation, or a Discrete, for each shock.
    correlations : {("e_a", "e_b"): 0.3}, between Gaussian shocks.
    households : a Household, or several.
    calibration : {"beta": "r = 0.01"} frees each parameter, and adds its target to the steady
        state. They are solved jointly, starting from the values in `parameters`.
    chain : an AggregateChain of further parameters that switch, for `solvers.solve_global`.
    """

    def __init__(
        self,
        equations: Sequence[str] | Mapping[str, str],
        variables: Mapping[str, float],
        parameters: Mapping[str, float] | None = None,
        shocks: Mapping[str, float | Discrete] | None = None,
        correlations: Mapping[tuple[str, str], float] | None = None,
        *,
        households: Household | Sequence[Household] = (),
        calibration: Mapping[str, str] | None = None,
        chain: AggregateChain | None = None,
    ) -> None:
        several = isinstance(households, Iterable)
        given: Any = households if several else [] if households is None else [households]
        self.households: tuple[Household, ...] = tuple(given)
        refuse(_INVALID, type_faults(equations, variables, parameters, shocks, correlations))
        if not all(isinstance(household, Household) for household in self.households):
            raise ModelError("households must be a statespace.Household, or a list of them.")
        parameters, shocks, correlations = parameters or {}, shocks or {}, correlations or {}
        if not isinstance(chain, AggregateChain | None):
            raise ModelError("chain must be a statespace.AggregateChain.")
        self.chain = chain
        values = chain.values if chain else {}
        switching = {k: float(chain.stationary @ x) for k, x in values.items() if chain}
        if twice := [name for name in switching if name in parameters]:
            raise ModelError(f"The chain sets {listing(twice)}; leave that out of parameters.")
        parameters = {**parameters, **switching}
        if isinstance(equations, Mapping):
            labelled = {f"equation '{label}' ({text})": text for label, text in equations.items()}
        else:
            labelled = dict(with_label(i, text) for i, text in enumerate(equations, 1))
        self.equations = tuple(labelled.values())
        outputs = [name for household in self.households for name in household.outputs]
        names = (*variables, *(name for name in outputs if name not in variables))

        faults = number_faults("The guess for", variables) + number_faults("Parameter", parameters)
        faults += shock_faults(shocks, correlations)
        faults += name_faults(names, parameters, shocks, outputs, self.households)
        trees = read_equations(labelled, [*names, *shocks], parameters, faults)
        for household in self.households:
            faults += core(household).unknown_arguments([*names, *parameters, *shocks])
        if not faults:
            faults = count_faults(trees, names, outputs, self.households)
        refuse(_INVALID, faults)

        self.variables = Named((name, float(x)) for name, x in variables.items())
        self.parameters = Named((name, float(x)) for name, x in parameters.items())
        self.shocks = Named(shocks)
        self.correlations: Mapping[Any, float] = Named(correlations.items())  # type: ignore[arg-type]
        aggregates = Aggregates(trees, list(labelled), names, [*shocks], [*parameters])
        targets = _read_targets({} if calibration is None else calibration, names, parameters)
        self._core = Structure(names, aggregates, Innovations(shocks, correlations), targets)
        self.calibration = Named(calibration or {})

    @classmethod
    def from_mod(
        cls,
        path: str | os.PathLike[str],
        *,
        drop: Sequence[str | int] = (),
        equations: Sequence[str] = (),
        variables: Mapping[str, float] | None = None,
        parameters: Mapping[str, float] | None = None,
        households: Household | Sequence[Household] = (),
        calibration: Mapping[str, str] | None = None,
    ) -> "Model":
        """Read a Dynare file. Commands are skipped with a warning, and nothing is executed.

        drop : equations to leave out, by their name tag or their number from 1, such as the Euler
            equation that `households` replace.
        equations, variables, parameters : further ones; values override the file's.
        """
        found = read_mod(path, drop, parameters or {})
        more = [equations] if isinstance(equations, str) else equations
        added = {f"added {i}": text for i, text in enumerate(more, 1)}
        model = cls(
            found.equations | added,
            found.variables | dict(variables or {}),
            found.parameters,
            found.shocks,
            found.correlations,
            households=households,
        )
        known = {*found.declared["parameters"], *found.sources}
        texts = " ".join([*model.equations, *(calibration or {}).values()])
        known.update(re.findall(r"\w+", texts))
        known.update(name for h in model.households for name in core(h).inputs(model.parameters))
        idle = [
            f"Nothing uses '{k}'; {suggestion(k, found.declared['parameters'])}"
            for k in parameters or ()
            if k not in known
        ]
        refuse("The parameters cannot be set", idle)
        own = {*model.parameters, *model.shocks}
        derived = {name: used for name, used in found.sources.items() if name in own}
        model = replaced(model, _core=replace(core(model), derived=derived))
        return model.with_calibration(**(calibration or {}))

    def _warn_of_derived(self, changed: Collection[str]) -> None:
        derived = {k: used for k, used in self._core.derived.items() if k not in changed}
        for name in changed:
            if stale := [k for k, used in derived.items() if name in used]:
                warn(
                    f"The file computed {listing(stale)} from {name} once, and they do not follow "
                    f"it. Use Model.from_mod(path, parameters={{'{name}': ...}}), or '#' "
                    "variables in the model block."
                )

    def with_parameters(
        self, given: Mapping[str, float] | None = None, /, **values: float
    ) -> "Model":
        """Return a model with other parameter values. Nothing is derived again.

        A calibrated parameter that is given a value is fixed at it, and its target is dropped.
        """
        if not isinstance(given, Mapping | None):
            raise ModelError("Give the values by name, as in with_parameters(beta=0.98).")
        values = {**(given or {}), **values}
        faults = [
            f"'{name}' is not a parameter; {suggestion(name, self.parameters)}"
            for name in values
            if name not in self.parameters
        ]
        faults += [
            f"'{name}' follows the aggregate chain; build the model with another chain."
            for name in values
            if self.chain and name in self.chain.values
        ]
        refuse("The parameters cannot be set", faults + number_faults("Parameter", values))
        self._warn_of_derived(values)
        targets = {k: t for k, t in self._core.targets.items() if k not in values}
        return replaced(
            self,
            parameters=Named({**self.parameters, **{k: float(x) for k, x in values.items()}}),
            calibration=Named((k, t) for k, t in self.calibration.items() if k not in values),
            _core=replace(self._core, targets=targets),
        )

    def with_calibration(self, /, **targets: str) -> "Model":
        """Return a model in which these parameters too are set to hit steady-state targets."""
        self._warn_of_derived(targets)
        trees = {**self._core.targets, **_read_targets(targets, self._core.names, self.parameters)}
        calibration = Named({**self.calibration, **targets})
        return replaced(self, calibration=calibration, _core=replace(self._core, targets=trees))

    def __repr__(self) -> str:
        blocks = f", {len(self.households)} household block(s)" if self.households else ""
        return (
            f"<Model: {len(self.equations)} equations, variables {listing(self._core.names)}; "
            f"shocks {listing(self.shocks)}{blocks}>"
        )


def _read_targets(targets: Any, names: Sequence[str], parameters: Values) -> dict[str, tree.Tree]:
    if not isinstance(targets, Mapping) or not all(isinstance(t, str) for t in targets.values()):
        raise ModelError("Give each calibrated parameter an equation, as in beta='r = 0.01'.")
    faults = [
        f"'{name}' is to be calibrated but is not a parameter; "
        + suggestion(name, parameters, "add it to parameters, with a guess.")
        for name in targets
        if name not in parameters
    ]
    labelled = {f"the target for {name} ({text})": text for name, text in targets.items()}
    trees = read_equations(labelled, names, parameters, faults)
    refuse("The calibration is not valid", faults)
    return {
        name: tree.substitute(t, lambda leaf: (*leaf[:2], 0) if leaf[0] == "name" else leaf)
        for name, t in zip(targets, trees)
    }
