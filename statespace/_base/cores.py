"""Sharing work among the cores, without asking for more of them than there are."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from typing import Any

import threadpoolctl

from statespace._base.bars import progress

_MOST = 4  # threads; beyond that memory's bandwidth is the limit, and each needs memory of its own
_IS_ALONE = ContextVar("is_alone", default=True)


def n_workers() -> int:
    """The threads that this call may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST) if _IS_ALONE.get() else 1


class _SingleBlas:
    """The number of BLAS threads is the process's. The first to enter lowers it, and the last to
    leave restores it."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.controller: Any = None

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.controller = self.controller or threadpoolctl.ThreadpoolController()
                self.limits = self.controller.limit(limits=1, user_api="blas")
            self.users += 1

    def __exit__(self, *_: Any) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limits.restore_original_limits()


single_blas = _SingleBlas()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Around one of several workers."""
    token = _IS_ALONE.set(False)
    try:
        with single_blas:
            yield
    finally:
        _IS_ALONE.reset(token)


def side_by_side(work: Callable[[Any], Any], items: Iterable[Any], task: str = "") -> list[Any]:
    """The result for each item. How the items are shared out changes none of them.

    task : names the work in a progress bar and in the log.
    """
    items = list(items)

    def gathered(results: Iterable[Any]) -> list[Any]:
        return list(progress(results, task, len(items)) if task else results)

    def alone(context: Context, item: Any) -> Any:
        context.run(_IS_ALONE.set, False)
        return context.run(work, item)

    if (workers := min(n_workers(), len(items))) < 2:
        return gathered(map(work, items))
    with single_blas, ThreadPoolExecutor(workers) as pool:
        return gathered(pool.map(alone, [copy_context() for _ in items], items))
