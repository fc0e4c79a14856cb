"""The distribution of households, and its statistics."""

from typing import Any

import numpy as np

from statespace._agents.calls import Values
from statespace._agents.laws import Law, ParetoSteps, Ranks, Steps
from statespace._agents.space import Space
from statespace._agents.statistics.population import Population
from statespace._autodiff import as_array, broadcast, value
from statespace._base import Array, ModelError, Shell, check_choice, listing, warn
from statespace._numerics import TINY

TOP_MASS = 2e-4  # more than this in a grid's last interval draws a warning


class Distribution(Shell[Population]):
    """Households by income, already drawn, and by the assets that they bring into the period.
    With stages, they are seen after all of those, just before the step.

    In each statistic `of` is the name of an asset, or an array on the grid such as a policy; with
    one asset it may be left out. An asset's statistics integrate the law's own CDF; all others sum
    over the nodes. Each can be an output of a Household, with derivatives.

    pareto_exponent : with tail="pareto", the last node stands for a Pareto distribution with this
        exponent, in which an array continues in a straight line. Otherwise it is infinite.

    >>> steady = solvers.steady_state(models.krusell_smith(n_assets=40, n_income=3))
    >>> print(round(steady.distribution.gini(), 2), round(steady.distribution.top_share(0.1), 2))
    0.69 0.43
    """

    total = 1.0  # of the weights before they were scaled; see solvers.weighted_distribution

    def __init__(
        self,
        law: Law,
        state: Any,
        exponent: Any = np.inf,
        slopes: Values | None = None,
        targets: Any = None,
        space: Space | None = None,
        earlier: Values | None = None,
    ) -> None:
        self._core = Population(
            law, state, exponent, slopes or {}, targets, {}, space, earlier or {}
        )
        self.grids, self.pareto_exponent = law.grids, exponent
        self._shape = (len(state), *map(len, law.grids.values()))

    @property
    def mass(self) -> Any:
        """Weights of shape (income, *grids) with which a sum over the nodes is a mean."""
        return self._core.mass

    def mean(self, of: Any = None) -> Any:
        """The mean over all households."""
        return self._core.mean(self._on_grid(of))

    def _node_means(self, of: Any) -> Any:
        return self._core.node_means(self._on_grid(of))

    def power_mean(self, power: float, of: Any = None) -> Any:
        """(E x^power)^(1/power), or exp(E log x) at power 0: a certainty equivalent.

        In a Pareto tail x is taken to be proportional to wealth.
        """
        x, zeta = broadcast(self._on_grid(of), self._shape), self.pareto_exponent
        if power >= zeta:
            raise ModelError(
                f"The moment of order {value(power):g} is infinite: the Pareto exponent is only "
                f"{value(zeta):.6g}. Use a lower power, or quantiles."
            )
        terms = self.mass * (np.log(x) if power == 0 else x**power)
        if power == 0:
            return np.exp(np.sum(terms) + np.sum(self.mass[..., -1]) / zeta)
        return (np.sum(terms) + np.sum(terms[..., -1]) * power / (zeta - power)) ** (1 / power)

    def cdf(self, of: str | None = None) -> Any:
        """The share who hold at most each point of an asset's grid, the borrowing limit first."""
        return self._core.law.ranks(self._core.state, self._axis(of)).F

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
        rows = np.arange(self._shape[0])
        incomes = len(space.shares) if (space := self._core.space) else len(rows)
        return self._means(rows // (len(rows) // incomes), of)

    def mean_by(self, state: str, of: Any = None) -> Any:
        """The mean at each value of an age, an option or an income state, from the lowest up."""
        return self._means(self._levels(state), of)

    def share_by(self, state: str) -> Any:
        """The share of all households at each of those values."""
        return self._sums(self._levels(state), self.mass)

    def _levels(self, state: str) -> Array:
        space = self._core.space
        check_choice("state", state, space.discrete if space else ())
        return np.unique(space.states[state].ravel() if space else (), return_inverse=True)[1]

    def _means(self, groups: Array, of: Any) -> Any:
        weights = self._core.weights_for(x := self._node_means(of))
        with np.errstate(all="ignore"):
            return self._sums(groups, weights * x) / self._sums(groups, weights)

    def _sums(self, groups: Array, x: Any) -> Any:
        """`groups` has a number for each row."""
        return np.bincount(groups, np.sum(x, axis=tuple(range(1, len(self._shape)))))

    def mean_by_wealth(self, of: Any, edges: Any, *, wealth: Any = None) -> Any:
        """The mean in each group between the population shares `edges`, such as [0, 0.5, 0.9, 1].

        Households are ranked by `wealth`, an asset's name or an array. Those who tie at an edge
        are split in proportion. Along a path, the groups are formed anew at each date.
        """
        q = _shares("edges", edges)
        if len(q) < 2 or (np.diff(q) <= 0).any():
            raise ModelError(f"edges is {edges}; give rising shares, such as [0, 0.5, 0.9, 1].")
        rank = np.broadcast_to(value(self._on_grid(wealth)), self._shape)
        level = np.unique(rank, return_inverse=True)[1].ravel()
        mass = np.bincount(level, self.mass.ravel())
        total = np.bincount(level, (self.mass * self._node_means(of)).ravel())
        means = total / np.where(abs(value(mass)) > TINY, mass, 1.0)
        return np.diff(Steps(means, np.cumsum(mass)).held(q)) / np.diff(q)

    def _positive_mean(self, of: Any) -> Any:
        mean = self.mean(of)
        if value(mean) <= 1e-2 * np.sum(value(self._core.weights) * abs(value(self._on_grid(of)))):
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
        if (space := self._core.space) and isinstance(of, str) and of in space.discrete:
            return space.states[of]
        if of is None or isinstance(of, str):
            axis = self._axis(of)
            grid = list(self.grids.values())[axis - 1]
            return grid.reshape(-1, *(1,) * (len(self.grids) - axis))
        try:
            return broadcast(as_array(of), self._shape)
        except ValueError:
            raise ModelError(
                f"of= has shape {np.shape(of)}; give an asset's name, or an array that broadcasts "
                f"to the grid's shape {self._shape}."
            ) from None

    def _ranked(self, of: Any) -> Ranks:
        if of is None or isinstance(of, str):
            if self._core.has_tail:
                return ParetoSteps(self._on_grid(of), self.cdf(of), self.pareto_exponent)
            return self._core.law.ranks(self._core.state, self._axis(of))
        x = self._node_means(of).ravel()
        order = np.argsort(value(x), kind="stable")
        return Steps(x[order], np.cumsum(self.mass.ravel()[order]))

    def __repr__(self) -> str:
        law = type(self._core.law).__name__
        means = ", ".join(f"mean {name} {value(self.mean(name)):.6g}" for name in self.grids)
        if self._core.has_tail:
            law += f", Pareto exponent {value(self.pareto_exponent):.6g}"
        return f"<Distribution: {' x '.join(map(str, self._shape))} points, {law}, {means}>"


def warn_of_top_mass(distribution: Distribution) -> None:
    for name, grid in distribution.grids.items():
        if (top := 1 - distribution.cdf(name)[-2]) > TOP_MASS:
            warn(
                f"A share {top:.2g} of households is at the top of the grid of '{name}', above "
                f"{grid[-2]:.6g}. That distorts the steady state, and higher orders more. Raise "
                f"the grid's upper bound (a_max, now {grid[-1]:g})."
            )


def _shares(name: str, q: Any) -> Array:
    shares = np.ravel(as_array(q))
    if not ((shares >= 0) & (shares <= 1)).all():
        raise ModelError(f"{name} is {q}; give shares between 0 and 1, not per cent.")
    return shares
