"""A household along given paths of its inputs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._perturbation.leaks import check_path
from statespace._agents.statistics.distribution import TOP_MASS, Distribution
from statespace._base.errors import ModelError, warn
from statespace._base.frozen import Array
from statespace._model.model import Model
from statespace._results.household_state import HouseholdState
from statespace._results.start import Start
from statespace._results.steady import SteadyState

_KINK_FORMS = "endogenous", "unclipped"  # in which a step says where the limit stops binding


@dataclass(frozen=True)
class Passage:
    values: list[Array]  # expected at each date
    outputs: Array
    moves: list[tuple[Array, dict[str, Array], dict[str, Any]]]  # the state, choices and inputs


class HouseholdSequence:
    """Y is the (T, n) array of all aggregates; `inputs` and `outputs` are columns of it."""

    def __init__(self, steady: HouseholdState, model: Model) -> None:
        self.steady, self.household = steady, steady._household
        self.household._check_dynamics()
        self.moving = self.household._inputs(model._names)
        self.inputs = [model._names.index(name) for name in self.moving]
        self.outputs = [model._names.index(name) for name in self.household.outputs]
        self._jacobian = np.zeros((0, 0, 0, 0))

    def dates(
        self, Y: Array, origin: Start, share: float = 1.0, end: Array | None = None
    ) -> Iterator[tuple[Array, Distribution, dict[str, Array], dict[str, Any]]]:
        """Solve back from the values `end`; then yield (W, distribution, results, inputs)."""
        household, steady = self.household, self.steady
        W, later = steady._W if end is None else end, []
        for t in reversed(range(len(Y))):
            inputs = steady._inputs | dict(zip(self.moving, Y[t, self.inputs]))
            try:
                results = household._choose(W, inputs)
                household._check(results)
                later.append((W, results, inputs))
                W = household._expect(results, inputs)
            except ModelError as error:
                raise ModelError(f"At date {t}: {error}") from None
        saved = steady._saved + share * (
            origin.saved.get(household.name, steady._saved) - steady._saved
        )
        given = origin.drawn.get(household.name)
        while later:
            W, results, inputs = later.pop()
            now = household._distribution(saved, inputs, results)
            if given is not None:
                now = household._choosing(now._state + share * (given - now._state), results)
                given = None
            yield W, now, results, inputs
            saved = household._advance(now, results)

    def run(self, Y: Array, origin: Start, share: float, end: Array | None) -> Passage:
        household, values, outputs, moves = self.household, [], [], []
        kept = {*household._journey.carried(self.steady._inputs)}
        kept.update(f"{name}_{form}" for name in household.grids for form in _KINK_FORMS)
        for W, now, results, inputs in self.dates(Y, origin, share, end):
            values.append(W)
            outputs.append(household._aggregate(now, results, inputs))
            moves.append((now._state, {k: x for k, x in results.items() if k in kept}, inputs))
        if not np.isfinite(outputs).all():
            raise ModelError(f"An output of {self.household.name} is not a number.")
        return Passage(values, np.array(outputs), moves)

    def jacobian(self, T: int) -> Array:
        """J[output, input, t, s], the response at t to an input at s, around the steady state.

        It is built from the responses to news, as in Auclert, Bardoczy, Rognlie and Straub (2021).
        """
        if self._jacobian.shape[-1] == T:
            return self._jacobian
        block = self.steady._block(self.moving)
        (M, P), (move, D_w, D_p), (O_d, O_w, O_p) = block.expected, block.advance, block.aggregate
        n_o, n_p = O_p.shape
        J = np.empty((n_o, n_p, T, T))
        shifts, seen = np.empty((n_p, T, move.shape[0])), np.empty((n_o, T - 1, move.shape[0]))
        J[:, :, 0, 0], shifts[:, 0] = O_p.toarray(), D_p.toarray().T
        w, weights, back = P.toarray(), O_d.toarray().T, move.T.tocsr()
        for s in range(1, T):
            J[:, :, 0, s], shifts[:, s], seen[:, s - 1] = O_w @ w, (D_w @ w).T, weights.T
            w, weights = M @ w, back @ weights
        J[:, :, 1:] = seen[:, None] @ shifts.swapaxes(1, 2)
        for t in range(1, T):
            J[:, :, t, 1:] += J[:, :, t - 1, :-1]
        J[abs(J) < 1e-9 * abs(J).max(axis=(2, 3), keepdims=True)] = 0
        self._jacobian = J
        return J

    def check_jumps(self, run: Passage) -> None:
        """Under DEGM a mass point moves from node to node at once, which can show in the path."""
        if self.household.law != "degm":
            return
        ((name, grid),) = self.household.grids.items()
        bound = [
            results[f"{name}_endogenous"] < grid[0]
            if f"{name}_endogenous" in results
            else grid < results[name][:, :1]
            for _, results, _ in run.moves
        ]
        F, width = np.array([state for state, *_ in run.moves]), np.gradient(grid)
        jumps = np.sum((np.array(bound) != bound[-1]) * F[..., :1] * width, axis=(1, 2))
        moved = np.sum(abs(F.sum(axis=1) - F[-1].sum(axis=0)) * width, axis=1).max()
        if jumps.max() > 0.1 * moved:
            warn(
                f"At date {jumps.argmax()} the savings of those at the borrowing limit cross a "
                f"point of the grid of '{name}', and DEGM moves them all at once. That is "
                f"{jumps.max() / moved:.0%} of the distribution's largest movement, so the path "
                "may zigzag. Use law='conservative'."
            )

    def check(self, run: Passage) -> None:
        """Warn of what the grid or the law does to the path."""
        self.check_jumps(run)
        household, accounts, tops = self.household, [], []
        for state, choices, inputs in run.moves:
            now = household._choosing(state, choices)
            accounts.append(household._accounts(now, choices, inputs))
            tops.append([1 - now.cdf(name)[-2] for name in household.grids])
        check_path(self.steady, accounts)
        for (name, grid), top in zip(household.grids.items(), np.transpose(tops)):
            if top.max() > max(5 * TOP_MASS, 2 * top[-1]):
                warn(
                    f"At date {top.argmax()} a share {top.max():.2g} of households is at the top "
                    f"of the grid of '{name}'. Raise its upper bound (a_max, now {grid[-1]:g})."
                )


@dataclass(frozen=True)
class SequenceOutcomes:
    """Household-level outcomes along a transition, computed again when they are asked for."""

    steady: SteadyState
    Y: Array
    origin: Start
    periods: int

    def evaluate(self, household: str, outcome: Any) -> Array:
        sequence = HouseholdSequence(self.steady.households[household], self.steady.model)
        dates = zip(range(self.periods), sequence.dates(self.Y, self.origin))
        return np.array([outcome(*date[1:]) for _, date in dates])
