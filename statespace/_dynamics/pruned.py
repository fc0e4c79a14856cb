"""The pruned system of Andreasen, Fernandez-Villaverde and Rubio-Ramirez (2018).

The state is x1 + x2 + x3, one part for each order. With v = V'x1 and w = W'x2, each of h and g is
linear in every part, plus

    at order two:    Z_xx[v, v]/2 + Z_ss/2
    at order three:  Z_xx[v, w] + Z_xxx[v, v, v]/6 + Z_ssx[v]/2 + Z_sss/6.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from statespace._base import Array, ModelError
from statespace._numerics import blocks, mode_products, recursion, symmetric, symmetric_products


@dataclass(frozen=True)
class Terms:
    """Higher derivatives with a leading row axis; None beyond the solution's order."""

    vv: Any = None  # symmetric storage
    ss: Any = None
    vw: Any = None  # (rows, r, q)
    vvv: Any = None  # symmetric storage
    ssv: Any = None
    sss: Any = None

    @property
    def order(self) -> int:
        return 1 if self.vv is None else 2 if self.vvv is None else 3

    def up_to(self, order: int) -> "Terms":
        return (Terms(), Terms(self.vv, self.ss), self)[order - 1]

    def rows(self, function: Callable[[Array], Array]) -> "Terms":
        """Apply a function of (rows, columns) arrays to each block."""
        changed = {}
        for field in fields(self):
            if (x := getattr(self, field.name)) is not None:
                y = function(x.reshape(len(x), int(np.prod(x.shape[1:]))))
                changed[field.name] = y.reshape(len(y), *x.shape[1:])
        return Terms(**changed)

    def restricted(self, V: Array, W: Array) -> "Terms":
        """The same polynomials for v = V v_new and w = W w_new."""
        if self.order == 1:
            return self
        second = replace(self, vv=symmetric_products(self.vv, V, 2))
        if self.order == 2:
            return second
        vw = mode_products(self.vw, [V, W]).reshape(len(self.vw), V.shape[1], W.shape[1])
        return replace(second, vw=vw, vvv=symmetric_products(self.vvv, V, 3), ssv=self.ssv @ V)

    def second(self, v: Array, risk: bool) -> Array:
        """(T, rows) from (T, r)."""
        return _polynomial(self.vv, v, 2) / 2 + risk * self.ss / 2

    def third(self, v: Array, w: Array, risk: bool) -> Array:
        result = _polynomial(self.vvv, v, 3) / 6
        flat = self.vw.reshape(len(self.vw), v.shape[1] * w.shape[1])
        for dates in blocks(len(v), flat.shape[1]):
            products = v[dates, :, None] * w[dates, None, :]
            result[dates] += products.reshape(len(products), flat.shape[1]) @ flat.T
        return result + v @ self.ssv.T / 2 + self.sss / 6 if risk else result


def _polynomial(X: Array, v: Array, order: int) -> Array:
    storage, result = symmetric(v.shape[1], order), np.empty((len(v), len(X)))
    for dates in blocks(len(v), storage.size, max(2**19, 16 * storage.size)):
        result[dates] = (X @ storage.monomials(np.ascontiguousarray(v[dates].T))).T
    return result


@dataclass(frozen=True)
class Point:
    """The small state before a date's shocks: v, w, and s = R'x for each order."""

    v: Array
    w: Array
    s: tuple[Array, ...]


@dataclass(frozen=True)
class Stretch:
    """Consecutive dates: v, w and each order's s and y as (T, .) arrays, and where they end."""

    v: Array
    w: Array
    s: list[Array]
    y: list[Array]
    end: Point


@dataclass(frozen=True)
class Pruned:
    """The closed, small system that gives the aggregates y.

    s' = A s + ... and y = G s + ..., with the higher `terms` in rows [s; y]. Also v' = H v, and
    w' = J w + the second-order terms of `drive`. The shocks are the first entries of s and v.
    """

    A: Array
    G: Array
    H: Array
    J: Array
    terms: Terms
    drive: Terms

    def advance(self, point: Point, shocks: Array, risk: bool) -> Stretch:
        k, order = len(self.A), self.terms.order

        def driven(A: Array, start: Array) -> tuple[Array, Array]:
            impulses = np.zeros((len(shocks) + 1, len(A)))
            impulses[:-1, : shocks.shape[1]] = shocks
            x = recursion(A, impulses[1:], start + impulses[0])
            return x[:-1], x[-1]

        first, s_end = driven(self.A, point.s[0])
        v, v_end = driven(self.H, point.v)
        w = np.zeros((len(v) + 1, len(self.J)))
        higher = [self.terms.second(v, risk)] if order > 1 else []
        if order > 2:
            w = recursion(self.J, self.drive.second(v, risk), point.w)
            higher.append(self.terms.third(v, w[:-1], risk))
        s, y, ends = [first], [first @ self.G.T], [s_end]
        for part, start in zip(higher, point.s[1:]):
            x = recursion(self.A, part[:, :k], start)
            s.append(x[:-1])
            y.append(x[:-1] @ self.G.T + part[:, k:])
            ends.append(x[-1])
        return Stretch(v, w[:-1], s, y, Point(v_end, w[-1], tuple(ends)))

    def at_rest(self) -> list[Array]:
        """Each higher order's s, once shocks have long been expected and none has occurred."""
        constants = zip((self.terms.ss, self.terms.sss)[: self.terms.order - 1], (2, 6))
        return [_settled(self.A, Z[: len(self.A)] / n) for Z, n in constants]


def _settled(A: Array, push: Array) -> Array:
    """The limit of x' = A x + push from zero."""
    x, power = push, A
    with np.errstate(all="ignore"):
        for _ in range(26):
            x, power = x + power @ x, power @ power
        if not abs(A @ x + push - x).max(initial=0) <= 1e-9 * abs(x).max(initial=0):
            raise ModelError(
                "There is no stochastic steady state: risk makes a variable with a unit root "
                "drift. Divide the equations by that variable, so that only its growth appears."
            )
    return x
