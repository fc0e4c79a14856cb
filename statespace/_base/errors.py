"""Refusals and doubts, and the phrases that their messages share."""

import difflib
import importlib
import inspect
import math
import numbers
import os
import pickle
import warnings
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np


class ModelError(Exception):
    """A deliberate refusal. The message names the cause and the remedy."""


class ModelWarning(UserWarning):
    """A doubt about a result that was returned all the same."""


class IncompleteStep(ModelError):
    """A step lacks a result. A search that fails on it blames that, and not the guesses."""


class UnknownName(ModelError, KeyError):
    """A look-up that failed. It is a KeyError too, as mappings require."""

    __str__ = Exception.__str__


_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_PACKAGES = tuple(os.path.join(_ROOT, p, "") for p in ("statespace", "reduction", "solvers"))


def is_ours(file: str) -> bool:
    return file.startswith(_PACKAGES)


def warn(message: str) -> None:
    """Issue a ModelWarning that points at the user's line."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and is_ours(frame.f_code.co_filename):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, ModelWarning, stacklevel=level)


def refuse(heading: str, faults: Collection[str]) -> None:
    """Raise one error that lists every fault, if there is any."""
    if faults:
        raise ModelError(heading + ":\n- " + "\n- ".join(faults))


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names with commas, and count those beyond the first `most`."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return (", ".join(words[:most]) + rest) or "none"


def date_ranges(dates: Iterable[int], most: int = 12) -> str:
    """As in "3-9, 12"."""
    ordered = sorted(dates)
    known = set(ordered)
    firsts, lasts = ([t for t in ordered if t + step not in known] for step in (-1, 1))
    return listing((f"{a}-{b}" if a < b else a for a, b in zip(firsts, lasts)), most)


def stated(values: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> str:
    """As in "r = 0.01, w = 1.2"."""
    return listing(f"{name} = {x:.6g}" for name, x in dict(values).items())


def suggestion(name: object, known: Iterable[str], otherwise: str = "") -> str:
    """Name the closest known name; failing that, give other advice or list them."""
    known = list(map(str, known))
    close = [k for k in known if k.lower() == str(name).lower()]
    close += difflib.get_close_matches(str(name), known, n=1)
    if close:
        return f"did you mean '{close[0]}'?"
    return otherwise or f"choose from {listing(known)}."


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(f"{argument}={value!r} is not an option; {suggestion(value, choices)}")


def check_count(argument: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{argument} is {value!r}; give a whole number, {least} or more.")
    return int(value)


def is_number(value: Any) -> bool:
    """Whether the value is one finite real number."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    return isinstance(value, numbers.Real) and math.isfinite(value)


def check_number(argument: str, value: Any) -> float:
    if not is_number(value):
        raise ModelError(f"{argument} is {value!r}; give a finite number.")
    return float(value)


def check_tolerance(tolerance: Any) -> None:
    if not (is_number(tolerance) and 0 <= tolerance < 1):
        raise ModelError(
            f"tolerance is {tolerance!r}; give a share in [0, 1), where 0 discards nothing."
        )


def checked_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"path is {path!r}; give the name of a file.")
    return Path(path).expanduser()


def checked_seed(seed: Any) -> Any:
    if seed is None or isinstance(seed, np.random.Generator):
        return seed
    return check_count("seed", seed, 0)


def optional(module: str, needed_by: str) -> Any:
    """Import an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.split(".")[0]
        raise ModelError(f"{needed_by} needs {package}; run `pip install {package}`.") from None


def check_picklable(thing: Any, role: str = "") -> None:
    try:
        pickle.dumps(thing)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise ModelError(
            f"{getattr(thing, '__qualname__', thing)}{role} cannot be pickled, or sent to another "
            "process. Define it with def at module level, and bind settings with functools.partial."
        ) from None
