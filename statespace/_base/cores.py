"""Sharing work among the cores, without asking for more of them than there are."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import cache, wraps
from typing import Any, TypeVar, cast

import threadpoolctl

from statespace._base.bars import progress

_MOST = 4  # threads; beyond that memory's bandwidth is the limit, and each needs memory of its own
_IS_ALONE = ContextVar("is_alone", default=True)
_IS_LIMITED = threading.Lock()
_Function = TypeVar("_Function", bound=Callable[..., Any])


def n_workers() -> int:
    """The threads that this call may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST) if _IS_ALONE.get() else 1


@contextmanager
def single_blas() -> Iterator[None]:
    """The number of BLAS threads is the process's, so only the first thread to come sets it."""
    if not _IS_LIMITED.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        _IS_LIMITED.release()


def with_single_blas(solve: _Function) -> _Function:
    """For a solver that shares its work out itself. NumPy's and SciPy's idle BLAS threads would
    spin against its threads and each other, which costs more than they save."""

    @wraps(solve)
    def limited(*arguments: Any, **options: Any) -> Any:
        with single_blas():
            return solve(*arguments, **options)

    return cast(_Function, limited)


@cache
def _libraries() -> Any:
    return threadpoolctl.ThreadpoolController()


@contextmanager
def on_one_core() -> Iterator[None]:
    """Around one of several workers."""
    token = _IS_ALONE.set(False)
    try:
        with single_blas():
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
    with single_blas(), ThreadPoolExecutor(workers) as pool:
        return gathered(pool.map(alone, [copy_context() for _ in items], items))
