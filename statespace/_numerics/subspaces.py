"""Small bases for large linear dynamics, from snapshots at geometrically spaced horizons."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import linalg, sparse

from statespace._base import Array, side_by_side
from statespace._numerics.products import Sparse, shared_product
from statespace._numerics.tensors import BLOCK, blocks, flushed

_TALL = 300  # rows
_SKETCH, _COPIES = 600, 3  # the sums in a first sketch, and how many of them each row enters


def principal(X: Array, floor: float) -> tuple[Array, Array]:
    """The left singular vectors and values of X above `floor`."""
    if not X.size:
        return X[:, :0], np.zeros(0)
    if len(X) > max(3 * X.shape[1], _TALL) and (found := _by_gram_matrices(X, floor)):
        return found
    if X.shape[1] > 2 * X.shape[0]:
        X = linalg.qr(X.T, mode="r", check_finite=False)[0][: len(X)].T
    try:
        U, s, _ = np.linalg.svd(X, full_matrices=False)
    except np.linalg.LinAlgError:
        U, s, _ = linalg.svd(X, full_matrices=False, lapack_driver="gesvd")
    return U[:, s > floor], s[s > floor]


def _by_gram_matrices(X: Array, floor: float) -> tuple[Array, Array] | None:
    """The same for a tall X by matrix products alone (Stathopoulos and Wu 2002), or None.

    X'X resolves only seven orders of magnitude. But its eigenvectors make the columns of X nearly
    orthogonal, and once those are scaled their own Gram matrix resolves the rest.
    """
    gram = shared_product(X.T, X)
    if not 1e-200 < (size := np.trace(gram)) < 1e24 * floor**2:
        return None
    squares, V = (x[..., ::-1] for x in np.linalg.eigh(gram))
    if size < 1e10 * floor**2:
        s = np.sqrt(squares[squares > floor**2])
        return _times(X, V[:, : len(s)] / s), s
    Y = _times(X, V)
    gram = shared_product(Y.T, Y)
    norms = np.sqrt(np.maximum(np.diag(gram), 1e-32 * size))
    squares, V = np.linalg.eigh(gram / np.outer(norms, norms))
    roots, V = np.sqrt(squares[squares > 1e-14]), V[:, squares > 1e-14]
    U, s, _ = np.linalg.svd((V * roots).T * norms, full_matrices=False)
    return _times(Y, V / roots / norms[:, None] @ U[:, s > floor]), s[s > floor]


def _times(X: Array, V: Array) -> Array:
    """X V, laid out by columns."""
    return shared_product(np.ascontiguousarray(V.T), X.T).T


def narrowed(X: Array, floor: float) -> Array:
    """The fewest columns with the same X X', but for what is below `floor`."""
    return np.multiply(*principal(X, floor))


def stepping(step: Callable[[Array], Array]) -> Callable[[Array, int], Array]:
    """From X -> A X to (X, t) -> A^t X."""
    return lambda X, times: reduce(lambda Y, _: step(Y), range(times), X)


def gramian_root(
    apply: Callable[[Array, int], Array],
    X: Array,
    tolerance: float,
    spacing: float = 1.1,
    horizon: int = 2048,
) -> Array:
    """Z with Z Z' close to the sum over t of A^t X (A^t X)', where apply(X, t) is A^t X.

    Each snapshot stands for the dates up to the next. What falls below `tolerance` times the
    size of X is dropped on the way, so the block narrows as it decays.
    """
    tolerance = max(tolerance, 1e-16)
    floor = tolerance * np.linalg.norm(X, axis=0).max(initial=0)
    kept, t, due, narrow = [X[:, :0]], 0, 0, 0
    while t < horizon:
        if t == narrow:
            X = narrowed(X, floor / np.sqrt(t + 1))
            narrow = int(1.5 * t) + 2
            if not X.size or abs(X).max() * tolerance > 1e8 * floor:  # gone, or exploding
                break
        if t == due:
            due = max(int(spacing * t), t + 1)
            kept.append(np.sqrt(due - t) * X)
            if sum(Z.shape[1] for Z in kept[1:]) > max(kept[0].shape[1], 300):
                kept = [narrowed(np.hstack(kept), floor)]
        if (later := min(due, narrow)) < horizon:
            X = apply(X, later - t)
        t = later
    return np.hstack(kept)


def doubled_root(A: Array, Z: Array, tolerance: float, doublings: int) -> Array:
    """The same for a dense A, with every date up to 2^doublings."""
    for _ in range(doublings):
        later, floor = A @ Z, tolerance * np.linalg.norm(Z)
        if not np.linalg.norm(later) > floor:
            break
        Z, A = narrowed(np.hstack([Z, later]), floor), flushed(A @ A)
    return Z


