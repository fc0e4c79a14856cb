"""What every stage of a period provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from statespace._agents.calls import Call, Values
from statespace._agents.laws import corners
from statespace._agents.statistics import Distribution, Population
from statespace._base import Array

Affine: TypeAlias = tuple[sparse.csr_array, Array]  # T and b, for flat masses T mass + b


class Situation(NamedTuple):
    """Households at one date: as statistics see them, what they choose, and at which prices."""

    distribution: Distribution
    results: Values
    inputs: Values


@dataclass(frozen=True, eq=False)
class Crowd:
    """A sample of households: their assets, income states, permanent income and what they carry.

    power : that of permanent income by which its draws are weighted; see `Journey.weights`.
    """

    assets: Sequence[Array]
    income: Array
    permanent: Array
    rng: np.random.Generator
    power: float | None
    carried: Values = field(default_factory=dict)

    def draw(self, probabilities: Array, n: int) -> Array:
        return np.searchsorted(probabilities.cumsum()[:-1], self.rng.random(n), side="right")

    def at(self, grids: Mapping[str, Array], arrays: Iterable[Array]) -> list[Any]:
        """Arrays on the grid, interpolated linearly at each household."""
        around = list(corners(grids.values(), self.assets, self.income, clip=False))
        return [sum(x.take(index) * share for index, share in around) for x in arrays]

    def moved_to(self, grids: Mapping[str, Array], choices: Iterable[Array]) -> "Crowd":
        """With each household's choices as its assets, within the grids."""
        chosen = zip(self.at(grids, choices), grids.values())
        return replace(self, assets=[np.clip(x, grid[0], grid[-1]) for x, grid in chosen])


class Stage(ABC):
    """One thing that happens to households. `backward` and `forward` take traced arrays too.

    calls, names : the user's functions that it runs, and the model's names that it reads itself.
    label : that of a stage with results of its own, whose keys start with it. Its `backward` gives
        those, with the values before it as "<label>.<value>".
    is_pick : it compares the options' values by a rule of its own. growth : of the population.
    """

    label, is_pick, growth = "", False, 0.0
    calls: Sequence[Call] = ()
    names: Sequence[str] = ()

    def backward(self, values: Values, inputs: Values) -> Values:
        """From the values after the stage to those before it, with any policies beside them."""
        return values

    def foreseen(self, values: Values, inputs: Values) -> Values:
        """What last period's step makes of the values that it expects."""
        return values

    def mended(self, results: Values, values: Values) -> Values:
        """Those of later stages, made finite where the `values` after this one keep all away."""
        return results

    @abstractmethod
    def forward(self, population: Population, results: Values, inputs: Values) -> Population: ...

    @abstractmethod
    def sample(self, crowd: Crowd, results: Values, inputs: Values) -> Crowd:
        """`forward` by Monte Carlo."""

    def operator(
        self, before: Affine, results: Values, inputs: Values, power: float | None
    ) -> Affine | None:
        """`forward` as a matrix on masses, applied after `before`. None leaves it to the tracer."""
        return None

    def routes(self, results: Values, inputs: Values) -> list[tuple[Array, Any]]:
        """For a period with listed stages: the flat nodes at which each node's household may be
        afterwards, with their probabilities. Those sum to its chance of surviving."""
        raise NotImplementedError

    def check_results(self, results: Values) -> None:
        """Refuse results of its own that make no sense."""

    def check_prices(self, inputs: Values) -> None:
        """Refuse constant inputs at which there can be no steady state."""

    def check_dynamics(self, inputs: Values, moving: Sequence[str]) -> None:
        """Refuse if the stage holds only while the `moving` inputs stay where they are."""

    def check(self, rest: Situation) -> None:
        """Refuse a steady state that the stage would move wrongly."""

    def review(self, rest: Situation) -> None:
        """Warn of what the grid does to a steady state in this stage."""
