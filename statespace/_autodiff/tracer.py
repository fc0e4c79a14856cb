"""An array that records on a tape what is done to it."""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from statespace._autodiff.maps import Along, Gather, Map, Scale
from statespace._autodiff.tape import Node
from statespace._base import Array, ModelError

# Filled by statespace._autodiff.rules: NumPy's functions and ufuncs, by name.
RULES: dict[str, Callable[..., Any]] = {}
SUBSTITUTES: dict[str, str] = {}
_METHODS = (
    "sum mean min max prod cumsum clip dot ravel squeeze swapaxes repeat take "
    "argmin argmax argsort searchsorted any all nonzero round"
)


class Tracer(NDArrayOperatorsMixin):
    """A value with its node. Comparisons see the value alone, which freezes every branch."""

    def __init__(self, value: Any, node: Node | None = None) -> None:
        self.value = np.asarray(value, dtype=float)
        self.node = node or Node(self.value.size)
        self.is_view = False  # NumPy would share its memory with another array

    shape = property(lambda self: self.value.shape)
    ndim = property(lambda self: self.value.ndim)
    size = property(lambda self: self.value.size)
    dtype = property(lambda self: self.value.dtype)
    T = property(lambda self: np.transpose(self))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        (target,) = options.pop("out", (None,))
        if options.pop("where", True) is not True:
            raise ModelError(f"np.{name}(..., where=) cannot be differentiated; use np.where.")
        result = _rule(name)(*map(_gathered, inputs), **options)
        if target is None or target.ndim == 0:  # `r += 1` leaves a plain number unchanged too
            return result
        if not isinstance(target, Tracer):
            raise _escape("updated in place (+=, *=, out=) into a plain array")
        result = lift(broadcast(result, target.shape))
        target.value, target.node = result.value, result.node
        return target

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _rule(function.__name__)(*args, **options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS.split():
            return lambda *args, **options: _rule(name)(self, *args, **options)
        if not name.startswith("_") and hasattr(np.ndarray, name):
            raise ModelError(
                f"The array method .{name} cannot be differentiated; use a NumPy function that "
                "returns a new array."
            )
        raise AttributeError(name)

    def __getitem__(self, key: Any) -> Any:
        return rearrange(lambda x: x[key], self)

    def __setitem__(self, key: Any, values: Any) -> None:
        if self.is_view:
            raise ModelError(
                "Assigning through a slice or a reshaped array cannot be differentiated; "
                "write x[i, j] = ... on the array itself, or use np.where."
            )

        def assign(old: Array, new: Array) -> Array:
            result = old.copy()
            result[key] = new
            return result

        changed = lift(rearrange(assign, self, values))
        if hasattr(key, "assigned"):  # a Condition
            changed = changed + key.assigned(self.value, values)
        self.value, self.node = changed.value, changed.node

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return rearrange(lambda x: x.reshape(*shape, **options), self)

    def transpose(self, *axes: Any) -> Any:
        return rearrange(lambda x: x.transpose(*axes), self)

    def flatten(self) -> Any:
        return rearrange(np.ndarray.flatten, self)

    def copy(self, order: str = "C") -> "Tracer":
        return Tracer(self.value, self.node)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        return self.copy() if np.dtype(dtype).kind == "f" else self.value.astype(dtype)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return bool(self.value)

    def __float__(self) -> float:
        raise _escape("turned into a plain number (by float, math.* or a plain array's element)")

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """np.array([[p, 1 - p], ...]) of traced numbers becomes an array of objects."""
        if self.ndim or dtype not in (None, object):
            raise _escape("put into a plain array (by np.array, np.asarray, SciPy or numba)")
        box = np.empty((), dtype=object)
        box[()] = self
        return box

    def __repr__(self) -> str:
        return f"Tracer({self.value!r})"


def _escape(how: str) -> ModelError:
    return ModelError(
        f"A quantity that moves with the economy was {how}, which loses its derivatives. "
        "Use NumPy's own functions and operators: np.exp for math.exp, np.stack for np.array, "
        "x = x + y for x += y, np.where or np.zeros_like(W) for an array to fill, and "
        "statespace.interpolate or statespace.find_root for SciPy's."
    )


def _rule(name: str) -> Callable[..., Any]:
    if name not in RULES:
        advice = SUBSTITUTES.get(
            name, "write it with arithmetic, np.exp, np.log, np.where, np.sum and indexing"
        )
        raise ModelError(f"np.{name} cannot be differentiated; {advice}.")
    return RULES[name]


def _gathered(x: Any) -> Any:
    """One Tracer for a list or an object array that holds some; anything else as it is."""
    if isinstance(x, list | tuple) or (isinstance(x, np.ndarray) and x.dtype == object and x.ndim):
        return np.stack([_gathered(part) for part in x]) if len(x) else np.zeros(0)
    return x[()] if isinstance(x, np.ndarray) and x.dtype == object else x


def as_array(x: Any) -> Any:
    """np.asarray(x, float) that lets tracers through."""
    x = _gathered(x)
    return x if isinstance(x, Tracer) else np.asarray(x, dtype=float)


def value(x: Any) -> Any:
    """The numbers in x, without their derivatives."""
    return x.value if isinstance(x, Tracer) else x


def lift(x: Any) -> Tracer:
    """x as a Tracer, with zero derivatives if it had none."""
    x = as_array(x)
    return x if isinstance(x, Tracer) else Tracer(x)


def linear(result: Any, *parts: tuple[Any, Map], **kind: Any) -> Any:
    """`result`, whose differential is the sum of each part's map of each part's array."""
    moving = [(x.node, m) for x, m in parts if isinstance(x, Tracer) and x.size]
    if not moving:
        return result
    parents, maps = zip(*moving)
    return Tracer(result, Node(np.size(result), parents, maps, **kind))


def kinked(result: Any, *positions: Any) -> Any:
    """Mark the result of a linear interpolation, if its nodes or its points move."""
    if isinstance(result, Tracer) and any(isinstance(x, Tracer) for x in positions):
        result.node.is_kinked = True
    return result


def rearrange(function: Callable[..., Any], *arrays: Any) -> Any:
    """Trace a function that only moves, repeats or drops elements, by running it on positions."""
    arrays = tuple(map(as_array, arrays))
    result = function(*map(value, arrays))
    starts = np.cumsum([1, *(x.size for x in arrays)])
    positions = (s + np.arange(x.size).reshape(x.shape) for s, x in zip(starts, arrays))
    source = np.ravel(function(*positions))
    parts: list[tuple[Any, Map]] = []
    for start, x in zip(starts, arrays):
        if isinstance(x, Tracer):
            index = source - start
            inside = (index >= 0) & (index < x.size)
            if np.array_equal(index, np.arange(x.size)):
                parts.append((x, Scale(1)))
            elif inside.any():
                parts.append((x, Gather(np.where(inside, index, -1), x.size)))
    traced = linear(result, *parts)
    if isinstance(traced, Tracer):
        traced.is_view = np.may_share_memory(result, value(arrays[0]))
    return traced


def broadcast(x: Any, shape: Sequence[int]) -> Any:
    return x if np.shape(x) == tuple(shape) else np.broadcast_to(x, shape)


def along(matrix: Any, x: Any, axis: int) -> Any:
    """Apply a constant matrix (dense, sparse or a LinearOperator) to one axis of x."""
    axis %= x.ndim
    before, after = x.shape[:axis], x.shape[axis + 1 :]
    mapping = Along(matrix, prod(before), prod(after))
    result = mapping.push(value(x).reshape(-1, 1)).reshape(*before, matrix.shape[0], *after)
    return linear(result, (x, mapping))
