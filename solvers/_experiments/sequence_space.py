"""Households' Jacobians in sequence space."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from solvers._experiments.readings import no_output
from solvers._paths import FakeNews
from solvers._perturbation import check_inputs
from statespace import ModelError, SteadyState
from statespace._inside import (
    Array,
    HouseholdBlock,
    HouseholdState,
    SequenceJacobians,
    Stationary,
    budget,
    check_count,
    check_fits,
    checked_steady,
    core,
    guarded,
    listing,
    refuse,
    report_faults,
    suggestion,
    with_single_blas,
)


@with_single_blas
def jacobians(
    steady: SteadyState | HouseholdState,
    inputs: Collection[str] | None = None,
    outputs: Collection[str] | None = None,
    periods: int = 300,
) -> SequenceJacobians:
    """Return J[output][input][t, s], the derivative of households' output at date t with respect
    to their input at date s, in levels.

    The change is learnt at date 0 and met from the stationary distribution. The other inputs stay
    at rest, and no market clears. After `copula` or `dct` these are the reduced households'.

    steady : a steady state, or one block, such as the result of `solve_household`.
    inputs : any variables and parameters that households read. By default the variables; all that
        they read where there is none, or for one block.
    outputs : by default all, of every block.

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> J = solvers.jacobians(steady, inputs=["w"], outputs=["C"], periods=100)
    >>> print(J["C"]["w"][:3, 0].round(3))
    [0.126 0.049 0.045]
    """
    check_count("periods", periods)
    if isinstance(steady, HouseholdState):
        states, charts, sizes, reduced = [core(steady)], {}, {}, ""
    else:
        rest = checked_steady(steady, "jacobians")
        states, charts = list(rest.households.values()), dict(rest.charts)
        sizes = dict(zip(rest.names, rest.sizes))
        applied = [name for name in rest.reductions if name != "factor"]
        reduced = f", reduced by {listing(applied)}" * bool(applied)
    if not states:
        raise ModelError("The model has no households; for its responses use solvers.perturb.")
    inputs, outputs = _chosen(states, sizes, inputs, outputs)
    needed = 8.0 * periods**2 * len(inputs) * (len(outputs) + 1)
    check_fits(needed, budget(), f"A Jacobian of {periods} periods", "Ask for fewer.")

    found: dict[str, dict[str, Array]] = {name: {} for name in outputs}
    for state in states:
        own = [name for name in state.period.outputs if name in outputs]
        moving = [name for name in inputs if name in state.inputs]
        if own and moving:
            block = _block(state, moving, sizes, charts.get(state.period.name))
            rows = [list(state.period.outputs).index(name) for name in own]
            J = FakeNews(block, rows, periods, periods).jacobians()
            J.flags.writeable = False
            found |= {name: dict(zip(moving, x)) for name, x in zip(own, J)}
    unread = np.broadcast_to(0.0, (periods, periods))
    matrices = {name: {key: x.get(key, unread) for key in inputs} for name, x in found.items()}
    return SequenceJacobians(matrices, f"Households' Jacobians over {periods} periods{reduced}")


def _block(
    state: Stationary, moving: list[str], sizes: Mapping[str, float], charts: Any
) -> HouseholdBlock:
    """`sizes` are those of the model's variables."""
    state.check_dynamics(moving)
    scale = np.array([sizes.get(name, abs(state.inputs[name]) or 1.0) for name in moving])
    block = guarded(partial(HouseholdBlock, state, moving, keeps_totals=not charts), scale, 1)
    report_faults(block)
    block = block.reduced(**charts) if charts else block
    check_inputs(block, [f"a change in {name}" for name in moving])
    return block


def _chosen(
    states: list[Stationary], variables: Collection[str], inputs: Any, outputs: Any
) -> tuple[list[str], list[str]]:
    given = [name for state in states for name in state.period.outputs]
    outputs = _names("outputs", given if outputs is None else outputs)
    read = list(dict.fromkeys(name for state in states for name in state.inputs))
    if inputs is None:
        theirs = [state for state in states if set(outputs) & set(state.period.outputs)] or states
        inputs = [name for name in read if any(name in state.inputs for state in theirs)]
        inputs = [name for name in inputs if name in variables] or inputs
    inputs = _names("inputs", inputs)
    faults = [
        f"Households do not read '{name}'; {suggestion(name, read)}"
        for name in inputs
        if name not in read
    ]
    faults += [no_output(name, given, variables) for name in outputs if name not in given]
    refuse("There are no such Jacobians", faults)
    return inputs, outputs


def _names(argument: str, given: Any) -> list[str]:
    names = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not (names and all(isinstance(name, str) for name in names)):
        raise ModelError(f"{argument} is {given!r}; give a list of one or more names.")
    return list(dict.fromkeys(names))
