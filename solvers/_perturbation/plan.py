"""Perturbation to first, second or third order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solvers._perturbation.higher_order import Expansion
from solvers._perturbation.kinks import check_households, check_kinks
from solvers._perturbation.leaks import check_responses
from solvers._perturbation.linear import first_order
from solvers._perturbation.memory import chunk_size, memory_needed
from solvers._perturbation.reachable import (
    Subspace,
    default_tolerance,
    reached_by_forcing,
    reached_by_impulses,
    whole,
)
from statespace import ModelError, Solution, SteadyState
from statespace._inside import (
    Linear,
    MemoryEstimate,
    Profile,
    Recorder,
    Reiter,
    Terms,
    budget,
    check_choice,
    check_fits,
    check_tolerance,
    checked_steady,
    initial_state,
    listing,
    with_even_sides,
    with_single_blas,
)

_ENLARGE = {
    "copula": "give copula more nodes",
    "dct": "give dct a smaller tolerance, or prices=True",
    "factor": "give factor a smaller tolerance, or a richer solution",
}
_CHEAP = {2: 60, 3: 25}  # states up to which "auto" means "full" for a model with households


@with_single_blas
def perturb(
    steady: SteadyState,
    order: int = 1,
    *,
    basis: str = "auto",
    tolerance: float | None = None,
    starts: Sequence[Any] = (),
    memory: float | str | None = None,
    kinks: str = "weak",
) -> Solution:
    """Solve the model around its steady state, or a reduction of it.

    basis : the directions along which second and third derivatives are found. "full" is all of
        them; "reachable" is those that the pruned economy visits; "auto" is "full" while that is
        cheap. Either way the whole distribution and every policy respond.
    tolerance : a reachable basis drops what moves by less than this share of the largest movement.
        By default 3e-4, and down to 1e-6 where large shocks make the higher orders matter more.
    starts : points other than the steady state from which paths will start, as in
        `Solution.simulate`, for a reachable basis to cover too.
    memory : the budget, in bytes or as in "8 GB"; by default most of what is free. A solve that
        would exceed it is refused before the large arrays are allocated.
    kinks : "weak" gives households' kinks the curvature that they have for a continuum, some of
        whom any shock carries across. "frozen" holds every household on its steady-state branch.
        They differ beyond first order only, and not under law="degm".

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> solution = solvers.perturb(steady)
    >>> print(solution.irf("e_tfp", periods=3)["Y"].round(4))
    [0.01   0.0082 0.0068]
    """
    plan = _Plan(steady, order, basis, tolerance, starts, memory, "perturb")
    system, recorder = plan.system, plan.recorder
    check_choice("kinks", kinks, ("weak", "frozen"))
    check_kinks(system.steady)
    if plan.basis == "full":
        plan.check_memory(system.n_states, system.n_states)
    with recorder.stage("first order"):
        linear = plan.first_order()
        check_responses(system, linear, order)

    m = len(steady.model.shocks)
    V = W = Subspace(np.eye(system.n_states, m), np.ones(m))
    terms = Terms()
    if order > 1:
        with recorder.stage("second order"):
            system = plan.among_kinks(linear, kinks == "weak")
            check_households(system)
            V = plan.first_space(linear)
            plan.check_memory(V.basis.shape[1], V.basis.shape[1])
            expansion = Expansion(system, linear, V, plan.chunk)
            vv, ss = expansion.second()
            terms = Terms(vv, ss)
    if order > 2:
        with recorder.stage("third order"):
            W = V
            if plan.basis != "full":
                forcing = expansion.second_order_forcing()
                W = reached_by_forcing(system, linear, V, forcing, plan.cut(linear))
                plan.check_memory(V.basis.shape[1], W.basis.shape[1])
            terms = Terms(vv, ss, expansion.mixed(W), *expansion.third())
    return Solution(
        steady,
        linear,
        terms,
        bases=(V.basis, W.basis),
        basis=plan.basis,
        discarded=max(V.discarded, W.discarded),
        profile=Profile((stage.name, stage) for stage in recorder.stages),
        kinks=kinks,
        units=V.units * np.ones(system.n_states),
        wrapped=system.wrapped(order),
        system=system,
    )


def estimate_memory(
    steady: SteadyState,
    order: int = 3,
    *,
    basis: str = "auto",
    tolerance: float | None = None,
    memory: float | str | None = None,
) -> MemoryEstimate:
    """What `perturb` with these arguments will take, by stage, beside dense derivative tensors.

    This assembles the system. For a reachable basis it also solves the first order, to count its
    directions; the second-order state is taken to need four and a half times as many.
    """
    plan = _Plan(steady, order, basis, tolerance, (), memory, "estimate_memory")
    r = q = plan.system.n_states
    if plan.basis != "full":
        r = plan.first_space(plan.first_order()).basis.shape[1]
        q = min(q, int(4.5 * r))
    return plan.estimate(r, q)


class _Plan:
    """The checked options of one solve, and the choices that follow from them."""

    def __init__(
        self,
        steady: SteadyState,
        order: int,
        basis: str,
        tolerance: float | None,
        starts: Sequence[Any],
        memory: float | str | None,
        function: str,
    ) -> None:
        rest = checked_steady(steady, function)
        if isinstance(order, bool) or not isinstance(order, int | np.integer) or not 0 < order < 4:
            raise ModelError(f"order is {order!r}; choose 1, 2 or 3.")
        check_choice("basis", basis, ("auto", "full", "reachable"))
        if tolerance is not None:
            check_tolerance(tolerance)
        self.order, self.tolerance, self.limit = int(order), tolerance, budget(memory)
        self.starts = [starts] if isinstance(starts, Mapping) else starts
        self.recorder = Recorder()
        with self.recorder.stage("system"):
            self.system = system = Reiter(with_even_sides(rest, rest.innovations.std), self.order)
        system.report_faults()
        self.chunk = chunk_size(system, self.limit)
        # Aggregate states are always kept, so without a distribution every basis is the full one.
        if order == 1 or system.n_states == system.n_lags:
            basis = "full"
        elif basis == "auto":
            cheap = system.n_states <= _CHEAP[order] and system.n_controls <= 1000
            basis = "full" if cheap else "reachable"
        self.basis = basis

    def first_order(self) -> Linear:
        steady = self.system.steady
        try:
            return first_order(self.system)
        except ModelError as error:
            if not steady.reductions:
                raise
            first_order(Reiter(steady.unreduced()))  # if the model is at fault, this says so
            raise ModelError(
                f"The reduction ({listing(steady.reductions)}) destroyed determinacy: the model "
                "has a unique stable solution without it. Enlarge it: "
                + "; ".join(_ENLARGE[name] for name in dict.fromkeys(steady.reductions))
                + f".\nIn the reduced system: {str(error).split('. ')[0]}."
            ) from None

    def among_kinks(self, linear: Linear, is_weak: bool) -> Reiter:
        self.system = self.system.among_kinks(linear, is_weak)
        self.chunk = chunk_size(self.system, self.limit)
        return self.system

    def cut(self, linear: Linear) -> float:
        if self.tolerance is None:
            self.tolerance = default_tolerance(self.system, linear)
        return self.tolerance

    def first_space(self, linear: Linear) -> Subspace:
        system = self.system
        if self.basis == "full":
            return whole(system)
        shocks = np.eye(system.n_states, len(system.steady.model.shocks))
        impulses = np.column_stack([shocks, *(initial_state(system, x) for x in self.starts)])
        return reached_by_impulses(system, linear, impulses, self.cut(linear))

    def estimate(self, r: int, q: int) -> MemoryEstimate:
        return memory_needed(self.system, self.order, r, q, self.chunk)

    def check_memory(self, r: int, q: int) -> None:
        ways = ["a lower order"] * (self.order > 1) + ["a larger memory="]
        if self.system.households:
            finer = "basis='reachable'" if self.basis == "full" else "a larger tolerance="
            ways = [finer] * (self.order > 1) + ["a reduction", "a smaller grid", *ways]
        what = f"Order {self.order} on {r} directions"
        check_fits(self.estimate(r, q).peak_bytes, self.limit, what, f"Try {', or '.join(ways)}.")
