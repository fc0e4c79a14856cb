"""The steady state, as the library sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from statespace._agents import Coordinates, Stationary
from statespace._base import Array, core
from statespace._equations import Aggregates
from statespace._linearised.block import HouseholdBlock, Jacobians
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

    def unreduced(self) -> "Rest":
        return replace(self, charts={}, reductions=())

    def reusing(self) -> "Rest":
        """For one call that linearises the households several times."""
        return self if self.reuses else replace(self, handover=Handover(), reuses=True)

    def block(self, name: str) -> HouseholdBlock:
        """A household's equations around this point."""
        state, charts = self.households[name], self.charts.get(name, {})
        state.check_dynamics(moving := state.period.inputs(self.names))
        known = self.handover.get(name) if self.reuses else None
        block = HouseholdBlock(state, moving, known=known, **charts)
        block.check_at_rest()
        self.handover[name] = block.on_grid.jacobians
        return block
