"""Kernels for sparse matrices, which are given by rows: `starts`, `columns` and `values`."""

from statespace._compiled.vocabulary import (
    Doubles,
    Indices,
    all_lanes,
    half_lanes,
    lanes,
    put_lanes,
)

_LEAST_PIVOT = 1e-9


def arrange(
    n: int, starts: Indices, columns: Indices, values: Doubles, order: Indices, place: Indices,
    widest: int, new_starts: Indices, new_columns: Indices, new_values: Doubles, diagonal: Indices,
) -> int:  # fmt: skip
    """I - T with its rows and columns in an `order`, whose inverse is `place`, and each row sorted.
    Rows of T with more than `widest` entries are left out."""
    end = 0
    for i in range(n):
        begin, first, last = end, starts[order[i]], starts[order[i] + 1]
        new_columns[end], new_values[end] = i, 1.0
        end, own, pivot = end + 1, begin, 1.0
        for e in range(first, last if last - first <= widest else first):
            column, at = place[columns[e]], end
            if column == i:
                pivot -= values[e]
                continue
            while at > begin and new_columns[at - 1] > column:
                new_columns[at], new_values[at] = new_columns[at - 1], new_values[at - 1]
                at -= 1
            new_columns[at], new_values[at] = column, -values[e]
            end, own = end + 1, own + (column < i)
        new_values[own], diagonal[i], new_starts[i + 1] = pivot, own, end
    return end


def factor_incompletely(
    n: int, starts: Indices, columns: Indices, values: Doubles, diagonal: Indices, row: Doubles
) -> int:
    """LU on the matrix's own pattern, in place, with the pivots inverted. Returns how many rows
    had a sound pivot."""
    for i in range(n):
        for e in range(starts[i], starts[i + 1]):
            row[columns[e]] = values[e]
        for e in range(starts[i], diagonal[i]):
            k = columns[e]
            values[e] = factor = row[k] * values[diagonal[k]]
            for f in range(diagonal[k] + 1, starts[k + 1]):
                row[columns[f]] -= factor * values[f]  # what is off the pattern is never read
        for e in range(diagonal[i], starts[i + 1]):
            values[e] = row[columns[e]]
        if not abs(row[i]) > _LEAST_PIVOT:
            return i
        values[diagonal[i]] = 1 / row[i]
    return n


def _substitute(
    n: int, starts: Indices, columns: Indices, values: Doubles, diagonal: Indices, order: Indices,
    b: Doubles, at: int, y: Doubles, x: Doubles,
) -> None:  # fmt: skip
    """x = (LU)^-1 b, from `at` on in both; by way of y, which is in the factors' order."""
    for i in range(n):
        total = b[at + order[i]]
        for e in range(starts[i], diagonal[i]):
            total -= values[e] * y[columns[e]]
        y[i] = total
    for i in range(n - 1, -1, -1):
        total = y[i]
        for e in range(starts[i + 1] - 1, diagonal[i], -1):
            total -= values[e] * y[columns[e]]
        x[at + order[i]] = y[i] = total * values[diagonal[i]]


def multiply_block(
    n: int, starts: Indices, columns: Indices, values: Doubles, width: int, X: Doubles, Y: Doubles
) -> int:
    """Y = A X, whose `width` is a multiple of the lanes."""
    for i in range(n):
        for c in range(0, width - 24, 32):
            s0 = s1 = s2 = s3 = all_lanes(0.0)
            for e in range(starts[i], starts[i + 1]):
                value, at = all_lanes(values[e]), columns[e] * width + c
                s0 += value * lanes(X, at)
                s1 += value * lanes(X, at + 8)
                s2 += value * lanes(X, at + 16)
                s3 += value * lanes(X, at + 24)
            put_lanes(Y, i * width + c, s0)
            put_lanes(Y, i * width + c + 8, s1)
            put_lanes(Y, i * width + c + 16, s2)
            put_lanes(Y, i * width + c + 24, s3)
        for c in range(width - width % 32, width, 8):
            s0 = s1 = all_lanes(0.0)
            for e in range(starts[i], starts[i + 1] - 1, 2):
                s0 += values[e] * lanes(X, columns[e] * width + c)
                s1 += values[e + 1] * lanes(X, columns[e + 1] * width + c)
            if (starts[i + 1] - starts[i]) % 2:
                last = starts[i + 1] - 1
                s0 += values[last] * lanes(X, columns[last] * width + c)
            put_lanes(Y, i * width + c, s0 + s1)
    return 0


def multiply_narrow(
    n: int, starts: Indices, columns: Indices, values: Doubles, width: int, X: Doubles, Y: Doubles
) -> int:
    """The same for a `width` of half the lanes."""
    for i in range(n):
        e, end = starts[i], starts[i + 1]
        for c in range(4):
            Y[4 * i + c] = 0.0
        s0 = s1 = half_lanes(Y, 4 * i)
        while e + 1 < end:
            s0 += values[e] * half_lanes(X, 4 * columns[e])
            s1 += values[e + 1] * half_lanes(X, 4 * columns[e + 1])
            e += 2
        if e < end:
            s0 += values[e] * half_lanes(X, 4 * columns[e])
        put_lanes(Y, 4 * i, s0 + s1)
    return 0


def subtract_product(
    n: int, starts: Indices, columns: Indices, values: Doubles, x: Doubles, y: Doubles
) -> int:
    """y = x - A x."""
    for i in range(n):
        y[i] = x[i] - _row_times(starts, columns, values, i, x, 0)
    return 0


def _row_times(
    starts: Indices, columns: Indices, values: Doubles, i: int, x: Doubles, at: int
) -> float:
    e, end, s0, s1 = starts[i], starts[i + 1], 0.0, 0.0
    while e + 1 < end:
        s0 += values[e] * x[at + columns[e]]
        s1 += values[e + 1] * x[at + columns[e + 1]]
        e += 2
    if e < end:
        s0 += values[e] * x[at + columns[e]]
    return s0 + s1


def arnoldi_step(
    n: int, starts: Indices, columns: Indices, values: Doubles,
    lu_starts: Indices, lu_columns: Indices, lu_values: Doubles, diagonal: Indices, order: Indices,
    k: int, width: int, V: Doubles, directions: Doubles, y: Doubles, h: Doubles,
) -> int:  # fmt: skip
    """Row k of V from the one before, under (I - T)(LU)^-1, by modified Gram-Schmidt. h gets the
    coefficients. Rows are padded with zeros to a `width` that is a multiple of the lanes."""
    last, own = (k - 1) * width, k * width
    _substitute(n, lu_starts, lu_columns, lu_values, diagonal, order, V, last, y, directions)
    for i in range(n):
        V[own + i] = directions[last + i] - _row_times(starts, columns, values, i, directions, last)
    for i in range(n, width):
        V[own + i] = 0.0
    for j in range(k):
        h[j] = share = _dot(V, j * width, own, width, y)
        for c in range(0, width, 8):
            put_lanes(V, own + c, lanes(V, own + c) + -share * lanes(V, j * width + c))
    h[k] = size = _dot(V, own, own, width, y) ** 0.5 + 1e-300
    for c in range(0, width, 8):
        put_lanes(V, own + c, 1 / size * lanes(V, own + c))
    return 0


def _dot(V: Doubles, a: int, b: int, width: int, spare: Doubles) -> float:
    total = all_lanes(0.0)
    for c in range(0, width, 8):
        total += lanes(V, a + c) * lanes(V, b + c)
    put_lanes(spare, 0, total)
    result = 0.0
    for c in range(8):
        result += spare[c]
    return result
