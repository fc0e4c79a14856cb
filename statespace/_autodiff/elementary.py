"""The first three derivatives of the functions that act element by element."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np
import scipy


def power_derivative(x: Any, p: Any, n: int) -> Any:
    """The n-th derivative of x^p, which is zero, also at x = 0, once a whole p is used up."""
    factor = prod((p - i for i in range(n)), start=1.0)
    return factor * np.power(x, np.where(factor == 0, 0.0, p - n))


def _log(x: Any, base: float = np.e) -> tuple[Any, Any, Any]:
    d = 1 / (x * np.log(base))
    return d, -d / x, 2 * d / x**2


def _bell(x: Any, height: float, width: float) -> tuple[Any, Any, Any]:
    """For the integral of height * exp(-width x^2)."""
    d = height * np.exp(-width * x**2)
    return d, -2 * width * x * d, (4 * width**2 * x**2 - 2 * width) * d


def _arcsine(x: Any, sign: float) -> tuple[Any, Any, Any]:
    d = sign / np.sqrt(1 - x**2)
    return d, x * d**3, (1 + 2 * x**2) * d**5


def _arcsinh(x: Any) -> tuple[Any, Any, Any]:
    d = 1 / np.sqrt(1 + x**2)
    return d, -x * d**3, (2 * x**2 - 1) * d**5


def _arctan(x: Any) -> tuple[Any, Any, Any]:
    d = 1 / (1 + x**2)
    return d, -2 * x * d**2, (6 * x**2 - 2) * d**3


def _inverse(slope: Any, bend: Any, twist: Any) -> tuple[Any, Any, Any]:
    """For an inverse function, from the first three derivatives of the original at its value."""
    return 1 / slope, -bend / slope**3, (3 * bend**2 - slope * twist) / slope**5


def _log_gamma(x: Any, first: int = 0) -> tuple[Any, Any, Any]:
    one, two, three = (scipy.special.polygamma(first + n, x) for n in range(3))
    return one, two, three


def _exp_of(y: Any, d1: Any, d2: Any, d3: Any) -> tuple[Any, Any, Any]:
    """For y = exp(g), from g's derivatives."""
    return y * d1, y * (d2 + d1**2), y * (d3 + 3 * d1 * d2 + d1**3)


def _log_ndtr(x: Any, y: Any) -> tuple[Any, Any, Any]:
    mills = np.exp(-x * x / 2 - y) / np.sqrt(2 * np.pi)
    bend = -mills * (x + mills)
    return mills, bend, -bend * (x + 2 * mills) - mills


def _log_logistic(rest: Any) -> tuple[Any, Any, Any]:
    slope, bend, _ = _logistic(rest)
    return rest, -slope, bend


def _logistic(y: Any) -> tuple[Any, Any, Any]:
    slope = y * (1 - y)
    return slope, slope * (1 - 2 * y), slope * (1 - 6 * slope)


# By the ufunc's name: its derivatives, from the argument x and the value y.
DERIVATIVES: dict[str, Callable[[Any, Any], tuple[Any, Any, Any]]] = {
    "exp": lambda x, y: (y, y, y),
    "expm1": lambda x, y: (y + 1, y + 1, y + 1),
    "exp2": lambda x, y: (y * np.log(2), y * np.log(2) ** 2, y * np.log(2) ** 3),
    "log": lambda x, y: _log(x),
    "log1p": lambda x, y: _log(1 + x),
    "log2": lambda x, y: _log(x, 2),
    "log10": lambda x, y: _log(x, 10),
    "reciprocal": lambda x, y: (-y * y, 2 * y * y * y, -6 * (y * y) ** 2),
    "sqrt": lambda x, y: (0.5 / y, -0.25 / (x * y), 0.375 / (x * x * y)),
    "cbrt": lambda x, y: (y / (3 * x), -2 * y / (9 * x**2), 10 * y / (27 * x**3)),
    "sin": lambda x, y: (np.cos(x), -y, -np.cos(x)),
    "cos": lambda x, y: (-np.sin(x), -y, np.sin(x)),
    "tan": lambda x, y: (1 + y**2, 2 * y * (1 + y**2), (2 + 6 * y**2) * (1 + y**2)),
    "sinh": lambda x, y: (np.cosh(x), y, np.cosh(x)),
    "cosh": lambda x, y: (np.sinh(x), y, np.sinh(x)),
    "tanh": lambda x, y: (1 - y**2, -2 * y * (1 - y**2), (6 * y**2 - 2) * (1 - y**2)),
    "arcsin": lambda x, y: _arcsine(x, 1),
    "arccos": lambda x, y: _arcsine(x, -1),
    "arctan": lambda x, y: _arctan(x),
    "arcsinh": lambda x, y: _arcsinh(x),
    "arccosh": lambda x, y: _inverse(*DERIVATIVES["cosh"](y, x)),
    "arctanh": lambda x, y: _inverse(*DERIVATIVES["tanh"](y, x)),
    "erf": lambda x, y: _bell(x, 2 / np.sqrt(np.pi), 1),
    "erfc": lambda x, y: _bell(x, -2 / np.sqrt(np.pi), 1),
    "ndtr": lambda x, y: _bell(x, 1 / np.sqrt(2 * np.pi), 0.5),
    "erfinv": lambda x, y: _inverse(*DERIVATIVES["erf"](y, x)),
    "erfcinv": lambda x, y: _inverse(*DERIVATIVES["erfc"](y, x)),
    "ndtri": lambda x, y: _inverse(*DERIVATIVES["ndtr"](y, x)),
    "log_ndtr": _log_ndtr,
    "expit": lambda x, y: _logistic(y),
    "logit": lambda x, y: _inverse(*_logistic(x)),
    "log_expit": lambda x, y: _log_logistic(-np.expm1(y)),
    "gammaln": lambda x, y: _log_gamma(x),
    "loggamma": lambda x, y: _log_gamma(x),
    "gamma": lambda x, y: _exp_of(y, *_log_gamma(x)),
    "psi": lambda x, y: _log_gamma(x, 1),
}


def elementary_derivative(name: str, n: int, x: Any) -> Any:
    """Derivative number n, from zero to three, of the ufunc with that name."""
    y = (getattr(np, name, None) or getattr(scipy.special, name))(x)
    return DERIVATIVES[name](x, y)[n - 1] if n else y
