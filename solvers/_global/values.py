"""The households' values at every node, under a way of forecasting."""

from collections.abc import Callable
from math import prod

import numpy as np

from solvers._global.step_back import Forecaster, StepBack
from statespace import ModelError
from statespace._inside import (
    ROUGH,
    Array,
    Done,
    Lattice,
    Line,
    Slopes,
    fixed_point,
    newton,
    slopes_at,
    value_scale,
)

_MOST_STEPS, _MOST_NEWTON_STEPS = 4000, 20  # under one law of motion


class LatticeValues:
    """Solves for the lattice's W, and leaves the step's results on it there too.

    slopes : the step's derivatives at some earlier W. They cost as much as ten steps, so they are
        kept, from round to round, while they work.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.clears = lattice, bool(lattice.economy.statics.market)
        self.slopes: Slopes | None = None

    def settle(self, forecast: Forecaster, tolerance: float) -> None:
        """Until one step back changes no value by `tolerance` of itself.

        Accelerated steps come near and Newton's finish; where those fail, the former go on.
        """
        lattice = self.lattice
        # What households expect does not depend on today's price, so one point stands for all.
        W = lattice.W[:, :, :1] if self.clears else lattice.W
        start = StepBack(lattice, forecast, W, lattice.results)
        near = self._by_steps(start, max(tolerance, ROUGH))
        found = self._by_newton(near, tolerance) or self._by_steps(near, tolerance)
        lattice.W, lattice.results = np.broadcast_to(found.W, lattice.W.shape), found.results
        lattice.check(lattice.results)

    def _by_steps(self, start: StepBack, tolerance: float) -> StepBack:
        last = start

        def step_at(W: Array) -> Array:
            nonlocal last
            last = start if W is start.W else start.at(W)
            return last.gap

        settled_by_steps(start.W, step_at, tolerance, value_scale(start.W))
        return last

    def _by_newton(self, start: StepBack, tolerance: float) -> StepBack | None:
        unit = value_scale(start.W)

        def size(back: StepBack) -> float:
            return float(abs(back.gap / unit).max())

        def line(back: StepBack) -> Line[StepBack] | Done[StepBack]:
            if (error := size(back)) < tolerance:
                return Done(back)
            # More accuracy would be lost to curvature, to old slopes, or beyond the tolerance.
            accuracy = max(min(10 * error, 0.1), 0.01, 0.5 * tolerance / error)
            step = back.newton_step(self._slopes_for(back), accuracy)

            def at(length: float) -> StepBack:
                slopes, self.slopes = self.slopes, None
                trial = back.at(_moved(back.W, length * step))
                self.lattice.check(trial.results)  # infeasible choices have false fixed points
                if size(trial) < max(error / 4, tolerance):
                    self.slopes = slopes
                return trial

            return Line(at, lambda trial, _: size(trial) > error, tries=3)

        try:
            search = newton(start, line, _MOST_NEWTON_STEPS)
        except ModelError:  # a step may take columns of prices, but not while it is traced
            return None
        return search.point if search.is_done else None

    def _slopes_for(self, back: StepBack) -> Slopes:
        """Where a price clears the market, only the nodes around each state's price matter."""
        nodes = back.expect.nodes if self.clears else np.arange(prod(self.lattice.shape[:2]))
        if self.slopes is None or not np.array_equal(nodes, self.slopes.nodes):
            self.slopes = slopes_at(self.lattice, back.W, nodes)
        return self.slopes


def settled_by_steps(
    anchor: Array, step_at: Callable[[Array], Array], tolerance: float, unit: Array
) -> None:
    """Where acceleration strays, ever longer runs of plain steps resume where they left off.

    The last point that `step_at` is given is the answer.
    """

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


def _moved(W: Array, step: Array) -> Array:
    """A value of one sign moves in logs, and by a factor of e at most."""
    unit = value_scale(W)
    return np.where(unit == abs(W), W * np.exp(np.clip(np.sign(W) * step / unit, -1, 1)), W + step)
