"""A global solution: its law of motion, simulations and accuracy."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from statespace._agents import Distribution, Lottery, warn_of_top_mass
from statespace._base import (
    Array,
    ModelError,
    Named,
    Shell,
    check_count,
    checked_seed,
    listing,
    read_only,
)
from statespace._lattice import (
    BURN_IN,
    Accuracy,
    AlongHistory,
    Forecast,
    History,
    Lattice,
    Schedule,
    Solved,
    accuracy,
    check_inside,
    completed,
    consumption_of,
    draw_states,
    simulated,
)
from statespace._results.path import Path
from statespace._results.steady import SteadyState, steady_from
from statespace._storage import record_of, write_record


class GlobalSolution(Shell[Solved]):
    """Policies on a grid of aggregate states, and the law by which households forecast them.

    grids : the points of each moment, or of the price that clears the market, by name.
    policies : the step's results, as (aggregate state, *grids, income, assets).
    densities : for "mixture", the masses at each node, in that shape; where a price clears the
        market there is one for each aggregate state. They are those that statistics see.

    Where a price clears a market beside the mean, `grids` has the mean's alone, and `policies` are
    at the price that households expect.
    """

    def __init__(
        self,
        lattice: Lattice,
        law: Forecast,
        method: str,
        iterations: int,
        densities: Array | None,
        steady: SteadyState | None = None,
        schedule: Schedule | None = None,
    ) -> None:
        self._core = Solved(lattice, law, method, iterations, densities, schedule)
        if schedule and densities is not None:
            densities = schedule.demand.picked(densities, lattice.results)[-1]
        self._lattice, self._law, self.method, self.iterations = lattice, law, method, iterations
        self.steady = steady or steady_from(lattice.economy.steady)
        self._clears = bool(lattice.economy.statics.market)
        self.grids = Named((name, read_only(axis)) for name, axis in lattice.axes.items())
        n, _, *own = lattice.shape
        shape = (n, *map(len, self.grids.values()), *own)
        self.policies = Named((k, read_only(x.reshape(shape))) for k, x in lattice.results.items())
        shape = (n, *own) if self._clears else shape
        self.densities = None if densities is None else read_only(densities.reshape(shape))

    def next_moments(self, moments: Any, state: int, next_state: int | None = None) -> Array:
        """The law of motion: next period's moments, in the order of `grids`.

        Moments that are left out at the end take the middle of their grids. Only those of "xpa"
        depend on `next_state`, which is by default today's.
        """
        if self._clears:
            raise ModelError(
                "This economy has no moments: its price depends on the aggregate state alone. "
                "Use aggregates(state=...)."
            )
        x, state = self._inside(moments), self._state(state)
        later = state if next_state is None else self._state(next_state)
        return read_only(self._law(self._lattice, x, state, later)[: np.size(moments)])

    def aggregates(self, moments: Any = (), *, state: int) -> Mapping[str, float]:
        """The prices that households expect in an aggregate state, with these moments."""
        lattice, state, statics = self._lattice, self._state(state), self._lattice.economy.statics
        if self._clears:
            x = self._law(lattice, lattice.points[0], state, state)
        else:
            x = self._inside(moments)
        price = lattice.weights(x[None]) @ lattice.prices[state] if statics.price else None
        known = statics.solve(np.array([state]), x[:1], prices=price)
        return Named((name, float(known[name][0])) for name in statics.inputs)

    def _inside(self, moments: Any) -> Array:
        given = np.atleast_1d(read_only(moments, "moments"))
        if given.ndim != 1 or not 0 < len(given) <= len(self.grids):
            raise ModelError(
                f"moments is {moments!r}; give a list with values of {listing(self.grids)}."
            )
        for (name, axis), x in zip(self.grids.items(), given):
            if not axis[0] <= x <= axis[-1]:
                raise self._lattice.off_grid(name, f"{name} is {x:g}", x)
        return completed(self._lattice, given)

    def _state(self, state: Any) -> int:
        if check_count("state", state, least=0) >= (n := self._lattice.shape[0]):
            raise ModelError(f"state is {state}; the chain's are 0 to {n - 1}.")
        return int(state)

    def _history(self, states: Array, keep: bool = True) -> History:
        if schedule := self._core.schedule:
            found = schedule.simulated(states, keep)
        else:
            check_inside(self._lattice, found := simulated(self._lattice, states, keep=True))
        law = Lottery(self.steady.household.grids)
        warn_of_top_mass(Distribution(law, found.mass.mean(axis=0)))
        return found

    def simulate(self, periods: int | None = None, *, seed: Any = None, states: Any = None) -> Path:
        """The whole distribution, from the steady state's, along drawn or given aggregate states.

        The path has every variable, the chain's values and the "state", in levels. A price that
        clears a market does so in every period.
        """
        economy = self._lattice.economy
        if states is None:
            rng = np.random.default_rng(checked_seed(seed))
            uniforms = rng.random(check_count("periods", periods))
            states = draw_states(economy.P, economy.stationary, uniforms)
        states = np.array([self._state(z) for z in np.ravel(states)[:periods]], dtype=int)
        check_count("The number of states", len(states))
        history, period = self._history(states), economy.period
        run = AlongHistory(self._core.schedule or self._lattice, history)
        outputs = dict(zip(period.outputs, run.evaluate(period.name, period.aggregate).T))
        known = economy.statics.solve(states, history.x[:, 0], outputs, history.prices) | outputs
        chain = self.steady.model.chain
        series = {k: known[k] for k in (*economy.statics.names, *(chain.values if chain else ()))}
        return Path({"state": states} | series, f"Global simulation ({self.method})", "levels", run)

    def accuracy(self, periods: int = 10_000, *, seed: Any = None) -> Accuracy:
        """Den Haan's (2010) three tests, in per cent, on a simulation after a burn-in of 500.

        "law_of_motion" : the law alone, never reset, against the simulated distribution's mean;
            or the expected price against the one that clears the market.
        "price" : where a price clears a market beside the mean, the one expected at the law's mean
            against the one that clears it.
        "static_euler" : one household's consumption against what its Euler equation asks for.
        "dynamic_euler" : the same, when it always consumes the latter, so that errors add up.
        The last two need a result of the step named "c" or "consumption", and no stages.
        """
        aggregate, own = np.random.default_rng(checked_seed(seed)).spawn(2)
        economy, length = self._lattice.economy, BURN_IN + check_count("periods", periods) + 1
        states = draw_states(economy.P, economy.stationary, aggregate.random(length))
        history = self._history(states, keep=bool(consumption_of(self._lattice)))
        return accuracy(self._core, history, own)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, which `statespace.load` reads. An earlier one stays whole until then."""
        write_record(path, record_of(self._core))

    def __repr__(self) -> str:
        grids = listing(
            f"{len(x)} points of {k} in [{x[0]:.4g}, {x[-1]:.4g}]" for k, x in self.grids.items()
        )
        return (
            f"<GlobalSolution: {self.method}, {self._lattice.shape[0]} aggregate states, {grids}; "
            f"{self.iterations} iterations>"
        )
