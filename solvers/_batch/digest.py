"""A digest of a model or a function, to tell whether an earlier result still belongs to it."""

import dis
import hashlib
import inspect
import re
import sys
from collections.abc import Iterable, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from types import CodeType, MethodType
from typing import Any

import numpy as np

from statespace import Model, SteadyState
from statespace._inside import Named, Profile, arguments, model_record, nested_code

_OURS = "statespace", "reduction", "solvers"
_PURE = (*_OURS, "builtins", "math", "functools", "itertools", "numpy", "scipy")
# Through these, or an import inside a function, code reads what no digest can see.
_OUTSIDE = re.compile(
    r"open|input|eval|exec|globals|vars|getattr|__import__|from_mod|random|rvs|memmap"
    r"|(load|genfrom|from)(txt|file|mat|_npz|regex)?|(mm|hb_)?read\w*"
)
_PLAIN = str, bytes, bool, int, float, complex, range, slice, type(None)
_WRAPPERS = MethodType, partial, property, cached_property, staticmethod, classmethod
_WRAPPED = "__wrapped__", "__func__", "__self__", "fget", "func", "args", "keywords"


class Fingerprint:
    """It follows functions into their defaults, closures and globals, objects into their classes,
    and all into the user's other modules.

    is_complete : it met nothing that it cannot follow, such as a file or another package.
    """

    def __init__(self, x: Any) -> None:
        self._known: dict[int, tuple[Any, bytes]] = {}  # each is kept, so that its id stays its own
        self.is_complete = True
        self.digest = self._digest(x).hex()[:24]

    def _digest(self, x: Any) -> bytes:
        if id(x) not in self._known:
            self._known[id(x)] = x, b""  # what it stands for while it is met inside itself
            if isinstance(x, np.ndarray) and x.dtype != object:
                content = repr((x.shape, x.dtype)).encode() + x.tobytes()
            elif type(x) in _PLAIN or isinstance(x, np.generic):
                content = repr(x).encode()
            else:
                content = b"[" + b",".join(map(self._digest, self._parts(x)))
            self._known[id(x)] = x, hashlib.sha256(content).digest()
        return self._known[id(x)][1]

    def _parts(self, x: Any) -> Iterable[Any]:
        if isinstance(x, SteadyState):
            return x.model, dict(x)
        if isinstance(x, Model):
            return model_record(x), [arguments(household) for household in x.households]
        if isinstance(x, CodeType):
            return x.co_code, x.co_consts, x.co_names, x.co_varnames
        if inspect.isfunction(x):
            return self._function(x)
        if inspect.isclass(x) or inspect.ismodule(x):
            return self._namespace(x)
        if type(x) in (set, frozenset):
            return sorted(map(self._digest, x))
        if type(x) in (dict, Named, list, tuple, np.ndarray):
            return x.items() if isinstance(x, Mapping) else x
        if isinstance(x, _WRAPPERS) or inspect.getattr_static(x, "__wrapped__", None):
            return [getattr(x, name, None) for name in _WRAPPED]
        return self._instance(x)

    def _function(self, x: Any) -> Iterable[Any]:
        held = [cell.cell_contents for cell in x.__closure__ or ()]
        if self._is_installed(x):
            self.is_complete &= not _OUTSIDE.fullmatch(x.__name__)
            is_ours = str(x.__module__).split(".")[0] in _OURS  # which `library_digest` covers
            return x.__module__, x.__qualname__, held, is_ours or x.__code__
        codes = list(nested_code(x.__code__))
        names = list(dict.fromkeys(name for code in codes for name in code.co_names))
        imports = any(dis.opmap["IMPORT_NAME"] in code.co_code[::2] for code in codes)
        self.is_complete &= not imports and not any(map(_OUTSIDE.fullmatch, names))
        used = [*held, *(x.__globals__[name] for name in names if name in x.__globals__)]
        for y in used:  # which grows, so that modules within modules are followed too
            if inspect.ismodule(y) and not self._is_installed(y):
                inside = (vars(y)[name] for name in names if name in vars(y))
                used += [z for z in inside if not any(z is other for other in used)]
        return x.__code__, x.__defaults__, x.__kwdefaults__, vars(x), used

    def _namespace(self, x: Any) -> Iterable[Any]:
        if self._is_installed(x):
            return [x.__name__]
        if inspect.ismodule(x):  # only what a function names in it is followed
            self.is_complete = False
            return [x.__name__]
        own = {k: y for k, y in vars(x).items() if k[:2] != "__" or inspect.isfunction(y)}
        return x.__qualname__, x.__bases__, own

    def _instance(self, x: Any) -> Iterable[Any]:
        if hasattr(type(x), "to_numpy"):  # a table of pandas, whose repr leaves rows out
            return type(x), x.to_numpy(), [list(axis) for axis in getattr(x, "axes", ())]
        if inspect.isroutine(x) or isinstance(x, np.ufunc):
            self.is_complete &= not _OUTSIDE.fullmatch(name := getattr(x, "__name__", ""))
            return name, getattr(x, "__self__", None)
        if isinstance(x, Profile):  # times and memory
            return ()
        kinds, package = type(x).__mro__, type(x).__module__.split(".")[0]
        slots = [name for kind in kinds for name in np.ravel(vars(kind).get("__slots__", ()))]
        own = {**getattr(x, "__dict__", {}), **{str(k): getattr(x, k, None) for k in slots}}
        if self._is_installed(type(x)) and package != "scipy":  # whose splines are all private
            own = {k: y for k, y in own.items() if k[0] != "_"}
        # A class that is written in C may hold more than it shows.
        was_complete, is_foreign = self.is_complete, any(map(self._is_installed, kinds[:-1]))
        self.is_complete = was_complete and (package in _OURS or not is_foreign)
        own |= {"": repr(x)} if isinstance(x, str | int | float) else {}
        if isinstance(x, Mapping | list | tuple):
            return type(x), own, list(x.items() if isinstance(x, Mapping) else x)
        return type(x), own, "" if own else re.sub(r" at 0x\w+", "", repr(x))

    def _is_installed(self, x: Any) -> bool:
        """Whether it belongs to Python or to a package, as opposed to the user's own files."""
        name = x.__name__ if inspect.ismodule(x) else str(x.__module__)
        package, file = name.split(".")[0], getattr(sys.modules.get(name), "__file__", None) or ""
        if package in (*_PURE, "__main__"):
            return package in _PURE
        is_standard = package in sys.stdlib_module_names and (not file or sys.base_prefix in file)
        is_installed = is_standard or "-packages" in file
        self.is_complete &= not is_installed
        return is_installed


@cache
def library_digest() -> str:
    root = Path(__file__).parents[2]
    files = sorted(file for package in _OURS for file in (root / package).rglob("*.py"))
    return Fingerprint([file.read_bytes() for file in files]).digest
