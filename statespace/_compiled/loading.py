"""The kernels as functions to call.

numba takes most of a second to start, even to read its own cache. So it only ever compiles, and
llvmlite loads the result in a tenth of that. Calls go through ctypes, which lets other threads run.
"""

import ctypes
import hashlib
import inspect
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from statespace._base import log, warn
from statespace._compiled import directions, filters, lines, programs, sweeping
from statespace._compiled.cache import VARIABLE, cache_folder, cached_code, keep_code

_FILES = directions, filters, lines, programs, sweeping
_address, _start = ctypes.addressof, ctypes.c_char.from_buffer
_LOCK = threading.Lock()
_NUMBERS: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double}


def compiled() -> Any:
    """The kernels by name; or None, and then the caller uses its plain twin."""
    if os.environ.get("STATESPACE_COMPILE") == "0":
        return None
    with _LOCK:
        return _loaded()


@cache
def _loaded() -> Any:
    functions = [
        function
        for file in _FILES
        for function in vars(file).values()
        if inspect.isfunction(function) and function.__module__ == file.__name__
    ]
    kernels = [f for f in functions if f.__name__[0] != "_"]
    try:
        engine, doubt = _engine(kernels, [f for f in functions if f not in kernels])
    except Exception as error:  # whatever ails the compiler, the plain twins remain
        reason = f"{type(error).__name__}: {error}".splitlines()[0]
        warn(
            f"The compiled kernels are not available ({reason}). Results are the same, but several "
            "times slower. Reinstall numba, or set STATESPACE_COMPILE=0 to go without in silence."
        )
        return None
    if doubt:
        warn(doubt)
    return SimpleNamespace(**{kernel.__name__: _callable(kernel, engine) for kernel in kernels})


def _engine(kernels: list[Any], helpers: list[Any]) -> tuple[Any, str]:
    """With the code loaded; and a warning, if that cannot be kept."""
    import llvmlite
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, processor = binding.get_process_triple(), binding.get_host_cpu_name()
    features = binding.get_host_cpu_features().flatten()
    machine = binding.Target.from_triple(triple).create_target_machine(
        processor, features, opt=3, jit=True
    )
    names = [file.__name__.rpartition(".")[2] for file in _FILES] + ["vocabulary", "compiler"]
    sources = [Path(__file__).with_name(f"{name}.py").read_bytes() for name in names]
    identity = repr((llvmlite.__version__, triple, processor, features, sources))
    key, doubt = hashlib.sha256(identity.encode()).hexdigest()[:32], ""
    if (code := cached_code(key)) is None:
        from statespace._compiled.compiler import machine_code

        log.info("compiling the kernels, once for this version and machine")
        code = machine_code(kernels, helpers, machine)
        try:
            keep_code(key, code)
        except OSError as error:
            doubt = (
                f"The compiled kernels cannot be kept in {cache_folder()} ({error.strerror}), so "
                f"each process compiles them anew. Set {VARIABLE} to a folder that you can write."
            )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, doubt


def _callable(kernel: Callable[..., int], engine: Any) -> Callable[..., int]:
    kinds = [p.annotation for p in inspect.signature(kernel).parameters.values()]
    dtypes = [None if kind in _NUMBERS else kind.__metadata__[0] for kind in kinds]
    arguments = (_NUMBERS.get(kind, ctypes.c_void_p) for kind in kinds)
    address = engine.get_function_address(kernel.__name__)
    function: Any = ctypes.CFUNCTYPE(ctypes.c_int64, *arguments)(address)
    function.engine = engine  # the code lives as long as that does

    arrays = [(i, np.dtype(dtype)) for i, dtype in enumerate(dtypes) if dtype]

    def call(*given: Any) -> int:
        passed = list(given)
        for i, dtype in arrays:
            if (x := given[i]).dtype != dtype or not (flags := x.flags).c_contiguous:
                raise TypeError(f"{kernel.__name__} takes a contiguous array of {dtype}.")
            # The first way is five times as fast.
            passed[i] = _address(_start(x)) if flags.writeable and x.size else x.ctypes.data
        return function(*passed)

    return call
