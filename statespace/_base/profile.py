"""What a solve took, and what one is expected to take."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import psutil

from statespace._base.frozen import Named
from statespace._base.memory import size_text
from statespace._base.tables import Cells, Tabular


@dataclass(frozen=True)
class Cost:
    """`peak_bytes` is resident memory above that at the start of the solve."""

    name: str
    seconds: float
    peak_bytes: float


class Profile(Tabular, Named[Cost]):
    """Each stage's measured time and peak memory, by name."""

    @property
    def seconds(self) -> float:
        return sum(stage.seconds for stage in self.values())

    @property
    def peak_bytes(self) -> float:
        return max(stage.peak_bytes for stage in self.values())

    def _cells(self) -> Cells:
        stages = [*self.values(), Cost("all", self.seconds, self.peak_bytes)]
        rows = [(s.name, f"{s.seconds:.2f}", size_text(s.peak_bytes)) for s in stages]
        return "", ("stage", "seconds", "peak"), rows

    def _all_cells(self) -> Cells:
        rows = [(s.name, s.seconds, s.peak_bytes) for s in self.values()]
        return "", ("stage", "seconds", "peak_bytes"), rows


class MemoryEstimate(Tabular, Named[float]):
    """The bytes that each stage is expected to reach, earlier results included, by name.

    dense_bytes : what the system's derivative tensors would take if they were stored densely.
    """

    def __init__(self, stages: dict[str, float], dense_bytes: float) -> None:
        super().__init__(stages)
        self.dense_bytes, self.peak_bytes = dense_bytes, max(stages.values())

    def _cells(self) -> Cells:
        rows = [*self.items(), ("peak", self.peak_bytes), ("dense tensors", self.dense_bytes)]
        return "", ("stage", "estimate"), [(name, size_text(n)) for name, n in rows]

    def _all_cells(self) -> Cells:
        return "", ("stage", "bytes"), list(self.items())


def _return_free_memory() -> None:
    """glibc keeps freed memory for reuse, which would hide it from the next measurement."""
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


class Recorder:
    """Times stages, and samples the process's resident memory while they run."""

    def __init__(self) -> None:
        self.stages: list[Cost] = []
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
        self.stages.append(Cost(name, time.perf_counter() - start, peak - self._base))
