"""A household along given paths of its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._perturbation import check_path
from statespace import ModelError
from statespace._inside import TOP_MASS, Array, Period, Rest, Situation, Start, Values, core, warn


@dataclass(frozen=True)
class Passage:
    values: list[Array]  # expected at each date
    outputs: Array
    moves: Sequence[tuple[Array, Values, Values]]  # the state, the choices and the inputs


class HouseholdSequence:
    """Y is the (T, n) array of all aggregates; `inputs` and `outputs` are columns of it."""

    def __init__(self, rest: Rest, name: str) -> None:
        self.rest, self.steady = rest, rest.households[name]
        self.period, self.moving = self.steady.period, self.steady.period.inputs(rest.names)
        self.steady.check_dynamics(self.moving)
        self.inputs = [rest.names.index(name) for name in self.moving]
        self.outputs = [rest.names.index(name) for name in self.period.outputs]
        self._jacobian = np.zeros((0, 0, 0, 0))

    def dates(
        self, Y: Array, origin: Start, share: float = 1.0, end: Array | None = None
    ) -> Iterator[tuple[Array, Situation]]:
        """Solve back from the values `end`; then yield each date's W and situation."""
        period, steady = self.period, self.steady
        W, later = steady.W if end is None else end, []
        for t in reversed(range(len(Y))):
            inputs = {**steady.inputs, **dict(zip(self.moving, Y[t, self.inputs]))}
            try:
                period.check(results := period.choose(W, inputs))
                later.append((W, results, inputs))
                W = period.expect(results, inputs)
            except ModelError as error:
                raise ModelError(f"At date {t}: {error}") from None
        saved = steady.saved + share * (origin.saved.get(period.name, steady.saved) - steady.saved)
        given = origin.drawn.get(period.name)
        while later:
            W, results, inputs = later.pop()
            now = period.enter(saved, results, inputs)
            if given is not None:
                state = core(now.distribution).state
                now, given = period.facing(state + share * (given - state), results, inputs), None
            yield W, now
            saved = period.leave(now)

    def run(self, Y: Array, origin: Start, share: float, end: Array | None) -> Passage:
        period, values, outputs, moves = self.period, [], [], []
        kept = {*period.choice.choices(self.steady.inputs, {}), *period.law.hints()}
        for W, now in self.dates(Y, origin, share, end):
            values.append(W)
            outputs.append(period.aggregate(now))
            choices = {name: x for name, x in now.results.items() if name in kept}
            moves.append((core(now.distribution).state, choices, now.inputs))
        if not np.isfinite(outputs).all():
            raise ModelError(f"An output of {period.name} is not a number.")
        return Passage(values, np.array(outputs), moves)

    def outputs_under(self, period: Period, run: Passage, periods: int) -> Array:
        """The outputs of a period that differs in nothing else, at the first dates of a run."""
        found = []
        for W, (state, _, inputs) in zip(run.values[:periods], run.moves):
            found.append(period.aggregate(period.facing(state, period.choose(W, inputs), inputs)))
        return np.array(found)

    def jacobian(self, T: int) -> Array:
        """J[output, input, t, s], the response at t to an input at s, around the steady state.

        It is built from the responses to news, as in Auclert, Bardoczy, Rognlie and Straub (2021).
        """
        if self._jacobian.shape[-1] == T:
            return self._jacobian
        (move, D_w, D_p), (O_d, O_w, O_p), (M, P), _ = self.rest.block(self.period.name).jacobians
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

    def check(self, run: Passage) -> None:
        """Warn of what the grid or the law does to the path."""
        period, grids, accounts, tops = self.period, self.steady.grids, [], []
        period.law.review_path(*list(zip(*run.moves))[:2])
        for move in run.moves:
            now = period.facing(*move)
            accounts.append(period.accounts(now, period.leave(now)))
            tops.append([1 - now.distribution.cdf(name)[-2] for name in grids])
        check_path(self.steady, accounts)
        for (name, grid), top in zip(grids.items(), np.transpose(tops)):
            if top.max() > max(5 * TOP_MASS, 2 * top[-1]):
                warn(
                    f"At date {top.argmax()} a share {top.max():.2g} of households is at the top "
                    f"of the grid of '{name}'. Raise its upper bound (a_max, now {grid[-1]:g})."
                )


@dataclass(frozen=True)
class SequenceOutcomes:
    """Household-level outcomes along a transition, computed again when they are asked for."""

    steady: Rest
    Y: Array
    origin: Start
    periods: int

    def evaluate(self, household: str, outcome: Any) -> Array:
        sequence = HouseholdSequence(self.steady, household)
        dates = zip(range(self.periods), sequence.dates(self.Y, self.origin))
        return np.array([outcome(now) for _, (_, now) in dates])
