"""The user's functions of a household and of the economy around it, at some date."""

from collections.abc import Callable, Collection
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from solvers._experiments.groups import on_grid
from solvers._experiments.outset import Outset
from solvers._paths import SequenceOutcomes
from statespace import ModelError, Path
from statespace._inside import (
    SAME,
    Array,
    Call,
    Rest,
    Run,
    Stationary,
    Values,
    core,
    is_tracing,
    listing,
    only_household,
    suggestion,
)


class Backdrop:
    """One household block in one steady state. `y` is a date's vector of the model's variables."""

    def __init__(self, rest: Rest, household: str | None) -> None:
        self.rest, self.name = rest, only_household(list(rest.households), household)
        self.state = rest.households[self.name]
        self.period, self.space = self.state.period, self.state.period.space
        self.period.check_code()
        self.y: Array = rest.controls[: len(rest.names)]
        self.moving = self.period.inputs(rest.names)
        self.carried = self.period.journey.carried(self.state.inputs)
        self.states = {k: self.space.states[k] for k in (*self.space.discrete, *self.space.grids)}
        self.outset = Outset(self.state)

    def inputs(self, y: Any) -> Values:
        return {**self.state.inputs, **{k: y[self.rest.names.index(k)] for k in self.moving}}


class Formula:
    """A function of the household's states, the step's results, and the model's names.

    An asset's name is what the household brings into the period, and "<asset>_next" its choice.

    results : by argument, the result of the step that it stands for.
    variables, parameters : those of the model that it reads.
    """

    def __init__(self, backdrop: Backdrop, function: Callable[..., Any], role: str) -> None:
        self.backdrop, self.call, self.role = backdrop, Call(function, role), role
        policies, rest = backdrop.state.policies, backdrop.rest
        known = {(f"{k}_next" if k in backdrop.states else k): k for k in policies}
        self.results = {name: known[name] for name in self.call.wanted if name in known}
        others = [k for k in self.call.wanted if k not in known and k not in backdrop.states]
        self.variables = [name for name in others if name in rest.names]
        self.parameters = [name for name in others if name in rest.parameters]
        for name in set(others) & set(self.call.required) - set(rest.values):
            advice = suggestion(
                name,
                [*known, *backdrop.states, *rest.values],
                "name each argument as in the step or the model, as in lambda c: np.log(c).",
            )
            raise ModelError(f"'{name}', an argument of {role}, is not known; {advice}")

    def __call__(self, results: Values, y: Any) -> Any:
        """On the whole grid."""
        space, x = self.backdrop.space, self.unchecked(results, y)
        return x if is_tracing() else on_grid(space, self.role, x)

    def unchecked(self, results: Values, y: Any) -> Any:
        backdrop, rest = self.backdrop, self.backdrop.rest
        given = {k: y[rest.names.index(k)] for k in self.variables}
        given |= {name: results[key] for name, key in self.results.items()}
        try:
            x = self.call({**rest.parameters, **given, **backdrop.states})
        except ModelError:
            raise
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"{self.role} failed on the arrays of all households ({error}). Write it in NumPy: "
                "np.log for math.log, and np.where for an if."
            ) from error
        return backdrop.space.shaped(self.role, x)


def returning(name: str) -> Callable[..., Any]:
    """The function that returns its argument of this name."""

    def function(**given: Any) -> Any:
        return given[name]

    function.__signature__ = Signature([Parameter(name, Parameter.KEYWORD_ONLY)])  # type: ignore
    return function


def averaged(state: Stationary) -> dict[str, str]:
    """By output, the result of the step whose mean it is."""
    return {name: x for name, x in state.period.outputs.items() if isinstance(x, str)}


def usual_consumption(state: Stationary) -> list[str]:
    """The results that go by the name of consumption, or else the one whose mean is C."""
    found = [name for name in ("c", "consumption") if name in state.policies]
    return found or [x for name, x in averaged(state).items() if name == "C"]


def no_output(name: Any, outputs: Collection[str], variables: Collection[str]) -> str:
    """A variable of the equations, such as a sum over several blocks, is no misspelling."""
    if isinstance(name, str) and name in variables:
        return (
            f"{name!r} is not an output of households; choose from {listing(outputs)}. If the "
            "equations add it up from those, add up their results in the same way."
        )
    return f"{name!r} is not an output of households; {suggestion(name, outputs)}"


def outcomes_of(path: Any, function: str) -> Any:
    if not isinstance(path, Path):
        raise ModelError(
            f"{function} takes a path, not a {type(path).__name__}; get one from solution.irf or "
            "solvers.transition."
        )
    return core(path)


def check_baseline(path: Path, baseline: Any, function: str) -> None:
    """Their difference must be the effect of the shocks or of a rule, and of nothing else."""
    ours, theirs = core(path), outcomes_of(baseline, f"baseline= of {function}")
    if not _is_same(ours.steady, theirs.steady):
        raise ModelError(
            "The path and baseline= have different steady states, or different variables. Only "
            "shocks, and rules that leave the steady state alone, may differ; for a permanent "
            "change use solvers.transition(new, start=old) without a baseline."
        )
    if _method(ours) != _method(theirs):
        raise ModelError(
            f"The path is {_method(ours)} and baseline= is {_method(theirs)}, so they would differ "
            "even with the same shocks. Compute both in the same way."
        )
    if isinstance(ours, SequenceOutcomes):
        a, b = ({**x.origin.saved, **x.origin.drawn} for x in (ours, theirs))
        if a.keys() != b.keys() or not all(np.array_equal(a[k], b[k]) for k in a):
            raise ModelError(
                "The path and baseline= start from different distributions, so their households "
                "are not the same. Give both transitions the same start= and distribution=."
            )


def _is_same(a: Rest, b: Rest) -> bool:
    """A parameter that leaves the steady state alone, as in a policy rule, may differ."""

    def layout(rest: Rest) -> Any:
        blocks = rest.households.items()
        return list(rest.names), {k: (x.period.space.shape, list(x.inputs)) for k, x in blocks}

    def levels(rest: Rest) -> Array:
        read = (x for state in rest.households.values() for x in state.inputs.values())
        return np.hstack([rest.controls[: len(rest.names)], *map(np.ravel, read)])

    return layout(a) == layout(b) and np.allclose(levels(a), levels(b), 100 * SAME, 100 * SAME)


def _method(outcomes: Any) -> str:
    if isinstance(outcomes, SequenceOutcomes):
        return "a transition"
    order = outcomes.solution.terms.order if is_higher_order(outcomes) else 1
    return f"of order {order}" + "".join(f" after {x}" for x in outcomes.steady.reductions)


def is_higher_order(outcomes: Any) -> bool:
    return isinstance(outcomes, Run) and outcomes.solution.terms.order > 1
