"""Households as the stages hand them on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.laws import Law
from statespace._agents.space import Space
from statespace._autodiff import value


@dataclass(frozen=True, eq=False)
class Population:
    """state : in the law's own terms. targets : what the law has of the choices ahead, if any.

    exponent, slopes : of a Pareto tail beyond the last node, and of the step's results in it.
    carried : results of last period's step on which the next position depends.
    space : where they are, if that is known. earlier : by label, as they entered each stage.
    """

    law: Law
    state: Any
    exponent: Any = np.inf
    slopes: Values = field(default_factory=dict)
    targets: Any = None
    carried: Values = field(default_factory=dict)
    space: Space | None = None
    earlier: Mapping[str, "Population"] = field(default_factory=dict)

    @cached_property
    def density(self) -> Any:
        return self.law.density(self.state, self.targets)

    @cached_property
    def mass(self) -> Any:
        return self.law.mass(self.state, self.density)

    @cached_property
    def weights(self) -> Any:
        return self.law.weights(self.state, self.density)

    @property
    def has_tail(self) -> bool:
        return bool(value(self.exponent) < np.inf)

    def advanced(self) -> Any:
        """The state after the choices."""
        return self.law.advance(self.state, self.density, self.targets)

    def mean(self, x: Any, result: str = "") -> Any:
        """Of an array on the grid. `result` is its name, if the step returned it."""
        x = self.node_means(x, self.slopes.get(result))
        return np.sum(self.weights_for(x) * x)

    def weights_for(self, x: Any) -> Any:
        if ((value(x) == 0) | (value(x) == 1)).all():
            return self.law.counts(self.state, self.density)
        return self.weights

    def node_means(self, x: Any, slope: Any = None) -> Any:
        """The values at the nodes, the last one raised to its mean in the tail."""
        if not self.has_tail:
            return x
        (grid,) = self.law.grids.values()
        if slope is None:
            slope = (x[..., -1:] - x[..., -2:-1]) / (grid[-1] - grid[-2])
        last = x[..., -1:] + slope * grid[-1] / (self.exponent - 1)
        return np.concatenate([x[..., :-1], last], axis=-1)
