"""A household at constant prices."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.calls import Values
from statespace._agents.period import Period
from statespace._agents.stages import Situation
from statespace._agents.statistics import Distribution, Tail
from statespace._autodiff import trace
from statespace._base import Array, ModelError, Named, core, read_only
from statespace._numerics import ROUNDING, SAME


@dataclass(frozen=True, eq=False)
class Stationary:
    """W and `saved` are as in `Period`, and `outputs` is their vector."""

    period: Period
    W: Array
    saved: Array
    situation: Situation
    outputs: Array

    @classmethod
    def of(
        cls, period: Period, inputs: Values, W: Array, saved: Array, results: Values | None = None
    ) -> "Stationary":
        results, saved = results or period.choose(W, inputs), read_only(saved)
        now = period.enter(saved, Named((k, read_only(x)) for k, x in results.items()), inputs)
        outputs = period.aggregate(Situation(now.distribution, results, inputs))
        return cls(period, read_only(W), saved, now, outputs)

    @property
    def grids(self) -> Mapping[str, Array]:
        return self.period.space.grids

    @property
    def distribution(self) -> Distribution:
        return self.situation.distribution

    @property
    def policies(self) -> Values:
        return self.situation.results

    @property
    def inputs(self) -> Values:
        return self.situation.inputs

    @cached_property
    def tail(self) -> Tail:
        self.period.check_code()
        if self.period.is_staged:
            raise ModelError("A tail is not defined for a household with stages.")
        return self.period.journey.tail(self.policies, self.inputs)

    @cached_property
    def sizes(self) -> Array:
        """Of the outputs. One that nets to zero shows its size when the rich count for more."""
        period, mass = self.period, self.distribution.mass.clip(0)
        ranks = np.sum(np.indices(mass.shape) / np.reshape(mass.shape, (-1, *[1] * mass.ndim)), 0)
        state = period.law.from_mass(mass * (1 + ranks) / np.sum(mass * (1 + ranks)))
        with suppress(ModelError):
            tilted = period.aggregate(period.facing(state, self.policies, self.inputs))
            return np.fmax(abs(self.outputs), np.where(np.isfinite(tilted), abs(tilted), 0))
        return abs(self.outputs)

    def fits(self, period: Period) -> bool:
        """Whether W and `saved` are of the kind that this period takes."""
        own, other = (
            (x.space.shape, list(x.guesses), x.law.name, list(map(type, x.stages)))
            for x in (self.period, period)
        )
        return own == other

    def under(self, period: Period, inputs: Values) -> "Stationary":
        """The same values and distribution, and what one step of this period makes of them."""
        return Stationary.of(period, inputs, self.W, self.saved)

    def differences(self, again: "Stationary", tolerance: float) -> list[str]:
        """Where a result of `under` does not give back what stands here."""
        period, outputs = again.period, dict(zip(again.period.outputs, again.outputs))
        pairs = {f"'{k}'": (again.policies.get(k, np.nan), x) for k, x in self.policies.items()}
        pairs["the distribution"] = core(again.distribution).state, core(self.distribution).state
        for name, x in zip(self.period.outputs, self.outputs):
            pairs[f"the output '{name}'"] = outputs.get(name, np.nan), x
        solved = {  # these were only ever solved to a tolerance
            "the values": (period.expect(again.policies, again.inputs), self.W),
            "its law of motion": (period.leave(again.situation), self.saved),
        }
        return [
            name
            for group, rtol in ((pairs, tolerance), (solved, SAME))
            for name, (new, old) in group.items()
            if np.shape(new) != np.shape(old) or not np.allclose(new, old, rtol, rtol / 100)
        ]

    def kolmogorov(self, power: float | None) -> sparse.csr_array:
        period, law, now = self.period, self.period.law, core(self.distribution)
        period.check_code()
        period.journey.weights(self.inputs, power)  # which refuses a power that means nothing here
        if found := period.operator(self.policies, self.inputs, power):
            everyone = sparse.csr_array(np.ones((1, len(found[1]))))
            return sparse.csr_array(found[0] + sparse.csr_array(found[1][:, None]) @ everyone)

        def move(shown: Any) -> list[Any]:
            saved = period.leave(period.facing(law.from_shown(shown, now.state), *given))
            return [law.shown(core(period.enter(saved, *given).distribution).state)]

        given = self.policies, self.inputs
        operator = trace(move, law.shown(now.state))[0].jacobians(0)[0]
        if len(period.space.cohorts) > 1:  # births, as a share of all
            births = sparse.csr_array(move(0 * now.state)[0].reshape(-1, 1))
            operator = sparse.csr_array(
                operator + births @ sparse.csr_array(np.ones(births.shape).T)
            )
        operator.data[abs(operator.data) < ROUNDING] = 0  # terms that cancel
        operator.eliminate_zeros()
        return operator

    def check_dynamics(self, moving: Sequence[str]) -> None:
        self.period.check_code()
        for stage in self.period.stages:
            stage.check_dynamics(self.inputs, moving)
        if self.period.is_staged:  # whose probabilities might sum to one only at rest
            shifts = zip(moving, 1e-4 * np.random.default_rng(0).uniform(0.5, 1, len(moving)))
            moved = {k: self.inputs[k] + x * max(abs(self.inputs[k]), 0.01) for k, x in shifts}
            try:
                self.period.choose(self.W, {**self.inputs, **moved})
            except ModelError as error:
                raise ModelError(f"Just off the steady state: {error}") from None
