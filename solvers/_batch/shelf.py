"""The saved points of a sweep."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from solvers._batch.digest import Fingerprint, library_digest
from statespace import Model, ModelError, Solution, SteadyState
from statespace._inside import (
    EXACT,
    RESIDUAL,
    GlobalSolution,
    checked_path,
    core,
    listing,
    log,
    read_record,
    record_of,
    result_from,
    write_record,
)

_RESULTS: Any = SteadyState, Solution, GlobalSolution


class Outcome(NamedTuple):
    """Of one point: its result or its failure, and the warnings that it drew.

    is_sure : false if it was saved, and may be stale for a reason that its file's name cannot show.
    """

    result: Any
    failure: str = ""
    doubts: Sequence[str] = ()
    is_sure: bool = True


def named(point: Mapping[str, Any]) -> str:
    return listing(f"{name} = {x}" for name, x in point.items())


def built_at(model: Any, point: Mapping[str, Any]) -> Model:
    return model.with_parameters(point) if isinstance(model, Model) else model(**point)


class Shelf:
    """Saved points. A file is named for its job, the model and the function, and its point."""

    def __init__(self, path: Any, model: Any, function: Any) -> None:
        self.model, self.function, self.folder = model, function, checked_path(path)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ModelError(f"{path} cannot be used ({error.strerror}); give a folder.") from None
        self.seen = Fingerprint([model, function])
        alias = self.folder / f"{self.seen.digest}.alias"
        self.job = alias.read_text("ascii", "ignore") if alias.exists() else ""
        self.job = self.job if self.job.isalnum() else self.seen.digest

    def close(self) -> None:
        """A function that has changed its own state, such as a cache, still does the same job."""
        now = Fingerprint([self.model, self.function]).digest
        if now not in (self.job, self.seen.digest):
            with suppress(OSError):
                (self.folder / f"{now}.alias").write_text(self.job, "ascii")

    def _file(self, point: Mapping[str, Any]) -> Path:
        return self.folder / f"{self.job}-{Fingerprint(sorted(point.items())).digest}.point"

    def get(self, point: Mapping[str, Any]) -> Outcome | None:
        if not (file := self._file(point)).exists():
            return None
        try:
            record = read_record(file)
            model = built_at(self.model, point) if record["same_model"] else None
            result = result_from(record["result"], model, file)
        except ModelError as error:
            log.warning("Solving %s again: %s", named(point), error)
            return None
        is_seen = self.seen.is_complete and Fingerprint(point).is_complete
        is_sure = is_seen and record["library"] == library_digest()
        return Outcome(result, "", record["doubts"], is_sure)

    def put(self, point: Mapping[str, Any], outcome: Outcome) -> Outcome:
        """Returns the outcome, with one more doubt if it could not be saved."""
        result, same = outcome.result, False
        if isinstance(result, _RESULTS):  # the function may have changed the model on the way
            models = getattr(result, "steady", result).model, built_at(self.model, point)
            same = len({Fingerprint(model).digest for model in models}) == 1
        own = {"same_model": same, "doubts": outcome.doubts, "library": library_digest()}
        try:
            write_record(self._file(point), {"kind": "point", "result": _record(result), **own})
        except ModelError as error:
            return outcome._replace(doubts=[*outcome.doubts, f"the result was not saved. {error}"])
        return outcome

    def set_aside(self) -> None:
        """Every point of this job, so that no stale one is ever taken for a new one."""
        for file in self.folder.glob(f"{self.job}-*.point"):
            file.replace(file.with_suffix(".stale"))


def _record(result: Any) -> Any:
    if isinstance(result, _RESULTS):
        return record_of(core(result))
    return {"kind": "numbers", "content": result}


def agree(new: Any, old: Any) -> bool:
    """Whether two results are the same, but for rounding and for what it cost to find them."""
    if isinstance(new, _RESULTS) and isinstance(old, _RESULTS):
        return _same(_record(new), _record(old), ignored=("profile", "residual", "discarded"))
    return _same(new, old)


def _same(new: Any, old: Any, ignored: Collection[str] = ()) -> bool:
    if isinstance(new, Mapping) and isinstance(old, Mapping):
        keys = set(old).difference(ignored)
        return set(new) == set(old) and all(_same(new[k], old[k], ignored) for k in keys)
    if isinstance(new, list | tuple) and isinstance(old, list | tuple):
        return len(new) == len(old) and all(_same(*pair, ignored) for pair in zip(new, old))
    if sparse.issparse(new) and sparse.issparse(old):
        return new.shape == old.shape and abs(new - old).sum() <= RESIDUAL * abs(old).sum()
    new, old = np.asarray(new), np.asarray(old)
    if new.shape != old.shape or not {new.dtype.kind, old.dtype.kind} <= set("fc"):
        return np.array_equal(new, old)
    size = abs(old[np.isfinite(old)]).max(initial=0)
    return np.allclose(new, old, RESIDUAL, EXACT * size, equal_nan=True)
