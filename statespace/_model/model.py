"""The description of an economy."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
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
from statespace._equations import Aggregates, Namespace, tree, without_locals
from statespace._model.dynare import ClosedForm, Reading, finish_script, read_request, read_script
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
    closed_form : its code for the steady state, which some of those and the guesses follow.
    as_read : its parameters, if the equations and the guesses are the file's own.
    """

    names: tuple[str, ...]
    aggregates: Aggregates
    innovations: Innovations
    targets: Mapping[str, tree.Tree] = field(default_factory=dict)
    derived: Mapping[str, set[str]] = field(default_factory=dict)
    closed_form: ClosedForm | None = None
    as_read: Mapping[str, float] | None = None

    @property
    def following(self) -> tuple[str, ...]:
        return self.closed_form.sets if self.closed_form else ()

    def used_names(self) -> set[str]:
        """By the equations and the targets, also through what follows the closed form."""
        trees = (*self.aggregates.trees, *self.aggregates.static.values(), *self.targets.values())
        used = {leaf[1] for t in trees for leaf in tree.names(t)}
        return used.union(*(self.derived.get(name, ()) for name in used & {*self.following}))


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

    >>> model = Model(
    ...     ["k = s*k(-1)^0.5 + 0.9*k(-1) + e"],
    ...     variables={"k": 1.0},
    ...     parameters={"s": 0.2},
    ...     shocks={"e": 0.01},
    ... )
    >>> print(round(solvers.steady_state(model)["k"], 6))
    4.0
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
            labelled = {f"equation '{k}' ({without_locals(x)})": x for k, x in equations.items()}
        else:
            labelled = dict(with_label(i, text) for i, text in enumerate(equations, 1))
        self.equations = tuple(labelled.values())
        outputs = [name for household in self.households for name in household.outputs]
        names = (*variables, *(name for name in outputs if name not in variables))

        faults = number_faults("The guess for", variables) + number_faults("Parameter", parameters)
        faults += shock_faults(shocks, correlations)
        faults += name_faults(names, parameters, shocks, outputs, self.households)
        scope = Namespace([*names, *shocks], parameters)
        trees = read_equations(labelled, scope, faults)
        for household in self.households:
            faults += core(household).unknown_arguments([*names, *parameters, *shocks])
        if not faults:
            faults = count_faults(trees, scope.expected, names, outputs, self.households)
        refuse(_INVALID, faults)

        self.variables = Named((name, float(x)) for name, x in variables.items())
        self.parameters = Named((name, float(x)) for name, x in parameters.items())
        self.shocks = Named(shocks)
        self.correlations: Mapping[Any, float] = Named(correlations.items())  # type: ignore[arg-type]
        aggregates = Aggregates(
            trees, list(labelled), names, [*shocks], [*parameters], scope.expected
        )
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
        shocks: Mapping[str, float | Discrete] | None = None,
        households: Household | Sequence[Household] = (),
        calibration: Mapping[str, str] | None = None,
        macros: Mapping[str, Any] | None = None,
        steady_state: Mapping[str, float] | Callable[[dict[str, float]], Any] | None = None,
    ) -> "Model":
        """Read a Dynare file, as it stands where it is first solved. Nothing in it is executed.

        drop : equations to leave out, by their name tag or their number from 1, such as the Euler
            equation that `households` replace.
        equations, variables, parameters, shocks : further ones; values override the file's. A
            name in `parameters` may also be one of the file's MATLAB variables.
        macros : values of macro variables, such as {"countries": ["us", "ea"]}.
        steady_state : in place of the file's own code for the steady state: values of variables
            and parameters, or a function that returns them from a dict of the parameters.
        """
        options: dict[str, Any] = {"drop": drop, "equations": equations, "variables": variables}
        options |= {"parameters": parameters, "shocks": shocks, "households": households}
        options |= {"calibration": calibration, "macros": macros, "steady_state": steady_state}
        finish_script(script := read_script(path, read_request(options)))
        return model_of(Reading(script), cls)

    def _warn_of_derived(self, changed: Collection[str], following: Collection[str] = ()) -> None:
        derived = self._core.derived
        left = [k for k in derived if k not in changed and k not in following]
        for name in changed:
            if stale := [k for k in left if name in derived[k]]:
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
        self._warn_of_derived(values, self._core.following)
        targets = {k: t for k, t in self._core.targets.items() if k not in values}
        model = replaced(
            self,
            calibration=Named((k, t) for k, t in self.calibration.items() if k not in values),
            _core=replace(self._core, targets=targets),
        )
        return at_parameters(model, values)

    def with_calibration(self, /, **targets: str) -> "Model":
        """Return a model in which these parameters too are set to hit steady-state targets."""
        self._warn_of_derived(targets)
        trees = {**self._core.targets, **_read_targets(targets, self._core.names, self.parameters)}
        calibration = Named({**self.calibration, **targets})
        form = self._core.closed_form and self._core.closed_form.holding(self.parameters, targets)
        structure = replace(self._core, targets=trees, closed_form=form)
        return replaced(self, calibration=calibration, _core=structure)

    def __repr__(self) -> str:
        blocks = f", {len(self.households)} household block(s)" if self.households else ""
        return (
            f"<Model: {len(self.equations)} equations, variables {listing(self._core.names)}; "
            f"shocks {listing(self.shocks)}{blocks}>"
        )


def model_of(reading: Reading, kind: type[Model] = Model) -> Model:
    """It warns of the reading's doubts."""
    request = reading.script.request
    model = kind(
        reading.equations,
        reading.variables,
        reading.parameters,
        reading.shocks,
        reading.correlations,
        households=request.households,
    )
    for doubt in reading.doubts:
        warn(f"In {reading.script.contents.path}: {doubt}")
    structure = replace(core(model), derived=reading.derived(), closed_form=reading.closed_form())
    if not (request.drop or request.equations or request.variables or model.households):
        structure = replace(structure, as_read=dict(model.parameters))
    return replaced(model, _core=structure).with_calibration(**request.calibration)


def at_parameters(model: Model, values: Mapping[str, float]) -> Model:
    """With these values, and with what a file's code for the steady state makes of them."""
    parameters = {**model.parameters, **{k: float(x) for k, x in values.items()}}
    if (form := core(model).closed_form) is None:
        return replaced(model, parameters=Named(parameters))
    form = form.holding(parameters, values)
    following, guesses = form(parameters)
    return replaced(
        model,
        parameters=Named(parameters | following),
        variables=Named({**model.variables, **guesses}),
        _core=replace(core(model), closed_form=form),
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
    trees = read_equations(labelled, scope := Namespace(names, parameters), faults)
    if scope.expected or any(t[0] == "static" for t in trees):
        faults.append("A target holds at rest; leave out EXPECTATION and [static].")
    refuse("The calibration is not valid", faults)
    return dict(zip(targets, map(tree.undated, trees)))
