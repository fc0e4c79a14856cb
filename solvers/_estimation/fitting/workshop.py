"""Long jobs on any executor, in slices that are saved as they finish.

A job is a state, which is a dict of numbers and arrays, and a step from one state to the next. It
is done when the state has nothing "left". A state holds all that its future depends on, random
generator included, so no result depends on where the slices end or on who runs them.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, wait
from typing import Any, TypeAlias

import numpy as np

from solvers._estimation.fitting.journal import Journal
from solvers._estimation.fitting.landscape import Landscape
from statespace import ModelError
from statespace._inside import Array, on_one_core, progress

Job: TypeAlias = dict[str, Any]
Step: TypeAlias = Callable[[Landscape, Job], Job]
SLICE = 3.0  # seconds; about the most that a crash loses of each job
_PARTS = 16  # into which a batch of points is cut


class Workshop:
    """failures, evaluations : of all the jobs so far, wherever and whenever they ran."""

    def __init__(self, land: Landscape, executor: Executor | None, journal: Journal) -> None:
        self.land, self.executor, self.journal = land, executor, journal
        self.failures, self.evaluations = Counter[str](), 0

    def run(self, task: str, step: Step, jobs: Sequence[Job]) -> list[Job]:
        """The finished states. `task` names the progress bar and the files, and is used once."""
        jobs = [self.journal.get(task, i) or job for i, job in enumerate(jobs)]
        for _ in progress(self._ticks(task, step, jobs), task, sum(job["left"] for job in jobs)):
            pass
        for job in jobs:
            self.failures.update(job.get("failures", {}))
            self.evaluations += job.get("evaluations", 0)
        return jobs

    def values(self, task: str, function: str, points: Array) -> Array:
        """One of the landscape's functions, by name, at each row."""
        jobs = [
            {"function": function, "points": part, "values": [], "left": len(part)}
            for part in np.array_split(points, min(_PARTS, -(-len(points) // 8) or 1))
        ]
        return np.array([x for job in self.run(task, _next_value, jobs) for x in job["values"]])

    def _ticks(self, task: str, step: Step, jobs: list[Job]) -> Iterator[int]:
        for i, job in self._slices(step, jobs):
            self.journal.put(task, i, job)
            done, jobs[i] = jobs[i]["left"] - job["left"], job
            yield from range(done)

    def _slices(self, step: Step, jobs: list[Job]) -> Iterator[tuple[int, Job]]:
        if self.executor is None:
            for i in range(len(jobs)):
                while jobs[i]["left"]:
                    yield i, _advanced(self.land, step, jobs[i])
            return
        running: dict[Any, int] = {}
        due = [i for i, job in enumerate(jobs) if job["left"]]
        try:
            while due or running:
                for i in due:
                    running[self.executor.submit(_as_a_worker, self.land, step, jobs[i])] = i
                done, due = wait(running, return_when=FIRST_COMPLETED).done, []
                if any(map(_is_lost, done)):  # what is under way is saved before giving up
                    begun = [future for future in running if not future.cancel()]
                    done = done | wait(begun).done
                for future in sorted(done, key=_is_lost):
                    yield (i := running.pop(future)), future.result()
                    due += [i] if jobs[i]["left"] else []
        except (BrokenExecutor, CancelledError) as error:
            raise ModelError(
                f"The executor lost a worker ({type(error).__name__}: {error}). "
                + self.journal.advice()
            ) from error
        finally:
            for future in running:
                future.cancel()


def _is_lost(future: Any) -> bool:
    return future.cancelled() or future.exception() is not None


def _advanced(shared: Landscape, step: Step, job: Job) -> Job:
    land, end = Landscape(shared.posterior, shared.spread), time.monotonic() + SLICE
    land.failures.update(job.get("failures", {}))
    land.evaluations = job.get("evaluations", 0)
    while (job := step(land, job))["left"] and time.monotonic() < end:
        pass
    return job | {"failures": dict(land.failures), "evaluations": land.evaluations}


def _as_a_worker(land: Landscape, step: Step, job: Job) -> Job:
    with on_one_core():
        return _advanced(land, step, job)


def _next_value(land: Landscape, job: Job) -> Job:
    value = getattr(land, job["function"])(job["points"][-job["left"]])
    return job | {"values": [*job["values"], value], "left": job["left"] - 1}
