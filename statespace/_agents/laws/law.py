"""How choices move the distribution: the conservative law, DEGM, or Young's lottery."""

from collections.abc import Mapping
from typing import Any, Protocol

from statespace._agents.laws.conservative import Conservative
from statespace._agents.laws.degm import DEGM
from statespace._agents.laws.lottery import Lottery
from statespace._agents.laws.ranks import Ranks
from statespace._autodiff.weak import Kernel
from statespace._base.frozen import Array

LAWS = ("conservative", "degm", "lottery")


class Law(Protocol):
    """A law keeps the distribution as a `state` of shape (income, *points), in its own terms.

    Income draws act on the first axis in the same way under every law. All methods but
    `from_mass` work on traced arrays too.

    cumulative : the state rises along each row, and ends with the row's total. Otherwise it is
        the mass at each node.
    points : for each asset, the level that each entry along its axis stands for.
    """

    grids: Mapping[str, Array]
    points: list[Array]
    cumulative: bool

    def from_mass(self, mass: Array) -> Array:
        """The state in which these masses sit on the nodes."""

    def shown(self, state: Any) -> Any:
        """The state as users see it, with one number for each node."""

    def from_shown(self, shown: Any, like: Array) -> Any:
        """Undo `shown`. What that leaves out is shaped as in the state `like`."""

    def targets(self, results: Mapping[str, Any]) -> Any:
        """What the law needs of the step's results."""

    def density(self, state: Any, targets: Any) -> Any:
        """What `weights`, `mass` and `advance` share. `targets` is None without a choice."""

    def weights(self, state: Any, density: Any) -> Any:
        """With these a sum over the nodes is a mean."""

    def counts(self, state: Any, density: Any) -> Any:
        """The weights for an array of zeros and ones, which has no slopes."""

    def mass(self, state: Any, density: Any) -> Any:
        """The weights as users see them, and as households are ranked by."""

    def advance(self, state: Any, density: Any, targets: Any) -> Any:
        """The state after the choices, before the next income draw."""

    def kernels(self, state: Array, targets: Any, matrix: Array) -> tuple[Kernel | None, ...]:
        """For the weak derivatives of the step's switches: in today's choices, and in the values
        that yesterday expected. `matrix` is the income's. None keeps the branches frozen."""

    def ranks(self, state: Any, axis: int) -> Ranks:
        """The marginal distribution of the asset on this axis of the state."""


def named_law(name: str, grids: Mapping[str, Array], slopes: str) -> Law:
    if name == "degm":
        return DEGM(grids, slopes)
    return Conservative(grids) if name == "conservative" else Lottery(grids)
