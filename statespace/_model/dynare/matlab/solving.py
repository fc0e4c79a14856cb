"""Commands that take a function: root finders, minimisers and integrals."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from statespace._base import Array
from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.limits import NotRead, Thrown
from statespace._model.dynare.matlab.minima import free_minimum, interval_minimum
from statespace._model.dynare.matlab.roots import MAX_UNKNOWNS, scalar_root, system_root
from statespace._model.dynare.matlab.values import (
    Handle,
    Unknown,
    Value,
    first_unknown,
    numbers_of,
    reals_of,
    untagged,
    value_of,
)


class _Lost(Exception):
    """The function has given an Unknown."""


class _Residuals:
    """The user's function, of a flat array. It is NaN where it is complex."""

    def __init__(self, code: Caller, function: Value, shape: tuple, extra: Sequence[Value]) -> None:
        self.code, self.function = code, code.function(function)
        if isinstance(self.function, str) and not self.function.isidentifier():
            (self.function,) = _inline(code, 1, self.function)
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

    def height(self, x: float | Array) -> float:
        """Of a function to minimise."""
        result = numbers_of(self.value(x)).item()
        return result if isinstance(result, float) else np.nan

    def scalar(self, x: float) -> float:
        result = self.value(x)
        return result if type(result) is float else self(np.array([x]))[0].item()


def _solve(
    name: str, code: Caller, wanted: int, function: Value, start: Value, *rest: Value
) -> list[Value]:
    extra = rest[3:] if name in ("csolve", "lsqnonlin") else rest[1:]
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
        if name == "lsqnonlin":
            _check_bounds(root, [code.plain(x) for x in rest[:2]])
        x, residual = value_of(root.reshape(f.shape, order="F")), f.value(root)
    except (_Lost, NotRead) as error:
        return _given_up(name, code, function, error) * max(wanted, 1)
    results = {
        "csolve": [x, 0.0],
        "dynare_solve": [x, False, residual],
        "lsqnonlin": [x, float((abs(numbers_of(residual)) ** 2).sum()), residual, 1.0],
    }.get(name, [x, residual, 1.0])
    return _with_details(name, code, wanted, results)


def _check_bounds(root: Array, bounds: Sequence[Value]) -> None:
    if unknown := first_unknown(bounds):
        raise _Lost(unknown)
    for sign, bound in zip((1, -1), map(reals_of, bounds)):
        if bound.size and not (sign * (root - bound.ravel("F")) >= 0).all():
            raise NotRead("has its root outside its bounds")


def _minimise(name: str, code: Caller, wanted: int, function: Value, *rest: Value) -> list[Value]:
    count = 2 if name == "fminbnd" else 1
    given = [code.plain(x) for x in rest[:count]]
    try:
        if unknown := first_unknown(given):
            raise _Lost(unknown)
        start = reals_of(given[0])
        f = _Residuals(code, function, start.shape, rest[count + 1 :])
        if name == "fminbnd":
            best = np.array([interval_minimum(f.height, *(reals_of(x).item() for x in given))])
        else:
            best = free_minimum(f.height, start.ravel("F"))
        results = [value_of(best.reshape(f.shape, order="F")), f.height(best), 1.0]
    except (_Lost, NotRead) as error:
        return _given_up(name, code, function, error) * max(wanted, 1)
    return _with_details(name, code, wanted, results)


def _with_details(name: str, code: Caller, wanted: int, results: list[Value]) -> list[Value]:
    details = Unknown(f"{code.place} asks for details of {name}'s search, which are not read")
    return (results + [details] * wanted)[: max(wanted, 1)]


def _inline(code: Caller, wanted: int, text: Value, *inputs: Value) -> list[Value]:
    """A function from a formula. Unless its arguments are named, its one variable is x."""
    names = ", ".join(map(code.text, inputs)) or "x"
    (statement,) = code.library.suite(f"@({names}) {code.text(text)}", code.place)
    code.spend(code.library.take_work())
    if statement.kind != "evaluate" or statement.parts[0][0] != "anonymous":
        raise NotRead("has a formula that cannot be read")
    return [Handle(statement.parts[0], {}, {})]


def _integral(
    name: str, code: Caller, wanted: int, function: Value, start: Value, end: Value, *rest: Value
) -> list[Value]:
    """Tolerances are passed over, and no other option is read."""
    from scipy.integrate import quad

    options = [untagged(x) for x in rest]
    is_named = all(isinstance(x, str) and x in ("AbsTol", "RelTol") for x in options[::2])
    try:
        limits = [code.plain(start), code.plain(end)]
        if unknown := first_unknown(limits):
            raise _Lost(unknown)
        if wanted > 1 or not (is_named or len(rest) == 1) or not np.isreal(limits).all():
            raise NotRead("has arguments that are not read")
        f = _Residuals(code, function, (1, 1), ())
        area, _, _, *trouble = quad(f.scalar, *limits, epsabs=1e-13, epsrel=1e-10, full_output=True)
        if trouble or not np.isfinite(area):
            raise NotRead("does not settle on a value")
    except (_Lost, NotRead) as error:
        return _given_up(name, code, function, error) * max(wanted, 1)
    return [float(area)]


def _given_up(name: str, code: Caller, function: Value, error: Exception) -> list[Value]:
    is_lost = isinstance(error, _Lost)
    unknown = error.args[0] if is_lost else code.unknown(f"calls {name}, which {error}")
    code.allow_for_calls([function], unknown)
    return [unknown]


SOLVERS: dict[str, Callable[..., list[Value]]] = {
    **{name: partial(_solve, name) for name in ("fzero", "fsolve", "csolve", "dynare_solve")},
    "lsqnonlin": partial(_solve, "lsqnonlin"),
    **{name: partial(_minimise, name) for name in ("fminbnd", "fminsearch", "fminunc")},
    **{name: partial(_integral, name) for name in ("integral", "quad", "quadl", "quadgk")},
    "inline": _inline,
}
