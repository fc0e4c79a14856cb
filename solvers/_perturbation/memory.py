"""What a solve will take, and what each stage took."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import comb

import numpy as np
import psutil

from solvers._perturbation.higher_order import WORKERS
from solvers._perturbation.sylvester import is_dense
from statespace._base.profile import MemoryEstimate, Stage
from statespace._linearised.system import System
from statespace._numerics.tensors import BLOCK


def chunk_size(system: System, limit: float) -> int:
    """How many tuples of directions a worker differentiates along at once."""
    most = 256 if system._households else 768
    return int(np.clip(min(limit / 20, 64e6) / (8 * system._width), 16, most))


def memory_needed(system: System, order: int, r: int, q: int, chunk: int) -> MemoryEstimate:
    """The peak of each stage, earlier results included, on r and q directions.

    The counts are of the large arrays that are alive together, in numbers of eight bytes.
    """
    n_x, n_f = system.n_states, len(system._forward)
    rows = n_x + system.n_controls
    held = system._numbers
    stages = {"system": 2.0 * held}
    k = min(
        rows,
        system._n_lags
        + system._n_aggregates
        + 60 * sum(len(p.inputs) + len(p.outputs) for p in system._households),
    )
    stages["first order"] = held + 12 * k**2 + 4 * k * rows
    held += k * rows + (rows + n_f) * r

    def solving(columns: int, tuples: int) -> float:
        """A block's right side and solution, and the work of finding either."""
        differentiating = WORKERS * 2 * min(chunk, columns) * system._width + tuples * columns
        if is_dense(n_f, columns):
            coupling = 2 * n_f * columns + 12 * n_f**2
        else:
            coupling = 7 * n_f * columns + 1500 * n_f
        return rows * columns + max(differentiating, coupling) + 3 * min(BLOCK, rows * columns)

    pairs, triples = comb(r + 1, 2), comb(r + 2, 3)
    if order > 1:
        stages["second order"] = held + solving(pairs, 6) + 3 * r**2
    if order > 2:
        held += rows * (pairs + r * q)
        cubic = solving(triples, 12) + 12 * triples + 2 * r**3
        stages["third order"] = held + max(cubic, solving(r * q, 6) - rows * r * q)
    # Dense tensors of f(y', y, x', x): a row for each equation, and each order's derivatives.
    dense = sum(rows * (2 * rows) ** n for n in range(1, order + 1))
    return MemoryEstimate({name: 8.0 * n for name, n in stages.items()}, 8.0 * dense)


def _return_free_memory() -> None:
    """glibc keeps freed memory for reuse, which would hide it from the next measurement."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class Recorder:
    """Times stages, and samples the process's resident memory while they run."""

    def __init__(self) -> None:
        self.stages: list[Stage] = []
        _return_free_memory()
        self._process = psutil.Process()
        self._base = self._process.memory_info().rss

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        peak, stop = self._base, threading.Event()

        def sample() -> None:
            nonlocal peak
            while True:
                stopped = stop.wait(0.02)
                peak = max(peak, self._process.memory_info().rss)
                if stopped:
                    return

        sampler, start = threading.Thread(target=sample, daemon=True), time.perf_counter()
        sampler.start()
        try:
            yield
        finally:
            stop.set()
            sampler.join()
        self.stages.append(Stage(name, time.perf_counter() - start, peak - self._base))
