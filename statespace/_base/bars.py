"""Progress: a bar for long work on a terminal or in a notebook, and the log everywhere."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
log = logging.getLogger("statespace")
PATIENCE = 2.0  # seconds before a bar appears


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or bool(getattr(sys.stderr, "isatty", bool)())


def progress(items: Iterable[T], task: str, total: int | None = None) -> Iterator[T]:
    """Yield the items. Without a `total` the bar counts them."""
    start, count = time.perf_counter(), 0
    bar: Any = None
    try:
        for count, item in enumerate(items, 1):
            yield item
            if bar is not None:
                bar.update()
            elif time.perf_counter() - start >= PATIENCE and _is_watched():
                from tqdm import tqdm  # most work is over before this is needed

                bar = tqdm(desc=task, total=total, initial=count, leave=False, unit=" steps")
    finally:
        if bar is not None:
            bar.close()
        log.info("%s: %d steps in %.2f s", task, count, time.perf_counter() - start)
