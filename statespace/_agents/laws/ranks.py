"""One quantity's distribution in rising order: its quantiles, Lorenz curve and spread.

`spread` is the integral of F (1 - F), and `held(q)` what the poorest share q holds.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from statespace._agents.interpolation import bracket, hermite
from statespace._agents.roots import find_root
from statespace._autodiff import value
from statespace._base import Array
from statespace._numerics import TINY

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # exact for a squared cubic


class Ranks(Protocol):
    """F is the CDF at the points x."""

    x: Any
    F: Any

    def spread(self) -> Any: ...

    def quantile(self, q: Array) -> Any: ...

    def held(self, q: Array) -> Any: ...


def _reaching(F: Any, q: Array) -> Array:
    """The first node at which the CDF reaches q."""
    rising = np.maximum.accumulate(value(F))
    return np.searchsorted(rising, np.minimum(q, rising[-1] - 1e-14))


class Steps:
    """Mass points at sorted x, with CDF F."""

    def __init__(self, x: Any, F: Any) -> None:
        self.x, self.F = x, F

    def spread(self) -> Any:
        return np.sum(self.F[:-1] * (1 - self.F[:-1]) * np.diff(self.x))

    def quantile(self, q: Array) -> Any:
        """Each node's mass is spread out to the neighbouring midpoints, so that quantiles move."""
        x, F = self.x, self.F
        edges = np.concatenate([x[:1], (x[1:-1] + x[2:]) / 2, x[-1:]])
        i = _reaching(F, q)
        below = np.maximum(i - 1, 0)
        share = (q - F[below]) / np.where(i > 0, F[i] - F[below], 1.0)
        return edges[below] + share * (edges[i] - edges[below])

    def held(self, q: Array) -> Any:
        x, F, i = self.x, self.F, _reaching(self.F, q)
        return np.cumsum(x * np.diff(F, prepend=0.0))[i] - x[i] * (F[i] - q)


class ParetoSteps(Steps):
    """The last point's mass is spread above it, with the Pareto exponent zeta."""

    def __init__(self, x: Array, F: Any, zeta: Any) -> None:
        self.nodes, self.zeta, self.top = Steps(x, F), zeta, np.maximum(F[-1] - F[-2], TINY)
        super().__init__(np.append(x[:-1], x[-1] * zeta / (zeta - 1)), F)

    def spread(self) -> Any:
        return super().spread() + self.top**2 * self.x[-1] / (2 * self.zeta - 1)

    def _beyond(self, q: Array) -> Any:
        """The share of the tail that lies above the quantile."""
        return np.clip((1 - q) / self.top, TINY, 1.0)

    def quantile(self, q: Array) -> Any:
        inside = self.nodes.x[-1] * self._beyond(q) ** (-1 / self.zeta)
        return np.where(1 - q < self.top, np.where(q < 1, inside, np.inf), self.nodes.quantile(q))

    def held(self, q: Array) -> Any:
        above = self.top * self.x[-1] * self._beyond(q) ** (1 - 1 / self.zeta)
        return np.where(1 - q < self.top, super().held(np.ones(1)) - above, super().held(q))


