"""A household's linear responses at all horizons, around its steady state."""

import numpy as np

from solvers._paths.fake_news import summed_news
from statespace._inside import Array, HouseholdBlock, flushed, lossless, recursion

_FEW = 150  # unknowns up to which no smaller basis is sought


class Responses:
    """Over T dates. They are found on the bases that the first-order solution uses.

    J : [output, input, t, s], the response at t to an input at s. It is built from the responses to
        news, as in Auclert, Bardoczy, Rognlie and Straub (2021).
    """

    def __init__(self, block: HouseholdBlock, T: int) -> None:
        self.block, self.T = block, T
        self.small = lossless(
            block, 0 if block.distribution.size + block.values.size > _FEW else None
        )
        (move, D_w, D_p), (O_d, O_w, O_p) = self.small.advance, self.small.aggregate
        M, P = self.small.expected
        self._news = _iterates(M, P, T)  # [s, input, w], of an input s + 1 dates ahead
        self._seen = _iterates(move.T, O_d.T, T)  # [t, output, d], t dates later
        news, seen = (x[:-1].swapaxes(0, 1) for x in (self._news, self._seen))
        shifts = np.concatenate([D_p.T[:, None], news @ D_w.T], axis=1)
        self.J = J = np.empty((*O_p.shape, T, T))
        J[:, :, 0, 0], J[:, :, 0, 1:] = O_p, np.moveaxis(news @ O_w.T, 2, 0)
        np.matmul(seen[:, None], shifts.swapaxes(1, 2), out=J[:, :, 1:])
        for entries in summed_news(J).reshape(-1, T, T):
            size = abs(entries)
            entries[size < 1e-9 * size.max()] = 0

    def values(self, inputs: Array) -> Array:
        """The change in a date's W, from the (dates, inputs) changes after it."""
        w = np.tensordot(inputs, self._news[: len(inputs)], 2)
        return self.block.values.expand(self.small.C @ w) - self.block.steady.W

    def outputs(self, inputs: Array, saved: Array, instead_of: Array) -> Array:
        """The (dates, outputs) changes, from those of the inputs and of the first date's start."""
        n, chart = len(inputs), self.block.distribution
        d = (chart.compress(saved) - chart.compress(instead_of)) @ self.small.R
        direct = (self.J[:, :, :n, :n] @ inputs.T[:, :, None]).sum(axis=(1, 3)).T
        return direct + np.tensordot(self._seen[:n], d, 1)

    def to_last_values(self, W: Array) -> Array:
        """The (T, outputs) changes if the last date expects W, and not the steady state's."""
        (move, D_w, _), (O_d, O_w, _) = self.small.advance, self.small.aggregate
        last = self.block.values.compress(W) @ self.small.C
        w = _iterates(self.small.expected[0], last[:, None], self.T)[::-1, 0]
        return recursion(move, w[:-1] @ D_w.T, np.zeros(len(move))) @ O_d.T + w @ O_w.T


def _iterates(A: Array, X: Array, T: int) -> Array:
    """[t, column, :], the columns of A^t X. Several dates at once make wider products."""
    n, stride = X.shape[1], 8
    found, power = np.empty((T * n, len(A))), np.linalg.matrix_power(A.T, stride)
    found[:n] = X.T
    for t in range(1, min(stride, T)):
        found[t * n : (t + 1) * n] = found[(t - 1) * n : t * n] @ A.T
    for t in range(stride, T, stride):
        later = found[t * n : (t + stride) * n]
        later[:] = flushed(found[(t - stride) * n :][: len(later)] @ power)
    return found.reshape(T, n, len(A))
