"""Perturbation to first, second or third order."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from reduction import _reachable
from solvers import _memory
from solvers._first_order import first_order
from solvers._higher_order import Expansion
from solvers._kinks import check_kinks
from statespace._dynamics.profile import Profile
from statespace._dynamics.pruned import Terms
from statespace._dynamics.solution import Solution
from statespace._dynamics.start import initial_state
from statespace._errors import ModelError, check_choice, is_number
from statespace._memory import budget, check_fits
from statespace._steady import SteadyState, checked_steady
from statespace._system import System

_CHEAP = {2: 150, 3: 30}  # states up to which "auto" means "full" for a model with households


def perturb(
    steady: SteadyState,
    order: int = 1,
    *,
    basis: str = "auto",
    tolerance: float | None = None,
    starts: Sequence[Any] = (),
    memory: float | str | None = None,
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
    """
    checked_steady(steady, "perturb")
    check_options(order, basis)
    if tolerance is not None and not (is_number(tolerance) and 0 <= tolerance < 1):
        raise ModelError(f"tolerance is {tolerance!r}; give a share in [0, 1), such as 1e-5.")
    limit, recorder = budget(memory), _memory.Recorder()
    check_kinks(steady, order)
    with recorder.stage("system"):
        system = System(steady)
    basis = chosen_basis(system, order, basis)
    chunk = _memory.chunk_size(system, limit)

    def check_memory(r: int, q: int) -> None:
        way_out = "Use a smaller grid, a reduction or a lower order, or raise memory=."
        if system._households:
            hint = "Use basis='reachable'" if basis == "full" else "Raise tolerance="
            way_out = f"{hint}, which needs far less. Or u{way_out[1:]}"
        needed = max(_memory.stage_bytes(system, order, r, q, chunk).values())
        check_fits(needed, limit, f"Order {order} on {r} directions", way_out)

    if order > 1 and basis == "full":
        check_memory(system.n_states, system.n_states)
    with recorder.stage("first order"):
        linear = first_order(system)

    m = len(steady.model.shocks)
    V = W = _reachable.Subspace(np.eye(system.n_states, m), np.ones(m))
    terms = Terms()
    if order > 1:
        with recorder.stage("second order"):
            if basis == "full":
                V = _reachable.whole(system)
            else:
                if tolerance is None:
                    tolerance = _reachable.default_tolerance(system, linear)
                extra = [initial_state(system, start)[:, None] for start in starts]
                impulses = np.hstack([V.basis, *extra])
                V = _reachable.reached_by_impulses(system, linear, impulses, tolerance)
                check_memory(V.basis.shape[1], V.basis.shape[1])
            expansion = Expansion(system, linear, V, chunk)
            vv, ss = expansion.second()
            terms = Terms(vv, ss)
    if order > 2:
        with recorder.stage("third order"):
            W = V
            if basis != "full" and tolerance is not None:
                forcing = expansion.second_order_forcing()
                W = _reachable.reached_by_forcing(system, linear, V, forcing, tolerance)
                check_memory(V.basis.shape[1], W.basis.shape[1])
            terms = Terms(vv, ss, expansion.mixed(W), *expansion.third())
    used = (V, W)[: order - 1]
    return Solution(
        system,
        linear,
        terms,
        bases=(V.basis, W.basis),
        basis=basis,
        discarded=max((space.discarded for space in used), default=0.0),
        profile=Profile((stage.name, stage) for stage in recorder.stages),
    )


def check_options(order: int, basis: str) -> None:
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or not 1 <= order <= 3:
        raise ModelError(f"order is {order!r}; choose 1, 2 or 3.")
    check_choice("basis", basis, ("auto", "full", "reachable"))


def chosen_basis(system: System, order: int, basis: str) -> str:
    """Aggregate states are always kept, so without a distribution every basis is the full one."""
    if order == 1 or system.n_states == system._n_lags:
        return "full"
    if basis == "auto":
        cheap = system.n_states <= _CHEAP[order] and system.n_controls <= 1000
        return "full" if cheap else "reachable"
    return basis
