"""Kernels that take highest derivatives along many directions; a program's, by tiles of them.

At second order a tile is 8 x 8 pairs (i, k), and at third 4 x 4 x 8 triples (i, j, k). A slot holds
one instruction's derivatives along it, with k on the lanes:

    order 2:  i at 0, k at 8;  ik at 16
    order 3:  i at 0, j at 4, k at 8, ij at 16, ik at 32, jk at 64;  ijk at 96
"""

from statespace._compiled.programs import FUNCTION, INPUT, LINEAR, OUTPUT, PRODUCT
from statespace._compiled.vocabulary import Doubles, Indices, Offsets, all_lanes, lanes, put_lanes

_J, _K, _IJ, _IK, _JK, _IJK = 4, 8, 16, 32, 64, 96


def push_tile(
    order: int, n_words: int, words: Indices, numbers: Doubles, x: Doubles, tile: Indices,
    firsts: Doubles, n_firsts: int, seconds: Doubles, n_seconds: int,
    result: Doubles, n_results: int, first_output: int,
) -> int:  # fmt: skip
    """Run an encoded program in the slots x. The inputs' `firsts` and `seconds`, and the outputs'
    `result`, have a row for each; `tile` gives each place in a slot its column there, or -1."""
    lower, width = (_IJK, _IJK + 128) if order == 3 else (_IJ, _IJ + 64)
    w = n = 0
    while w < n_words:
        kind, own, v = words[w], words[w + 1] * width, words[w + 2]
        n_lower, n_highest, second, third = words[w + 3], words[w + 4], numbers[n], numbers[n + 1]
        w, n, listed = w + 5, n + 2, abs(n_lower)
        if kind == INPUT:
            for c in range(_IJ):
                x[own + c] = firsts[v * n_firsts + tile[c]] if tile[c] >= 0 else 0.0
            for c in range(_IJ, lower):
                x[own + c] = seconds[v * n_seconds + tile[c]] if tile[c] >= 0 else 0.0
        elif kind == OUTPUT:
            for c in range(lower, width if n_highest else 0):
                if tile[c] >= 0:
                    value = numbers[n] * x[words[w] * width + c]
                    result[(v - first_output) * n_results + tile[c]] = value
        else:
            is_nonlinear = kind != LINEAR
            if n_lower > 0:
                _combine(x, own, 0, lower, width, words, w, numbers, n, n_lower)
            if n_highest or is_nonlinear:
                _combine(
                    x, own, lower, width, width, words, w + listed, numbers, n + listed, n_highest
                )
            if is_nonlinear:
                a, b = words[w] * width, words[w + listed - 1] * width
                cross = second if kind == PRODUCT else second / 2  # a function is like a square
                if order == 2:
                    _add_pairs(x, own + _IJ, a, b, 8, cross)
                else:
                    _add_triples(x, own, a, b, cross, third if kind == FUNCTION else 0.0)
                    if n_lower > 0:
                        _add_lower_pairs(x, own, a, b, cross)
        w, n = w + listed + n_highest, n + listed + n_highest
    return 0


def _combine(
    x: Doubles, own: int, begin: int, end: int, width: int,
    slots: Indices, w: int, weights: Doubles, n: int, count: int,
) -> None:  # fmt: skip
    """A weighted sum of slots, from `begin` to `end`."""
    for c in range(begin, end - 16, 32):
        s0 = s1 = s2 = s3 = all_lanes(0.0)
        for e in range(count):
            weight, at = all_lanes(weights[n + e]), slots[w + e] * width + c
            s0 += weight * lanes(x, at)
            s1 += weight * lanes(x, at + 8)
            s2 += weight * lanes(x, at + 16)
            s3 += weight * lanes(x, at + 24)
        put_lanes(x, own + c, s0)
        put_lanes(x, own + c + 8, s1)
        put_lanes(x, own + c + 16, s2)
        put_lanes(x, own + c + 24, s3)
    if end - begin == 16:
        s0 = s1 = all_lanes(0.0)
        for e in range(count):
            s0 += weights[n + e] * lanes(x, slots[w + e] * width)
            s1 += weights[n + e] * lanes(x, slots[w + e] * width + 8)
        put_lanes(x, own, s0)
        put_lanes(x, own + 8, s1)


def _add_pairs(x: Doubles, into: int, a: int, b: int, rows: int, cross: float) -> None:
    """Leibniz's rule for the first directions of slots a and b, with each k."""
    a_k, b_k = cross * lanes(x, a + _K), cross * lanes(x, b + _K)
    for i in range(rows):
        put_lanes(x, into + 8 * i, lanes(x, into + 8 * i) + x[a + i] * b_k + x[b + i] * a_k)


def _add_lower_pairs(x: Doubles, own: int, a: int, b: int, cross: float) -> None:
    _add_pairs(x, own + _IK, a, b, 8, cross)  # j follows i, and jk follows ik
    for i in range(4):
        a_i, b_i = cross * x[a + i], cross * x[b + i]
        for j in range(4):
            x[own + _IJ + 4 * i + j] += a_i * x[b + _J + j] + b_i * x[a + _J + j]


def _add_triples(x: Doubles, own: int, a: int, b: int, cross: float, third: float) -> None:
    a_k, b_k = cross * lanes(x, a + _K), cross * lanes(x, b + _K)
    for i in range(4):
        a_i, b_i = cross * x[a + i], cross * x[b + i]
        a_ik, b_ik = cross * lanes(x, a + _IK + 8 * i), cross * lanes(x, b + _IK + 8 * i)
        b_ik += third * x[a + i] * lanes(x, a + _K)
        for j in range(4):
            ij, at = _IJ + 4 * i + j, own + _IJK + 32 * i + 8 * j
            total = lanes(x, at) + x[a + ij] * b_k + x[b + ij] * a_k
            total += a_i * lanes(x, b + _JK + 8 * j) + b_i * lanes(x, a + _JK + 8 * j)
            put_lanes(x, at, total + x[a + _J + j] * b_ik + x[b + _J + j] * a_ik)


def contract_triples(
    n_slots: int, rows: Offsets, n: int, triples: Offsets, others: Offsets,
    first: Doubles, n_firsts: int, both: Doubles, bent: Doubles, n_pairs: int, result: Doubles,
) -> int:  # fmt: skip
    """The last step of the aggregate equations' third derivatives; see `Curvature`. Each slot has a
    row in `first`, `both` and `bent`, and adds to one of the `result`."""
    for slot in range(n_slots):
        one, two, own = slot * n_firsts, slot * n_pairs, rows[slot] * n
        for t in range(n):
            total = first[one + triples[t]] * both[two + others[t]]
            total += first[one + triples[n + t]] * bent[two + others[n + t]]
            total += first[one + triples[2 * n + t]] * bent[two + others[2 * n + t]]
            result[own + t] += total
    return 0
