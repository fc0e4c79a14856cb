"""What a solve will take, and what each stage took."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import comb

import psutil

from solvers._sylvester import is_dense
from statespace._dynamics.profile import Stage
from statespace._system import System
from statespace._tensors import BLOCK


def chunk_size(system: System, limit: float) -> int:
    """How many tuples of directions to differentiate along at once."""
    return int(max(min(512, min(limit / 10, 64e6) / (8 * 2 * system._width)), 16))


def stage_bytes(system: System, order: int, r: int, q: int, chunk: int) -> dict[str, float]:
    """The peak of each higher-order stage, earlier results included, with r and q directions."""
    n_x, n_f = system.n_states, len(system._forward)
    rows = n_x + system.n_controls
    pairs, triples = comb(r + 1, 2), comb(r + 2, 3)
    work = max(
        2 * chunk * system._width, min(3 * BLOCK, 3 * rows * (triples if order > 2 else pairs))
    )
    held = (rows + n_f) * r + work

    def solving(columns: int) -> float:
        if is_dense(n_f, columns):
            return (rows + 2 * n_f) * columns + 12 * n_f**2
        return (rows + 6 * n_f) * columns + 1500 * n_f

    stages = {"second order": held + solving(pairs) + 3 * r**2}
    if order > 2:
        held += rows * (pairs + r * q)
        stages["third order"] = held + max(
            solving(triples) + 13 * triples + 3 * r**3 + (rows + n_f) * pairs,
            solving(r * q) - rows * r * q,
        )
    return {name: 8.0 * numbers for name, numbers in stages.items()}


class Recorder:
    """Times stages, and samples the process's resident memory while they run."""

    def __init__(self) -> None:
        self.stages: list[Stage] = []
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
