"""What a solve will take, what the machine has, and what each stage took."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import comb
from pathlib import Path

import psutil

from solvers._sylvester import is_dense
from statespace._dynamics.profile import Stage, size_text
from statespace._errors import ModelError, is_number
from statespace._system import System
from statespace._tensors import BLOCK

_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def available() -> float:
    """The bytes that are free on the machine, or in the container if that allows fewer."""
    free = float(psutil.virtual_memory().available)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limit = int(Path("/sys/fs/cgroup", name).read_text())
        except (OSError, ValueError):
            continue
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def budget(memory: float | str | None) -> float:
    """Bytes, from a number of bytes or a text such as "8 GB"; by default most of what is free."""
    if memory is None:
        return 0.85 * available()
    if isinstance(memory, str):
        if found := re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt]?)(i?)b?\s*", memory.lower()):
            unit = 1024 ** list(_UNITS).index(found[2]) if found[3] else _UNITS[found[2]]
            return min(float(found[1]) * unit, available())
    elif is_number(memory) and memory > 0:
        return min(float(memory), available())
    raise ModelError(f"memory is {memory!r}; give a number of bytes, or a text such as '8 GB'.")


def chunk_size(system: System, limit: float) -> int:
    """How many tuples of directions to differentiate along at once."""
    return int(max(min(512, min(limit / 10, 64e6) / (8 * 2 * system._width)), 16))


def stage_bytes(system: System, order: int, r: int, q: int, chunk: int) -> dict[str, float]:
    """The peak of each higher-order stage, earlier results included, with r and q directions."""
    n_x, n_f = system.n_states, len(system._forward)
    rows = n_x + system.n_controls
    pairs, triples = comb(r + 1, 2), comb(r + 2, 3)
    work = max(2 * chunk * system._width, min(3 * BLOCK, 3 * rows * (triples if order > 2 else pairs)))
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


def check_fits(needed: float, limit: float, what: str, way_out: str) -> None:
    if needed > limit:
        raise ModelError(
            f"{what} needs about {size_text(needed)} of memory, but the budget is "
            f"{size_text(limit)}. {way_out}"
        )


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
