"""The followers' paths, once that of the rest of the economy is known."""

import numpy as np

from solvers._paths.followers import Follower
from solvers._paths.recursion import Recursion
from statespace._inside import (
    RESIDUAL,
    ROUNDING,
    Array,
    Equations,
    NotConverged,
    Rest,
    Start,
    listing,
    replaced,
    stated,
    tree,
    warn,
)

_SINGULAR = ("sqrt", "^", "inv", "log", "log10", "sign")  # at zero, where rounding matters


class Afterwards:
    """Every variable's and shock's history, from the earliest lag to the date after the last.

    Y : the (T, controls) path. noise : by control, how far that may be from the exact one.
    """

    def __init__(
        self, steady: Rest, Y: Array, end: Array, noise: Array, shocks: Array, origin: Start
    ) -> None:
        self.steady, self.aggregates, self.T = steady, steady.aggregates, len(Y)
        names, n = self.aggregates.controls + self.aggregates.shocks, Y.shape[1]
        self.place = {name: i for i, name in enumerate(names)}
        self.depth = depth = -self.aggregates.dates.min(initial=0)
        self.history = np.zeros((len(names), depth + self.T + 1))
        self.history[:n] = np.vstack([np.tile(steady.controls, (depth, 1)), Y, end]).T
        self.history[n:, depth : depth + len(shocks)] = shocks.T
        for (_, name, date), distance in zip(self.aggregates.states, origin.lags):
            self.history[self.place[name], depth + date] += distance * (date < 0)
        self.noise = np.zeros_like(self.history)
        self.noise[:n, depth:] = noise[:, None]

    @property
    def path(self) -> Array:
        return self.history[: len(self.aggregates.controls), self.depth : -1].T

    @np.errstate(all="ignore")
    def add(self, followers: list[Follower]) -> None:
        trees = self.aggregates.trees
        read = {
            x[1]
            for f in followers
            for x in tree.names(trees[f.equation])
            if x[1] != self.aggregates.controls[f.variable]
        }
        for variable, row, dates in followers:
            name, series = self.aggregates.controls[variable], dict[tree.Tree, Array]()
            self.noise[variable] = 0  # that of the search, which held it at rest
            equation = self._with_exact_zeros(self.aggregates.trees[row], name, series)
            equations, z, noise = self._arguments(equation, series)
            own = {t: list(self._leaves(equation, series)).index(("name", name, t)) for t in dates}
            search = Recursion(
                equations, z, self.steady.constants, own, self.history[variable], self.depth
            )
            search.solve()
            if name not in read and dates[-1] <= 0:  # then its noise matters to nothing
                continue
            z = search.arguments(search.dates)
            (f,), (size,) = equations.residual(z, self.steady.constants)
            doubt = (
                _passed_on(equations, z, self.steady.constants, noise) + abs(f) + ROUNDING * size
            )
            doubt /= abs(search.slopes(z)[0])
            self.noise[variable, self.depth : -1] = np.where(np.isfinite(doubt), doubt, 0.0)

    def truncation(self, followers: list[Follower], late: int, periods: int) -> float:
        """How far those that look ahead would move, as a share of their peaks, if a `late` date of
        their own took the steady state's place at the end."""
        if not (ahead := [x.variable for x in followers if x.dates[-1] > 0]):
            return 0.0
        other = replaced(self, history=self.history.copy(), noise=self.noise.copy())
        other.history[ahead, -1] = self.path[late, ahead]
        other.add([x for x in followers if x.variable in ahead])
        path, rest = self.path[:, ahead], self.steady.controls[ahead]
        with np.errstate(all="ignore"):
            peak = np.where(np.isfinite(path), abs(path - rest), 0).max(axis=0) + 1e-4 * abs(rest)
            peak += self.noise[ahead].max(axis=1) / RESIDUAL
            shares = abs(other.path[:periods, ahead] - path[:periods]) / peak
        return shares[np.isfinite(shares)].max(initial=0)

    def _leaves(
        self, expression: tree.Tree, series: dict[tree.Tree, Array]
    ) -> dict[tree.Tree, int]:
        moving = (x for x in tree.names(expression) if x in self.aggregates.columns or x in series)
        return {leaf: i for i, leaf in enumerate(dict.fromkeys(moving))}

    def _arguments(
        self, expression: tree.Tree, series: dict[tree.Tree, Array]
    ) -> tuple[Equations, Array, Array]:
        """The expression, its z at all dates, and the noise in that."""
        leaves = self._leaves(expression, series)
        z, noise = np.zeros((2, len(leaves), self.T))
        for leaf, i in leaves.items():
            if leaf in series:
                z[i], noise[i] = series[leaf]
            else:
                at = self.place[leaf[1]], slice(self.depth + leaf[2], self.depth + leaf[2] + self.T)
                z[i], noise[i] = self.history[at], self.noise[at]
        z[abs(z) <= noise] = 0
        return Equations([expression], leaves, self.aggregates.constants), z, noise

    def _with_exact_zeros(
        self, part: tree.Tree, name: str, series: dict[tree.Tree, Array]
    ) -> tree.Tree:
        """With what stands under a root, a power, a log or a division computed into `series`, and
        set to zero where it is no more than its own noise. `name` is still unknown."""
        if part[0] in (*tree.LEAVES, tree.LOCAL):
            return part
        first, *others = (self._with_exact_zeros(x, name, series) for x in part[1:])
        read = self._leaves(first, series) if part[0] in _SINGULAR else {}
        if read and all(leaf[1] != name for leaf in read):
            equations, z, noise = self._arguments(first, series)
            (values,), (size,) = equations.residual(z, self.steady.constants)
            noise = _passed_on(equations, z, self.steady.constants, noise) + ROUNDING * size
            is_zero = (abs(values) <= noise) & np.isfinite(values)
            first = ("name", f"<part {len(series)}>", 0)
            series[first] = np.where(is_zero, 0.0, [values, noise])
        return (part[0], first, *others)

    def review(self, followers: list[Follower], periods: int) -> None:
        """Warn of those that are not finite; refuse if that leaves nothing."""
        is_bad = ~np.isfinite(self.path[:periods, : len(self.steady.names)])
        for variable, row, _ in followers:
            if (
                variable >= is_bad.shape[1]
                or not (dates := np.flatnonzero(is_bad[:, variable])).size
            ):
                continue
            name, t = self.steady.names[variable], dates[0]
            read = self._leaves(self.aggregates.trees[row], {})
            values = {
                tree.dated(x): self.history[self.place[x[1]], self.depth + t + x[2]]
                for x in read
                if x[1:] != (name, 0) and x[1][0] != "<"
            }
            fault = (
                f"By {self.aggregates.labels[row]}, '{name}' is not a finite number at date "
                f"{listing(dates, 6)}; at the first, {stated(values)}."
            )
            if is_bad.any(axis=0).all():
                raise NotConverged(
                    f"The transition was not found. {fault}\nTry smaller shocks or a nearer start."
                )
            warn(
                f"{fault} The variables that do not read it are unaffected. Define it in "
                "another way, or leave it out."
            )


def _passed_on(equations: Equations, z: Array, c: Array, noise: Array) -> Array:
    """By date: how far one expression moves if z moves by its noise."""
    (_, columns), slopes = equations.tensor(1, z, c)
    moves = abs(slopes) * noise[columns]
    return np.where(np.isfinite(moves), moves, 0.0).sum(axis=0)
