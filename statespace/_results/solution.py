"""A perturbation solution: responses, simulations and moments."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from statespace._base import (
    Array,
    ModelError,
    Named,
    Profile,
    Shell,
    check_choice,
    check_count,
    check_number,
    checked_seed,
    core,
    listing,
)
from statespace._dynamics import Run, Taylor, Terms, Unpruned
from statespace._linearised import Linear, Reiter
from statespace._results.breakdown import Breakdown
from statespace._results.horizons import forecast_error_shares
from statespace._results.moments import Moments
from statespace._results.path import Path
from statespace._results.start import initial_state, read_start, shock_array
from statespace._results.steady import SteadyState, steady_from
from statespace._storage import record_of, write_record


class Solution(Shell[Taylor]):
    """The solution y = g(x), x' = h(x) + shocks, to some order.

    n_states, n_controls : the size of the system that was solved.
    basis, ranks, discarded : "full" or "reachable"; the numbers of directions of the first- and
        second-order state; and the share of their movement that those leave out.
    kinks : "weak" or "frozen", as `solvers.perturb` was asked.
    wrapped : for each function from `statespace.elementwise`, by its name, whether its derivatives
        were "given" or taken by "differences".
    residual : the first-order solution's largest relative error in the whole system.
    profile : each stage's time and peak memory.
    """

    def __init__(
        self,
        steady: SteadyState,
        linear: Linear,
        terms: Terms,
        *,
        bases: tuple[Array, Array],
        basis: str,
        discarded: float,
        profile: Profile,
        kinks: str = "frozen",
        wrapped: Mapping[str, str] | None = None,
        units: Array | None = None,
        system: Reiter | None = None,
    ) -> None:
        self.wrapped = Named(wrapped or {})
        units = np.ones(len(linear.R)) if units is None else units
        options = basis, discarded, profile, kinks, self.wrapped, units
        self._core = Taylor(core(steady), linear, terms, bases, *options, system)
        self.steady, self.order, self.kinks = steady, terms.order, kinks
        self.n_states, self.n_controls = len(linear.R), len(linear.L)
        self.basis, self.discarded, self.profile = basis, discarded, profile
        self.ranks = tuple(b.shape[1] for b in bases[: self.order - 1])
        self.residual = linear.residual

    def irf(
        self,
        shock: str,
        size: float | None = None,
        periods: int = 40,
        *,
        risk: bool = True,
        start: Any = None,
    ) -> Path:
        """The path with one shock at date 0, less the path without it, in levels.

        size : in the shock's own units, by default one standard deviation. No other shock moves,
            whatever the correlations.
        risk : False drops the terms by which expected shocks matter, as `solvers.transition` does.
        start : as in `simulate`.
        """
        innovations = self._core.steady.innovations
        if not innovations.names:
            raise ModelError("The model has no shocks; use simulate(periods=..., start=...).")
        check_choice("shock", shock, innovations.names)
        j = innovations.names.index(shock)
        shocks = np.zeros((check_count("periods", periods), len(innovations.names)))
        shocks[0, j] = innovations.std[j] if size is None else check_number("size", size)
        run = Run(self._core, shocks, risk, self._start(start, risk), subtract_baseline=True)
        description = f"Response at order {self.order} to {shock} = {shocks[0, j]:g}"
        units = f"level deviations from the path without it, from {_named(start)}"
        return Path(dict(zip(run.steady.names, run.aggregates().T)), description, units, run)

    def simulate(
        self,
        shocks: Mapping[str, Any] | None = None,
        periods: int | None = None,
        *,
        seed: Any = None,
        risk: bool = True,
        start: Any = None,
        pruning: bool = True,
    ) -> Path:
        """The pruned path, in levels, under given or drawn shocks.

        shocks : draws by period, in each shock's own units; what is left out is zero. Without
            them, `periods` draws are made from `seed`.
        start : by default the deterministic steady state; "stochastic" for the stochastic one;
            last period's levels, such as {"k": 20.0}; or another SteadyState.
        pruning : False iterates on the polynomial itself, which can explode. It needs
            basis="full", and gives the aggregates alone.
        """
        steady = self._core.steady
        if shocks is None:
            if periods is None:
                raise ModelError("simulate needs the shocks, or periods= to draw them.")
            draws = steady.innovations.draw(check_count("periods", periods), checked_seed(seed))
        else:
            given = shock_array(steady.model, shocks)
            periods = check_count("periods", len(given) if periods is None else periods)
            draws = np.zeros((periods, given.shape[1]))
            draws[: len(given)] = given[: len(draws)]
        run = Run(self._core, draws, risk, self._start(start, risk))
        if not pruning and self.order > 1:
            run = Unpruned(self._core, draws, risk, run.start)
        levels = run.aggregates() + steady.controls[: len(steady.names)]
        description = f"Simulation at order {self.order} from {_named(start)}"
        return Path(dict(zip(steady.names, levels.T)), description, "levels", run)

    def moments(self, lags: int = 5) -> Moments:
        """The pruned system's ergodic moments in closed form, with correlations up to `lags`."""
        return Moments(self.steady, self._core.pruned, check_count("lags", lags, least=0))

    def variance_decomposition(self, horizons: Sequence[int]) -> Breakdown:
        """Each shock's share of the first-order forecast-error variance: [variable][shock][i].

        horizons : such as [1, 4, 40], where 1 is the impact. A share is NaN where nothing moves the
            variable yet. Correlated shocks are made orthogonal in the order of their declaration.
        """
        return forecast_error_shares(self._core, horizons)

    def stochastic_steady_state(self) -> Mapping[str, float]:
        """The levels at which the economy rests when shocks are expected but none occurs."""
        path = self.simulate({}, periods=1, start="stochastic")
        return Named((name, float(x[0])) for name, x in path.items())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `statespace.load` reads. An earlier one stays whole until then."""
        write_record(path, record_of(self._core))

    def _start(self, start: Any, risk: bool) -> list[Array]:
        """The state at date 0, one part for each order."""
        if risk not in (True, False):
            raise ModelError(f"risk is {risk!r}; give True or False.")
        taylor = self._core
        if isinstance(start, str):
            check_choice("start", start, ("deterministic", "stochastic"))
            return taylor.at_rest(start == "stochastic" and risk)
        x = taylor.at_rest(False)
        if isinstance(start, SteadyState):
            x[0] = initial_state(taylor.system, start)
        else:
            lags = read_start(taylor.steady, start).lags
            x[0][: len(lags)] = lags
        taylor.check_reachable(x[0])
        return x

    def __repr__(self) -> str:
        basis, radius = "", self._core.linear.radius
        wrapped = "".join(f"; derivatives of {k}: {how}" for k, how in self.wrapped.items())
        if self.basis == "reachable":
            basis = f", reachable ranks {listing(self.ranks)} (discarding {self.discarded:.1e})"
        return (
            f"<Solution: order {self.order}, {self.n_states} states, {self.n_controls} controls"
            f"{basis}, largest stable root {radius:.4f}, residual {self.residual:.1e}"
            f"{wrapped}>"
        )


def check_solution(solution: object, function: str, source: str) -> None:
    """`source` is the call that gives one."""
    if not isinstance(solution, Solution):
        raise ModelError(
            f"{function} takes a solution, not a {type(solution).__name__}; get one from {source}."
        )


def solution_from(taylor: Taylor) -> Solution:
    own = {
        key: getattr(taylor, key)
        for key in ("bases", "basis", "discarded", "profile", "kinks", "wrapped", "units")
    }
    return Solution(steady_from(taylor.steady), taylor.linear, taylor.terms, **own)


def _named(start: Any) -> str:
    if start is None or isinstance(start, str):
        return f"the {start or 'deterministic'} steady state"
    return "a given start"
