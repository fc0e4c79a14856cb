"""A sparse matrix times a block of columns."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
from scipy import sparse

from statespace._base import Array, n_workers, side_by_side
from statespace._compiled import LANES, compiled

_WORTH_IT = 3000  # entries
_WORTH_SHARING = 3e7  # multiplications


def by_rows(A: sparse.csr_array) -> tuple[Array, Array, Array]:
    """As kernels take it."""
    starts, columns = (np.ascontiguousarray(x, np.int32) for x in (A.indptr, A.indices))
    return starts, columns, np.ascontiguousarray(A.data, float)


class Sparse:
    """The product with a sparse matrix. On two or more columns it is several times as fast as
    SciPy's."""

    def __init__(self, A: Any) -> None:
        self.A = sparse.csr_array(A)
        self._rows = by_rows(self.A)

    @property
    def _kernels(self) -> Any:
        return compiled() if self.A.nnz > _WORTH_IT else None

    def __call__(self, X: Array, times: int = 1) -> Array:
        return next(self.powers(X, [times]))

    def powers(self, X: Array, gaps: Iterable[int]) -> Iterator[Array]:
        """X after each of these numbers of further products. Each result overwrites the last."""
        n, m = self.A.shape
        if X.ndim == 1 or X.shape[1] < 2 or len(X) != m or not (kernels := self._kernels):
            for times in gaps:
                for _ in range(times):
                    X = self.A @ X
                yield X
            return
        k = X.shape[1]
        is_narrow = k <= LANES // 2
        width = LANES // 2 if is_narrow else -(-k // LANES) * LANES
        multiply = kernels.multiply_narrow if is_narrow else kernels.multiply_block
        block = np.ascontiguousarray(X, float) if k == width else _padded(X, width)
        spare = cycle(on_cache_lines(n, width) for _ in range(2))
        for times in gaps:
            for _ in range(times):
                block, before = next(spare), block
                multiply(n, *self._rows, width, before, block)
            yield block[:, :k]


def on_cache_lines(n: int, width: int) -> Array:
    flat = np.empty(n * width + LANES)
    return flat[-flat.ctypes.data % 64 // 8 :][: n * width].reshape(n, width)


def _padded(X: Array, width: int) -> Array:
    block = on_cache_lines(len(X), width)
    block.fill(0)
    if width < LANES:  # NumPy would loop over the short side
        for own, column in zip(block.T, X.T):
            own[:] = column
    else:
        block[:, : X.shape[1]] = X
    return block


def shared_product(A: Array, B: Array) -> Array:
    """A B for dense matrices. A large one is shared among the cores, along its longest side."""
    (n, k), m = A.shape, B.shape[1]
    if n * k * m < _WORTH_SHARING or (workers := n_workers()) < 2:
        return A @ B
    longest = max(n, k, m)
    parts = [slice(i * longest // workers, (i + 1) * longest // workers) for i in range(workers)]
    if k == longest:
        return np.sum(side_by_side(lambda i: A[:, i] @ B[i], parts), axis=0)
    result = np.empty((n, m))
    if n == longest:
        side_by_side(lambda i: np.matmul(A[i], B, out=result[i]), parts)
    else:
        side_by_side(lambda i: np.matmul(A, B[:, i], out=result[:, i]), parts)
    return result
