"""Functions of numbers, element by element."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy  # which loads its slower parts on first use

from statespace._model.dynare.matlab.limits import NotRead, check_size
from statespace._model.dynare.matlab.operators import operate
from statespace._model.dynare.matlab.values import Value, numbers_of, reals_of, value_of

_EPS = float(np.finfo(float).eps)
# For one float. Where one of these raises, MATHEMATICS has the answer.
ON_A_FLOAT: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
}


def _special(name: str) -> Callable[..., np.ndarray]:
    return lambda *x: getattr(scipy.special, name)(*x)


def _each(
    function: Callable[..., Value], counts: tuple[int, ...], read: Callable = reals_of
) -> Callable:
    def apply(*arguments: Value) -> Value:
        if len(arguments) not in counts:
            raise TypeError
        arrays = [read(x) for x in arguments]
        check_size(*np.broadcast_shapes(*(x.shape for x in arrays)))
        return value_of(function(*arrays))

    return apply


def _round(x: np.ndarray, digits: np.ndarray | None = None) -> np.ndarray:
    if digits is not None:
        return _round(x * 10**digits) / 10**digits
    whole = np.trunc(x)
    return whole + np.sign(x) * (abs(x - whole) >= 0.5)


def _remainder(exact: Callable, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Zero where x / y is a whole number but for rounding, as in mod(0.3, 0.1)."""
    ratio = x / y
    is_whole = (y % 1 != 0) & (abs(ratio - np.rint(ratio)) < _EPS * abs(np.rint(ratio)))
    if np.isinf(y).any():
        raise NotRead("takes a remainder by Inf, which is not read")
    return np.where(is_whole, 0.0, exact(x, y))


def _nth_root(x: np.ndarray, n: np.ndarray) -> np.ndarray:
    if ((x < 0) & (n % 2 != 1)).any():
        raise NotRead("takes an even root of a negative number")
    root = np.sign(x) * abs(x) ** (1 / n)
    return np.where(np.rint(root) ** n == x, np.rint(root), root)


def _gamma(x: np.ndarray) -> np.ndarray:
    if ((x < 0) & (x == np.floor(x))).any():
        raise NotRead("takes gamma at a pole")
    return scipy.special.gamma(x)


def _within(function: Callable, lowest: float, highest: float = math.inf) -> Callable:
    def apply(*arrays: np.ndarray) -> np.ndarray:
        if any(((x < lowest) | (x > highest)).any() for x in arrays):
            raise NotRead("takes a function outside the range in which it is real")
        return function(*arrays)

    return apply


def _scaled(function: Callable) -> Callable:
    """A function of (x, location, scale), which are 0 and 1 unless they are given."""

    def apply(x: np.ndarray, mean: Value = 0.0, sd: Value = 1.0) -> np.ndarray:
        if np.any(sd == 0):
            raise NotRead("has a distribution with no spread")
        return np.where(sd > 0, function(x, mean, sd), np.nan)

    return _each(apply, (1, 2, 3))


