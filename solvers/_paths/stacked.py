"""The equations of all dates at once, and Newton's method on them."""

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from solvers._paths.complementarity import with_even_sides
from solvers._paths.factors import factored, loose_ends
from solvers._paths.sequence import HouseholdSequence
from statespace import ModelError
from statespace._inside import (
    EXACT,
    RESIDUAL,
    Anderson,
    Array,
    Done,
    Line,
    NotConverged,
    Rest,
    Start,
    core,
    newton,
    stated,
)

_Residuals: TypeAlias = tuple[Array, Array]  # a path, and its residuals


class Stacked:
    """The equations of dates 0 to T - 1, and at date T the steady state or the `ending`."""

    def __init__(
        self,
        steady: Rest,
        households: list[HouseholdSequence],
        shocks: Array,
        origin: Start,
        T: int,
        ending: Array | None,
    ) -> None:
        self.ending = ending
        self.steady, self.households, self.origin, self.T = steady, households, origin, T
        self.aggregates = aggregates = steady.aggregates
        self.shocks = np.vstack([shocks, np.zeros((T - len(shocks), shocks.shape[1]))])
        self.n, self.rest = len(aggregates.controls), steady.controls
        reach = abs(origin.lags)
        reach[: shocks.shape[1]] = np.maximum(
            abs(shocks).max(axis=0, initial=0), steady.innovations.std
        )
        self.sizes = steady.sizes_under(reach)
        # A variable is judged by its level; or, near zero, by how far the equations could move it.
        self.unit = np.maximum(abs(self.rest), self.sizes / 10)
        self.equations = with_even_sides(steady, self.sizes)
        place = {name: i for i, name in enumerate(aggregates.controls + aggregates.shocks)}
        self.variable = np.array([place[leaf[1]] for leaf in aggregates.columns])
        self.date = np.array([leaf[2] for leaf in aggregates.columns])
        self.share = 1.0  # of the shocks and of the start's distance, while easing them in
        self.runs: list[Any] = []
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

    def residual(self, Y: Array, end: int | None = None) -> Array:
        """(T, n). With `end`, that date of the last solution takes the steady state's place."""
        z = self.arguments(Y, self.last(Y) if end is None else Y[end])
        rows = [self.equations.residual(z, self.steady.constants)[0].T]
        if not np.isfinite(rows[0]).all():
            t, i = np.argwhere(~np.isfinite(rows[0]))[0]
            raise ModelError(f"{self.aggregates.labels[i]} is not a number at date {t}.")
        runs = []
        for i, household in enumerate(self.households):
            W = None if end is None else self.runs[i].values[end]
            runs.append(household.run(Y, self.origin, self.share, W))
            rows.append(Y[:, household.outputs] - runs[-1].outputs)
        f = self.pinned(np.hstack(rows), Y)
        if end is None:
            self.runs, self.left = runs, f
        return f

    def pinned(self, f: Array, Y: Array) -> Array:
        """The residuals, with the steady state imposed where the horizon leaves a variable free."""
        np.put(f, self.pins[0], (Y - self.rest).take(self.pins[1]))
        return f

    def factor(self, Y: Array) -> None:
        """Aggregate equations are differentiated along Y, households at the steady state."""
        T, n = self.T, self.n
        z = self.arguments(Y, self.last(Y))
        (rows, columns), values = self.equations.tensor(1, z, self.steady.constants)
        values = np.where(np.isfinite(values), values, 0.0)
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
        level = np.maximum(
            abs(z).max(axis=1), np.append(self.unit / 100, 0)[self.aggregates.source]
        )
        np.add.at(size, rows, abs(values).max(axis=1, initial=0) * level[columns])
        row = len(self.aggregates.trees)
        for household in self.households:
            for output, block in zip(household.outputs, household.jacobian(T)):
                entries.append((now * n + row, now * n + output, np.ones(T)))
                size[row] = max(abs(Y[:, output]).max(), self.sizes[output])
                for source, J in zip(household.inputs, block):
                    t, s = np.nonzero(J)
                    entries.append((t * n + row, s * n + source, -J[t, s]))
                    size[row] += abs(J).max() * max(
                        abs(Y[:, source]).max(), self.unit[source] / 100
                    )
                row += 1
        self.weight = 1 / np.where(size > 0, size, 1.0)
        i, j, x = map(np.concatenate, zip(*entries))
        matrix = sparse.csr_array((x * self.weight[i % n], (i, j)), shape=(T * n,) * 2)
        if self.lu is None:
            self.pins = loose_ends(matrix, 8 * n)
        dropped, pinned = self.pins
        keep = np.ones(T * n)
        keep[dropped] = 0
        pins = sparse.csr_array((self.weight[dropped % n], (dropped, pinned)), shape=matrix.shape)
        try:
            self.lu = factored(
                sparse.csr_array(sparse.diags_array(keep) @ matrix + pins), n, bool(self.households)
            )
        except RuntimeError:
            raise ModelError(
                "The equations do not determine the path (their Jacobian is singular); "
                "solvers.perturb names any that depend on each other."
            ) from None

    def correction(self, f: Array) -> Array:
        return -self.lu((f * self.weight).ravel()).reshape(f.shape)

    def solve(self, known: Array) -> Array:
        """Solve from a shorter solution, if any; failing that, ease the disturbance in."""
        Y = np.tile(self.rest, (self.T, 1))
        Y[: len(known)] = known
        reached, stride = 0.0, 1.0
        for _ in range(40):
            self.share = min(reached + stride, 1.0)
            try:
                Y = _PathSearch(self).solved(Y)
            except ModelError as error:
                stride, obstacle = stride / 2, error
                if stride < 1 / 64:
                    break
                continue
            if (reached := self.share) == 1:
                return Y
            stride *= 1.5
        raise NotConverged(
            f"The transition was not found; {reached:.0%} of the disturbance could be solved. "
            f"Beyond that: {obstacle}\nTry smaller shocks or a nearer start."
        )

    def truncation(self, Y: Array, needed: int) -> Array:
        """By date: how far the path would move, as a share of its peak, with another ending."""
        peak = abs(Y - self.rest).max(axis=0)
        peak += 1e-4 * self.unit
        try:
            f = self.residual(Y, end=self.T - (self.T - needed) // 4)
            change = self.correction(f - self.left)
        except ModelError:
            return np.ones(self.T)
        return (abs(change) / peak).max(axis=1)


class _PathSearch:
    """Newton steps that keep a Jacobian while it serves, with Anderson's acceleration."""

    def __init__(self, problem: Stacked) -> None:
        self.problem, self.unit = problem, problem.unit
        self.accelerate = Anderson(10, self.unit)
        self.errors: list[float] = []

    def solved(self, Y: Array) -> Array:
        task = f"transition, {len(Y)} periods"
        return newton(self._at(Y), self._line, 60, task).answer(self._explain)[0]

    def _at(self, Y: Array) -> _Residuals:
        return Y, self.problem.residual(Y)

    def _error(self, point: _Residuals) -> float:
        return abs(point[1] * self.problem.weight).max()

    def _line(self, point: _Residuals) -> Line[_Residuals] | Done[_Residuals] | None:
        (Y, f), problem, errors = point, self.problem, self.errors
        if problem.lu is None or self._is_slow(point):
            problem.factor(Y)
            f, self.accelerate = problem.pinned(f, Y), Anderson(10, self.unit)
        errors.append(self._error((Y, f)))
        is_stalled = len(errors) > 1 and errors[-1] > errors[-2] / 2
        if errors[-1] < (RESIDUAL if is_stalled else EXACT):
            return Done(point)
        if len(errors) > 15 and min(errors[-10:]) > 0.7 * min(errors[:-10]):
            return None
        step = self.accelerate(Y, problem.correction(f))
        # The residual may rise a little, since it does when a constraint starts to bind.
        return Line(
            lambda length: self._at(Y + length * step),
            lambda trial, _: not self._error(trial) < 3 * max(errors[-3:]),
            tries=6,
            shrink=0.4,
        )

    def _is_slow(self, point: _Residuals) -> bool:
        """Households' Jacobians are those of the steady state, so a new one gains less."""
        errors = self.errors
        if not self.problem.households:
            return not errors or self._error(point) > max(errors[-1] / 8, EXACT)
        return self.accelerate.count >= 3 and errors[-1] > max(0.3 * errors[-3], 100 * RESIDUAL)

    def _explain(self, point: _Residuals) -> str:
        (Y, f), model = point, self.problem.steady.model
        t, i = np.unravel_index(np.argmax(abs(f * self.problem.weight)), f.shape)
        outputs = [f"the output '{k}'" for h in model.households for k in h.outputs]
        label = [*self.problem.aggregates.labels, *outputs][i]
        values = stated(zip(core(model).names, Y[t]))
        return f"{label} keeps a residual of {f[t, i]:.3g} at date {t}, where {values}."
