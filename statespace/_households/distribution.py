"""The distribution of households, and its statistics."""

from functools import cached_property
from typing import Any

import numpy as np

from statespace._autodiff.tracer import as_array, broadcast, value
from statespace._errors import ModelError, check_choice, listing
from statespace._frozen import Array, Immutable
from statespace._households.interpolation import bracket, hermite
from statespace._households.laws import DEGM, Lottery
from statespace._households.roots import find_root

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)  # exact for a squared cubic


class Distribution(Immutable):
    """Households by income, already drawn, and by the assets that they bring into the period.

    In each statistic `of` is the name of an asset, or an array on the grid such as a policy; with
    one asset it may be left out. Under DEGM an asset's statistics integrate the interpolated
    CDF; all others sum over the nodes. Each can be an output of a Household, with derivatives.
    """

    def __init__(self, law: DEGM | Lottery, state: Any) -> None:
        self._law, self._state = law, state
        self.grids = law.grids

    @cached_property
    def mass(self) -> Any:
        """Weights of shape (income, *grids) with which a sum over the nodes is a mean."""
        return self._law.mass(self._state, self._density)

    @cached_property
    def _density(self) -> Any:
        return self._law.density(self._state)

    def _advance(self, targets: list[Any]) -> Any:
        return self._law.advance(self._state, self._density, targets)

    def mean(self, of: Any = None) -> Any:
        """The mean over all households."""
        return np.sum(self.mass * self._on_grid(of))

    def cdf(self, of: str | None = None) -> Any:
        """The share who hold at most each point of an asset's grid, the borrowing limit first."""
        axis = self._axis(of)
        marginal = np.sum(self._state, axis=tuple(i for i in range(self._state.ndim) if i != axis))
        return marginal if self._law.cumulative else np.cumsum(marginal)

    def gini(self, of: Any = None) -> Any:
        """The Gini coefficient, the integral of F (1 - F) over the mean."""
        return self._ranked(of).spread() / self._positive_mean(of)

    def quantile(self, q: Any, of: Any = None) -> Any:
        """The level below which a share q of households lies."""
        return self._ranked(of).quantile(_shares("q", q)).reshape(np.shape(q))[()]

    def lorenz(self, population: Any, of: Any = None) -> Any:
        """The share of the total that is held by the poorest share `population`."""
        held = self._ranked(of).held(_shares("population", population))
        return held.reshape(np.shape(population))[()] / self._positive_mean(of)

    def top_share(self, population: Any, of: Any = None) -> Any:
        """The share of the total that is held by the richest share `population`."""
        _shares("population", population)
        return 1 - self.lorenz(1 - np.asarray(population), of)

    def mean_by_income(self, of: Any = None) -> Any:
        """The mean among those in each income state; NaN for an empty one."""
        others = tuple(range(1, self._state.ndim))
        with np.errstate(all="ignore"):
            return np.sum(self.mass * self._on_grid(of), axis=others) / np.sum(
                self.mass, axis=others
            )

    def mean_by_wealth(self, of: Any, edges: Any, *, wealth: Any = None) -> Any:
        """The mean in each group between the population shares `edges`, such as [0, 0.5, 0.9, 1].

        Households are ranked by `wealth`, an asset's name or an array. Those who tie at an edge
        are split in proportion. Along a path, the groups are formed anew at each date.
        """
        q = _shares("edges", edges)
        if len(q) < 2 or (np.diff(q) <= 0).any():
            raise ModelError(f"edges is {edges}; give rising shares, such as [0, 0.5, 0.9, 1].")
        rank = np.broadcast_to(value(self._on_grid(wealth)), self._state.shape)
        level = np.unique(rank, return_inverse=True)[1].ravel()
        mass = np.bincount(level, self.mass.ravel())
        total = np.bincount(level, (self.mass * self._on_grid(of)).ravel())
        means = total / np.where(abs(value(mass)) > 1e-300, mass, 1.0)
        return np.diff(_Steps(means, np.cumsum(mass)).held(q)) / np.diff(q)

    def _positive_mean(self, of: Any) -> Any:
        mean = self.mean(of)
        if value(mean) <= 1e-2 * np.sum(value(self.mass) * abs(value(self._on_grid(of)))):
            raise ModelError(
                f"The mean is {value(mean):.3g}, too near zero or below it for a Gini or a share "
                "of the total. With zero net supply use quantiles, or add the borrowing limit."
            )
        return mean

    def _axis(self, name: Any) -> int:
        if name is None and len(self.grids) > 1:
            raise ModelError(
                f"There are several assets; say which with of=: {listing(self.grids)}."
            )
        if name is not None:
            check_choice("of", name, self.grids)
        return 1 if name is None else 1 + list(self.grids).index(name)

    def _on_grid(self, of: Any) -> Any:
        if of is None or isinstance(of, str):
            axis = self._axis(of)
            grid = list(self.grids.values())[axis - 1]
            return grid.reshape(-1, *(1,) * (len(self.grids) - axis))
        try:
            return broadcast(as_array(of), self._state.shape)
        except ValueError:
            raise ModelError(
                f"of= has shape {np.shape(of)}; give an asset's name, or an array that broadcasts "
                f"to the grid's shape {self._state.shape}."
            ) from None

    def _ranked(self, of: Any) -> "_Steps | _Cubic":
        if of is None or isinstance(of, str):
            if isinstance(self._law, DEGM):
                return _Cubic(self._law.grid, self.cdf(of), self._density.sum(0))
            return _Steps(self._on_grid(of).ravel(), self.cdf(of))
        x = self._on_grid(of).ravel()
        order = np.argsort(value(x), kind="stable")
        return _Steps(x[order], np.cumsum(self.mass.ravel()[order]))

    def __repr__(self) -> str:
        law = type(self._law).__name__
        means = ", ".join(f"mean {name} {value(self.mean(name)):.6g}" for name in self.grids)
        return f"<Distribution: {' x '.join(map(str, self._state.shape))} points, {law}, {means}>"


def _shares(name: str, q: Any) -> Array:
    shares = np.ravel(as_array(q))
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ModelError(f"{name} is {q}; give shares between 0 and 1, not per cent.")
    return shares


def _reaching(F: Any, q: Array) -> Array:
    """The first node at which the CDF reaches q."""
    rising = np.maximum.accumulate(value(F))
    return np.searchsorted(rising, np.minimum(q, rising[-1] - 1e-14))


class _Steps:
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


class _Cubic:
    """A mass point at x[0], and above it the cubic CDF through (x, F) with slopes d."""

    def __init__(self, x: Array, F: Any, d: Any) -> None:
        self.x, self.F, self.d = x, F, d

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
