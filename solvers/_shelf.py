"""The saved points of a sweep."""

import hashlib
import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from statespace._dynamics.solution import Solution
from statespace._errors import ModelError, listing
from statespace._model import Model, Recent
from statespace._progress import log
from statespace._steady import SteadyState
from statespace._storage import archive, records


def named(point: Mapping[str, Any]) -> str:
    return listing(f"{name} = {x}" for name, x in point.items())


def built_at(model: Any, point: Mapping[str, Any]) -> Model:
    """Without memory of other points, so that no result depends on where it was computed."""
    built = model.with_parameters(point) if isinstance(model, Model) else model(**point)
    return built._replace(_recent=Recent())


class Shelf:
    """Saved points. A file's name is a digest of all that its result depends on, as far as seen."""

    def __init__(self, path: Any, model: Any, function: Any) -> None:
        self.model, self.function = model, function
        self.doubts: list[tuple[Mapping[str, Any], str]] = []
        self.folder = None if path is None else archive.checked_path(path)
        try:
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
                self.job = _fingerprint([model, function])
        except OSError as error:
            raise ModelError(f"{path} cannot be used ({error.strerror}); give a folder.") from None

    def _file(self, point: Mapping[str, Any]) -> Any:
        digest = hashlib.sha256((self.job + _fingerprint(sorted(point.items()))).encode())
        return self.folder and self.folder / f"{digest.hexdigest()[:24]}.point"

    def get(self, point: Mapping[str, Any]) -> Any:
        if not self.folder or not self._file(point).exists():
            return None
        try:
            content = archive.read(self._file(point))
            result = content["result"]
            if content["is_record"]:
                try:
                    result = records.restored(result, built_at(self.model, point))
                except ModelError:
                    if isinstance(self.model, Model):  # the function changed the model on the way
                        return records.restored(result, None)
                    raise
        except ModelError as error:
            log.warning("Solving %s again: %s", named(point), error)
            return None
        self.doubts += [(point, doubt) for doubt in content["doubts"]]
        return result

    def put(self, point: Mapping[str, Any], result: Any, doubts: list[str]) -> None:
        if not self.folder:
            return
        is_record = isinstance(result, SteadyState | Solution)
        content = {"point": _fingerprint(point), "is_record": is_record, "doubts": doubts}
        try:
            archive.write(
                self._file(point),
                content | {"result": records.record(result) if is_record else result},
            )
        except ModelError as error:
            self.doubts.append((point, f"the result was not saved. {error}"))


def _fingerprint(x: Any, depth: int = 0) -> str:
    """A text that changes with the numbers in x, and with the source of its functions."""
    if depth > 12:
        return ""
    inner = partial(_fingerprint, depth=depth + 1)
    if isinstance(x, Model):
        return inner(
            [records.described(x), [call.function for h in x.households for call in h._calls()]]
        )
    if isinstance(x, partial):
        return inner([x.func, x.args, x.keywords])
    if inspect.ismethod(x):
        return inner([x.__func__, x.__self__])
    if inspect.isfunction(x):
        used = (x.__globals__.get(name) for name in x.__code__.co_names)
        settings = [y for y in used if isinstance(y, int | float | str | tuple | np.ndarray)]
        held = [cell.cell_contents for cell in x.__closure__ or ()]
        try:
            source = inspect.getsource(x)
        except OSError:
            source = repr(
                [x.__code__.co_code, [c for c in x.__code__.co_consts if not inspect.iscode(c)]]
            )
        return (
            x.__qualname__
            + source
            + inner(
                [
                    x.__defaults__,
                    x.__kwdefaults__,
                    settings,
                    [y for y in held if not isinstance(y, list | dict)],
                ]
            )
        )
    if isinstance(x, Mapping):
        return inner(list(x.items()))
    if isinstance(x, list | tuple):
        return "[" + ",".join(map(inner, x)) + "]"
    if isinstance(x, np.ndarray):
        return str(x.shape) + hashlib.sha256(x.tobytes()).hexdigest()
    if hasattr(x, "__dict__") and not (inspect.isclass(x) or inspect.ismodule(x)):
        return type(x).__qualname__ + inner([vars(x), vars(type(x)).get("__call__")])
    return repr(x) if " at 0x" not in repr(x) else type(x).__qualname__
