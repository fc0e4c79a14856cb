"""Kernels of the Kalman filter; `_dynamics/gaussian.py` says what they compute.

The state is padded with zeros to `n` entries, a multiple of the lanes. `At` is its law, transposed.
"""

from statespace._compiled.vocabulary import Doubles, Indices, all_lanes, lanes, put_lanes

_NEGLIGIBLE = 1e-16  # the sum of squares of a power of A
_NOTHING = 1e-120  # less is set to zero, since subnormal numbers are slow


def sum_covariances(n: int, most: int, A: Doubles, P: Doubles, work: Doubles) -> int:
    """P becomes the sum of A^t P A^t' by doubling, and A is lost. Returns whether that ended."""
    At, AP, square = 0, n * n, 2 * n * n
    for _ in range(most):
        for e in range(n * n):
            A[e] = A[e] if not abs(A[e]) < _NOTHING else 0.0
        for i in range(n):
            for j in range(n):
                work[At + i * n + j] = A[j * n + i]
        squares = _inner(n * n, A, 0, A, 0)
        if not _NEGLIGIBLE < squares < 1e200:
            return 1 if squares <= _NEGLIGIBLE else 0
        _product(n, A, 0, P, 0, work, AP, False)
        _product(n, work, AP, work, At, work, square, True)
        for c in range(0, n * n, 8):
            put_lanes(P, c, lanes(P, c) + lanes(work, square + c))
        if squares * squares <= _NEGLIGIBLE:
            return 1
        _product(n, A, 0, A, 0, work, square, False)
        for c in range(0, n * n, 8):
            put_lanes(A, c, lanes(work, square + c))
    return 0


def riccati_gains(
    n: int, p: int, T: int, A: Doubles, At: Doubles, Z: Doubles, Q: Doubles, H: Doubles,
    is_seen: Indices, floors: Doubles, P: Doubles, work: Doubles,
    gains: Doubles, variances: Doubles,
) -> int:  # fmt: skip
    """Returns how many of the T x p places come before one with a variance below its floor."""
    for t in range(T):
        for i in range(p):
            at = t * p + i
            if is_seen[at] == 0:
                continue
            _row_product(n, Z, i * n, P, work, 0)
            variances[at] = variance = _inner(n, Z, i * n, work, 0) + H[i]
            if not variance > floors[i]:
                return at
            for j in range(n):
                gains[at * n + j] = gain = work[j] / variance
                _add_multiple(n, -gain, work, 0, P, j * n)
        _product(n, A, 0, P, 0, work, 0, False)
        _product(n, work, 0, At, 0, P, 0, True)
        for c in range(0, n * n, 8):
            put_lanes(P, c, lanes(P, c) + lanes(Q, c))
    return T * p


def chandrasekhar_gains(
    n: int, p: int, T: int, At: Doubles, Z: Doubles, floors: Doubles,
    G: Doubles, root: Doubles, W: Doubles, work: Doubles, gains: Doubles, variances: Doubles,
) -> int:  # fmt: skip
    """The same without gaps, from the stationary covariance. The rows of `root` and G are a root of
    the joint covariance of the observations and the state. Each period takes W'W off the latter,
    by hyperbolic rotations (Morf, Sidhu and Kailath 1974)."""
    for t in range(T):
        for i in range(p):
            variances[t * p + i] = root[i * p + i] * root[i * p + i]
            for c in range(0, n, 8):
                put_lanes(gains, (t * p + i) * n + c, 1 / root[i * p + i] * lanes(G, i * n + c))
        for j in range(p if t + 1 < T else 0):
            _row_product(n, W, j * n, At, work, 0)
            for i in range(p):
                work[n + i] = _inner(n, Z, i * n, work, 0)
            for i in range(p):
                ratio = work[n + i] / root[i * p + i]
                left = (1 - ratio) * (1 + ratio)
                if not left * root[i * p + i] * root[i * p + i] > floors[i]:
                    return (t + 1) * p + i
                _rotate(p - i, ratio, left**0.5, root, i * p + i, work, n + i)
                _rotate(n, ratio, left**0.5, G, i * n, work, 0)
            for c in range(n):
                W[j * n + c] = work[c] if abs(work[c]) > _NOTHING else 0.0
    return T * p


