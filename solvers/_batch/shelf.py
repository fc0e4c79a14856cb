"""The saved points of a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from solvers._batch.digest import fingerprint
from statespace import Model, ModelError, Solution, SteadyState
from statespace._inside import (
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


def named(point: Mapping[str, Any]) -> str:
    return listing(f"{name} = {x}" for name, x in point.items())


def built_at(model: Any, point: Mapping[str, Any]) -> Model:
    return model.with_parameters(point) if isinstance(model, Model) else model(**point)


class Shelf:
    """Saved points. A file's name is a digest of all that its result depends on, as far as seen."""

    def __init__(self, path: Any, model: Any, function: Any) -> None:
        self.model = model
        self.doubts: list[tuple[Mapping[str, Any], str]] = []
        self.folder = None if path is None else checked_path(path)
        try:
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
                self.job = fingerprint([model, function])
        except OSError as error:
            raise ModelError(f"{path} cannot be used ({error.strerror}); give a folder.") from None

    def _file(self, point: Mapping[str, Any]) -> Path:
        return Path(
            self.folder or "", f"{fingerprint([self.job, sorted(point.items())])[:24]}.point"
        )

    def get(self, point: Mapping[str, Any]) -> Any:
        if not self.folder or not self._file(point).exists():
            return None
        try:
            content = read_record(self._file(point))
            model = built_at(self.model, point) if content["same_model"] else None
            result = result_from(content["result"], model, self._file(point))
        except ModelError as error:
            log.warning("Solving %s again: %s", named(point), error)
            return None
        self.doubts += [(point, doubt) for doubt in content["doubts"]]
        return result

    def put(self, point: Mapping[str, Any], result: Any, doubts: list[str]) -> None:
        if not self.folder:
            return
        record, same = {"kind": "numbers", "content": result}, False
        if isinstance(result, _RESULTS):
            solved = getattr(result, "steady", result).model  # the function may have changed it
            same = fingerprint(solved) == fingerprint(built_at(self.model, point))
            record = record_of(core(result))
        own = {"result": record, "same_model": same, "doubts": doubts, "library": ""}
        try:
            write_record(self._file(point), {"kind": "point", **own})
        except ModelError as error:
            self.doubts.append((point, f"the result was not saved. {error}"))
