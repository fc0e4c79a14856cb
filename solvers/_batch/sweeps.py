"""One model at many parameter values, on any executor."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

import numpy as np

from solvers._batch.doubts import collected_doubts
from solvers._batch.shelf import Outcome, Shelf, agree, built_at, named
from solvers._steady import steady_state
from statespace import Model, ModelError, Solution
from statespace._inside import (
    Array,
    Cells,
    Immutable,
    Tabular,
    check_picklable,
    is_number,
    log,
    on_one_core,
    progress,
    read_only,
    refuse,
    single_blas,
    suggestion,
    warn,
)


class Sweep(Tabular, Immutable):
    """points : the parameters of each point. results : what each gave, or None.
    failures : the message of each point that failed, by its index.

    `sweep["K"]` is an array over the points, NaN where one failed. Tables leave out arrays.
    """

    def __init__(
        self,
        points: Sequence[Mapping[str, Any]],
        results: Sequence[Any],
        failures: Mapping[int, str],
    ) -> None:
        self.points, self.results = tuple(points), tuple(results)
        self.failures = dict(sorted(failures.items()))

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for point, x in zip(self.points, self.results):
            x = x.steady if isinstance(x, Solution) else x
            own = {} if x is None else x if isinstance(x, Mapping) else {"result": x}
            clash = [k for k in point if k in own and not np.array_equal(own[k], point[k])]
            own = {f"{k} (result)" if k in clash else k: y for k, y in own.items()}
            rows.append({**point, **own})
        return rows

    def __getitem__(self, name: str) -> Array:
        rows = self._rows()
        if not (known := [row[name] for row in rows if name in row]):
            raise ModelError(
                f"No point gave {name!r}; {suggestion(name, {k: 0 for row in rows for k in row})}"
            )
        missing = np.full(np.shape(known[0]), np.nan)
        return read_only([row.get(name, missing) for row in rows], f"'{name}' over the points")

    def __len__(self) -> int:
        return len(self.points)

    def _all_cells(self) -> Cells:
        rows = self._rows()
        names = list({name: 0 for row in rows for name, x in row.items() if np.isscalar(x)})
        cells = [(i, *(row.get(name, np.nan) for name in names)) for i, row in enumerate(rows)]
        return f"Sweep of {len(self)} points, {len(self.failures)} failed", ("point", *names), cells

    def _cells(self) -> Cells:
        title, header, rows = self._all_cells()
        return title, header[:9], [row[:9] for row in rows[:30]]


def sweep(
    model: Model | Callable[..., Model],
    parameters: Sequence[Mapping[str, Any]] | Mapping[str, Sequence[Any]],
    function: Callable[[Model], Any] = steady_state,
    *,
    executor: Executor | None = None,
    path: Any = None,
) -> Sweep:
    """Apply `function` to the model at each set of parameters. A point that fails spares the rest.

    model : a Model, or a function that builds one from keywords, such as `models.aiyagari`.
    parameters : a dict for each point; or lists by name, for all their combinations.
    function : returns a steady state, a solution, or numbers and arrays, alone or in a dict.
    executor : a concurrent.futures.Executor or a Dask Client; by default this process. Each of
        its workers keeps to one core.
    path : a folder in which each point is saved as it finishes. Points that are there already,
        for the same model and function, are not solved again; but one is, as a check, if the code
        reads a file or anything else whose change could go unseen.
    """
    points = _points(parameters)
    if not callable(function) or not (isinstance(model, Model) or callable(model)):
        raise ModelError("sweep takes a Model or a function that builds one, and a function of it.")
    if isinstance(model, Model):
        names = {name: 0 for point in points for name in point if name not in model.parameters}
        faults = [f"'{k}' is not a parameter; {suggestion(k, model.parameters)}" for k in names]
        refuse("The sweep is not valid", faults)
    executor = checked_executor(executor, model, function)

    finished = partial(_finished, executor, partial(_solve, model, function))
    if path is None:
        outcomes = dict(progress(finished(dict(enumerate(points))), "sweep", len(points)))
    else:
        with contextlib.closing(Shelf(path, model, function)) as shelf:
            outcomes = _resumed(shelf, points, finished)
    for i, point in enumerate(points):
        for doubt in outcomes[i].doubts:
            warn(f"At {named(point)}: {doubt}")
    failures = {i: outcome.failure for i, outcome in outcomes.items() if outcome.failure}
    if failures:
        first = min(failures)
        warn(
            f"{len(failures)} of {len(points)} points failed; see failures. At "
            f"{named(points[first])}: {failures[first]}"
        )
    return Sweep(points, [outcomes[i].result for i in range(len(points))], failures)


def checked_executor(executor: Any, *sent: Any) -> Executor | None:
    """A Dask Client stands for its executor. What is `sent` to a pool of processes must pickle."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if not isinstance(executor, Executor | None):
        raise ModelError("executor must be a concurrent.futures.Executor or a Dask Client.")
    for thing in sent if isinstance(executor, ProcessPoolExecutor) else ():
        check_picklable(thing)
    return executor


