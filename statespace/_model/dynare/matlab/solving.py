"""fzero, fsolve, csolve and dynare_solve."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from statespace._base import Array
from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.limits import NotRead, Thrown
from statespace._model.dynare.matlab.roots import scalar_root, system_root
from statespace._model.dynare.matlab.values import (
    Unknown,
    Value,
    numbers_of,
    reals_of,
    value_of,
)

MAX_UNKNOWNS = 200


class _Lost(Exception):
    """The function has given an Unknown."""


class _Residuals:
    """The user's function, of a flat array. It is NaN where it is complex."""

    def __init__(self, code: Caller, function: Value, shape: tuple, extra: Sequence[Value]) -> None:
        self.code, self.function = code, code.function(function)
        self.shape, self.extra = shape, extra

    def value(self, x: Value) -> Value:
        code = self.code
        code.spend(40 if isinstance(x, float) else 150 + x.size**2 // 50)
        x = float(x) if isinstance(x, float) else value_of(x.reshape(self.shape, order="F").copy())
        try:
            result = code.plain(code.call(self.function, [x, *self.extra], 1)[0])
        except Thrown:  # MATLAB's search may never come to this point
            raise NotRead("meets an error in its function") from None
        if isinstance(result, Unknown):
            raise _Lost(result)
        return result

    def __call__(self, x: Array) -> Array:
        result = numbers_of(self.value(x)).ravel("F")
        if len(result) != len(x):
            raise NotRead("has not as many equations as unknowns")
        return result if result.dtype == float else np.full(len(x), np.nan)

    def scalar(self, x: float) -> float:
        result = self.value(x)
        return result if type(result) is float else self(np.array([x]))[0].item()


def _solve(
    name: str, code: Caller, wanted: int, function: Value, start: Value, *rest: Value
) -> list[Value]:
    extra = rest[3:] if name == "csolve" else rest[1:]
    start = code.plain(start)
    try:
        if isinstance(start, Unknown):
            raise _Lost(start)
        array = reals_of(start)
        if not 0 < array.size <= (2 if name == "fzero" else MAX_UNKNOWNS):
            raise NotRead("has a start of a size that is not read")
        f = _Residuals(code, function, (1, 1) if name == "fzero" else array.shape, extra)
        root = (
            scalar_root(f.scalar, array.ravel())
            if name == "fzero"
            else system_root(f, array.ravel("F"))
        )
        x, residual = value_of(root.reshape(f.shape, order="F")), f.value(root)
    except (_Lost, NotRead) as error:
        why = f"calls {name}, which {error}" if isinstance(error, NotRead) else ""
        unknown = code.unknown(why) if why else error.args[0]
        code.allow_for_calls([function], unknown)
        return [unknown] * max(wanted, 1)
    results = {"csolve": [x, 0.0], "dynare_solve": [x, False, residual]}.get(
        name, [x, residual, 1.0]
    )
    details = Unknown(f"{code.place} asks for details of {name}'s search, which are not read")
    return (results + [details] * wanted)[: max(wanted, 1)]


SOLVERS = {name: partial(_solve, name) for name in ("fzero", "fsolve", "csolve", "dynare_solve")}
