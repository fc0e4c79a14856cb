"""The upper tail of wealth, which grows in proportion to itself.

Its exponent is that of Beare and Toda (2017), and its extrapolation that of Gouin-Bonenfant and
Toda (2018). The conditions for a stationary distribution are Szeidl's (2013), as Harmenberg (2021)
extends them.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from statespace._agents import markov
from statespace._autodiff import Tracer, as_array, value
from statespace._base import Array, Cells, Immutable, ModelError, Tabular
from statespace._numerics import TINY

_REMEDY = "Households save too much at these prices: lower the return or the discount factor."
_THIN = 1e4  # a larger exponent counts as no fat tail


def pareto_exponent(
    growth: Any, transition: Any, probabilities: Any = None, *, death: Any = 0.0
) -> Any:
    """The z > 0 at which (1 - death) times the spectral radius of P diag(E growth^z) is one.

    growth : the factor by which a very rich household's wealth grows; by income state, or
        (draws, income) with the draws' `probabilities`.
    The answer is infinite if there is no fat tail, and zero if there is no stationary
    distribution. It has first derivatives, so it can be an output of a Household.
    """
    G = as_array(growth)
    G = G.reshape(1, -1) if probabilities is None else G
    p = np.ones(1) if probabilities is None else np.asarray(probabilities, dtype=float)
    if G.ndim != 2 or p.shape != G.shape[:1] or not (value(G) >= 0).all() or not 0 <= death < 1:
        raise ModelError(
            f"growth has shape {np.shape(growth)} for {p.size} probabilities; give factors of zero "
            "or more, as (income,) or (draws, income), and a death rate in [0, 1)."
        )
    markov.checked_transition(value(as_array(transition)), G.shape[1])
    return Tail(G, p, as_array(transition), 1 - death).exponent


def _radius(matrix: Array) -> float:
    return float(abs(np.linalg.eigvals(matrix)).max())


class Tail(Tabular, Immutable):
    """The wealth of the very rich.

    growth : (draws, income), the factor by which it grows in a period.
    exponent : the Pareto exponent; infinite for a thin tail.
    drift : the mean of log growth. Without death it must be negative for a stationary
        distribution to exist. Under permanent income it is weighted by that, and
        `unweighted_drift` is the same for the distribution of heads.
    mean_growth : the factor by which the survivors' total wealth grows. Mean wealth is finite if
        and only if it is below one.
    """

    def __init__(
        self,
        growth: Any,
        weights: Array,
        matrix: Any,
        survival: Any,
        heads: Array | None = None,
    ) -> None:
        self.growth, self._G = growth, np.maximum(value(growth), TINY)
        self._weights, self._heads = weights, heads
        self._matrix, self._survival = matrix, survival

    def _drift(self, weights: Array) -> float:
        P = value(self._matrix)
        groups = markov.closed_groups(P)
        terms = markov.stationary(P, groups, np.ones(len(groups))) * (weights @ np.log(self._G))
        return float(max(terms[group].sum() for group in groups))

    @property
    def drift(self) -> float:
        return self._drift(self._weights)

    @property
    def unweighted_drift(self) -> float:
        return self._drift(self._weights if self._heads is None else self._heads)

    @property
    def mean_growth(self) -> float:
        return float(np.exp(self._log_radius(1.0)))

    def _log_radius(self, z: float) -> float:
        top = self._G.max()
        radius = _radius(value(self._matrix) * (self._weights @ (self._G / top) ** z))
        return float(z * np.log(top) + np.log(max(value(self._survival) * radius, TINY)))

    @cached_property
    def exponent(self) -> Any:
        if self._G.max() <= 1:
            return 0.0 if self._survival == 1 and self.drift >= 0 else np.inf
        if self._log_radius(1e-6) >= 0:
            return 0.0
        high = 1.0
        while self._log_radius(high) < 0:
            if (high := 2 * high) > _THIN:
                return np.inf
        zeta = _root_from_above(self._log_radius, high)
        if not any(isinstance(x, Tracer) for x in (self.growth, self._matrix, self._survival)):
            return zeta
        # The radius moves, to first order, as the matrix does between its Perron vectors.
        P, powers = value(self._matrix), self._G**zeta
        roots, left, right = linalg.eig(P * (self._weights @ powers), left=True)
        u, v = (vectors[:, np.argmax(roots.real)].real for vectors in (left, right))
        slope = value(self._survival) * (u @ P) @ (v * (self._weights @ (powers * np.log(self._G))))
        moments = self._weights @ np.maximum(self.growth, TINY) ** zeta
        radius = self._survival * ((u @ self._matrix) @ (v * moments))
        return zeta - (radius - value(radius)) / slope

    def check_stationary(self) -> None:
        if self._survival == 1 and self.drift >= 0:
            measure = "" if self._heads is None else ", weighted by permanent income,"
            raise ModelError(
                f"There is no stationary distribution: the mean log growth of a rich household's "
                f"wealth{measure} is {self.drift:.4g}, and must be negative. {_REMEDY}"
            )

    def check_mean(self) -> None:
        self.check_stationary()
        if self.mean_growth >= 1:
            raise ModelError(
                f"Mean wealth is infinite: the total wealth of the rich who survive grows by a "
                f"factor of {self.mean_growth:.6g} a period, which must be below 1. (The Pareto "
                f"exponent is {value(self.exponent):.4g}, and must exceed 1.) {_REMEDY}"
            )

    def _cells(self) -> Cells:
        drifts = [("mean log growth, by head", self.unweighted_drift)]
        if self._heads is not None:
            drifts.append(("mean log growth, by permanent income", self.drift))
        failing = "fails" if self._survival == 1 else "fails; death bounds the distribution"
        rows = [(name, x, "< 0", "holds" if x < 0 else failing) for name, x in drifts]
        finite = "holds" if self.mean_growth < 1 else "fails"
        rows.append(("growth of the survivors' wealth", self.mean_growth, "< 1", finite))
        title = f"Upper tail of wealth: Pareto exponent {value(self.exponent):.6g}"
        return title, ("", "value", "condition", "verdict"), rows


def tail_weights(tail: Tail, grid: Array, landing: Array) -> tuple[Array, Any]:
    """Even nodes from the grid's last, as distances from it, and their shares of the tail.

    They go on until nobody falls back into the grid; the last stands for all beyond it. `landing`
    is where those at the grid's last node arrive.
    """
    h, zeta, grows = grid[-1] - grid[-2], tail.exponent, value(tail.growth) > 1e-3
    if grid[-1] <= 0:
        raise ModelError("A Pareto tail needs a grid whose last point is positive; raise a_max.")
    if zeta == np.inf:
        return np.zeros(1), np.ones(1)
    steps = np.floor((grid[-1] - landing[grows]) / (value(tail.growth)[grows] * h)) + 1
    offsets = h * np.arange(int(steps.max(initial=0)) + 1)
    x = 1 + offsets / grid[-1]
    q = np.append(x[:-1] ** (-zeta - 1) * (h / grid[-1]), x[-1] ** -zeta / zeta)
    return offsets, q / np.sum(q)


def _root_from_above(convex: Callable[[float], float], z: float) -> float:
    """Secants of a convex function fall towards its upper root until rounding stops them."""
    earlier, before, now = 1.1 * z, convex(1.1 * z), convex(z)
    while 0 < now < before and (later := z - now * (earlier - z) / (before - now)) < z:
        earlier, before, z, now = z, now, later, convex(later)
    return z
