"""What kernels are written in.

A kernel is a plain function of numbers and flat arrays, which returns a whole number. It allocates
nothing, raises nothing and checks no bounds. Functions whose names start with an underscore are
helpers, and are compiled into their callers.
"""

from typing import Annotated, Any

import numpy as np

from statespace._base import Array

Doubles = Annotated[Array, np.float64]
Indices = Annotated[Array, np.int32]
Offsets = Annotated[Array, np.int64]

LANES = 8


def lanes(x: Array, at: int) -> Any:
    """Neighbouring doubles, which + and * treat at once. They stay in the processor's registers."""
    return x[at : at + LANES].copy()


def half_lanes(x: Array, at: int) -> Any:
    return x[at : at + LANES // 2].copy()


def all_lanes(x: float) -> Any:
    return np.full(LANES, x)


def put_lanes(x: Array, at: int, values: Any) -> None:
    x[at : at + len(values)] = values