def _shaped(function: Callable, count: int) -> Callable:
    """A function of x and of positive parameters."""

    def apply(x: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        check_size(np.broadcast(x, *rest).size, 100)  # some are slow
        return _within(partial(function, x), 1e-300, 1e300)(*rest)

    return _each(apply, (count,))


def _density(x: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (math.sqrt(2 * math.pi) * sd)


def _log(x: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(x, 0))


_COMPLEX: dict[str, Callable] = {
    **{x: getattr(np, x) for x in ("exp", "abs", "real", "imag", "conj", "angle")},
    **{x: getattr(np, x) for x in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{x: getattr(np.emath, x) for x in ("log", "log2", "log10", "sqrt")},
    **{x: getattr(np, x) for x in ("isnan", "isinf", "isfinite")},
    "ln": np.emath.log,
}
_REAL: dict[str, Callable] = {
    **{x: getattr(np, x) for x in ("floor", "ceil", "sign", "cbrt", "expm1")},
    **{x: _special(x) for x in ("erf", "erfc", "erfinv", "erfcinv", "erfcx")},
    "fix": np.trunc,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "asin": _within(np.arcsin, -1, 1),
    "acos": _within(np.arccos, -1, 1),
    "atanh": _within(np.arctanh, -1, 1),
    "acosh": _within(np.arccosh, 1),
    "log1p": _within(np.log1p, -1),
    "reallog": _within(np.log, 0),
    "realsqrt": _within(np.sqrt, 0),
    "gamma": _gamma,
    "gammaln": _within(_special("gammaln"), 0),
    "psi": _within(_special("psi"), 1e-300),
    "factorial": _within(lambda n: np.where(n % 1, np.nan, np.rint(scipy.special.gamma(n + 1))), 0),
}
_OPERATORS = {
    **{"plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^", "mtimes": "*"},
    **{"mpower": "^", "mldivide": "\\", "mrdivide": "/", "and": "&", "or": "|", "eq": "=="},
    **{"ne": "~=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
}
MATHEMATICS: dict[str, Callable[..., Value]] = {
    **{name: _each(function, (1,), numbers_of) for name, function in _COMPLEX.items()},
    **{name: _each(function, (1,)) for name, function in _REAL.items()},
    **{name: partial(operate, sign) for name, sign in _OPERATORS.items()},
    "pi": lambda: math.pi,
    "i": lambda: 1j,
    "j": lambda: 1j,
    "realmax": lambda: float(np.finfo(float).max),
    "realmin": lambda: float(np.finfo(float).tiny),
    "eps": lambda x=1.0: value_of(np.spacing(abs(reals_of(x)))),
    "round": _each(_round, (1, 2)),
    "mod": _each(lambda x, y: np.where(y == 0, x, _remainder(np.mod, x, y)), (2,)),
    "rem": _each(partial(_remainder, np.fmod), (2,)),
    "atan2": _each(np.arctan2, (2,)),
    "hypot": _each(np.hypot, (2,)),
    "nthroot": _each(_nth_root, (2,)),
    "beta": _each(_within(_special("beta"), 0), (2,)),
    "betaln": _each(_within(_special("betaln"), 0), (2,)),
    "betainc": _shaped(lambda x, a, b: scipy.special.betainc(a, b, x), 3),
    "gammainc": _shaped(lambda x, a: scipy.special.gammainc(a, x), 2),
    "normcdf": _scaled(lambda x, mean, sd: scipy.special.ndtr((x - mean) / sd)),
    "normpdf": _scaled(_density),
    "norminv": _scaled(lambda p, mean, sd: mean + sd * scipy.special.ndtri(p)),
    "logncdf": _scaled(lambda x, mean, sd: scipy.special.ndtr((_log(x) - mean) / sd)),
    "lognpdf": _scaled(lambda x, mean, sd: np.where(x <= 0, 0, _density(_log(x), mean, sd) / x)),
    "logninv": _scaled(lambda p, mean, sd: np.exp(mean + sd * scipy.special.ndtri(p))),
    "gamcdf": _shaped(lambda x, a, b: scipy.special.gammainc(a, np.maximum(x, 0) / b), 3),
    "gaminv": _shaped(lambda p, a, b: b * scipy.special.gammaincinv(a, p), 3),
    "betacdf": _shaped(lambda x, a, b: scipy.special.betainc(a, b, np.clip(x, 0, 1)), 3),
    "betainv": _shaped(lambda p, a, b: scipy.special.betaincinv(a, b, p), 3),
    "chi2cdf": _shaped(lambda x, n: scipy.special.gammainc(n / 2, np.maximum(x, 0) / 2), 2),
    "chi2inv": _shaped(lambda p, n: 2 * scipy.special.gammaincinv(n / 2, p), 2),
    "tcdf": _shaped(lambda x, n: scipy.special.stdtr(n, x), 2),
}
