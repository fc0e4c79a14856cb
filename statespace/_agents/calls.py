"""A user's function, called with its arguments picked by name."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from statespace._base.errors import ModelError, suggestion


class Call:
    """The first `skip` arguments are positional; `role` names the function in messages."""

    def __init__(self, function: Callable[..., Any], role: str, skip: int = 0) -> None:
        if not callable(function):
            raise ModelError(f"{role} is {function!r}; give a function.")
        self.function, self.role = function, role
        bound = function.keywords if isinstance(function, partial) else {}
        named = [
            p
            for p in list(inspect.signature(function).parameters.values())[skip:]
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name not in bound
        ]
        self.leading = list(inspect.signature(function).parameters)[:skip]
        self.wanted = [p.name for p in named]
        self.required = [p.name for p in named if p.default is p.empty]

    def __call__(self, given: Mapping[str, Any], *first: Any) -> Any:
        for name in self.required:
            if name not in given:
                raise ModelError(
                    f"'{name}', an argument of {self.role}, is not known; {suggestion(name, given)}"
                )
        with np.errstate(all="ignore"):  # `Household._check` reports these, with their place
            return self.function(*first, **{n: given[n] for n in self.wanted if n in given})
