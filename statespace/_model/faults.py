"""Reading a model's arguments, and finding all that is wrong with them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from statespace._agents import Household
from statespace._base import ModelError, core, is_number, listing, suggestion
from statespace._equations import FUNCTIONS, Namespace, tree, without_locals


def with_label(number: int, text: str) -> tuple[str, str]:
    """An equation may start with a label, as in "Euler: ..." or "[name='Euler'] ..."."""
    found = re.match(
        r"""\s*(?:\[\s*name\s*=\s*['"]([^'"]*)['"]\s*\]|(\w[\w '-]{0,80}):(?!=))""", text
    )
    if found is None:
        return f"equation {number} ({without_locals(text)})", text
    rest = text[found.end() :].strip()
    return f"equation {number}, '{found[1] or found[2]}' ({without_locals(rest)})", rest


def type_faults(equations: Any, *mappings: Any) -> list[str]:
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


def number_faults(what: str, values: Mapping[str, Any]) -> list[str]:
    return [
        f"{what} '{name}' is {x!r}; give a finite number."
        for name, x in values.items()
        if not is_number(x)
    ]


def name_faults(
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
            for name in core(household).inputs(list(shocks))
        ]
    return faults


def read_equations(
    labelled: Mapping[str, str], scope: Namespace, faults: list[str]
) -> list[tree.Tree]:
    """Parse the texts, adding to `faults` each syntax error and each unknown name."""
    moving, known, trees = sorted(scope.moving), scope.moving | scope.fixed, []
    unknown: dict[str, dict[str, None]] = defaultdict(dict)
    for label, text in labelled.items():
        label = label if len(label) < 200 else label[:200] + " ...)"
        n_expected = len(scope.expected)
        try:
            trees.append(scope.parse(text))
        except ModelError as error:
            faults.append(f"In {label}: {error}")
            continue
        known.update(scope.expected.values())
        for node in tree.walk(("+", trees[-1], *list(scope.expected)[n_expected:])):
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


def count_faults(
    trees: list[tree.Tree],
    expected: Iterable[tree.Tree],
    names: Sequence[str],
    outputs: list[str],
    households: Sequence[Household],
) -> list[str]:
    used = {
        leaf[1] for t in (*trees, *expected) for leaf in tree.names(t) if leaf[2] != tree.STEADY
    }
    used.update(name for h in households for name in core(h).inputs(names))
    own = [name for name in names if name not in outputs]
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
    if not names:
        faults.append("There are no variables; declare at least one, with its equation.")
    return faults
