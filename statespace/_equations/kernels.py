"""sympy's derivatives of one term, lowered to a NumPy function.

A template is a tree whose leaves are ("x", i) for a variable and ("c", i) for a parameter or a
number. Terms of one shape share a template, and no value is part of it, so each shape is derived
once per process whatever the names and the calibration.
"""

import operator
from collections.abc import Callable
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import scipy
import sympy

from statespace._autodiff import power_derivative
from statespace._equations.tree import Tree


class power(sympy.Function):
    """power(x, p, n) is the n-th derivative of x^p for constant p.

    sympy's own rule, p x^p / x, is NaN at x = 0, where adjustment costs are evaluated.
    """

    def fdiff(self, argindex: int = 1) -> Any:
        x, p, n = self.args
        return power(x, p, n + 1)


class branch(sympy.Function):
    """branch(s, a, b) is a where s >= 0 and b elsewhere."""


_NUMERIC: dict[str, Callable[..., Any]] = {
    "power": lambda x, p, n: power_derivative(x, p, int(n)),
    "branch": lambda s, a, b: np.where(s >= 0, a, np.where(s < 0, b, np.nan)),
    "erf": lambda x: scipy.special.erf(x),
    "erfc": lambda x: scipy.special.erfc(x),
    **{name: getattr(np, name) for name in "exp log sqrt sin cos tan sinh cosh tanh".split()},  # noqa: SIM905
    **{name: getattr(np, "arc" + name[1:]) for name in ("asin", "acos", "atan")},
}
_SYMBOLIC: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda a: -a,
    "inv": lambda a: 1 / a,
    "^": lambda a, p: a**p if _variables(p) else power(a, p, 0),
    "max": lambda a, b: branch(a - b, a, b),
    "min": lambda a, b: branch(b - a, a, b),
    "abs": lambda a: branch(a, a, -a),
    "sign": lambda a: branch(a, branch(-a, 0, 1), -1),
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    "normcdf": lambda a: sympy.erfc(-a / sympy.sqrt(2)) / 2,
    "normpdf": lambda a: sympy.exp(-(a**2) / 2) / sympy.sqrt(2 * sympy.pi),
}


def _variables(expression: Any) -> list[int]:
    return sorted(int(s.name[1:]) for s in expression.free_symbols if s.name[0] == "x")


def _expression(template: Tree) -> Any:
    kind = template[0]
    if kind in ("x", "c"):
        return sympy.Symbol(f"{kind}{template[1]}")
    return (_SYMBOLIC.get(kind) or getattr(sympy, kind))(*map(_expression, template[1:]))


@lru_cache(maxsize=65536)
def _derivative(e: Any, x: Any) -> Any:
    """The sum, product and chain rules on sympy's terms; `diff` takes five times as long."""
    if not e.args:
        return sympy.S.One if e == x else sympy.S.Zero
    inner = [_derivative(part, x) for part in e.args]
    if isinstance(e, branch):
        return inner[1] if inner[1] == inner[2] else branch(e.args[0], *inner[1:])
    moving = [(i, d) for i, d in enumerate(inner) if d is not sympy.S.Zero]
    if e.is_Add:
        return sympy.Add(*inner)
    if e.is_Mul:
        return sympy.Add(*(sympy.Mul(*e.args[:i], d, *e.args[i + 1 :]) for i, d in moving))
    if e.is_Pow:
        base, p = e.args
        parts = (d * (e * sympy.log(base) if i else p * base ** (p - 1)) for i, d in moving)
        return sympy.Add(*parts)
    return sympy.Add(*(e.fdiff(i + 1) * d for i, d in moving))


@lru_cache(maxsize=4096)
def _derivatives(template: Tree, order: int) -> dict[tuple[int, ...], Any]:
    """The nonzero derivatives, one for each sorted tuple of variables."""
    if order == 0:
        return {(): _expression(template).xreplace({sympy.zoo: sympy.nan})}
    found = {}
    for index, lower in _derivatives(template, order - 1).items():
        for i in _variables(lower):
            is_sorted = not index or i >= index[-1]
            if is_sorted and (d := _derivative(lower, sympy.Symbol(f"x{i}"))) != 0:
                found[(*index, i)] = d
    return found


@cache
def kernel(
    template: Tree, n_variables: int, n_constants: int, order: int
) -> tuple[list[tuple[int, ...]], Callable[..., list[Any]]]:
    """Return the sorted index tuples, and a function of (*variables, *constants) for the values."""
    derivatives = _derivatives(template, order)
    symbols = sympy.symbols(f"x:{n_variables}") + sympy.symbols(f"c:{n_constants}")
    place: dict[Any, int] = {symbol: i for i, symbol in enumerate(symbols)}
    steps: list[tuple[Callable[..., Any], list[int]]] = []

    def lowered(e: Any) -> int:
        """Where the expression's value will be. Each distinct part is computed once."""
        if e not in place:
            steps.append((_operation(e), [lowered(part) for part in e.args]))
            place[e] = len(place)
        return place[e]

    results = [lowered(e) for e in derivatives.values()]

    def function(*arguments: Any) -> list[Any]:
        known = list(arguments)
        for operation, parts in steps:
            known.append(operation(*[known[i] for i in parts]))
        return [known[i] for i in results]

    return list(derivatives), function


def _operation(e: Any) -> Callable[..., Any]:
    if not e.args:
        number = float(e) if e.is_extended_real else np.nan
        return lambda: number
    if e.is_Add or e.is_Mul:
        combine = operator.add if e.is_Add else operator.mul
        return lambda *parts: reduce(combine, parts)
    return np.power if e.is_Pow else _NUMERIC[type(e).__name__]
