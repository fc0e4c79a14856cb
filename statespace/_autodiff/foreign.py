"""Foreign code in a user's function: stand-ins for some of SciPy, and advice for the rest."""

import inspect
import os
import re
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy

from statespace._autodiff.tracer import OTHERWISE, as_array, value
from statespace._base import ModelError, is_ours

_ADVICE = {
    "numba": "wrap the compiled function in statespace.elementwise, or call its py_func",
    "scipy/interpolate": "use statespace.interpolate",
    "scipy/optimize": "use statespace.find_root",
    "scipy/stats": "use scipy.special.ndtr and ndtri, or wrap it in statespace.elementwise",
    "scipy/integrate": "write the rule with np.sum",
}


def called_on_tracers(function: Callable[..., Any], role: str, first: Any, named: Any) -> Any:
    """If the call fails, it is tried again with stand-ins for SciPy, and then refused."""
    try:
        try:
            return function(*first, **named)
        except Exception:
            if (other := _adapted(function, set())) is function:
                raise
            return other(*first, **named)
    except Exception as error:
        if isinstance(error, MemoryError | Warning) or type(error) is ModelError:
            raise
        raise _refusal(error, role) from error


def _refusal(error: BaseException, role: str) -> ModelError:
    frames = traceback.extract_tb(error.__traceback__)
    files = [frame.filename.replace(os.sep, "/") for frame in frames]
    foreign = re.compile("-packages/|/(numpy|scipy|numba)/")
    own = [x for x, file in zip(frames, files) if not (foreign.search(file) or is_ours(x.filename))]
    where = role[0].upper() + role[1:]
    if own:
        line = f", `{own[-1].line}`" if own[-1].line else ""
        where = f"In {role}, line {own[-1].lineno} of {os.path.basename(own[-1].filename)}{line}"
    advice = next((x for key, x in _ADVICE.items() if any(f"/{key}/" in f for f in files)), "")
    cause = error if isinstance(error, ModelError) else error.__cause__ or error.__context__
    if isinstance(cause, ModelError) and not advice:
        return ModelError(f"{where}: {cause}")
    what = f"{type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}"
    advice = (
        advice or f"use np.stack for np.array, and leave out conversions; otherwise {OTHERWISE}"
    )
    return ModelError(
        f"{where}: this cannot be differentiated, since it fails on a quantity that moves with the "
        f"economy{f' ({what})' * (cause is not error)}. Instead, {advice}."
    )


def _adapted(x: Any, seen: set[int]) -> Any:
    """x with stand-ins for what it reads of SciPy, or x itself if there is nothing. The original is
    left as it is."""
    package, name = str(getattr(x, "__module__", "")).split(".")[0], type(x).__name__
    if isinstance(x, ModuleType):
        return _Module(x) if x.__name__.split(".")[0] == "scipy" else x
    if "norm_gen" in (name, type(getattr(x, "dist", None)).__name__) and package == "scipy":
        return _Normal(*getattr(x, "args", ()), **getattr(x, "kwds", {}))
    if isinstance(x, MethodType | partial):
        return _rebound(x, seen)
    if not isinstance(x, FunctionType) or id(x) in seen or is_ours(x.__code__.co_filename):
        return x
    if package == "scipy" or "-packages" in x.__code__.co_filename:
        return _STAND_INS.get(x.__name__, x) if package == "scipy" else x
    seen = {*seen, id(x)}
    names = {name for code in nested_code(x.__code__) for name in code.co_names}
    old = {name: x.__globals__[name] for name in names if name in x.__globals__}
    held = [cell.cell_contents for cell in x.__closure__ or ()]
    new, cells = {k: _adapted(y, seen) for k, y in old.items()}, [_adapted(y, seen) for y in held]
    if all(a is b for a, b in zip([*old.values(), *held], [*new.values(), *cells])):
        return x
    twin = FunctionType(
        x.__code__, x.__globals__ | new, None, x.__defaults__, tuple(map(CellType, cells))
    )
    twin.__kwdefaults__ = x.__kwdefaults__
    return twin


def _rebound(x: Any, seen: set[int]) -> Any:
    if isinstance(x, partial):
        own, *bound = new = [_adapted(y, seen) for y in (x.func, *x.keywords.values())]
        is_same = all(a is b for a, b in zip(new, (x.func, *x.keywords.values())))
        return x if is_same else partial(own, *x.args, **dict(zip(x.keywords, bound)))
    if isinstance(normal := _adapted(x.__self__, seen), _Normal):
        return getattr(normal, x.__name__, x)
    own = _adapted(x.__func__, seen)
    return x if own is x.__func__ else MethodType(own, x.__self__)


def nested_code(code: Any) -> Iterator[Any]:
    """A function's code, and that of the functions inside it."""
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from nested_code(inner)


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self.module = module

    def __getattr__(self, name: str) -> Any:
        return _adapted(getattr(self.module, name), set())


class _Normal:
    """scipy.stats.norm, frozen or not."""

    def __init__(self, loc: Any = 0.0, scale: Any = 1.0) -> None:
        self.loc, self.scale = loc, scale

    __call__ = staticmethod(lambda *args, **options: _Normal(*args, **options))

    def __getattr__(self, name: str) -> Any:
        special = scipy.special
        of_standard: dict[str, Callable[[Any, Any], Any]] = {
            "cdf": lambda z, _: special.ndtr(z),
            "sf": lambda z, _: special.ndtr(-z),
            "logcdf": lambda z, _: special.log_ndtr(z),
            "logsf": lambda z, _: special.log_ndtr(-z),
            "pdf": lambda z, scale: np.exp(-z * z / 2) / (np.sqrt(2 * np.pi) * scale),
            "logpdf": lambda z, scale: -z * z / 2 - np.log(np.sqrt(2 * np.pi) * scale),
        }
        if name in ("ppf", "isf"):
            sign = 1 if name == "ppf" else -1
            return lambda q, loc=self.loc, scale=self.scale: (
                loc + sign * scale * special.ndtri(as_array(q))
            )
        if name not in of_standard:
            raise AttributeError(f"scipy.stats.norm.{name} has no stand-in")
        return lambda x, loc=self.loc, scale=self.scale: of_standard[name](
            (as_array(x) - loc) / scale, scale
        )


def _logsumexp(a: Any, axis: Any = None, b: Any = 1.0, keepdims: bool = False) -> Any:
    a = as_array(a)
    top = np.max(value(a), axis=axis, keepdims=True)
    found = top + np.log(np.sum(b * np.exp(a - top), axis=axis, keepdims=True))
    return found if keepdims else np.squeeze(found, axis)


_STAND_INS: dict[str, Callable[..., Any]] = {
    "logsumexp": _logsumexp,
    "log_softmax": lambda x, axis=None: as_array(x) - _logsumexp(x, axis, keepdims=True),
    "softmax": lambda x, axis=None: np.exp(as_array(x) - _logsumexp(x, axis, keepdims=True)),
}
