"""The households' values at every node, under a way of forecasting."""

from math import prod

import numpy as np

from solvers._global.linear_values import Forecaster, StepBack
from statespace import ModelError
from statespace._inside import Array, Done, Lattice, Line, Slopes, fixed_point, newton, slopes_at, value_scale

_MOST_STEPS = 4000  # accelerated ones
_MOST_NEWTON_STEPS = 20
_FIRST_STEPS = 4
_ACC = 1e-4
_STALE = 0.1
_MOVED = 3e-3
_FORCE = 10


class LatticeValues:
    """Keeps the lattice's W and results solved.

    slopes : the step's derivatives at some earlier W, which are kept while they work.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.clears = lattice, bool(lattice.economy.statics.market)
        self.slopes: Slopes | None = None

    def settle(self, forecast: Forecaster, tolerance: float) -> None:
        """Until one step back changes no value by `tolerance` of itself."""
        lattice = self.lattice
        # What households expect does not depend on today's price, so one point stands for all.
        W = lattice.W[:, :, :1] if self.clears else lattice.W
        start = self._finite(StepBack(lattice, forecast, W, lattice.results))
        try:
            found = self._by_newton(start, tolerance)
        except ModelError:  # the step may have no derivatives; any other fault is met again below
            found = None
        found = found or self._by_steps(start, tolerance)
        lattice.W, lattice.results = np.broadcast_to(found.W, lattice.W.shape), found.results
        lattice.check(lattice.results)

    def _at(self, W: Array, forecast: Forecaster) -> StepBack:
        results = self.lattice.choose(np.broadcast_to(W, self.lattice.W.shape))
        return self._finite(StepBack(self.lattice, forecast, W, results))

    def _finite(self, back: StepBack) -> StepBack:
        if not (np.isfinite(back.V).all() and np.isfinite(back.gap).all()):
            self.lattice.check(back.results)
            raise ModelError("The values are not finite; narrow the grids.")
        return back

    def _slopes_near(self, back: StepBack) -> Slopes:
        nodes = back.expect.nodes if self.clears else np.arange(prod(self.lattice.shape[:2]))
        if (
            self.slopes is None
            or not np.array_equal(nodes, self.slopes.nodes)
            or abs((back.W - self.slopes.W) / value_scale(back.W)).max() > _MOVED
        ):
            self.slopes = slopes_at(self.lattice, back.W, nodes)
        return self.slopes

    def _by_newton(self, start: StepBack, tolerance: float) -> StepBack | None:
        lattice, unit = self.lattice, value_scale(start.W)

        def size(back: StepBack) -> float:
            return float(abs(back.gap / unit).max())

        def line(back: StepBack) -> Line[StepBack] | Done[StepBack]:
            if (error := size(back)) < tolerance:
                return Done(back)
            accuracy = max(min(_FORCE * error, 0.1), 0.5 * tolerance / error, _ACC)
            step = back.newton_step(self._slopes_near(back), accuracy)

            def at(length: float) -> StepBack:
                trial = self._at(_moved(back.W, length * step), back.forecast)
                lattice.check(trial.results)  # infeasible choices have false fixed points
                if size(trial) > max(_STALE * error, tolerance):
                    self.slopes = None
                return trial

            return Line(at, lambda trial, _: size(trial) > error, tries=3)

        for _ in range(_FIRST_STEPS):
            if size(start) > 1e-2:
                start = self._at(start.W + start.gap, start.forecast)
        search = newton(start, line, _MOST_NEWTON_STEPS)
        return search.point if search.is_done else None

    def _by_steps(self, start: StepBack, tolerance: float) -> StepBack:
        """Where acceleration strays, ever longer runs of plain steps resume where they left off."""
        anchor, unit, last = start.W, value_scale(start.W), start

        def step_at(W: Array) -> Array:
            nonlocal last
            last = self._at(W, start.forecast)
            return last.gap

        def strays(sizes: list[float]) -> bool:
            return sizes[-1] >= 30 * min(plain[-1], *sizes)

        for run in (1, *(10 * 2**i for i in range(8))):
            search, plain = fixed_point(anchor, step_at, tolerance, run, unit=unit)
            if search.obstacle:
                raise search.obstacle
            if not search.is_done:
                anchor = search.point
                search, sizes = fixed_point(
                    anchor, step_at, tolerance, _MOST_STEPS, unit=unit, memory=12, is_lost=strays
                )
            if search.is_done or search.steps == _MOST_STEPS:
                break
        search.answer(
            lambda _: (
                f"The households' values do not converge: they still change by "
                f"{min(plain + sizes):.2g} of themselves. Narrow the grids, so that no node has an "
                "extreme return."
            )
        )
        return last


def _moved(W: Array, step: Array) -> Array:
    """A value of one sign moves in logs, and by a factor of e at most."""
    unit = value_scale(W)
    return np.where(unit == abs(W), W * np.exp(np.clip(np.sign(W) * step / unit, -1, 1)), W + step)
