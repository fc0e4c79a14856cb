"""What every law of the distribution provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from statespace._agents.calls import Values
from statespace._agents.laws.ranks import Ranks
from statespace._autodiff import Kernel
from statespace._base import Array


class Law(ABC):
    """A law keeps the distribution as a `state` of shape (income, *points), in its own terms.

    Income draws act on the first axis in the same way under every law. What takes a state that is
    typed Any works on traced arrays too.

    points : for each asset, the level that each entry along its axis stands for.
    cumulative : the state is summed along the assets already. Otherwise it is masses.
    is_linear : under given choices it is a Markov matrix, and so has no curvature of its own.
    terms, kink_remedy, leak_remedy : for messages; what `shown` holds, and what to do when frozen
        branches miss curvature, or when wealth leaks by the law's own fault.
    """

    name: str
    points: list[Array]
    cumulative: bool
    is_linear: bool
    terms: str
    kink_remedy, leak_remedy = "Use kinks='weak'", ""

    def __init__(self, grids: Mapping[str, Array]) -> None:
        self.grids = grids

    @abstractmethod
    def from_mass(self, mass: Array) -> Array:
        """The state in which these masses sit on the nodes."""

    @abstractmethod
    def to_mass(self, state: Array) -> Array:
        """The mass that each entry adds, at its one of the `points`."""

    @abstractmethod
    def totals(self, state: Array) -> Array:
        """(income, k): the entries that add up to each income state's mass."""

    @abstractmethod
    def without_negative_mass(self, state: Array) -> Array: ...

    def shown(self, state: Any) -> Any:
        """The state as users see it, with one number for each node."""
        return state

    def from_shown(self, shown: Any, like: Array) -> Any:
        """Undo `shown`. What that leaves out is shaped as in the state `like`."""
        return shown

    @abstractmethod
    def targets(self, results: Values) -> Any:
        """What the law needs of the step's results."""

    def hints(self) -> list[str]:
        """The results that `targets` may read beside the choices."""
        return []

    def density(self, state: Any, targets: Any) -> Any:
        """What `weights`, `mass` and `advance` share. `targets` is None without a choice."""
        return None

    @abstractmethod
    def mass(self, state: Any, density: Any) -> Any:
        """The weights as users see them, and as households are ranked by."""

    def weights(self, state: Any, density: Any) -> Any:
        """With these a sum over the nodes is a mean."""
        return self.mass(state, density)

    def counts(self, state: Any, density: Any) -> Any:
        """The weights for an array of zeros and ones, which has no slopes."""
        return self.mass(state, density)

    @abstractmethod
    def advance(self, state: Any, density: Any, targets: Any) -> Any:
        """The state after the choices, before the next income draw."""

    @abstractmethod
    def ranks(self, state: Any, axis: int) -> Ranks:
        """The marginal distribution of the asset on this axis of the state."""

    def kernels(self, state: Array, targets: Any, matrix: Array) -> tuple[Kernel | None, ...]:
        """For the weak derivatives of the step's switches: in today's choices, and in the values
        that yesterday expected. `matrix` is the income's. None keeps the branches frozen."""
        return None, None

    def rough(self) -> "Law | None":
        """A law whose stationary distribution is easier to find, and near this one's."""
        return None

    def check(self, results: Values) -> None:
        """Refuse stationary choices that the law would move wrongly."""

    def review(self, results: Values) -> None:
        """Warn of those that it moves roughly."""

    def review_path(self, states: Sequence[Array], results: Sequence[Values]) -> None:
        """Warn of what it does to a nonlinear path."""
