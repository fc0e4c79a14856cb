"""Naming the equations and variables behind a singular matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from statespace._base import Array, ModelError, listing

GENERIC = 0.9371  # a growth factor that is no model's root


class DependentEquations(ModelError):
    """An equation follows from the others."""


def involved(loadings: Array, names: Sequence[str], floor: float = 0.0) -> list[str]:
    """The names with a noticeable loading, the largest first. Internal ones are left out."""
    size = abs(loadings[: len(names)])
    cut = max(floor, 1e-6 * size.max(initial=0))
    order = np.argsort(-size, kind="stable")
    return list(dict.fromkeys(names[i] for i in order if size[i] > cut and names[i][0] != "<"))


def dependent_equations(J: Array, equations: Sequence[str], variables: Sequence[str]) -> ModelError:
    """The error for a scaled Jacobian that is singular at every growth rate."""
    U, s, Vt = linalg.svd(J)
    null = s <= max(1e-10, s[-1])
    rows, columns = np.linalg.norm(U[:, null], axis=1), np.linalg.norm(Vt[null], axis=0)
    return DependentEquations(
        "The equations are not independent. One of these follows from the others:\n- "
        + "\n- ".join(involved(rows, equations))
        + f"\nThat leaves {listing(involved(columns, variables))} undetermined. By Walras' law, "
        "the budget constraints and all other markets imply that the last market clears: replace "
        "one of these equations by the condition that is missing."
    )
