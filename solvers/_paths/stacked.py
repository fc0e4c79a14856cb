"""The equations of all dates at once, and their Jacobian."""

import re
from typing import Any

import numpy as np
from scipy import sparse

from solvers._paths.factors import Dense, factored, loose_ends
from solvers._paths.sequence import HouseholdSequence, Passage
from statespace import ModelError
from statespace._inside import ROUNDING, Array, Rest, Start


def disturbance(steady: Rest, shocks: Array, origin: Start) -> Array:
    """How far each state is moved from outside, the shocks first."""
    reach = abs(origin.lags)
    reach[: shocks.shape[1]] = np.maximum(
        abs(shocks).max(axis=0, initial=0), steady.innovations.std
    )
    return reach


class Stacked:
    """The equations of dates 0 to T - 1, and at date T the steady state or the `ending`.

    Only the first `needed` dates are asked for.
    """

    def __init__(
        self,
        steady: Rest,
        households: list[HouseholdSequence],
        shocks: Array,
        origin: Start,
        needed: int,
        T: int,
        ending: Array | None,
    ) -> None:
        self.needed, self.ending = needed, ending
        self.n_run = needed  # the dates at which households' steps must run
        self.steady, self.households, self.origin, self.T = steady, households, origin, T
        self.aggregates = aggregates = steady.aggregates
        self.shocks = np.vstack([shocks, np.zeros((T - len(shocks), shocks.shape[1]))])
        self.n, self.rest = len(aggregates.controls), steady.controls
        self.sizes = steady.sizes_under(disturbance(steady, shocks, origin))
        # A variable is judged by its level; or, near zero, by how far the equations could move it.
        self.unit = np.maximum(abs(self.rest), self.sizes / 10)
        self.equations = aggregates.equations
        place = {name: i for i, name in enumerate(aggregates.controls + aggregates.shocks)}
        self.variable = np.array([place[leaf[1]] for leaf in aggregates.columns])
        self.date = np.array([leaf[2] for leaf in aggregates.columns])
        self.share = 1.0  # of the shocks and of the start's distance, while easing them in
        self.runs: list[Passage] = []
        self.lu: Any = None
        self.pins = np.zeros((2, 0), dtype=int)
        self.weight = np.ones(self.n)

    def last(self, Y: Array) -> Array:
        if self.ending is None:
            return self.rest
        return self.ending @ Y.ravel()[-self.ending.shape[1] :]

    def arguments(self, Y: Array, end: Array) -> Array:
        """z at each date: (columns, T)."""
        depth = -self.date.min(initial=0)
        history = np.zeros((depth + self.T + 1, self.n + self.shocks.shape[1]))
        history[:, : self.n] = self.rest
        history[depth:-1] = np.hstack([Y, self.share * self.shocks])
        history[-1, : self.n] = end
        lags = np.flatnonzero(self.date < 0)
        history[depth + self.date[lags], self.variable[lags]] += self.share * self.origin.lags[lags]
        return history[depth + self.date[:, None] + np.arange(self.T), self.variable[:, None]]

    def residual(self, Y: Array) -> Array:
        """(T, n). The households' `runs` are kept."""
        rows, self.runs = self._of_aggregates(Y, self.last(Y)), []
        self.runs = [household.run(Y, self.origin, self.share) for household in self.households]
        return self._joined(Y, rows, self.runs)

    def residual_until(
        self, cut: int, Y: Array, bases: list[Passage]
    ) -> tuple[Array, list[Passage]]:
        """The same, and its runs, which from `cut` on differ linearly from their `bases`."""
        rows = self._of_aggregates(Y, self.last(Y))
        runs = [h.run_until(cut, Y, self.origin, base) for h, base in zip(self.households, bases)]
        return self._joined(Y, rows, runs), runs

    def runs_at_rest(self) -> list[Passage]:
        return [household.at_rest(self.T) for household in self.households]

    def _of_aggregates(self, Y: Array, end: Array) -> Array:
        f = self.equations.residual(self.arguments(Y, end), self.steady.constants)[0].T
        if not np.isfinite(f).all():
            t, i = np.argwhere(~np.isfinite(f))[0]
            raise ModelError(f"{self.aggregates.labels[i]} is not a number at date {t}.")
        return f

    def _joined(self, Y: Array, rows: Array, runs: list[Passage]) -> Array:
        gaps = [Y[:, h.outputs] - run.outputs for h, run in zip(self.households, runs)]
        return self.pinned(np.hstack([rows, *gaps]), Y)

    def error(self, f: Array) -> float:
        return abs(f * self.weight).max()

    def pinned(self, f: Array, Y: Array) -> Array:
        """The residuals, with the steady state imposed where the horizon leaves a variable free."""
        np.put(f, self.pins[0], (Y - self.rest).take(self.pins[1]))
        return f

    def _slopes(self, Y: Array) -> tuple[Array, Array, Array, Array]:
        """Of the aggregate equations: rows, columns, values by date, and the columns' levels."""
        z = self.arguments(Y, self.last(Y))
        (rows, columns), values = self.equations.tensor(1, z, self.steady.constants)
        least = np.append(self.unit / 100, 0)[self.aggregates.source]
        levels = np.maximum(abs(z).max(axis=1), least)[columns]
        return rows, columns, np.where(np.isfinite(values), values, 0.0), levels

    def is_nonlinear(self, Y: Array) -> Array:
        """By equation: whether its slopes vary along Y. Households count as nonlinear."""
        (rows, _), values = self.equations.tensor(
            1, self.arguments(Y, self.last(Y)), self.steady.constants
        )
        found = np.arange(self.n) >= len(self.aggregates.trees)
        found[rows[(values != values[:, :1]).any(axis=1)]] = True
        return found if found.any() else ~found

    def has_other_slopes(self, Y: Array, share: float) -> bool:
        """Whether the Jacobian at Y differs from the factored one by this share of some slope."""
        values, size = self._slopes(Y)[2], abs(self._factored).max(axis=1, keepdims=True)
        return bool((abs(values - self._factored) > share * size).any())

    def factor(self, Y: Array) -> None:
        """Aggregate equations are differentiated along Y, households at the steady state."""
        T, n, is_first, self.lu = self.T, self.n, self.lu is None, None  # free the old factors
        rows, columns, values, levels = self._slopes(Y)
        self._factored = values
        now = np.arange(T)
        then = now + self.date[columns][:, None]
        inside = (then >= 0) & (then < T) & (self.variable[columns] < n)[:, None] & (values != 0)
        where = now * n + rows[:, None], then * n + self.variable[columns][:, None]
        entries = [(where[0][inside], where[1][inside], values[inside])]
        if self.ending is not None:
            led = np.flatnonzero(self.date[columns] > 0)
            spread = values[led, -1, None] * self.ending[self.variable[columns[led]]]
            i, j = np.nonzero(spread)
            entries.append(((T - 1) * n + rows[led][i], T * n - spread.shape[1] + j, spread[i, j]))
        size = np.zeros(n)
        np.add.at(size, rows, abs(values).max(axis=1, initial=0) * levels)
        row, blocks = len(self.aggregates.trees), []
        for household in self.households:
            for output, block in zip(household.outputs, household.responses(T).J):
                entries.append((now * n + row, now * n + output, np.ones(T)))
                size[row] = max(abs(Y[:, output]).max(), self.sizes[output])
                for source, J in zip(household.inputs, block):
                    if largest := max(J.max(), -J.min()):
                        blocks.append(Dense(row, source, J))
                        size[row] += largest * max(abs(Y[:, source]).max(), self.unit[source] / 100)
                row += 1
        self.weight = 1 / np.where(size > 0, size, 1.0)
        i, j, x = map(np.concatenate, zip(*entries))
        matrix = sparse.csr_array((x, (i, j)), shape=(T * n,) * 2)
        if is_first:
            self.pins = loose_ends(matrix, blocks, n)
        try:
            self.lu = factored(matrix, blocks, self.pins, self.weight, self.unit)
        except (RuntimeError, SystemError, np.linalg.LinAlgError) as error:
            # SuperLU has its own words for a lack of memory.
            if re.search("alloc|memory|invalid arguments", str(error), re.IGNORECASE):
                raise MemoryError from None
            raise ModelError(
                "The equations do not determine the path (their Jacobian is singular); "
                "solvers.perturb names any that depend on each other."
            ) from None

    def correction(self, f: Array) -> Array:
        return -self.lu((f * self.weight).ravel()).reshape(f.shape)

    def noise(self, Y: Array) -> Array:
        """By variable: how far the solution Y may be from the exact one."""
        f = self._joined(Y, self._of_aggregates(Y, self.last(Y)), self.runs)
        return 10 * (
            abs(self.correction(f)).max(axis=0)
            + ROUNDING * np.maximum(self.unit, abs(Y).max(axis=0))
        )

    @property
    def late(self) -> int:
        """A date at which the path should have come to rest, and is not yet bent by its end."""
        return self.T - (self.T - self.needed) // 4

    def truncation(self, Y: Array) -> Array:
        """By date: how far the path would move, as a share of its peak, if a late date of its own
        took the steady state's place at the end."""
        peak = abs(Y - self.rest).max(axis=0)
        peak += 1e-4 * self.unit
        end = self.late
        try:
            rows = [self._of_aggregates(Y, Y[end]) - self._of_aggregates(Y, self.last(Y))]
        except ModelError:
            return np.ones(self.T)
        for household, run in zip(self.households, self.runs):
            rows.append(-household.responses(self.T).to_last_values(household.values_at(end, run)))
        np.put(f := np.hstack(rows), self.pins[0], 0)
        return (abs(self.correction(f)) / peak).max(axis=1)
