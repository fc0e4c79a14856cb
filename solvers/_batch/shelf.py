"""The saved points of a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from solvers._batch.digest import fingerprint
from statespace._base.bars import log
from statespace._base.errors import ModelError, listing
from statespace._model.model import Model, Recent
from statespace._results.solution import Solution
from statespace._results.steady import SteadyState
from statespace._storage import archive
from statespace._storage.schema import record, restored


def named(point: Mapping[str, Any]) -> str:
    return listing(f"{name} = {x}" for name, x in point.items())


def built_at(model: Any, point: Mapping[str, Any]) -> Model:
    """Without memory of other points, so that no result depends on where it was computed."""
    built = model.with_parameters(point) if isinstance(model, Model) else model(**point)
    return built._replace(_recent=Recent())


class Shelf:
    """Saved points. A file's name is a digest of all that its result depends on, as far as seen."""

    def __init__(self, path: Any, model: Any, function: Any) -> None:
        self.model = model
        self.doubts: list[tuple[Mapping[str, Any], str]] = []
        self.folder = None if path is None else archive.checked_path(path)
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
            content = archive.read(self._file(point))
            result = content["result"]
            if content["is_record"]:
                result = restored(
                    result, built_at(self.model, point) if content["same_model"] else None
                )
        except ModelError as error:
            log.warning("Solving %s again: %s", named(point), error)
            return None
        self.doubts += [(point, doubt) for doubt in content["doubts"]]
        return result

    def put(self, point: Mapping[str, Any], result: Any, doubts: list[str]) -> None:
        if not self.folder:
            return
        content = {
            "result": result,
            "is_record": isinstance(result, SteadyState | Solution),
            "doubts": doubts,
        }
        if content["is_record"]:  # the function may have changed the model on the way
            solved = getattr(result, "steady", result).model
            same = fingerprint(solved) == fingerprint(built_at(self.model, point))
            content |= {"result": record(result), "same_model": same}
        try:
            archive.write(self._file(point), content)
        except ModelError as error:
            self.doubts.append((point, f"the result was not saved. {error}"))
