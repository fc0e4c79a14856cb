"""Results from files."""

import os
from typing import Any

from statespace._base import ModelError
from statespace._lattice import Solved
from statespace._linearised import Rest
from statespace._model import Model
from statespace._results.estimate import Estimate
from statespace._results.global_solution import GlobalSolution
from statespace._results.solution import solution_from
from statespace._results.steady import steady_from
from statespace._storage import damaged, read_record, restored, restored_fit


def load(path: str | os.PathLike[str], model: Model | None = None) -> Any:
    """Read a SteadyState, a Solution, a GlobalSolution, an Estimate, or one point of a sweep.

    The file holds numbers and text, and no code.

    model : the model that was solved, which brings the households' code. Responses, simulations
        and moments need none; solving further does, and so do households along a path.
    """
    if not isinstance(model, Model | None):
        raise ModelError(
            f"model is a {type(model).__name__}; give the statespace.Model that was solved."
        )
    record = read_record(path)
    return result_from(record["result"] if record["kind"] == "point" else record, model, path)


def result_from(record: Any, model: Model | None, path: Any) -> Any:
    if record["kind"] == "numbers":
        return record["content"]
    if record["kind"] == "work":
        raise ModelError(
            f"{path} is part of an estimation's saved work. Repeat the call of solvers.estimate "
            "with its folder as path=, and save the result."
        )
    try:
        if record["kind"] == "estimate":
            return Estimate(restored_fit(record, model))
        x = restored(record, model)
        if isinstance(x, Solved):
            return GlobalSolution(
                x.lattice, x.law, x.method, x.iterations, x.densities, None, x.schedule
            )
        return steady_from(x) if isinstance(x, Rest) else solution_from(x)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise damaged(path, error) from None
