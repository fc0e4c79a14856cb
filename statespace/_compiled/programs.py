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
    is_curved: int, second: Doubles, third: Doubles,
) -> int:  # fmt: skip
    """Append a node's elements to `count` instructions, and return the new count.

    Element `first + i` of the tape has the `slopes` in the `parents` from rows[i] to rows[i + 1]; a
    negative one is none. It is factors[first + i] times the instruction names[first + i], or
    constant if that is negative. So an element that only moves or scales another costs nothing.
    Only a program that `is_curved` keeps `second` and `third`.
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
            if own == PRODUCT and is_curved:
                second[count] = scale
            elif own == FUNCTION and is_curved:
                second[count] = bends[i] * scale * scale
                third[count] = bends[size + i] * scale * scale * scale
            names[first + i], factors[first + i] = count, 1.0
            kinds[count], starts[count + 1] = own, end
            count += 1
    return count


def set_terms(
    size: int, stride: int, term: int, parent: int, index: Offsets, is_indexed: int,
    factor: Doubles, factor_step: int, parents: Offsets, slopes: Doubles,
) -> int:  # fmt: skip
    """One of the `stride` terms of each element, for `lower_node`."""
    for i in range(size):
        element = index[i] if is_indexed else i
        parents[i * stride + term] = parent + element if element >= 0 else -1
        slopes[i * stride + term] = factor[i * factor_step]
    return 0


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
    count: int, kinds: Indices, starts: Offsets, sources: Indices, weights: Doubles, uses: Indices,
    firsts: Indices, lengths: Indices, columns: Indices, values: Doubles, room: int,
    places: Indices, own_columns: Indices, own_values: Doubles, free: Indices,
) -> int:  # fmt: skip
    """Each needed instruction's gradient, as `lengths` entries from `firsts` on; the inputs come
    first. Returns where the outputs' gradients end, which follow each other; or -1 without `room`.

    A gradient's place is taken again after its last use: `free` heads a list of places for each
    power of two, linked through `columns`. It starts at -1, as `places` does. `uses` is spent.
    """
    end = 0
    for v in range(count):
        if not uses[v] and kinds[v] != OUTPUT:
            continue
        n = 0
        if kinds[v] == INPUT:
            own_columns[0], own_values[0], n = v, 1.0, 1
        for e in range(starts[v], starts[v + 1]):
            source, weight = sources[e], weights[e]
            for k in range(firsts[source], firsts[source] + lengths[source]):
                column, change = columns[k], weight * values[k]
                if places[column] >= 0:
                    own_values[places[column]] += change
                elif change != 0:
                    places[column], own_columns[n], own_values[n] = n, column, change
                    n += 1
            uses[source] -= 1
            if not uses[source]:
                power = _power_above(lengths[source])
                columns[firsts[source]], free[power] = free[power], firsts[source]
        power, first = _power_above(n), end
        if kinds[v] != OUTPUT and free[power] >= 0:
            first, free[power] = free[power], columns[free[power]]
        else:
            end += n if kinds[v] == OUTPUT else 1 << power
            if end > room:
                return -1
        for k in range(n):
            columns[first + k], values[first + k] = own_columns[k], own_values[k]
            places[own_columns[k]] = -1
        firsts[v], lengths[v] = first, n
    return end


def _power_above(n: int) -> int:
    power = 2
    while 1 << power < n:
        power += 1
    return power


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
