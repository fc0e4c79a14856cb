"""Sparse linear systems (I - T) x = b, for a transition or a discounting operator T."""

from collections.abc import Callable
from typing import Any

from scipy import sparse
from scipy.sparse.linalg import splu

from statespace._errors import ModelError
from statespace._frozen import Array


def resolvent(T: Any) -> Callable[[Array], Array]:
    """Return the function b -> (I - T)^-1 b."""
    try:
        return splu(sparse.csc_array(sparse.eye_array(T.shape[0]) - T)).solve
    except RuntimeError:
        raise ModelError(
            "The household has no unique stationary state: some households never leave their part "
            "of the grid, or the future is not discounted. Check the discount factor, and that "
            "there is income risk."
        ) from None
