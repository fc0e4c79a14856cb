"""The derivatives of one term, lowered to a NumPy function.

A template is a tree whose leaves are ("x", i) for a variable and ("c", i) for a parameter or a
number. Terms of one shape share a template, and no value is part of it, so each shape is derived
once per process whatever the names and the calibration. The functions' own derivatives are those
that households' steps use.
"""

import operator
from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from statespace._autodiff import elementary_derivative, power_derivative
from statespace._equations.tree import Local, Tree

_UFUNCS = {"inv": "reciprocal", "normcdf": "ndtr", "norminv": "ndtri"} | {
    name: "arc" + name[1:] for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}
_ZERO, _ONE = 0, 1  # their places in every graph


class _Part(NamedTuple):
    """An operation on earlier parts.

    "x", "c", "number" : the variable or constant numbered `detail`, or that number.
    "power" : derivative number `detail` of a^p for a constant p; "^" has a p that moves.
    "function" : `detail` is a ufunc's name, and which of its derivatives.
    "branch" : of (s, a, b), a where s >= 0 and b elsewhere.
    """

    kind: str
    arguments: tuple[int, ...] = ()
    detail: Any = None


class _Graph:
    """Expressions by their places in a list, in which each distinct part stands once."""

    def __init__(self) -> None:
        self.parts: list[_Part] = []
        self.variables: list[frozenset[int]] = []  # on which each depends
        self._places: dict[_Part, int] = {}
        self._locals: dict[Local, int] = {}
        self._derivatives: dict[tuple[int, int], int] = {}
        self.number(0), self.number(1)

    def part(self, kind: str, *arguments: int, detail: Any = None) -> int:
        if (part := _Part(kind, arguments, detail)) not in self._places:
            self._places[part] = len(self.parts)
            own = frozenset([detail] if kind == "x" else [])
            self.parts.append(part)
            self.variables.append(own.union(*(self.variables[i] for i in arguments)))
        return self._places[part]

    def number(self, x: float) -> int:
        return self.part("number", detail=np.float64(x))

    def sum(self, *terms: int) -> int:
        return self._joined("+", terms, _ZERO)

    def product(self, *factors: int) -> int:
        return _ZERO if _ZERO in factors else self._joined("*", factors, _ONE)

    def _joined(self, kind: str, arguments: tuple[int, ...], neutral: int) -> int:
        kept = [i for i in arguments if i != neutral] or [neutral]
        return kept[0] if len(kept) == 1 else self.part(kind, *sorted(kept))

    def negative(self, a: int) -> int:
        return self.product(self.number(-1), a)

    def function(self, name: str, a: int, n: int = 0) -> int:
        return self.part("function", a, detail=(name, n))

    def branch(self, s: int, a: int, b: int) -> int:
        return a if a == b else self.part("branch", s, a, b)

    def of(self, template: Tree) -> int:
        kind = template[0]
        if kind in ("x", "c"):
            return self.part(kind, detail=template[1])
        if isinstance(template, Local):
            for part in template.chain(self._locals):
                self._locals[part] = self.of(part[1])
            return self._locals[template]
        a, *others = map(self.of, template[1:])
        match kind:
            case "+":
                return self.sum(a, *others)
            case "*":
                return self.product(a, *others)
            case "neg":
                return self.negative(a)
            case "^":
                return self.part(
                    "^" if self.variables[others[0]] else "power", a, *others, detail=0
                )
            case "max" | "min":
                high, low = (a, others[0]) if kind == "max" else (others[0], a)
                return self.branch(self.sum(high, self.negative(low)), a, others[0])
            case "abs":
                return self.branch(a, a, self.negative(a))
            case "sign":
                return self.branch(a, self.branch(self.negative(a), _ZERO, _ONE), self.number(-1))
            case "comparison":
                return self.branch(a, _ONE, _ZERO)
            case "normpdf":
                height = self.number(1 / np.sqrt(2 * np.pi))
                return self.product(
                    height, self.function("exp", self.product(self.number(-0.5), a, a))
                )
        return self.function(_UFUNCS.get(kind) or kind, a)

    def derivative(self, e: int, x: int) -> int:
        """Without recursion, for which a chain of local variables may be too deep."""
        known, waiting = self._derivatives, [e]
        while waiting:
            arguments = self.parts[last := waiting[-1]].arguments
            if needed := [i for i in arguments if x in self.variables[i] and (i, x) not in known]:
                waiting += needed
            elif (waiting.pop(), x) not in known:
                known[last, x] = self._derivative(last, x)
        return known[e, x]

    def _derivative(self, e: int, x: int) -> int:
        if x not in self.variables[e]:
            return _ZERO
        kind, arguments, _ = self.parts[e]
        if kind == "x":
            return _ONE
        inner = [self._derivatives.get((i, x), _ZERO) for i in arguments]
        if kind == "branch":
            return self.branch(arguments[0], *inner[1:])
        moving = ((k, d) for k, d in enumerate(inner) if d != _ZERO)
        return self.sum(*(self.product(self._partial(e, k), d) for k, d in moving))

    def _partial(self, e: int, k: int) -> int:
        """With respect to the part's own argument k."""
        kind, arguments, detail = self.parts[e]
        match kind:
            case "+":
                return _ONE
            case "*":
                return self.product(*arguments[:k], *arguments[k + 1 :])
            case "power":
                return self.part(kind, *arguments, detail=detail + 1)
            case "^":
                base, p = arguments
                if k == 1:
                    return self.product(e, self.function("log", base))
                return self.product(
                    p, self.part(kind, base, self.sum(p, self.number(-1)), detail=0)
                )
        name, n = detail
        return e if name == "exp" else self.function(name, arguments[0], n + 1)

    def needed(self, results: list[int]) -> list[int]:
        """All that they are computed from, in order."""
        found = set(results)
        for i in reversed(range(len(self.parts))):
            if i in found:
                found.update(self.parts[i].arguments)
        return sorted(found)


