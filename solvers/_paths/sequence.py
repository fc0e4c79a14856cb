"""A household along given paths of its inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from solvers._paths.responses import Responses
from solvers._perturbation import check_path
from statespace import ModelError
from statespace._inside import (
    TOP_MASS,
    Array,
    HouseholdBlock,
    Period,
    Rest,
    Situation,
    Start,
    Values,
    core,
    warn,
)


@dataclass(frozen=True)
class Passage:
    """A run's inputs and outputs at all dates; the rest at those at which the step ran."""

    inputs: Array
    outputs: Array
    values: Sequence[Array]  # that each date expects
    saved: Sequence[Array]  # that each date leaves
    moves: Sequence[tuple[Any, ...]] = ()  # the arguments of `Period.facing`

    def as_base(self) -> "Passage":
        """With no more than `run_until` reads."""
        return replace(self, moves=())


class HouseholdSequence:
    """Y is the (T, n) array of all aggregates; `inputs` and `outputs` are columns of it."""

    def __init__(self, rest: Rest, name: str) -> None:
        self.rest, self.steady = rest, rest.households[name]
        self.period, self.moving = self.steady.period, self.steady.period.inputs(rest.names)
        self.steady.check_dynamics(self.moving)
        self.inputs = [rest.names.index(name) for name in self.moving]
        self.outputs = [rest.names.index(name) for name in self.period.outputs]
        self.block: HouseholdBlock | None = None  # if it is at hand already
        self._responses: Responses | None = None

    def dates(
        self, Y: Array, origin: Start, share: float = 1.0, end: Array | None = None
    ) -> Iterator[tuple[Array, Situation, Array]]:
        """Solve back from the values `end`; then yield each date's W, its situation and what it
        saves."""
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
                now, given = self._instead(saved, given, share, results, inputs), None
            yield W, now, (saved := period.leave(now))

    def _instead(
        self, saved: Array, given: Array, share: float, results: Values, inputs: Values
    ) -> Situation:
        """With that share of households as `given` after the income draw."""
        period = self.period
        usual = period.drawn(period.choice.unpacked(period.law, saved, inputs), results, inputs)
        mixed = replace(usual, state=usual.state + share * (given - usual.state))
        now = period.decided(mixed, results, inputs)
        return period.facing(now.state, results, inputs, earlier=now.earlier)

    def run(self, Y: Array, origin: Start, share: float, end: Array | None = None) -> Passage:
        period, values, saved, outputs, moves = self.period, [], [], [], []
        for W, now, left in self.dates(Y, origin, share, end):
            values.append(W)
            saved.append(left)
            outputs.append(period.aggregate(now))
            own = core(now.distribution)
            moves.append((own.state, now.results, now.inputs, (np.inf, None), own.earlier))
        if not np.isfinite(outputs).all():
            raise ModelError(f"An output of {period.name} is not a number.")
        return Passage(Y[:, self.inputs], np.array(outputs), values, saved, moves)

    def at_rest(self, T: int) -> Passage:
        steady = self.steady
        inputs, outputs = (
            np.tile(x, (T, 1)) for x in (self.rest.controls[self.inputs], steady.outputs)
        )
        return Passage(inputs, outputs, [steady.W] * T, [steady.saved] * T)

    def run_until(self, cut: int, Y: Array, origin: Start, base: Passage) -> Passage:
        """From `cut` on, linear responses to all that differs from the longer run `base`."""
        linear, inputs = self.responses(len(Y)), Y[:, self.inputs]
        change = (inputs - base.inputs)[cut:]
        early = self.run(Y[:cut], origin, 1.0, base.values[cut - 1] + linear.values(change))
        late = base.outputs[cut:] + linear.outputs(change, early.saved[-1], base.saved[cut - 1])
        return replace(early, inputs=inputs, outputs=np.vstack([early.outputs, late]))

    def values_at(self, date: int, run: Passage) -> Array:
        """The W of a run whose base is the steady state."""
        if date < len(run.values):
            return run.values[date]
        change = run.inputs[date + 1 :] - self.rest.controls[self.inputs]
        return self.steady.W + self.responses(len(run.inputs)).values(change)

    def outputs_under(self, period: Period, run: Passage, periods: int) -> Array:
        """The outputs of a period that differs in nothing else, at the first dates of a run."""
        return np.array([period.aggregate(period.facing(*move)) for move in run.moves[:periods]])

    def responses(self, T: int) -> Responses:
        if self._responses is None or self._responses.T != T:
            self.block = self.block or self.rest.block(self.period.name)
            self._responses = Responses(self.block, T)
        return self._responses

    def check(self, run: Passage) -> None:
        """Warn of what the grid or the law does to the path."""
        period, grids, accounts, tops = self.period, self.steady.grids, [], []
        period.law.review_path(*list(zip(*run.moves))[:2])
        for move, saved in zip(run.moves, run.saved):
            now = period.facing(*move)
            accounts.append(period.accounts(now, saved))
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
        return np.array([outcome(now) for _, (_, now, _) in dates])

    def revisions(self, horizon: int) -> NoReturn:
        raise ModelError("A transition is not a sum of first-order responses; use solution.irf.")