def apply_gains(
    n: int, p: int, T: int, n_columns: int, At: Doubles, Z: Doubles, is_seen: Indices,
    data: Doubles, gains: Doubles, states: Doubles, work: Doubles, innovations: Doubles,
) -> int:  # fmt: skip
    """Filter each of the `states`: the first on the data, and the others on zeros."""
    for column in range(n_columns):
        own = column * n
        for t in range(T):
            for i in range(p):
                at = t * p + i
                if is_seen[at] != 0:
                    news = (0.0 if column else data[at]) - _inner(n, Z, i * n, states, own)
                    innovations[at * n_columns + column] = news
                    _add_multiple(n, news, gains, at * n, states, own)
            _row_product(n, states, own, At, work, 0)
            for c in range(n):
                states[own + c] = work[c] if abs(work[c]) > _NOTHING else 0.0
    return 0


def _rotate(n: int, ratio: float, scale: float, x: Doubles, a: int, y: Doubles, b: int) -> None:
    """In the mixed form, which is stable (Bojanczyk, Brent, van Dooren and de Hoog 1987)."""
    inverse = 1 / scale
    for c in range(n):
        x[a + c] = new = (x[a + c] - ratio * y[b + c]) * inverse
        y[b + c] = scale * y[b + c] - ratio * new


def _inner(n: int, x: Doubles, a: int, y: Doubles, b: int) -> float:
    s0 = s1 = s2 = s3 = 0.0
    for c in range(0, n, 4):
        s0 += x[a + c] * y[b + c]
        s1 += x[a + c + 1] * y[b + c + 1]
        s2 += x[a + c + 2] * y[b + c + 2]
        s3 += x[a + c + 3] * y[b + c + 3]
    return (s0 + s1) + (s2 + s3)


def _add_multiple(n: int, factor: float, x: Doubles, a: int, y: Doubles, b: int) -> None:
    for c in range(0, n, 8):
        put_lanes(y, b + c, lanes(y, b + c) + factor * lanes(x, a + c))


def _row_product(n: int, x: Doubles, a: int, M: Doubles, y: Doubles, b: int) -> None:
    for c in range(0, n, 8):
        s0 = s1 = s2 = s3 = all_lanes(0.0)
        for j in range(0, n, 4):
            s0 += x[a + j] * lanes(M, j * n + c)
            s1 += x[a + j + 1] * lanes(M, (j + 1) * n + c)
            s2 += x[a + j + 2] * lanes(M, (j + 2) * n + c)
            s3 += x[a + j + 3] * lanes(M, (j + 3) * n + c)
        put_lanes(y, b + c, (s0 + s1) + (s2 + s3))


def _product(
    n: int, X: Doubles, a: int, Y: Doubles, b: int, into: Doubles, at: int, is_symmetric: bool
) -> None:
    """Of square matrices, eight rows at a time. A covariance is made symmetric to the last digit,
    since no observation would ever correct the difference."""
    for i in range(0, n, 8):
        for c in range(i if is_symmetric else 0, n, 8):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = all_lanes(0.0)
            for j in range(n):
                y, e = lanes(Y, b + j * n + c), a + i * n + j
                s0 += X[e] * y
                s1 += X[e + n] * y
                s2 += X[e + 2 * n] * y
                s3 += X[e + 3 * n] * y
                s4 += X[e + 4 * n] * y
                s5 += X[e + 5 * n] * y
                s6 += X[e + 6 * n] * y
                s7 += X[e + 7 * n] * y
            e = at + i * n + c
            put_lanes(into, e, s0)
            put_lanes(into, e + n, s1)
            put_lanes(into, e + 2 * n, s2)
            put_lanes(into, e + 3 * n, s3)
            put_lanes(into, e + 4 * n, s4)
            put_lanes(into, e + 5 * n, s5)
            put_lanes(into, e + 6 * n, s6)
            put_lanes(into, e + 7 * n, s7)
    for i in range(n if is_symmetric else 0):
        for c in range(i):
            into[at + i * n + c] = into[at + c * n + i]
