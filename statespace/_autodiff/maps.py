"""The linear maps between the nodes of a tape.

Each acts on (size, k) arrays with a flattened node in each column: `push` applies the map and
`pull` its transpose. `pull` keeps a sparse argument sparse where it can.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from statespace._base import Array


class Map(ABC):
    @abstractmethod
    def push(self, x: Array) -> Array: ...

    @abstractmethod
    def pull(self, x: Any) -> Any: ...


class OneTerm(Map):
    """Element i is `factor`, or factor[i], times element index[i], or element i."""

    index: Any = None
    factor: Any = 1.0


class ManyTerms(Map):
    """A node that has such a map has no other."""

    @abstractmethod
    def rows(self, size: int, parent: int, own: int) -> tuple[Array, Array, Array]:
        """As sparse rows: their starts, the elements that they take, and the slopes. The parent's
        elements are numbered from `parent`, and the node's own from `own`."""

    @abstractmethod
    def n_terms(self, size: int) -> int: ...


def dense(x: Any) -> Array:
    return x.toarray() if sparse.issparse(x) else x


class Scale(OneTerm):
    """Multiplication by a number, or by one number for each element."""

    def __init__(self, factor: Any) -> None:
        self.factor = float(factor) if np.ndim(factor) == 0 else np.reshape(factor, (-1, 1))

    def push(self, x: Array) -> Array:
        return x if isinstance(self.factor, float) and self.factor == 1 else self.factor * x

    def pull(self, x: Any) -> Any:
        if isinstance(self.factor, float):
            return self.push(x)
        if sparse.issparse(x):
            data = x.data * np.repeat(self.factor[:, 0], np.diff(x.indptr))
            return sparse.csr_array((data, x.indices, x.indptr), shape=x.shape)
        if np.isfinite(self.factor).all():
            return self.factor * x
        return np.where(x == 0, 0.0, self.factor * x)  # a branch not taken may hold NaN


class Gather(OneTerm):
    """Element i is element index[i] of the argument, or zero where index[i] is negative."""

    def __init__(self, index: Array, size: int) -> None:
        self.index, self.size = np.ravel(index), size

    @cached_property
    def unused(self) -> Array:
        return np.flatnonzero(self.index < 0)

    @cached_property
    def transposed(self) -> sparse.csr_array:
        used = self.index >= 0
        starts = np.concatenate([[0], np.cumsum(used)])
        parts = np.ones(starts[-1]), self.index[used], starts
        return sparse.csc_array(parts, shape=(self.size, len(used))).tocsr()

    def push(self, x: Array) -> Array:
        taken = x.take(self.index, axis=0, mode="clip")
        taken[self.unused] = 0
        return taken

    def pull(self, x: Any) -> Any:
        return self.transposed @ x


class Scatter(ManyTerms):
    """Element i of the argument is added to element index[i]."""

    def __init__(self, index: Array, size: int) -> None:
        self.gather = Gather(index, size)

    def push(self, x: Array) -> Array:
        return self.gather.transposed @ x

    def pull(self, x: Any) -> Any:
        return x[self.gather.index]

    def rows(self, size: int, parent: int, own: int) -> tuple[Array, Array, Array]:
        matrix = self.gather.transposed
        return matrix.indptr, matrix.indices + parent, matrix.data

    def n_terms(self, size: int) -> int:
        return len(self.gather.index)


class Along(ManyTerms):
    """A dense or sparse matrix applied to the middle axis of a (before, n, after) array."""

    def __init__(self, matrix: Any, before: int, after: int) -> None:
        self.matrix, self.before, self.after = matrix, before, after

    def _apply(self, matrix: Any, x: Array) -> Array:
        (m, n), k = matrix.shape, x.shape[1]
        blocks = x.reshape(self.before, n, self.after * k)
        if isinstance(matrix, np.ndarray):
            product = matrix @ blocks
        else:
            flat = blocks.swapaxes(0, 1).reshape(n, self.before * self.after * k)
            product = (matrix @ flat).reshape(m, self.before, self.after * k).swapaxes(0, 1)
        return product.reshape(self.before * m * self.after, k)

    def _fills(self, x: Any) -> bool:
        """Whether a sparse argument would come out too dense to be worth its indices."""
        is_dense = isinstance(self.matrix, np.ndarray)
        return is_dense and 10 * x.nnz * len(self.matrix) > np.prod(x.shape)

    def push(self, x: Array) -> Array:
        return self._apply(self.matrix, x)

    def pull(self, x: Any) -> Any:
        if not sparse.issparse(x) or self._fills(x):
            return self._apply(self.matrix.T, dense(x))
        whole = sparse.csr_array(self.matrix.T)
        if self.before > 1:
            whole = sparse.kron(sparse.eye_array(self.before), whole, format="csr")
        if self.after > 1:
            whole = sparse.kron(whole, sparse.eye_array(self.after), format="csr")
        return sparse.csr_array(whole @ x)

    @cached_property
    def _sparse(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix)

    def rows(self, size: int, parent: int, own: int) -> tuple[Array, Array, Array]:
        A, after = self._sparse, self.after
        lengths = np.repeat(np.diff(A.indptr), after)  # of the rows of one block
        shift = np.repeat(A.indptr[:-1], after) - (np.cumsum(lengths) - lengths)
        entry = np.arange(A.nnz * after) + np.repeat(shift, lengths)
        across = np.repeat(np.tile(np.arange(after), A.shape[0]), lengths)
        blocks = parent + np.arange(self.before)[:, None] * (A.shape[1] * after)
        starts = np.append(0, np.cumsum(np.tile(lengths, self.before)))
        elements = blocks + (A.indices[entry] * after + across)
        return starts, elements, np.tile(A.data[entry], self.before)

    def n_terms(self, size: int) -> int:
        return self.before * self._sparse.nnz * self.after


class Cumulate(ManyTerms):
    """The running sum over the middle axis of a (before, n, after) array."""

    def __init__(self, before: int, n: int) -> None:
        self.shape = (before, n, -1)

    def push(self, x: Array) -> Array:
        return x.reshape(self.shape).cumsum(axis=1).reshape(x.shape)

    def pull(self, x: Any) -> Any:
        return dense(x).reshape(self.shape)[:, ::-1].cumsum(axis=1)[:, ::-1].reshape(x.shape)

    def rows(self, size: int, parent: int, own: int) -> tuple[Array, Array, Array]:
        position = np.arange(size).reshape(self.shape)
        previous = own + position - position.shape[2]
        previous[:, 0] = -1
        elements = np.stack([parent + position, previous], axis=-1)
        return np.arange(0, 2 * size + 1, 2), elements, np.ones(2 * size)

    def n_terms(self, size: int) -> int:
        return 2 * size
