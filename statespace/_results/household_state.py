"""A household at its steady state."""

from scipy import sparse

from statespace._agents import Stationary, Tail
from statespace._base import Array, Named, Shell, core, read_only


class HouseholdState(Shell[Stationary]):
    """A household block in the steady state.

    grids : the points of each asset.
    policies : every result of the step, each of shape (income, *grids).
    distribution : the stationary Distribution.
    outputs : the block's outputs, by name.
    """

    def __init__(self, state: Stationary) -> None:
        self._core, self.grids = state, state.grids
        self.policies, self.distribution = state.policies, state.distribution
        self.outputs = Named(zip(state.period.outputs, state.outputs.tolist()))

    @property
    def tail(self) -> Tail:
        """How the wealth of the very rich grows, and what that implies. For one asset."""
        return self._core.tail

    def kolmogorov(self, power: float | None = None) -> sparse.csr_array:
        """The matrix that moves the flattened distribution one period on, at these policies.

        It acts on arrays like `state`, which is its fixed point. A limiter's branches are as in
        the steady state.

        power : weights households by that power of permanent income. 1, the default, is the
            neutral measure, and 0 counts heads. The weights are scaled to conserve mass.
        """
        return self._core.kolmogorov(power)

    @property
    def state(self) -> Array:
        """The stationary distribution in the law's own terms, of shape (income, *grids).

        Under the lottery it is the masses, and under DEGM the joint CDF, P(income e, assets <=
        grid[i]). Under the conservative law it is that CDF at both ends of the grid, and between
        them its mean over the cell below each point.
        """
        return read_only(self._core.period.law.shown(core(self.distribution).state))

    def __repr__(self) -> str:
        return f"<HouseholdState: policies {', '.join(self.policies)}; {self.distribution!r}>"
