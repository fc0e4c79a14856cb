"""The loop behind every iterative solve, and how its failure is reported."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from statespace._base import IncompleteStep, ModelError, progress

P = TypeVar("P")  # a point: the unknowns, with whatever their solver has evaluated there


class NotConverged(ModelError):
    """An iteration ended short of its tolerance."""


@dataclass(frozen=True)
class Done(Generic[P]):
    """What a step returns when it has the answer."""

    point: P


@dataclass(frozen=True)
class Search(Generic[P]):
    """Where an iteration ended. `obstacle` is the last refusal that it met on the way."""

    point: P
    is_done: bool
    steps: int
    obstacle: ModelError | None = None

    def answer(self, explain: Callable[[P], str]) -> P:
        """The solution; or a refusal that says what is left to solve, and what to do."""
        if self.is_done:
            return self.point
        if isinstance(self.obstacle, IncompleteStep):
            raise self.obstacle
        more = f"\nA step towards it failed: {self.obstacle}" if self.obstacle else ""
        raise NotConverged(explain(self.point) + more)


def iterate(
    point: P, improve: Callable[[P], P | Done[P] | None], steps: int, task: str = ""
) -> Search[P]:
    """Improve a point until that is done, gives up with None, or has had its steps.

    task : names the work in a progress bar and in the log.
    """
    for count in progress(range(1, steps + 1), task) if task else range(1, steps + 1):
        better = improve(point)
        if isinstance(better, Done):
            return Search(better.point, True, count)
        if better is None:
            return Search(point, False, count)
        point = better
    return Search(point, False, steps)
