"""A digest of a model or a function, to tell whether an earlier result still belongs to it."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

from statespace import Household, Model, SteadyState
from statespace._inside import arguments, model_record


def fingerprint(x: Any) -> str:
    """It follows functions into their defaults, closures and globals, and into the helpers of their
    own module, but not into other modules or files."""
    known: dict[int, tuple[Any, bytes]] = {}  # each object is kept, so that its id stays its own

    def digest(x: Any) -> bytes:
        if id(x) not in known:
            known[id(x)] = x, b""  # what it stands for while it is met inside itself
            if isinstance(x, np.ndarray) and x.dtype != object:
                content = repr((x.shape, x.dtype)).encode() + x.tobytes()
            elif (parts := _parts(x)) is None:
                content = (repr(x) if " at 0x" not in repr(x) else type(x).__name__).encode()
            else:
                content = b"[" + b",".join(map(digest, parts))
            known[id(x)] = x, hashlib.sha256(content).digest()
        return known[id(x)][1]

    return digest(x).hex()


def _parts(x: Any) -> list[Any] | None:
    if isinstance(x, SteadyState):
        return [x.model, dict(x)]
    if isinstance(x, Model):
        return [model_record(x), x.households]
    if isinstance(x, Household):
        return list(arguments(x).values())
    if isinstance(x, partial):
        return [x.func, x.args, x.keywords]
    if inspect.ismethod(x):
        return [x.__func__, x.__self__]
    if isinstance(x, CodeType):
        return [x.co_code, x.co_consts, x.co_names, x.co_varnames]
    if inspect.isfunction(x):
        used = [x.__globals__[name] for name in _names(x.__code__) if name in x.__globals__]
        own = [
            y
            for y in used
            if not callable(y) or getattr(y, "__module__", None) in (x.__module__, "functools")
        ]
        library = str(x.__module__).split(".")[0] in ("statespace", "reduction", "solvers")
        held = [cell.cell_contents for cell in x.__closure__ or ()]
        return [x.__code__, x.__defaults__, x.__kwdefaults__, held, [] if library else own]
    if isinstance(x, Mapping):
        return list(x.items())
    if isinstance(x, set | frozenset):
        return sorted(map(repr, x))
    if isinstance(x, list | tuple | np.ndarray):
        return list(x)
    if hasattr(type(x), "to_numpy"):  # a table of pandas, whose repr leaves rows out
        return [x.to_numpy()]
    if hasattr(x, "__dict__") and not (
        inspect.isclass(x) or inspect.ismodule(x) or inspect.isroutine(x)
    ):
        public = {
            k: y
            for k, y in vars(x).items()
            if type(x).__module__.split(".")[0] != "statespace" or k[0] != "_"
        }
        return [type(x).__qualname__, public, vars(type(x)).get("__call__")]
    return None


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
