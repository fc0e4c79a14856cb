"""Kernels for broken lines, one in each row. A `step` of zero lets all rows share an array."""

from statespace._compiled.vocabulary import Doubles, Offsets


def bracket_rows(
    rows: int, n: int, x: Doubles, x_step: int, m: int, at: Doubles, at_step: int, index: Offsets
) -> int:
    """The interval of the n rising x that holds each of m points; outside, the nearest one."""
    for row in range(rows):
        i = 0
        for j in range(m):
            index[row * m + j] = i = _interval(x, row * x_step, n, at[row * at_step + j], i)
    return 0


def interpolate_rows(
    rows: int, n: int, x: Doubles, x_step: int, y: Doubles, y_step: int,
    m: int, at: Doubles, at_step: int, result: Doubles,
) -> int:  # fmt: skip
    """Returns how many rows came before the first in which x does not rise."""
    for row in range(rows):
        first, i = row * x_step, 0
        for k in range(first, first + n - 1 if x_step or not row else first):
            if not x[k] < x[k + 1]:
                return row
        for j in range(m):
            point = at[row * at_step + j]
            i = _interval(x, first, n, point, i)
            share = (point - x[first + i]) / (x[first + i + 1] - x[first + i])
            low = y[row * y_step + i]
            result[row * m + j] = low + share * (y[row * y_step + i + 1] - low)
    return rows


def _interval(x: Doubles, first: int, n: int, point: float, guess: int) -> int:
    """Points mostly rise slowly, so a few intervals from `guess` on are tried first."""
    low, high = 0, n - 2
    if guess == 0 or not point < x[first + guess]:
        for low in range(guess, min(guess + 3, high + 1)):
            if point < x[first + low + 1]:
                return low
    while low < high:
        middle = (low + high + 1) // 2
        if point < x[first + middle]:
            high = middle - 1
        else:
            low = middle
    return low