class Cubic:
    """A mass point at x[0], and above it the cubic CDF through (x, F) with its slopes."""

    def __init__(self, x: Array, F: Any, slopes: Callable[[], Any]) -> None:
        self.x, self.F, self._slopes = x, F, slopes

    @cached_property
    def d(self) -> Any:
        return self._slopes()

    def _sampled(self, lower: Any, upper: Any) -> tuple[Any, Any]:
        """The CDF at the Gauss points of each interval, and their weights."""
        half = (upper - lower)[:, None] / 2
        points = lower[:, None] + half * (_NODES + 1)
        return hermite(self.x, self.F, self.d, points), half * _WEIGHTS

    def _intervals(self) -> tuple[Any, Array]:
        """The same for the grid's own intervals."""
        t, h, F, d = (_NODES + 1) / 2, np.diff(self.x), self.F, self.d
        ends = np.stack([F[:-1], F[1:], h * d[:-1], h * d[1:]], axis=1)
        cubics = [1 - t**2 * (3 - 2 * t), t**2 * (3 - 2 * t), t * (1 - t) ** 2, t**2 * (t - 1)]
        return ends @ np.array(cubics), h[:, None] * _WEIGHTS / 2

    def spread(self) -> Any:
        F, weights = self._intervals()
        return np.sum(weights * F * (1 - F))

    def quantile(self, q: Array) -> Any:
        x, known = self.x, (self.x, value(self.F), value(self.d))
        i = _reaching(self.F, q)
        low, high = x[np.maximum(i - 1, 0)], x[i]
        for _ in range(50):
            middle = (low + high) / 2
            short = hermite(*known, middle) < q
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        inner = (i > 0) & (q < 1 - 1e-9)
        if isinstance(self.F, np.ndarray) or not inner.any():
            return high
        moving = find_root(
            lambda a, F, d: hermite(x, F, d, a) - q[inner], high[inner], args=(self.F, self.d)
        )
        return np.where(inner, moving[np.cumsum(inner) - 1], high)

    def held(self, q: Array) -> Any:
        """The integral of a dF up to the quantile, by parts."""
        x, level = self.x, self.quantile(q)
        i = bracket(x, value(level))
        whole = np.sum(np.multiply(*self._intervals()), axis=1)
        part = np.sum(np.multiply(*self._sampled(x[i], level)), axis=1)
        return q * level - (np.cumsum(whole) - whole)[i] - part


class Parabolas:
    """A CDF with these means over the cells of x, and these values at x; both ends are mass points.

    In each cell it starts `below` under the mean, and ends `above` over it. A parabola does that
    without falling if neither is over twice the other. Otherwise it rises in a part of the cell.
    """

    def __init__(self, x: Array, means: Any, nodal: Any, total: Any) -> None:
        self.x, self.means, self.F = x, means, np.append(nodal[:-1], total)
        self.below, self.above = means - nodal[:-1], nodal[1:] - means

    def spread(self) -> Any:
        b, a = self.below, self.above
        small = np.where(value(b) < value(a), b, a)
        lopsided = 3 * value(small) < value(a + b)
        parabola = (2 * (a * a + b * b) + a * b) / 15
        variance = np.where(lopsided, small * (0.6 * (a + b) - small), parabola)
        return np.sum(np.diff(self.x) * (self.means * (1 - self.means) - variance))

    def _solved(self, q: Array) -> tuple[Any, Any]:
        """The quantiles, and the integral of the CDF up to each."""
        x, h = self.x, np.diff(self.x)
        i = np.maximum(_reaching(self.F, q) - 1, 0)
        start, below, rise = self.F[i], self.below[i], (self.below + self.above)[i]
        before = (np.cumsum(h * self.means) - h * self.means)[i]
        at_bottom = q <= value(start)
        at_top = ~at_bottom & (q >= value(start + rise) - 1e-15)
        inside = ~(at_bottom | at_top)

        # Over `span` of the cell, after `wait`, the CDF climbs by b t + (1 - b) t^2 of its rise.
        unit = np.where(inside, rise, 1.0)
        mean, climb = (np.where(inside, y / unit, 0.5) for y in (below, q - start))
        late, early = value(mean) < 1 / 3, value(mean) > 2 / 3
        span = np.where(late, 3 * mean, np.where(early, 3 - 3 * mean, 1.0))
        wait = np.where(late, 1 - span, 0.0)
        b = np.where(late, 0.0, np.where(early, 2.0, 6 * mean - 2))
        t = 2 * climb / (b + np.sqrt(b * b + 4 * (1 - b) * climb))
        place = np.where(inside, wait + span * t, 1.0 * at_top)
        area = np.where(inside, rise * span * t * t * (b / 2 + (1 - b) * t / 3), below * at_top)
        return x[i] + h[i] * place, before + h[i] * (start * place + area)

    def quantile(self, q: Array) -> Any:
        return self._solved(q)[0]

    def held(self, q: Array) -> Any:
        """The integral of a dF up to the quantile, by parts."""
        level, integral = self._solved(q)
        return q * level - integral
