"""Kernels that lower a tape to a program on single numbers, and that take its Jacobian.

Instruction v stands for a number that moves. Its differential is the sum, for e from starts[v] to
starts[v + 1], of weights[e] times that of the earlier instruction sources[e].
"""

from statespace._compiled.vocabulary import Doubles, Indices, Offsets

# Kinds of instruction. A product has two sources, and `second` is its cross derivative. A function
# has one, and `second` and `third` are its derivatives.
INPUT, LINEAR, PRODUCT, FUNCTION, OUTPUT = range(5)


def lower_node(
    kind: int, size: int, first: int, rows: Offsets, parents: Offsets, slopes: Doubles,
    bends: Doubles, names: Indices, factors: Doubles,
    count: int, kinds: Indices, starts: Offsets, sources: Indices, weights: Doubles,
    second: Doubles, third: Doubles,
) -> int:  # fmt: skip
    """Append a node's elements to `count` instructions, and return the new count.

    Element `first + i` of the tape has the `slopes` in the `parents` from rows[i] to rows[i + 1]; a
    negative one is none. It is factors[first + i] times the instruction names[first + i], or
    constant if that is negative. So an element that only moves or scales another costs nothing.
    """
    for i in range(size):
        begin = end = starts[count]
        scale = 1.0
        for e in range(rows[i], rows[i + 1]):
            parent = parents[e]
            if parent >= 0 and names[parent] >= 0 and (slopes[e] != 0 or kind != LINEAR):
                sources[end], weights[end] = names[parent], slopes[e] * factors[parent]
                scale *= factors[parent]
                end += 1
        own = LINEAR if kind == PRODUCT and end - begin < 2 else kind
        if end == begin and own != OUTPUT:
            names[first + i] = -1
        elif end - begin == 1 and own == LINEAR:
            names[first + i], factors[first + i] = sources[begin], weights[begin]
        else:
            if own == PRODUCT:
                second[count] = scale
            elif own == FUNCTION:
                second[count] = bends[i] * scale * scale
                third[count] = bends[size + i] * scale * scale * scale
            names[first + i], factors[first + i] = count, 1.0
            kinds[count], starts[count + 1] = own, end
            count += 1
    return count


def count_uses(count: int, kinds: Indices, starts: Offsets, sources: Indices, uses: Indices) -> int:
    """How often each instruction is read on the way to the outputs. Returns how many are needed."""
    needed = 0
    for v in range(count - 1, -1, -1):
        if uses[v] or kinds[v] == OUTPUT:
            needed += 1
            for e in range(starts[v], starts[v + 1]):
                uses[sources[e]] += 1
    return needed


def accumulate_gradients(
    begin: int, count: int, kinds: Indices, starts: Offsets, sources: Indices, weights: Doubles,
    uses: Indices, rows: Offsets, columns: Indices, values: Doubles, room: int, places: Offsets,
) -> int:  # fmt: skip
    """Each needed instruction's gradient, as a sparse row; the inputs come first.

    Returns the instruction for which there is no more `room`, or `count`. `places` starts at -1.
    """
    for v in range(begin, count):
        start = end = rows[v]
        if kinds[v] == INPUT:
            columns[end], values[end] = v, 1.0
            end += 1
        elif uses[v] or kinds[v] == OUTPUT:
            most = 0
            for e in range(starts[v], starts[v + 1]):
                most += rows[sources[e] + 1] - rows[sources[e]]
            if start + most > room:
                return v
            for e in range(starts[v], starts[v + 1]):
                weight = weights[e]
                for k in range(rows[sources[e]], rows[sources[e] + 1]):
                    column, change = columns[k], weight * values[k]
                    if places[column] >= start:
                        values[places[column]] += change
                    elif change != 0:
                        places[column], columns[end], values[end] = end, column, change
                        end += 1
        rows[v + 1] = end
    return count


def schedule(
    count: int, kinds: Indices, starts: Offsets, sources: Indices, uses: Indices,
    order: Indices, slots: Indices, stack: Indices, cursors: Offsets, free: Indices,
) -> int:  # fmt: skip
    """An `order`, depth first, in which most results are used while they are still in the cache;
    and `slots` for them, each taken again once its last reader is done. Returns their number.

    `slots` starts at -1, and `cursors` at `starts`. `uses` is spent.
    """
    done = n_slots = n_free = 0
    for output in range(count):
        stack[0], depth = output, 1 if kinds[output] == OUTPUT else 0
        while depth:
            v = stack[depth - 1]
            if cursors[v] < starts[v + 1]:
                source = sources[cursors[v]]
                cursors[v] += 1
                if slots[source] < 0:
                    stack[depth] = source
                    depth += 1
                continue
            if kinds[v] != OUTPUT and n_free:
                n_free -= 1
                slots[v] = free[n_free]
            elif kinds[v] != OUTPUT:
                slots[v] = n_slots
                n_slots += 1
            for e in range(starts[v], starts[v + 1]):
                uses[sources[e]] -= 1
                if uses[sources[e]] == 0:
                    free[n_free] = slots[sources[e]]
                    n_free += 1
            order[done] = v
            done, depth = done + 1, depth - 1
    return n_slots


def mark_orders(
    count: int, kinds: Indices, starts: Offsets, sources: Indices, uses: Indices,
    is_bent: Indices, is_read: Indices,
) -> int:  # fmt: skip
    """Whether each instruction has a nonlinear one behind it, and so a derivative of the highest
    order; and whether it has one ahead, which reads its lower orders."""
    for v in range(count):
        is_bent[v] = kinds[v] == PRODUCT or kinds[v] == FUNCTION
        for e in range(starts[v], starts[v + 1]):
            is_bent[v] |= is_bent[sources[e]]
    for v in range(count - 1, -1, -1):
        if uses[v] and (is_read[v] or kinds[v] == PRODUCT or kinds[v] == FUNCTION):
            for e in range(starts[v], starts[v + 1]):
                is_read[sources[e]] = 1
    return 0


def encode(
    needed: int, order: Indices, slots: Indices, is_bent: Indices, is_read: Indices,
    kinds: Indices, starts: Offsets, sources: Indices, weights: Doubles,
    second: Doubles, third: Doubles, words: Indices, numbers: Doubles,
) -> int:  # fmt: skip
    """The scheduled program as two streams, to be read from end to end. Returns the words used.

    An instruction's words are its kind, its slot, its own number, and how many of its sources count
    for the lower orders and for the highest; then the slots of both lists. Its numbers are `second`
    and `third`, and then both lists' weights. A nonlinear instruction whose lower orders
    nothing reads still lists its sources, and has minus their count.
    """
    w = n = 0
    for step in range(needed):
        v = order[step]
        head, is_linear = w, kinds[v] == LINEAR or kinds[v] == OUTPUT
        words[w], words[w + 1], words[w + 2] = kinds[v], slots[v], v
        numbers[n], numbers[n + 1] = second[v], third[v]
        w, n = w + 5, n + 2
        for is_highest in range(2):
            listed = 0
            for e in range(starts[v], starts[v + 1]):
                if is_bent[sources[e]] if is_highest else is_read[v] or not is_linear:
                    words[w], numbers[n] = slots[sources[e]], weights[e]
                    w, n, listed = w + 1, n + 1, listed + 1
            words[head + 3 + is_highest] = listed if is_highest or is_read[v] else -listed
    return w
