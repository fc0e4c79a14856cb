"""The model's side of the targets, as a function of the parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers._batch import collected_doubts
from solvers._estimation.matching.parameters import Unknowns
from solvers._estimation.matching.targets import Targets
from solvers._estimation.unknowns import with_values
from solvers._perturbation import perturb
from solvers._steady import steady_state
from statespace import Model, ModelError, Solution
from statespace._inside import Array, log, stated


@dataclass(frozen=True)
class Prediction:
    """The predictions `values` (n,) at the parameters x (k,), and the solvers' warnings there."""

    x: Array
    values: Array
    solution: Solution
    doubts: tuple[str, ...]


class Predictions:
    """Solves the model at each point of one search.

    failures : how many points had no solution. refusal : the latest reason.
    """

    def __init__(
        self, model: Model, unknowns: Unknowns, targets: Targets, options: Mapping[str, Any]
    ) -> None:
        self.model, self.unknowns, self.targets, self.options = model, unknowns, targets, options
        self.failures = 0
        self.refusal = ""

    def solved(self, x: Array, near: Prediction | None = None) -> Prediction:
        values = dict(zip(self.unknowns.names, x.tolist()))
        log.info("matching: %s", stated(values))
        noise = {name: values.pop(name) for name in self.unknowns.of_noise}
        with collected_doubts() as doubts, np.errstate(all="ignore"):
            model = with_values(self.model, values)
            steady = steady_state(model, start=near.solution.steady if near else None)
            solution = perturb(steady, **self.options)
        # Variables that are not matched may have unit roots.
        with collected_doubts(), np.errstate(all="ignore"):
            predicted = self.targets.predicted(solution, noise)
        if not np.isfinite(predicted).all():
            raise ModelError(f"The model's {self.targets.noun} are not finite.")
        return Prediction(x.copy(), predicted, solution, tuple(doubts))

    def tried(self, x: Array, near: Prediction) -> Prediction | None:
        """None beyond the bounds, and where there is no solution."""
        if not ((self.unknowns.lower <= x) & (x <= self.unknowns.upper)).all():
            return None
        try:
            return self.solved(x, near)
        except (ModelError, ArithmeticError, ValueError) as error:  # LinAlgError is a ValueError
            self.refusal = " ".join(str(error).split()).split(". ")[0].rstrip(".")
            self.failures += 1
            return None
