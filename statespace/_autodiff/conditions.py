"""Comparisons that remember what was compared, so that their branches can have weak derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from statespace._autodiff import weak
from statespace._autodiff.tracer import Tracer, tested, value
from statespace._base import Array


class Condition(np.ndarray):
    """Booleans. Each of its `edges` is a gap that is positive where they hold, and a mask of where
    that gap decides. `~`, `&`, `|` and `copy` keep the edges, and anything else drops them."""

    edges: tuple[tuple[Any, Any], ...] = ()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(x, Tracer) for x in inputs):
            return NotImplemented  # its own rule needs the edges
        for target in options.get("out", ()):
            if isinstance(target, Condition):  # c &= other
                result = getattr(ufunc, method)(*inputs)
                target[...], target.edges = result, getattr(result, "edges", ())
                return target
        edges = _joined_edges(ufunc.__name__, inputs) if method == "__call__" else []
        result = getattr(ufunc, method)(*map(_plain, inputs), **options)
        return _with_edges(result, edges) if edges and result.dtype == bool else result

    def copy(self, order: Any = "C") -> Any:
        return _with_edges(np.array(self), list(self.edges))

    def missed(self, gain: Array | None) -> Any:
        """What frozen branches miss of a result that gains `gain` where the condition holds."""
        parts = [weak.at_switch(gap, gain) * decides for gap, decides in self.edges]
        return sum(parts[1:], parts[0]) if parts else 0.0

    def assigned(self, old: Array, new: Any) -> Any:
        """The same for old[condition] = new. One number stands for a whole branch."""
        is_whole = np.ndim(new) == 0 and old.shape == self.shape
        return self.missed(value(new) - old if is_whole else None)


def _plain(x: Any) -> Any:
    return np.asarray(x) if isinstance(x, Condition) else x


def _with_edges(holds: Array, edges: list[tuple[Any, Any]]) -> Condition:
    condition = np.asarray(holds).view(Condition)
    condition.edges = tuple(edges)
    return condition


def _joined_edges(name: str, inputs: tuple[Any, ...]) -> list[tuple[Any, Any]]:
    if name in ("invert", "logical_not"):
        return [(-gap, decides) for gap, decides in getattr(inputs[0], "edges", ())]
    if name not in ("bitwise_and", "logical_and", "bitwise_or", "logical_or"):
        return []
    return [
        (gap, decides & (np.asarray(value(other), bool) == name.endswith("and")))
        for own, other in (inputs, inputs[::-1])
        for gap, decides in getattr(own, "edges", ())
    ]


def compared(ufunc: Callable[..., Any], sign: float, a: Any, b: Any) -> Any:
    """a > b with a sign of 1, and a < b with -1."""
    holds = ufunc(value(a), value(b))
    if np.size(holds) == 1:
        tested(a), tested(b)
    return _with_edges(holds, [(sign * (a - b), True)]) if weak.active() else holds
