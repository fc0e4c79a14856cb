"""Newton's method. Each problem finds its own step; how far to follow that is decided here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from statespace._base import ModelError
from statespace._numerics.iteration import Done, P, Search, iterate


@dataclass(frozen=True)
class Line(Generic[P]):
    """The points along one Newton step, which is tried at up to `tries` shrinking lengths.

    at : the point at a share of the step. It may decline, with None or a ModelError.
    fails : whether a point at a length is no progress. A mask shortens only those elements.
    otherwise : where to go on if every length fails. By default the search ends.
    """

    at: Callable[[Any], P | Done[P] | None]
    fails: Callable[[P, Any], Any] = lambda trial, length: False
    tries: int = 1
    shrink: float = 0.5
    otherwise: Callable[[], P | None] = lambda: None


def newton(
    point: P, line: Callable[[P], Line[P] | Done[P] | None], steps: int, task: str = ""
) -> Search[P]:
    """`line` gives the step from a point; or says that it is done, or gives up with None."""
    obstacle = None

    def improve(point: P) -> P | Done[P] | None:
        nonlocal obstacle
        along = line(point)
        if not isinstance(along, Line):
            return along
        length: Any = 1.0
        for _ in range(along.tries):
            try:
                trial = along.at(length)
            except ModelError as refusal:
                trial, obstacle = None, refusal
            if isinstance(trial, Done):
                return trial
            if not np.any(failed := trial is None or along.fails(trial, length)):
                return trial
            length = length * np.where(failed, along.shrink, 1.0)
        return along.otherwise()

    return replace(iterate(point, improve, steps, task), obstacle=obstacle)