def unit_columns(X: Array) -> Array:
    norms = np.linalg.norm(X, axis=0)
    return X[:, norms > 0] / norms[norms > 0]


def krylov_space(apply: Sparse, X: Array, floor: float, widening: float) -> Array:
    """An orthonormal basis of the columns of A^t X, for all t, as far as they exceed `floor`.

    Snapshots come in batches. They are spaced more widely while less than the share `widening` of
    a batch is new, and end when none is. That is judged on a sketch of their rows, for speed.
    """
    sketch, batches, stride, t = _Sketch(len(X), _SKETCH), [], 1, 0
    while X.size and t < 20_000 and abs(X).max() < 1e8:
        count = max(32 // X.shape[1], 6)
        Z = np.empty((len(X), count * X.shape[1]), order="F")
        for snapshot in np.split(Z, count, axis=1):
            snapshot[:], X = X, apply(X, stride)
        Z *= np.sqrt(stride)
        t += stride * count
        batches.append(Z)
        if not (n_new := sketch.add(Z, floor)):
            break
        if sketch.is_crowded:
            sketch = _Sketch(len(X), 2 * sketch.size)
            for Z in batches:
                sketch.add(Z, floor)
        if n_new < widening * Z.shape[1]:
            stride = min(2 * stride, t // (3 * count) + 1)
        X = narrowed(X, floor / 10)
    if not batches:
        return X[:, :0]
    return _orthonormal(_mixed(batches, sketch.mixes(3 * floor)))


def _mixed(batches: list[Array], mixes: Array) -> Array:
    """The batches side by side, times the mixes. It takes them off the list, to free them."""
    result = np.empty((len(batches[0]), mixes.shape[1]))

    def fill(rows: slice) -> None:
        np.matmul(np.hstack([Z[rows] for Z in batches]), mixes, out=result[rows])

    side_by_side(fill, blocks(len(result), len(mixes), BLOCK // 8))
    batches.clear()
    return result


class _Sketch:
    """A growing space of columns, seen through `size` sums of their rows with random signs. Those
    nearly keep the lengths in any space of a much lower rank (Clarkson and Woodruff 2013)."""

    def __init__(self, n: int, size: int) -> None:
        self.size, self._sums = min(size, n), None
        if size < n:
            rng, part = np.random.default_rng(0), size // _COPIES
            rows = rng.integers(part, size=(n, _COPIES)) + part * np.arange(_COPIES)
            signs = rng.choice([-1.0, 1.0], rows.size) / np.sqrt(_COPIES)
            starts = np.arange(0, rows.size + 1, _COPIES)
            self._sums = Sparse(sparse.csc_array((signs, rows.ravel(), starts), (size, n)))
        self._Q, self._coordinates = np.zeros((self.size, 0)), list[Array]()

    @property
    def is_crowded(self) -> bool:
        return self._sums is not None and self._Q.shape[1] > 0.4 * self.size

    def add(self, Z: Array, floor: float) -> int:
        """Returns how many directions are new."""
        Q, Z = self._Q, self._sums(Z) if self._sums else Z
        known = Q.T @ Z
        if (new := principal(Z - Q @ known, floor)[0]).size:
            new = orthonormal_beside(Q, new)
        self._Q = np.hstack([Q, new])
        self._coordinates.append(np.vstack([known, new.T @ Z]))
        return new.shape[1]

    def mixes(self, floor: float) -> Array:
        """Of all the columns so far, which are nearly orthonormal and span what exceeds `floor`."""
        rank = self._Q.shape[1]
        padded = [np.pad(c, ((0, rank - len(c)), (0, 0))) for c in self._coordinates]
        V, s = principal(np.hstack(padded).T, floor)
        return V / s


def _orthonormal(X: Array) -> Array:
    """A basis of columns that are far from dependent."""
    squares, V = np.linalg.eigh(shared_product(X.T, X))
    if not squares.min(initial=1) > 1e-3 * squares.max(initial=1):
        return np.linalg.qr(X)[0]
    return shared_product(X, V / np.sqrt(squares) @ V.T)


def orthonormal_beside(Q: Array, new: Array) -> Array:
    """What rounding left of Q in the new directions was magnified by up to 1/floor."""
    new = new - Q @ (Q.T @ new)
    gram = new.T @ new
    if (error := abs(gram - np.eye(len(gram))).max()) > 1e-3:
        new = np.linalg.qr(new)[0]
        return np.linalg.qr(new - Q @ (Q.T @ new))[0]
    return new @ np.linalg.inv(np.linalg.cholesky(gram)).T if error > 1e-13 else new
