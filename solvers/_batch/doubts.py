"""The warnings of one point of a sweep, while other threads go on with their own.

`warnings.catch_warnings` changes the whole process, and so cannot serve. Here one filter and one
hook stand for as long as any point runs, and act only in a thread that is running one.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class _WhileCollecting(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _COLLECTED.get() is not None


class _InAPoint(Warning, metaclass=_WhileCollecting):
    """As a filter's category, it matches every warning of a running point and no other."""


class _Hook:
    """Takes the place of `warnings.showwarning`, and counts the points that need it."""

    lock, users = threading.Lock(), 0

    def __call__(self, message: Any, category: type, *where: Any, **more: Any) -> None:
        if (collected := _COLLECTED.get()) is None:
            self.show(message, category, *where, **more)
        elif issubclass(category, UserWarning) and str(message) not in collected:
            collected.append(str(message))

    def enter(self) -> None:
        with self.lock:
            self.users += 1
            warnings.simplefilter("always", _InAPoint)
            if warnings.showwarning is not self:
                self.show: Any = warnings.showwarning
                warnings.showwarning = self

    def leave(self) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                filters: Any = warnings.filters
                filters[:] = [entry for entry in filters if entry[2] is not _InAPoint]
                if warnings.showwarning is self:
                    warnings.showwarning = self.show


_HOOK = _Hook()


@contextmanager
def collected_doubts() -> Iterator[list[str]]:
    doubts: list[str] = []
    token = _COLLECTED.set(doubts)
    _HOOK.enter()
    try:
        yield doubts
    finally:
        _HOOK.leave()
        _COLLECTED.reset(token)
