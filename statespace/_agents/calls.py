"""A user's function, called with its arguments picked by name."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from statespace._autodiff import called_on_tracers, is_tracing
from statespace._base import ModelError, suggestion

Values: TypeAlias = Mapping[str, Any]  # by name; numbers or arrays, plain or traced


class Call:
    """The first `skip` arguments are positional; `role` names the function in messages."""

    def __init__(self, function: Callable[..., Any], role: str, skip: int = 0) -> None:
        if not callable(function):
            raise ModelError(f"{role} is {function!r}; give a function.")
        self.function, self.role = function, role
        bound = function.keywords if isinstance(function, partial) else {}
        own = list(inspect.signature(function).parameters.values())
        named = [p for p in own[skip:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
        named = [p for p in named if p.name not in bound]
        self.leading = [p.name for p in own[:skip]]
        self.wanted = [p.name for p in named]
        self.required = [p.name for p in named if p.default is p.empty]

    def __call__(self, given: Mapping[str, Any], *first: Any) -> Any:
        for name in self.required:
            if name not in given:
                raise ModelError(
                    f"'{name}', an argument of {self.role}, is not known; {suggestion(name, given)}"
                )
        named = {name: given[name] for name in self.wanted if name in given}
        with np.errstate(all="ignore"):  # `Period.check` reports these, with their place
            if is_tracing():
                return called_on_tracers(self.function, self.role, first, named)
            return self.function(*first, **named)


class Absent:
    """Stands in for the functions of a household that was loaded from a file."""

    def __init__(self, name: str, inputs: Sequence[str] = ()) -> None:
        self.name, self.inputs = name, inputs

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature([inspect.Parameter(name, kind) for name in self.inputs])

    def __call__(self, *_: Any, **__: Any) -> Any:
        raise ModelError(
            f"This needs the code of {self.name}, which no file holds. Attach it with "
            "statespace.load(path, model=...)."
        )
