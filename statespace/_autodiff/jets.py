"""Mixed directional derivatives up to order three, and the rules that propagate them.

A jet of an array is a list [first, second, third], cut off at the order in hand: (size, r)
derivatives along r directions, (size, P) along pairs of them and (size, T) along triples.
None stands for zero. The rules are Leibniz's and Faa di Bruno's for distinct directions, so no
mixed derivative is recovered by differencing, and the directions may differ in scale.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from statespace._base import Array

Jet: TypeAlias = list[Any]


@dataclass(frozen=True)
class Tuples:
    """Which pairs and triples of directions a jet holds.

    pairs : (2, P) directions.
    triples : (3, T) directions, or None at order two.
    others : (3, T); others[n] is the pair that is left when triples[n] is taken out.
    """

    pairs: Array
    triples: Array | None = None
    others: Array | None = None

    def select(self, chosen: Array) -> tuple["Tuples", list[Array]]:
        """Some of the highest-order tuples, and the columns of each lower order that they use."""
        if self.triples is None or self.others is None:
            singles, pairs = _renumber(self.pairs[:, chosen])
            return Tuples(pairs), [singles]
        doubles, others = _renumber(self.others[:, chosen])
        singles, both = _renumber(np.append(self.pairs[:, doubles], self.triples[:, chosen]))
        pairs, triples = np.split(both, [2 * len(doubles)])
        return Tuples(pairs.reshape(2, -1), triples.reshape(3, -1), others), [singles, doubles]

    @property
    def highest(self) -> Array:
        return self.pairs if self.triples is None else self.triples


def _renumber(index: Array) -> tuple[Array, Array]:
    is_used = np.bincount(index.ravel()) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[index]


def total(parts: Iterable[Any]) -> Any:
    """The sum of those parts that are not None, or None."""
    result = None
    for part in parts:
        if part is not None:
            result = part if result is None else result + part
    return result


def _outer(a: Any, left: Array, b: Any, right: Array, into: Any) -> Any:
    """into + a[:, left] * b[:, right], reusing the memory of `into`."""
    if a is None or b is None:
        return into
    product = a[:, left]  # laid out by columns, and several times faster than `take`
    product *= b[:, right]
    if into is None:
        return product
    into += product
    return into


def product_terms(a: Jet, b: Jet, tuples: Tuples) -> Jet:
    """The jet of a * b, less the part that is linear in the jets."""
    i, j = tuples.pairs
    terms = [None, _outer(a[0], i, b[0], j, _outer(a[0], j, b[0], i, None))]
    if tuples.triples is not None and tuples.others is not None:
        third = None
        for single, pair in zip(tuples.triples, tuples.others):
            third = _outer(a[0], single, b[1], pair, _outer(b[0], single, a[1], pair, third))
        terms.append(third)
    return _by_rows(terms)


def _by_rows(jet: Jet) -> Jet:
    return [None if x is None else np.ascontiguousarray(x) for x in jet]


def chain_terms(a: Jet, d2: Array, d3: Array, tuples: Tuples) -> Jet:
    """The jet of f(a), less its linear part; d2 and d3 are (size, 1) derivatives of f."""
    if a[0] is None:
        return [None] * len(a)
    square = _outer(a[0], tuples.pairs[0], a[0], tuples.pairs[1], None)
    terms = [None, d2 * square]
    if tuples.triples is not None and tuples.others is not None:
        bent = None if a[1] is None else d2 * a[1]
        third = None
        factors = total([d3 * square, bent]), bent, bent
        for single, pair, factor in zip(tuples.triples, tuples.others, factors):
            third = _outer(a[0], single, factor, pair, third)
        terms.append(third)
    return _by_rows(terms)