@cache
def kernel(
    template: Tree, n_variables: int, n_constants: int, order: int
) -> tuple[list[tuple[int, ...]], Callable[..., list[Any]]]:
    """Return the sorted index tuples, and a function of (*variables, *constants) for the values."""
    graph = _Graph()
    place = {graph.part("x", detail=i): i for i in range(n_variables)}
    place |= {graph.part("c", detail=i): n_variables + i for i in range(n_constants)}
    derivatives: dict[tuple[int, ...], int] = {(): graph.of(template)}
    for _ in range(order):
        derivatives = {
            (*index, i): d
            for index, e in derivatives.items()
            for i in sorted(graph.variables[e])
            if i >= max(index, default=0) and (d := graph.derivative(e, i)) != _ZERO
        }
    steps = []
    for e in graph.needed(list(derivatives.values())):
        if e not in place:
            steps.append((_operation(graph.parts[e]), [place[i] for i in graph.parts[e].arguments]))
            place[e] = len(place)
    results = [place[e] for e in derivatives.values()]

    def function(*arguments: Any) -> list[Any]:
        known = list(arguments)
        for operation, parts in steps:
            known.append(operation(*[known[i] for i in parts]))
        return [known[i] for i in results]

    return list(derivatives), function


def _operation(part: _Part) -> Callable[..., Any]:
    match part.kind:
        case "number":
            return lambda: part.detail
        case "+" | "*":
            combine = operator.add if part.kind == "+" else operator.mul
            return combine if len(part.arguments) == 2 else lambda *xs: reduce(combine, xs)
        case "power" | "^":
            return partial(power_derivative, n=part.detail) if part.detail else np.power
        case "branch":
            return lambda s, a, b: np.where(s >= 0, a, np.where(s < 0, b, np.nan))
    return partial(elementary_derivative, *part.detail)
