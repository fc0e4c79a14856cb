"""What is matched, and how much each part of it counts."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from statespace import ModelError, Solution
from statespace._inside import Array, listing, warn

WEIGHTS = "diagonal", "identity", "optimal"
DEPENDENT = 1e-10  # an eigenvalue of a correlation matrix that counts as zero


class Targets(Protocol):
    """n estimated numbers, which a solution predicts.

    noun : what to call them. values, std : (n,). sizes : (n,), the natural unit of each.
    basis : where their standard errors come from, for a title.
    """

    noun: str
    basis: str
    labels: tuple[str, ...]
    values: Array
    std: Array
    sizes: Array

    def predicted(self, solution: Solution, noise: Mapping[str, float]) -> Array:
        """(n,). noise : the measurement errors that are being estimated."""

    def covariance(self, rows: Array) -> tuple[Array, float]:
        """Of `rows @ values`, and the degrees of freedom with which it is known."""


def weighting(targets: Targets, weights: str) -> Array:
    """R (n, n), for the distance |R (model - data)|^2."""
    if weights == "identity":  # a common factor leaves the distance in standard errors
        return np.diag(1 / targets.sizes) / np.sqrt(np.mean((targets.std / targets.sizes) ** 2))
    R = np.diag(1 / targets.std)
    if weights == "diagonal":
        return R
    covariance, freedom = targets.covariance(R)
    if freedom < len(R) + 2:
        raise ModelError(
            f"The sample is too short for optimal weights on {len(R)} {targets.noun}: their "
            f"covariance has about {freedom:.0f} degrees of freedom. Match fewer, or use "
            "weights='diagonal'."
        )
    roots, vectors = np.linalg.eigh(covariance)
    if (is_zero := roots < DEPENDENT * roots[-1]).any():
        involved = np.linalg.norm(vectors[:, is_zero], axis=1) > 0.03
        raise ModelError(
            f"There are no optimal weights, as the errors of these {targets.noun} determine one "
            f"another: {listing(np.array(targets.labels)[involved])}. Leave some out, or use "
            "weights='diagonal'."
        )
    if freedom < 3 * len(R):
        warn(
            f"Optimal weights on {len(R)} {targets.noun} rest on about {freedom:.0f} degrees of "
            "freedom, which biases the estimates. Match fewer, or use weights='diagonal'."
        )
    return (vectors / np.sqrt(roots)).T @ R
