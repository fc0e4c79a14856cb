"""A household at its steady state."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace._agents.household import Household
from statespace._agents.statistics.distribution import Distribution
from statespace._agents.statistics.tail import Tail
from statespace._autodiff.tracing import trace
from statespace._base.frozen import Array, Immutable, Named, read_only
from statespace._linearised.block import HouseholdBlock


class HouseholdState(Immutable):
    """A household block in the steady state.

    grids : the points of each asset.
    policies : every result of the step, each of shape (income, *grids).
    distribution : the stationary Distribution.
    outputs : the block's outputs, by name.
    """

    def __init__(
        self,
        household: Household,
        inputs: Mapping[str, float],
        W: Array,
        saved: Array,
        results: Mapping[str, Array] | None = None,
    ) -> None:
        self._household, self._inputs = household, dict(inputs)
        self._W, self._saved = read_only(W), read_only(saved)
        self.grids = household.grids
        results = results or household._choose(W, inputs)
        self.policies = Named((name, read_only(x)) for name, x in results.items())
        self.distribution: Distribution = household._distribution(self._saved, inputs, results)
        self._outputs = household._aggregate(self.distribution, results, inputs)
        self.outputs = Named(zip(household.outputs, self._outputs.tolist()))

    @cached_property
    def tail(self) -> Tail:
        """How the wealth of the very rich grows, and what that implies. For one asset."""
        household = self._household
        household._check_code()
        matrix = household._income_matrix(self._inputs)
        return household._journey.tail(self.policies, self._inputs, matrix)

    def kolmogorov(self, power: float | None = None) -> sparse.csr_array:
        """The matrix that moves the flattened distribution one period on, at these policies.

        It acts on arrays like `state`, which is its fixed point. A limiter's branches are as in
        the steady state.

        power : weights households by that power of permanent income. 1, the default, is the
            neutral measure, and 0 counts heads. The weights are scaled to conserve mass.
        """
        household = self._household
        household._check_code()
        if household._carries or power:
            matrix = household._income_matrix(self._inputs)
            T, births = household._journey.operator(self.policies, self._inputs, matrix, power)
            everyone = sparse.csr_array(np.ones((1, len(births))))
            return sparse.csr_array(T + sparse.csr_array(births[:, None]) @ everyone)

        law = household._law

        def move(shown: Any) -> list[Any]:
            state = law.from_shown(shown, self.distribution._state)
            saved = household._choosing(state, self.policies)._advance()
            return [law.shown(household._drawn(saved, self._inputs))]

        operator = trace(move, self.state)[0].jacobians(0)[0]
        operator.data[abs(operator.data) < 1e-14] = 0  # terms that cancel but for rounding
        operator.eliminate_zeros()
        return operator

    @property
    def state(self) -> Array:
        """The stationary distribution in the law's own terms, of shape (income, *grids).

        Under the lottery it is the masses, and under DEGM the joint CDF, P(income e, assets <=
        grid[i]). Under the conservative law it is that CDF at both ends of the grid, and between
        them its mean over the cell below each point.
        """
        return read_only(self._household._law.shown(self.distribution._state))

    def _block(self, moving: Sequence[str]) -> HouseholdBlock:
        """Its equations on the whole grid, kept for every model that shares this steady state."""
        blocks = self.__dict__.setdefault("_blocks", {})
        key = (self._household, *moving)
        if key not in blocks:
            blocks[key] = HouseholdBlock(self._replace(_blocks={}), moving)
        return blocks[key]

    def _changed(self) -> list[str]:
        """What the household's code no longer gives as it stands here."""
        household, inputs = self._household, self._inputs
        again = HouseholdState(household, inputs, self._W, self._saved)
        pairs = {f"'{k}'": (again.policies.get(k, np.nan), x) for k, x in self.policies.items()}
        pairs["the values"] = household._expect(again.policies, inputs), self._W
        pairs["the distribution"] = again.distribution._state, self.distribution._state
        pairs["its law of motion"] = (
            household._advance(again.distribution, again.policies),
            self._saved,
        )
        pairs |= {f"the output '{k}'": (again.outputs[k], x) for k, x in self.outputs.items()}
        return [
            k for k, (new, old) in pairs.items() if not np.allclose(new, old, rtol=1e-8, atol=1e-10)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {key: x for key, x in self.__dict__.items() if key != "_blocks"}

    def __repr__(self) -> str:
        return f"<HouseholdState: policies {', '.join(self.policies)}; {self.distribution!r}>"
