"""What every global method provides, and the iteration on values that they share."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from statespace import ModelError
from statespace._inside import (
    Array,
    Forecast,
    Lattice,
    Results,
    Setting,
    Solved,
    completed,
    fixed_point,
    value_scale,
)

_MOST_STEPS = 4000  # of the values, under one law of motion


class Method(ABC):
    """Finds a law of motion on one lattice, in rounds.

    start : an earlier solution by this method, on the same grids.
    uniforms : random numbers for a simulation.
    law, densities : the answer so far.
    """

    most_moments = 2
    first_gap = 1.0  # how far the law is taken to be off before the first round
    law: Forecast
    densities: Array | None = None

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        self.lattice, self.economy = lattice, lattice.economy

    @staticmethod
    def axes(economy: Setting) -> dict[str, Array]:
        """Coordinates that it needs beside the moments, where prices follow from those."""
        return {}

    @abstractmethod
    def improve(self, tolerance: float) -> tuple[Array, bool]:
        """One round. Returns how far what households do is from what they believe at each node, and
        whether all else has settled."""

    def check(self) -> None:
        """Refuse what the rounds have left, converged or not, if it lies beyond the grids."""

    def check_law(self) -> None:
        """Refuse a law that leads off its own grid, where the other moments are central."""
        lattice = self.lattice
        name, axis = next(iter(lattice.axes.items()))
        for z, end in itertools.product(range(lattice.shape[0]), axis[[0, -1]]):
            x = self.law(lattice, completed(lattice, [end]), z, z)[0]
            if not axis[0] <= x <= axis[-1]:
                is_price = self.economy.statics.market
                what = "the market clears at" if is_price else f"{name} = {end:.6g} is followed by"
                raise lattice.off_grid(name, f"In aggregate state {z}, {what} {name} = {x:.6g}", x)


def settle(lattice: Lattice, forecast: Callable[[Results], Array], tolerance: float) -> None:
    """Solve for the lattice's values, with next period's points as `forecast` finds them.

    Where acceleration strays, ever longer runs of plain steps resume where they left off.
    """
    anchor, unit = lattice.W, value_scale(lattice.W)

    def step_at(W: Array) -> Array:
        lattice.W, lattice.results = W, lattice.choose(W)
        step = lattice.expect(lattice.results, forecast(lattice.results)) - W
        if not np.isfinite(step).all():
            lattice.check(lattice.results)
            raise ModelError("The values are not finite; narrow the grids.")
        return step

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
    lattice.check(lattice.results)
