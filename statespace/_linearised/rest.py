"""The steady state, as the library sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from statespace._agents import Coordinates, Stationary
from statespace._base import Array, core
from statespace._equations import Aggregates
from statespace._linearised.block import HouseholdBlock, Jacobians
from statespace._linearised.guard import guarded
from statespace._model import Innovations, Model


class Handover(dict[str, Jacobians]):
    """Each household's latest Jacobians, for a steady state that starts from this one.

    They are neither saved nor pickled.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return Handover, ()


@dataclass(frozen=True, eq=False)
class Rest:
    """controls : the variables, then the hidden ones that stand for long leads.

    charts : by household, the coordinates of its "distribution" and "values" that `reductions` set.
    reuses : whether to try the Jacobians in `handover`. Only `start=` asks for that.
    """

    model: Model
    controls: Array
    parameters: Mapping[str, float]
    households: Mapping[str, Stationary]
    residual: float
    charts: Mapping[str, Mapping[str, Coordinates]] = field(default_factory=dict)
    reductions: tuple[str, ...] = ()
    handover: Handover = field(default_factory=Handover)
    reuses: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return core(self.model).names

    @property
    def aggregates(self) -> Aggregates:
        return core(self.model).aggregates

    @property
    def innovations(self) -> Innovations:
        return core(self.model).innovations

    @cached_property
    def values(self) -> dict[str, float]:
        """Of the variables and the parameters."""
        return {**dict(zip(self.names, self.controls.tolist())), **self.parameters}

    @cached_property
    def constants(self) -> Array:
        return self.aggregates.constant_values(self.parameters, self.controls)

    @cached_property
    def sizes(self) -> Array:
        """Of the controls, from their levels and from what the shocks do. No guess enters."""
        return self.sizes_under(self.innovations.std)

    def sizes_under(self, states: Array) -> Array:
        """The same, if the leading states, the shocks first, move by so much."""
        x, z = self.aggregates, self.aggregates.at_rest(self.controls)
        outputs = {
            self.names.index(name): size
            for state in self.households.values()
            for name, size in zip(state.period.outputs, state.sizes)
        }
        reach = np.pad(states, (0, len(z) - len(states)))
        return x.equations.sizes(
            z, self.constants, reach, x.source, x.dates, self.controls, outputs
        )

    def unreduced(self) -> "Rest":
        return replace(self, charts={}, reductions=())

    def reusing(self) -> "Rest":
        """For one call that linearises the households several times."""
        return self if self.reuses else replace(self, handover=Handover(), reuses=True)

    def block(self, name: str, order: int = 1) -> HouseholdBlock:
        """A household's equations around this point, held against plain differences to an order."""
        state, known = self.households[name], self.handover.get(name) if self.reuses else None
        state.check_dynamics(moving := state.period.inputs(self.names))
        sizes = self.sizes[[self.names.index(key) for key in moving]]
        block = guarded(partial(HouseholdBlock, state, moving, known=known), sizes, order)
        self.handover[name] = block.jacobians
        return block.reduced(**charts) if (charts := self.charts.get(name)) else block
