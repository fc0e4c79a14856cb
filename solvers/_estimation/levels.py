"""Doubts about the units of the data."""

from solvers._estimation.observations import Observations
from statespace._inside import Array


def review_levels(observations: Observations, rest: Array, spread: Array) -> None:
    """Warn of data that are demeaned or in per cent when the model is not.

    rest, spread : (p,) the model's steady state and unconditional s.d., infinite with a unit root.
    """
