"""An array that records on a tape what is done to it."""

from collections.abc import Callable, Iterator, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from statespace._autodiff.elementary import DERIVATIVES
from statespace._autodiff.maps import Along, Gather, Map, Scale
from statespace._autodiff.node import Node
from statespace._base import Array, ModelError

# Filled by statespace._autodiff.rules: NumPy's functions and ufuncs, by name.
RULES: dict[str, Callable[..., Any]] = {}
SUBSTITUTES: dict[str, str] = {}
OTHERWISE = (
    "write it with arithmetic, np.exp, np.log, np.where, np.sum and indexing; or, if it is smooth "
    "and acts element by element, wrap it in statespace.elementwise"
)
_METHODS = (
    "sum mean min max prod cumsum clip dot ravel squeeze swapaxes repeat take "
    "argmin argmax argsort searchsorted any all nonzero round"
)


class Untraceable(ModelError):
    """Something that would lose derivatives was done to a tracer."""


class Tracer(NDArrayOperatorsMixin):
    """A value with its node. Comparisons see the value alone, which freezes every branch.

    Where NumPy would share memory, it is a view: the elements at the flat `positions` of its
    `owner`. Either sees what is written to the other. `version` counts the owner's changes.
    """

    def __init__(self, value: Any, node: Node | None = None) -> None:
        self._value = np.asarray(value, dtype=float)
        self._node, self.version = node or Node(self._value.size), 0
        self.owner: Tracer | None = None
        self.positions: Any = None

    @property
    def value(self) -> Array:
        return self._current()[0]

    @property
    def node(self) -> Node:
        return self._current()[1]

    def _current(self) -> tuple[Array, Node]:
        if self.owner is not None and self.version != self.owner.version:
            now = self.owner.take(self.positions.reshape(self.shape))
            self._value, self._node, self.version = now.value, now.node, self.owner.version
        return self._value, self._node

    def overwrite(self, new: "Tracer") -> None:
        if self.owner is None:
            self._value, self._node, self.version = new.value, new.node, self.version + 1
        else:
            self.owner[np.unravel_index(self.positions, self.owner.shape)] = new.ravel()

    shape = property(lambda self: self._value.shape)
    ndim = property(lambda self: self._value.ndim)
    size = property(lambda self: self._value.size)
    dtype = property(lambda self: self._value.dtype)
    T = property(lambda self: np.transpose(self))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        (target,) = options.pop("out", (None,))
        if options.pop("where", True) is not True:
            raise Untraceable(f"np.{name}(..., where=) cannot be differentiated; use np.where.")
        result = _rule(name)(*map(_gathered, inputs), **options)
        if target is None or target.ndim == 0:  # `r += 1` leaves a plain number unchanged too
            return result
        if not isinstance(target, Tracer):
            raise _escape("updated in place (+=, *=, out=) into a plain array")
        target.overwrite(lift(broadcast(result, target.shape)))
        return target

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _rule(function.__name__)(*args, **options)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS.split() or name in DERIVATIVES:  # np.exp(objects) calls each one's exp
            return lambda *args, **options: _rule(name)(self, *args, **options)
        if not name.startswith("_") and hasattr(np.ndarray, name):
            raise Untraceable(
                f"The array method .{name} cannot be differentiated; use a NumPy function that "
                "returns a new array."
            )
        raise AttributeError(name)

    def __getitem__(self, key: Any) -> Any:
        return rearrange(lambda x: x[key], self)

    def __setitem__(self, key: Any, values: Any) -> None:
        def assign(old: Array, new: Array) -> Array:
            result = old.copy()
            result[key] = new
            return result

        changed = lift(rearrange(assign, self, values))
        if hasattr(key, "assigned"):  # a Condition
            changed = changed + key.assigned(self.value, values)
        self.overwrite(changed)

    def fill(self, x: Any) -> None:
        self[...] = x

    def reshape(self, *shape: Any, **options: Any) -> Any:
        return rearrange(lambda x: x.reshape(*shape, **options), self)

    def transpose(self, *axes: Any) -> Any:
        return rearrange(lambda x: x.transpose(*axes), self)

    def flatten(self) -> Any:
        return rearrange(np.ndarray.flatten, self)

    def copy(self, order: str = "C") -> "Tracer":
        return Tracer(self.value, self.node)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype).kind != "f":
            return rounded(self).astype(dtype)
        return Tracer(self.value.astype(dtype), self.node) if copy or dtype != self.dtype else self

    def __copy__(self, memo: Any = None) -> "Tracer":
        return self.copy()

    __deepcopy__ = __copy__

    def __reduce__(self) -> Any:
        raise _escape("pickled")

    def __round__(self, digits: int | None = None) -> Any:
        return int(self.round()) if digits is None else self.round(digits)

    def __int__(self) -> int:
        return int(rounded(self))

    def __format__(self, style: str) -> str:
        return format(self.value, style)

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __bool__(self) -> bool:
        return bool(tested(self))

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
    return Untraceable(
        f"A quantity that moves with the economy was {how}, which loses its derivatives. "
        "Use NumPy's own functions and operators: np.exp for math.exp, np.stack for np.array, "
        "x = x + y for x += y, np.where or np.zeros_like(W) for an array to fill, and "
        "statespace.interpolate or statespace.find_root for SciPy's. Wrap any other smooth "
        "function of single numbers in statespace.elementwise."
    )


def _rule(name: str) -> Callable[..., Any]:
    if name not in RULES:
        advice = SUBSTITUTES.get(name, OTHERWISE)
        raise Untraceable(
            f"{'np.' * hasattr(np, name.split('.')[0])}{name} cannot be differentiated; {advice}."
        )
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


def rounded(x: Any) -> Any:
    """The numbers in x, which are about to be rounded."""
    return _marked(x, "is_rounded")


def tested(x: Any) -> Any:
    """The numbers in x, which are about to choose one branch for all households."""
    return _marked(x, "is_tested")


def _marked(x: Any, mark: str) -> Any:
    """Set the mark on all that x came from."""
    stack = [x.node] if isinstance(x, Tracer) else []
    while stack:
        if not getattr(node := stack.pop(), mark):
            setattr(node, mark, True)
            stack += node.parents
    return value(x)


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
    first = arrays[0]
    if (
        isinstance(traced, Tracer)
        and isinstance(first, Tracer)
        and np.may_share_memory(result, first.value)
    ):
        traced.owner = first if first.owner is None else first.owner
        traced.positions = source - 1 if first.owner is None else first.positions[source - 1]
        traced.version = traced.owner.version
    return traced


def broadcast(x: Any, shape: Sequence[int]) -> Any:
    return x if np.shape(x) == tuple(shape) else np.broadcast_to(x, shape)


def along(matrix: Any, x: Any, axis: int) -> Any:
    """Apply a constant matrix (dense or sparse) to one axis of x."""
    axis %= x.ndim
    before, after = x.shape[:axis], x.shape[axis + 1 :]
    mapping = Along(matrix, prod(before), prod(after))
    result = mapping.push(value(x).reshape(-1, 1)).reshape(*before, matrix.shape[0], *after)
    return linear(result, (x, mapping))
