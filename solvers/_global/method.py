"""What every global method provides."""

import itertools
from abc import ABC, abstractmethod

from solvers._global.values import LatticeValues
from statespace._inside import Array, Forecast, Lattice, Schedule, Setting, Solved, completed


class Method(ABC):
    """Finds a law of motion on one lattice, in rounds.

    start : an earlier solution by this method, on the same grids.
    uniforms : random numbers for a simulation.
    law, densities, schedule : the answer so far.
    distances : for that schedule, if the user gives them.
    """

    most_moments = 2
    first_gap = 1.0  # how far the law is taken to be off before the first round
    law: Forecast
    densities: Array | None = None
    schedule: Schedule | None = None
    distances: Array | None = None

    def __init__(self, lattice: Lattice, start: Solved | None, uniforms: Array) -> None:
        self.lattice, self.economy = lattice, lattice.economy
        self.values = LatticeValues(lattice)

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

    def finish(self) -> None:
        """Complete an answer that has converged."""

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
