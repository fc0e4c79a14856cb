"""Dense linear algebra that does not depend on units."""

import numpy as np
from scipy import linalg

from statespace._base import Array


def balance(size: Array, units: Array) -> tuple[Array, Array]:
    """Powers of two for rows and columns that bring their norms near one, whatever the units."""
    square, columns = (size * units) ** 2, np.ones(len(units))
    for _ in range(30):
        rows = 1 / _nonzero(square @ columns)
        columns = 1 / _nonzero(rows @ square)
    return 2 ** np.round(np.log2(rows) / 2), 2 ** np.round(np.log2(columns * units**2) / 2)


def _nonzero(x: Array) -> Array:
    return np.where(x > 0, x, 1.0)


def least_norm_step(J: Array, f: Array) -> Array:
    """The smallest step that comes closest to J step = -f, so free directions keep their guess."""
    if not J.size:
        return np.zeros(J.shape[1])
    return linalg.lstsq(J, -f, cond=1e-13, lapack_driver="gelsy", check_finite=False)[0]
