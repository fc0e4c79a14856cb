"""The description of an economy."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from statespace._dynare.reader import read_mod
from statespace._equations import tree
from statespace._equations.parser import FUNCTIONS, parse
from statespace._equations.timing import Aggregates
from statespace._errors import ModelError, is_number, listing, refuse, suggestion
from statespace._frozen import Immutable, Named
from statespace._households.household import Household
from statespace._regimes import AggregateChain
from statespace._shocks import Discrete, Innovations, shock_faults

_INVALID = "The model is not valid"


class Model(Immutable):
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
        refuse(_INVALID, _type_faults(equations, variables, parameters, shocks, correlations))
        if not all(isinstance(household, Household) for household in self.households):
            raise ModelError("households must be a statespace.Household, or a list of them.")
        parameters, shocks, correlations = parameters or {}, shocks or {}, correlations or {}
        if not isinstance(chain, AggregateChain | None):
            raise ModelError("chain must be a statespace.AggregateChain.")
        self.chain, switching = chain, chain._means() if chain else {}
        if twice := [name for name in switching if name in parameters]:
            raise ModelError(f"The chain sets {listing(twice)}; leave that out of parameters.")
        parameters = {**parameters, **switching}
        if isinstance(equations, Mapping):
            labelled = {f"equation '{label}' ({text})": text for label, text in equations.items()}
        else:
            labelled = dict(_labelled(i, text) for i, text in enumerate(equations, 1))
        self.equations = tuple(labelled.values())
        outputs = [name for household in self.households for name in household.outputs]
        self._names = (*variables, *(name for name in outputs if name not in variables))

        faults = _number_faults("The guess for", variables) + _number_faults(
            "Parameter", parameters
        )
        faults += shock_faults(shocks, correlations)
        faults += _name_faults(self._names, parameters, shocks, outputs, self.households)
        trees = _read(labelled, [*self._names, *shocks], parameters, faults)
        for household in self.households:
            faults += household._unknown_arguments([*self._names, *parameters, *shocks])
        if not faults:
            faults = self._count_faults(trees, outputs)
        refuse(_INVALID, faults)

        self.variables = Named((name, float(x)) for name, x in variables.items())
        self.parameters = Named((name, float(x)) for name, x in parameters.items())
        self.shocks = Named(shocks)
        self.correlations: Mapping[Any, float] = Named(correlations.items())  # type: ignore[arg-type]
        self._innovations = Innovations(shocks, correlations)
        self._aggregates = Aggregates(trees, list(labelled), self._names, [*shocks], [*parameters])
        self._targets = self._read_targets({} if calibration is None else calibration)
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
        added = {f"added {i}": text for i, text in enumerate(equations, 1)}
        return cls(
            found.equations | added,
            found.variables | dict(variables or {}),
            found.parameters,
            found.shocks,
            found.correlations,
            households=households,
            calibration=calibration,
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
        refuse("The parameters cannot be set", faults + _number_faults("Parameter", values))
        return self._replace(
            parameters=Named({**self.parameters, **{k: float(x) for k, x in values.items()}}),
            calibration=Named((k, t) for k, t in self.calibration.items() if k not in values),
            _targets={k: t for k, t in self._targets.items() if k not in values},
        )

    def with_calibration(self, /, **targets: str) -> "Model":
        """Return a model in which these parameters too are set to hit steady-state targets."""
        return self._replace(
            _targets=self._targets | self._read_targets(targets),
            calibration=Named({**self.calibration, **targets}),
        )

    def _read_targets(self, targets: Mapping[str, str]) -> dict[str, tree.Tree]:
        if not isinstance(targets, Mapping) or not all(
            isinstance(t, str) for t in targets.values()
        ):
            raise ModelError("Give each calibrated parameter an equation, as in beta='r = 0.01'.")
        faults = [
            f"'{name}' is to be calibrated but is not a parameter; "
            + suggestion(name, self.parameters, "add it to parameters, with a guess.")
            for name in targets
            if name not in self.parameters
        ]
        labelled = {f"the target for {name} ({text})": text for name, text in targets.items()}
        trees = _read(labelled, self._names, self.parameters, faults)
        refuse("The calibration is not valid", faults)
        return {
            name: tree.substitute(t, lambda leaf: (*leaf[:2], 0) if leaf[0] == "name" else leaf)
            for name, t in zip(targets, trees)
        }

    def _count_faults(self, trees: list[tree.Tree], outputs: list[str]) -> list[str]:
        used = {leaf[1] for t in trees for leaf in tree.names(t) if leaf[2] != tree.STEADY}
        used.update(name for h in self.households for name in h._inputs(self._names))
        own = [name for name in self._names if name not in outputs]
        faults = [
            f"The variable '{name}' appears in no equation; give it one, or make it a parameter."
            for name in own
            if name not in used
        ]
        if len(trees) != len(own):
            aside = f", not counting the households' outputs {listing(outputs)}" if outputs else ""
            gap = abs(len(trees) - len(own))
            remedy = (
                f"Add {gap} equation(s), or make as many variables parameters."
                if len(trees) < len(own)
                else f"Drop {gap} equation(s), such as one implied by Walras' law, or declare "
                "the variables that they determine."
            )
            faults.append(
                f"There are {len(trees)} equations for {len(own)} variables "
                f"({listing(own)}){aside}. {remedy}"
            )
        if not self._names:
            faults.append("There are no variables; declare at least one, with its equation.")
        return faults

    def __repr__(self) -> str:
        blocks = f", {len(self.households)} household block(s)" if self.households else ""
        return (
            f"<Model: {len(self.equations)} equations, variables {listing(self._names)}; "
            f"shocks {listing(self.shocks)}{blocks}>"
        )


def _labelled(number: int, text: str) -> tuple[str, str]:
    """An equation may start with a label, as in "Euler: ..." or "[name='Euler'] ..."."""
    found = re.match(
        r"""\s*(?:\[\s*name\s*=\s*['"]([^'"]*)['"]\s*\]|(\w[\w '-]{0,80}):(?!=))""", text
    )
    if found is None:
        return f"equation {number} ({text})", text
    rest = text[found.end() :].strip()
    return f"equation {number}, '{found[1] or found[2]}' ({rest})", rest


def _type_faults(equations: Any, *mappings: Any) -> list[str]:
    examples = {
        "variables": "{'k': 30.0}, with a guess for each",
        "parameters": "{'beta': 0.99}",
        "shocks": "{'e': 0.01}, with a standard deviation for each",
        "correlations": "{('e_a', 'e_b'): 0.3}",
    }
    faults = [
        f"{argument} must be a dict such as {example}."
        for (argument, example), given in zip(examples.items(), mappings)
        if not isinstance(given, Mapping) and (argument == "variables" or given)
    ]
    texts = equations.values() if isinstance(equations, Mapping) else equations
    listed = isinstance(equations, Mapping | Sequence) and not isinstance(equations, str)
    if not listed or not all(isinstance(text, str) for text in texts):
        faults.append("equations must be a list of texts, one for each equation.")
    return faults


def _number_faults(what: str, values: Mapping[str, Any]) -> list[str]:
    return [
        f"{what} '{name}' is {x!r}; give a finite number."
        for name, x in values.items()
        if not is_number(x)
    ]


def _name_faults(
    variables: Iterable[str],
    parameters: Iterable[str],
    shocks: Iterable[str],
    outputs: list[str],
    households: Sequence[Household],
) -> list[str]:
    roles = defaultdict(list)
    for role, names in (("variable", variables), ("parameter", parameters), ("shock", shocks)):
        for name in names:
            roles[name].append(f"a {role}")
    faults = [
        f"{name!r} is not a usable name; use letters, digits and underscores, a letter first."
        for name in roles
        if not (isinstance(name, str) and name.isidentifier())
    ]
    faults += [
        f"'{name}' is both {' and '.join(found)}; rename one."
        for name, found in roles.items()
        if len(found) > 1
    ]
    faults += [
        f"'{name}' is an output of two households; name them apart and add them in an equation."
        for name in dict.fromkeys(outputs)
        if outputs.count(name) > 1
    ]
    if len({household.name for household in households}) < len(households):
        faults.append("Two households have the same name; give each its own name=.")
    for household in households:
        faults += [
            f"The shock '{name}' enters {household.name} directly; define a variable by an "
            f"equation such as x = {name}, and pass that."
            for name in household._inputs(list(shocks))
        ]
    return faults


def _read(
    labelled: Mapping[str, str], moving: Sequence[str], fixed: Iterable[str], faults: list[str]
) -> list[tree.Tree]:
    """Parse the texts, adding to `faults` each syntax error and each unknown name."""
    dated, constant = set(moving), set(fixed)
    known, trees = dated | constant, []
    unknown: dict[str, dict[str, None]] = defaultdict(dict)
    for label, text in labelled.items():
        label = label if len(label) < 200 else label[:200] + " ...)"
        try:
            trees.append(parse(text, dated, constant))
        except ModelError as error:
            faults.append(f"In {label}: {error}")
            continue
        for node in tree.walk(trees[-1]):
            if node[0] == "name" and node[1] not in known:
                unknown[node[1]][label] = None
            elif node[0].endswith("()"):
                unknown[node[0]][label] = None
    for name, places in unknown.items():
        if name in ("E()", "Et()", "E_t()", "EXPECTATION()"):
            advice = "leave it out: an equation with a lead holds in expectation."
        elif name.endswith("()"):
            advice = suggestion(
                name[:-2], [*FUNCTIONS, *moving], f"the functions are {', '.join(FUNCTIONS)}."
            )
        else:
            advice = suggestion(name, map(str, known), "declare it, with its value or guess.")
        faults.append(f"'{name}' in {listing(places, 3)} is not known; {advice}")
    return trees
