"""Sparse linear systems (I - T) x = b, for a transition or a discounting operator T."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from statespace._errors import ModelError
from statespace._frozen import Array

Solve = Callable[[Array], Array]


def resolvent(T: Any) -> Solve:
    """Return the function b -> (I - T)^-1 b."""
    try:
        return _direct(sparse.csr_array(T))
    except (RuntimeError, np.linalg.LinAlgError):
        raise ModelError(
            "The household has no unique stationary state: some households never leave their part "
            "of the grid, or the future is not discounted. Check the discount factor, and that "
            "there is income risk."
        ) from None


def _direct(T: sparse.csr_array) -> Solve:
    """Sparse LU. Adding-up leaves a few dense rows, which would fill the factors; they are put
    back by the Woodbury identity."""
    n, counts = T.shape[0], np.diff(T.indptr)
    rows = np.flatnonzero(counts > max(100, 8 * counts.mean() if n else 0))
    keep = np.ones(n)
    keep[rows] = 0
    solve = splu(sparse.csc_array(sparse.eye_array(n) - sparse.diags_array(keep) @ T)).solve
    if not rows.size:
        return solve
    wide, columns = T[rows], solve(sparse.eye_array(n, format="csc")[:, rows].toarray())
    lift = columns @ np.linalg.inv(np.eye(len(rows)) - wide @ columns)

    def corrected(b: Array) -> Array:
        x = solve(b)
        return x + lift @ (wide @ x)

    return corrected
