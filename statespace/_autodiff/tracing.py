"""Run a function once on tracers, and keep its tape."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statespace._autodiff import rules  # noqa: F401  (it registers itself)
from statespace._autodiff.tape import Tape
from statespace._autodiff.tracer import Tracer, lift
from statespace._base.frozen import Array


def trace(function: Callable[..., Sequence[Any]], *point: Any) -> tuple[Tape, list[Array]]:
    """Return the tape of function(*point), which gives several arrays, and their values."""
    arguments = [Tracer(x) for x in point]
    inputs = [x.node for x in arguments]
    with np.errstate(all="ignore"):
        results = [lift(result) for result in function(*arguments)]
    return Tape(inputs, [r.node for r in results]), [r.value for r in results]
