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
    core,
    listing,
    warn,
)
from statespace._dynamics import Foreseen, Run, Taylor, Terms, Unpruned
from statespace._linearised import Linear, Reiter
from statespace._results.breakdown import Breakdown
from statespace._results.horizons import forecast_error_shares
from statespace._results.matrices import Matrices
from statespace._results.moments import Moments
from statespace._results.path import Path
from statespace._results.start import initial_state, read_start, shock_array, shock_draws
from statespace._results.steady import SteadyState, steady_from
from statespace._results.targets import with_instruments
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
        announced: int = 0,
        risk: bool = True,
        start: Any = None,
    ) -> Path:
        """The path with one shock at date 0, less the path without it, in levels.

        size : in the shock's own units, by default one standard deviation. No other shock moves,
            whatever the correlations.
        announced : the date at which the shock happens. It is known at date 0, and the response
            to such news is of first order, as in `response`.
        risk : False drops the terms by which expected shocks matter, as `solvers.transition` does.
        start : as in `simulate`.

        >>> model = Model(["y = rho*y(-1) + e"], {"y": 0.0}, {"rho": 0.5}, {"e": 0.1})
        >>> solution = solvers.perturb(solvers.steady_state(model))
        >>> print(solution.irf("e", size=1.0, periods=4, announced=1)["y"].round(3) + 0)
        [0.   1.   0.5  0.25]
        """
        innovations = self._core.steady.innovations
        if not innovations.names:
            raise ModelError(
                "The model has no shocks. Declare them with Model(..., shocks={...}), since its "
                "third argument is the parameters; or use simulate(periods=..., start=...)."
            )
        check_choice("shock", shock, innovations.names)
        j = innovations.names.index(shock)
        shocks = np.zeros((check_count("periods", periods), len(innovations.names)))
        shocks[0, j] = innovations.std[j] if size is None else check_number("size", size)
        state = self._start(start, risk)
        if date := check_count("announced", announced, least=0):
            news = np.pad(shocks[:1], ((date, 0), (0, 0)))
            return self._foreseen(
                news, periods, f"news of {shock} = {news[-1, j]:g} at date {date}"
            )
        run = Run(self._core, shocks, risk, state, subtract_baseline=True)
        description = f"Response at order {self.order} to {shock} = {shocks[0, j]:g}"
        units = f"level deviations from the path without it, from {_named(start)}"
        return Path(
            dict(zip(run.steady.names, run.aggregates().T)), description, units, run, shocks
        )

    def response(
        self,
        shocks: Mapping[str, Any] | None = None,
        periods: int | None = None,
        *,
        targets: Mapping[str, Any] | None = None,
        instruments: Sequence[str] | Mapping[str, Sequence[int]] | None = None,
    ) -> Path:
        """The first-order response to paths of shocks that are all known at date 0.

        shocks : each shock's values at dates 0, 1, ..., in its own units; zero afterwards.
        periods : by default 40, or as many as the shocks have. Later shocks count all the same.
        targets : variables' deviations from the steady state by date, where NaN is free.
        instruments : the shocks that are added to meet them, which the path's `shocks` then show.
            One for each target moves at that target's dates, and any other number at all their
            dates; {"e": range(4)} sets the dates. If there are more than the targets need, they
            are the smallest in standard deviations.
        """
        if shocks is None and targets is None and instruments is None:
            raise ModelError("response needs the shocks, or targets= and instruments=.")
        given = shock_array(self.steady.model, {} if shocks is None else shocks)
        cause = f"{listing(shocks or ['no shock'])}, known at date 0"
        if targets is not None or instruments is not None:
            given = with_instruments(self._core, given, targets, instruments)
            cause = f"shocks that hold {listing(targets or ())} on target"
        return self._foreseen(given, max(len(given), 40) if periods is None else periods, cause)

    def _foreseen(self, shocks: Array, periods: int, cause: str) -> Path:
        run = Foreseen.response(self._core, shocks, check_count("periods", periods))
        run.warn_of_factors()
        if self.order > 1:
            warn(
                f"The response to shocks that are known in advance is of first order, though this "
                f"solution is of order {self.order}. solvers.transition gives the nonlinear one."
            )
        series = dict(zip(run.steady.names, run.aggregates().T))
        units = "level deviations from the steady state"
        return Path(series, f"Response at order 1 to {cause}", units, run, shocks)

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

        >>> model = Model(["y = rho*y(-1) + e"], {"y": 0.0}, {"rho": 0.5}, {"e": 0.1})
        >>> solution = solvers.perturb(solvers.steady_state(model))
        >>> print(solution.simulate({"e": [1.0, 0.0, 1.0]})["y"].round(3))
        [1.   0.5  1.25]
        """
        steady = self._core.steady
        draws = shock_draws(steady, shocks, periods, seed, "simulate")
        run = Run(self._core, draws, risk, self._start(start, risk))
        if not pruning and self.order > 1:
            run = Unpruned(self._core, draws, risk, run.start)
        levels = run.aggregates() + steady.controls[: len(steady.names)]
        description = f"Simulation at order {self.order} from {_named(start)}"
        return Path(dict(zip(steady.names, levels.T)), description, "levels", run, draws)

    def moments(self, lags: int = 5) -> Moments:
        """The pruned system's ergodic moments in closed form, with correlations up to `lags`.

        >>> model = Model(["y = rho*y(-1) + e"], {"y": 0.0}, {"rho": 0.5}, {"e": 0.1})
        >>> print(round(solvers.perturb(solvers.steady_state(model)).moments().std["y"], 4))
        0.1155
        """
        return Moments(self.steady, self._core.pruned, check_count("lags", lags, least=0))

    def variance_decomposition(self, horizons: Sequence[int]) -> Breakdown:
        """Each shock's share of the first-order forecast-error variance: [variable][shock][i].

        horizons : such as [1, 4, 40], where 1 is the impact. A share is NaN where nothing moves the
            variable yet. Correlated shocks are made orthogonal in the order of their declaration.
        """
        return forecast_error_shares(self._core, horizons)

    def state_space(self) -> Matrices:
        """The first-order solution as matrices with names, for SciPy, statsmodels and the like."""
        return Matrices(self._core)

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
