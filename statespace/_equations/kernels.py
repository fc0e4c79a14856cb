"""sympy's derivatives of one term, lowered to a NumPy function.

A template is a tree whose leaves are ("x", i) for a variable and ("c", i) for a parameter or a
number. Terms of one shape share a template, and no value is part of it, so each shape is derived
once per process whatever the names and the calibration.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy
import sympy

from statespace._autodiff.elementary import power_derivative
from statespace._equations.tree import Tree


class power(sympy.Function):
    """power(x, p, n) is the n-th derivative of x^p for constant p.

    sympy's own rule, p x^p / x, is NaN at x = 0, where adjustment costs are evaluated.
    """

    def _eval_derivative(self, symbol: Any) -> Any:
        x, p, n = self.args
        return power(x, p, n + 1) * x.diff(symbol)


class branch(sympy.Function):
    """branch(s, a, b) is a where s >= 0 and b elsewhere."""

    def _eval_derivative(self, symbol: Any) -> Any:
        s, a, b = self.args
        da, db = a.diff(symbol), b.diff(symbol)
        return da if da == db else branch(s, da, db)


_NUMERIC = {
    "power": power_derivative,
    "branch": lambda s, a, b: np.where(s >= 0, a, np.where(s < 0, b, np.nan)),
    "erf": lambda x: scipy.special.erf(x),
    "erfc": lambda x: scipy.special.erfc(x),
    "pi": np.pi,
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


@lru_cache(maxsize=4096)
def _derivatives(template: Tree, order: int) -> dict[tuple[int, ...], Any]:
    """The nonzero derivatives, one for each sorted tuple of variables."""
    if order == 0:
        return {(): _expression(template).subs(sympy.zoo, sympy.nan)}
    found = {}
    for index, lower in _derivatives(template, order - 1).items():
        for i in _variables(lower):
            if (not index or i >= index[-1]) and (d := lower.diff(sympy.Symbol(f"x{i}"))) != 0:
                found[(*index, i)] = d
    return found


@cache
def kernel(
    template: Tree, n_variables: int, n_constants: int, order: int
) -> tuple[list[tuple[int, ...]], Callable[..., list[Any]]]:
    """Return the sorted index tuples, and a function of (*variables, *constants) for the values."""
    derivatives = _derivatives(template, order)
    symbols = sympy.symbols(f"x:{n_variables}") + sympy.symbols(f"c:{n_constants}")
    function = sympy.lambdify(
        symbols,
        list(derivatives.values()),
        modules=[_NUMERIC, {"nan": np.nan}],
        cse=order > 1,
        docstring_limit=0,
    )
    return list(derivatives), function
