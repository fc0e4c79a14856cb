"""Read-only containers for models and results."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from statespace._base.errors import ModelError, UnknownName, suggestion

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
V = TypeVar("V")


class Named(Mapping[str, V]):
    """An immutable, picklable mapping that answers a misspelt name with the closest one."""

    def __init__(self, items: Mapping[str, V] | Iterable[tuple[str, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, name: str) -> V:
        try:
            return self._items[name]
        except (KeyError, TypeError):
            raise UnknownName(f"There is no {name!r} here; {suggestion(name, self)}") from None

    def __contains__(self, name: object) -> bool:
        return name in self._items

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Immutable:
    """Attributes are set once, by the constructor."""

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dict__:
            raise AttributeError(f"{type(self).__name__}.{name} is read-only; build a new object.")
        super().__setattr__(name, value)


class Shell(Immutable, Generic[V]):
    """A public object. All else that the library needs of it is its `core`, which users never see.

    So a name without an underscore on a shell is a promise, and on a core it is not.
    """

    _core: V


def core(shell: Shell[V]) -> V:
    return shell._core  # noqa: SLF001  (the one way in)


def replaced(original: V, **changes: Any) -> V:
    """A shallow copy with other attributes."""
    other = object.__new__(type(original))
    other.__dict__.update(original.__dict__, **changes)
    return other


def read_only(values: Any, what: str = "The array") -> Array:
    """Return a float copy that cannot be written to."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{what} must hold numbers, in rows of equal length ({error}).") from None
    array.flags.writeable = False
    return array
