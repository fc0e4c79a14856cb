"""A file's own experiment, as the arguments of one of our solvers."""

import os
from typing import Any

from solvers._dynare.estimation import for_estimate
from solvers._dynare.scenarios import for_piecewise, for_transition
from statespace import ModelError
from statespace._inside import check_choice, read_request


def mod_experiment(
    path: str | os.PathLike[str], solver: str, *, data: Any = None, **options: Any
) -> dict[str, Any]:
    """The keyword arguments with which a solver repeats what a Dynare file does.

    solver : "transition", for the file's first perfect-foresight simulation; "piecewise", for its
        occbin_solver; or "estimate", for its estimation. `log_posterior` takes the last too.
    data : for "estimate", in place of the data file and with the same contents.
    options : those of `Model.from_mod`.

    So `solvers.transition(**solvers.mod_experiment("model.mod", "transition"))`.
    """
    check_choice("solver", solver, ("transition", "piecewise", "estimate"))
    request = read_request(options)
    if solver == "estimate":
        return for_estimate(path, request, data)
    if data is not None:
        raise ModelError(f"{solver} takes no data; leave data= out.")
    return (for_transition if solver == "transition" else for_piecewise)(path, request)
