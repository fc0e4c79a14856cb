"""Coordinates on a few fixed directions: cosines of the values, and factors."""

from typing import Any

import numpy as np
import scipy
from scipy.linalg import block_diag

from statespace._agents import Coordinates, value_scale
from statespace._autodiff import along
from statespace._base import Array


def one_signed(W: Array) -> Any:
    axes = tuple(range(1, W.ndim))
    return (W > 0).all(axis=axes, keepdims=True) | (W < 0).all(axis=axes, keepdims=True)


class Cosines:
    """W = W_ss exp(sum of the kept cosines); for a value that changes sign, W_ss plus that sum.

    The equation is projected in relative deviations of W, not in its logs, so that it stays linear
    in the expectation.
    """

    def __init__(self, W: Array, kept: Array) -> None:
        self.centre, self.scale, self.in_logs = W, value_scale(W), one_signed(W)
        self.scale = np.where(self.in_logs, W, self.scale)
        self.kept, self.size = kept, len(kept)
        self.transforms = [scipy.fft.dct(np.eye(n), axis=0, norm="ortho") for n in W.shape[1:]]

    def expand(self, coordinates: Any) -> Any:
        change = np.bincount(self.kept, coordinates, self.centre.size).reshape(self.centre.shape)
        for axis, transform in enumerate(self.transforms, 1):
            change = along(transform.T, change, axis)
        return self.centre + self.scale * np.where(self.in_logs, np.expm1(change), change)

    def compress(self, full: Any) -> Any:
        change = (full - self.centre) / self.scale
        for axis, transform in enumerate(self.transforms, 1):
            change = along(transform, change, axis)
        return change.take(self.kept)


class Factors:
    """Inner coordinates x = P z, with the equations P'f(P z) = 0. The first `whole` are kept."""

    def __init__(self, inner: Coordinates, whole: int, basis: Array) -> None:
        self.inner, self.n_marginal, self.directions = inner, whole, basis
        self.basis = block_diag(np.eye(whole), basis)
        self.size = self.basis.shape[1]

    def expand(self, coordinates: Any) -> Any:
        return self.inner.expand(along(self.basis, coordinates, 0))

    def compress(self, full: Any) -> Any:
        return along(self.basis.T, self.inner.compress(full), 0)
