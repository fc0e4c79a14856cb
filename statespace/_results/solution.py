"""A perturbation solution: responses, simulations and moments."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from statespace._base.errors import (
    ModelError,
    check_choice,
    check_count,
    check_number,
    checked_seed,
    listing,
)
from statespace._base.frozen import Array, Immutable, Named
from statespace._base.profile import Profile
from statespace._dynamics.pruned import Pruned, Terms
from statespace._dynamics.run import Run, Unpruned
from statespace._linearised.first_order import Linear
from statespace._linearised.system import System
from statespace._results.moments import Moments
from statespace._results.path import Path
from statespace._results.start import initial_state, read_start, shock_array
from statespace._results.steady import SteadyState


class Solution(Immutable):
    """The solution y = g(x), x' = h(x) + shocks, to some order.

    n_states, n_controls : the size of the system that was solved.
    basis, ranks, discarded : "full" or "reachable"; the numbers of directions of the first- and
        second-order state; and the share of their movement that those leave out.
    kinks : "weak" or "frozen", as `solvers.perturb` was asked.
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
    ) -> None:
        self._linear, self._terms, self._bases = linear, terms, bases
        self.steady, self.order, self.kinks = steady, terms.order, kinks
        self.n_states, self.n_controls = len(linear.R), len(linear.L)
        self.basis, self.discarded, self.profile = basis, discarded, profile
        self.ranks = tuple(b.shape[1] for b in bases[: self.order - 1])
        self.residual = linear.residual

    @cached_property
    def _system(self) -> System:
        """Only households along a path, and a start from another steady state, need it."""
        system = System(self.steady)
        is_weak = self.order > 1 and self.kinks == "weak"
        return system._among_kinks(self._linear, True) if is_weak else system

    @cached_property
    def _pruned(self) -> Pruned:
        linear, (V, W), n_x = self._linear, self._bases, self.n_states
        n = len(self.steady.model._names)
        terms = self._terms.rows(lambda Z: np.vstack([linear.R.T @ Z[:n_x], Z[n_x : n_x + n]]))
        drive = Terms(self._terms.vv, self._terms.ss) if self.order > 2 else Terms()
        H, J = (basis.T @ linear.h(basis) for basis in (V, W))
        return Pruned(linear.A, linear.L[:n], H, J, terms, drive.rows(lambda Z: W.T @ Z[:n_x]))

    def _at_order(self, order: int) -> "Solution":
        """The same solution without its higher terms."""
        terms = (Terms(), Terms(self._terms.vv, self._terms.ss), self._terms)[order - 1]
        own = {key: getattr(self, key) for key in ("basis", "discarded", "profile", "kinks")}
        return Solution(self.steady, self._linear, terms, bases=self._bases, **own)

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
        innovations = self.steady.model._innovations
        if not innovations.names:
            raise ModelError("The model has no shocks; use simulate(periods=..., start=...).")
        check_choice("shock", shock, innovations.names)
        j = innovations.names.index(shock)
        shocks = np.zeros((check_count("periods", periods), len(innovations.names)))
        shocks[0, j] = innovations.std[j] if size is None else check_number("size", size)
        run = Run(self, shocks, risk, self._start(start, risk), subtract_baseline=True)
        description = f"Response at order {self.order} to {shock} = {shocks[0, j]:g}"
        units = f"level deviations from the path without it, from {_named(start)}"
        return Path(
            dict(zip(self.steady.model._names, run.aggregates().T)), description, units, run
        )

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
        model = self.steady.model
        if shocks is None:
            if periods is None:
                raise ModelError("simulate needs the shocks, or periods= to draw them.")
            draws = model._innovations.draw(check_count("periods", periods), checked_seed(seed))
        else:
            given = shock_array(model, shocks)
            draws = np.zeros(
                (check_count("periods", len(given) if periods is None else periods), given.shape[1])
            )
            draws[: len(given)] = given[: len(draws)]
        run = Run(self, draws, risk, self._start(start, risk))
        if not pruning and self.order > 1:
            run = Unpruned(self, draws, risk, run.start)
        levels = run.aggregates() + self.steady._controls[: len(model._names)]
        description = f"Simulation at order {self.order} from {_named(start)}"
        return Path(dict(zip(model._names, levels.T)), description, "levels", run)

    def moments(self, lags: int = 5) -> Moments:
        """The pruned system's ergodic moments in closed form, with correlations up to `lags`."""
        return Moments(self.steady, self._pruned, check_count("lags", lags, least=0))

    def stochastic_steady_state(self) -> Mapping[str, float]:
        """The levels at which the economy rests when shocks are expected but none occurs."""
        path = self.simulate({}, periods=1, start="stochastic")
        return Named((name, float(x[0])) for name, x in path.items())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `statespace.load` reads. An earlier one stays whole until then."""
        from statespace._storage.schema import save  # it imports this module

        save(self, path)

    def _start(self, start: Any, risk: bool) -> list[Array]:
        """The state at date 0, one part for each order."""
        if risk not in (True, False):
            raise ModelError(f"risk is {risk!r}; give True or False.")
        linear, n_x = self._linear, self.n_states
        x = [np.zeros(n_x) for _ in range(self.order)]
        if not isinstance(start, str):
            if isinstance(start, SteadyState):
                x[0] = initial_state(self._system, start)
            else:
                lags = read_start(self.steady, start).lags
                x[0][: len(lags)] = lags
            self._check_reachable(x[0])
            return x
        check_choice("start", start, ("deterministic", "stochastic"))
        if start == "stochastic" and risk and n_x:
            rest = sparse.csc_array(sparse.eye_array(n_x) - linear.H_x)
            constants = zip((self._terms.ss, self._terms.sss), (2, 6), self._pruned.at_rest().s[1:])
            x[1:] = [spsolve(rest, linear.push @ s + Z[:n_x] / n) for Z, n, s in constants]
        return x

    def _check_reachable(self, x: Array) -> None:
        if self.basis == "full" or not x.any():
            return
        V, n, inside, outside = self._bases[0], len(self.steady.model._aggregates.states), 0.0, 0.0
        for _ in range(100):
            inside += x[n:] @ x[n:]
            outside += np.sum((x - V @ (V.T @ x)) ** 2)
            x = self._linear.h(x)
        if outside > max(1e-3, 30 * self.discarded) ** 2 * inside:
            raise ModelError(
                f"A share {np.sqrt(outside / inside):.2g} of the path from this start lies outside "
                "the directions that the shocks reach. Solve again with "
                "perturb(..., starts=[start]) or basis='full', or use solvers.transition."
            )

    def __getstate__(self) -> dict[str, Any]:
        return {key: x for key, x in self.__dict__.items() if key not in ("_pruned", "_system")}

    def __repr__(self) -> str:
        basis = ""
        if self.basis == "reachable":
            basis = f", reachable ranks {listing(self.ranks)} (discarding {self.discarded:.1e})"
        return (
            f"<Solution: order {self.order}, {self.n_states} states, {self.n_controls} controls"
            f"{basis}, largest stable root {self._linear.radius:.4f}, residual {self.residual:.1e}>"
        )


def _named(start: Any) -> str:
    if start is None or isinstance(start, str):
        return f"the {start or 'deterministic'} steady state"
    return "a given start"
