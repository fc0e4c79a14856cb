"""Run a function once on tracers, and keep its tape."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from statespace._autodiff import rules  # noqa: F401  (it registers itself)
from statespace._autodiff.tape import Tape
from statespace._autodiff.tracer import Tracer, lift
from statespace._base import Array

_TRACING = ContextVar("tracing", default=False)
is_tracing = _TRACING.get


@contextmanager
def on_tracers() -> Iterator[None]:
    """Around code that runs on tracers."""
    token = _TRACING.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _TRACING.reset(token)


class Recording:
    """Tracers at a point. Several tapes can be taken of what is computed from them."""

    def __init__(self, *point: Any) -> None:
        self.arguments = [Tracer(x) for x in point]
        self.inputs = [x.node for x in self.arguments]

    def tape(self, results: Sequence[Any], first: int = 0) -> Tape:
        """The results must not depend on the arguments before `first`."""
        return Tape(self.inputs[first:], [lift(x).node for x in results])


def trace(function: Callable[..., Sequence[Any]], *point: Any) -> tuple[Tape, list[Array]]:
    """Return the tape of function(*point), which gives several arrays, and their values."""
    recording = Recording(*point)
    with on_tracers():
        results = [lift(result) for result in function(*recording.arguments)]
    return recording.tape(results), [x.value for x in results]