def _resumed(shelf: Shelf, points: list[dict[str, Any]], finished: Any) -> dict[int, Outcome]:
    """Read what is saved, and solve and save the rest."""
    outcomes = {i: found for i, point in enumerate(points) if (found := shelf.get(point))}
    unsure = [(i, points[i]) for i, outcome in outcomes.items() if not outcome.is_sure]
    for i, again in finished(dict(unsure[-1:])):
        if again.failure or not agree(again.result, outcomes[i].result):
            log.warning("Solving all again: %s no longer gives its saved result.", named(points[i]))
            shelf.set_aside()
            outcomes = {i: again if again.failure else shelf.put(points[i], again)}
    due = {i: point for i, point in enumerate(points) if i not in outcomes}
    for i, outcome in progress(finished(due), "sweep", len(due)):
        outcomes[i] = outcome if outcome.failure else shelf.put(points[i], outcome)
    return outcomes


def _points(given: Any) -> list[dict[str, Any]]:
    try:
        if isinstance(given, Mapping):
            lists = ([x] if is_number(x) or isinstance(x, str) else x for x in given.values())
            given = [dict(zip(given, values)) for values in itertools.product(*lists)]
        given = given.to_dict("records") if hasattr(given, "to_dict") else given
        return [
            {k: x.item() if isinstance(x, np.generic) else x for k, x in point.items()}
            for point in given
        ]
    except (TypeError, AttributeError):
        raise ModelError(
            "parameters must be a list of dicts, or lists by name as in {'beta': [0.95, 0.96]}."
        ) from None


def _solve(model: Any, function: Any, point: Mapping[str, Any]) -> Outcome:
    """Warnings are caught, since a worker's own terminal would hide them."""
    with collected_doubts() as doubts:
        try:
            result, failure = function(built_at(model, point)), ""
        except Exception as error:
            result, failure = None, _message(error)
    return Outcome(result, failure, doubts)


def _message(error: BaseException) -> str:
    return str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"


def _as_one_of_many(solve: Any, point: Any) -> Outcome:
    with on_one_core():
        return solve(point)


def _finished(
    executor: Executor | None, solve: Any, due: Mapping[int, Any]
) -> Iterator[tuple[int, Any]]:
    if executor is None:
        yield from ((i, solve(point)) for i, point in due.items())
    else:
        with single_blas():  # for workers that are threads of this process
            yield from _submitted(executor, solve, due)


def _submitted(executor: Executor, solve: Any, due: Mapping[int, Any]) -> Iterator[tuple[int, Any]]:
    futures = {}
    try:
        for i, point in due.items():
            try:
                futures[executor.submit(_as_one_of_many, solve, point)] = i
            except RuntimeError as error:  # a pool that has broken takes no more
                yield i, Outcome(None, _message(error))
        for future in as_completed(futures):
            lost = future.exception() if not future.cancelled() else RuntimeError("cancelled")
            yield futures[future], Outcome(None, _message(lost)) if lost else future.result()
    finally:
        for future in futures:
            future.cancel()
