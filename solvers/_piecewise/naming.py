"""The switches as the user wrote them, and which of their sides is the bound."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from solvers._piecewise.switches import Sides, Switches, switches_in
from statespace._inside import Rest, tree

_RANKS = {"+": 0, "neg": 1, "*": 1, "inv": 1, "^": 2}
_LABEL = re.compile(r"^equation (?:\d+, )?'(.*?)' \(")  # the user's own, as messages give it


class WrittenBound(NamedTuple):
    """switch : its number. lead : by how many periods the library has dated it earlier, as it
    does with what looks two or more ahead. labels : of the equations that have it."""

    switch: int
    lead: int
    side: str
    binds_at_rest: bool
    labels: list[str]


def written_bounds(steady: Rest, switches: Switches) -> dict[str, WrittenBound]:
    """By their text, in the order of the equations. The `switches` may be of rescaled ones."""
    aggregates = steady.aggregates
    found: dict[str, WrittenBound] = {}
    for written, row, lead in _rows(steady):
        equation = aggregates.trees[row]
        own = switches_in(steady, equation)
        solved = switches_in(steady, switches.steady.aggregates.trees[row])
        rescaled = dict(
            zip((x for x in own if x not in solved), (x for x in solved if x not in own))
        )
        for node, sides in own.items():
            if (k := switches.index.get(rescaled.get(node, node))) is None:
                continue
            terms = [x for _, x in tree.terms(equation, lambda _: False) if x != ("num", 0.0)]
            at_rest = int(not switches.is_first[k])
            bound = _bound_side(steady, sides, at_rest, terms == [node])
            name, side = (_text(steady, x, lead) for x in (node, sides[bound]))
            if node[0] == "comparison":
                name = side = _condition(steady, node, lead, holds=bound == 0)
            found.setdefault(name, WrittenBound(k, lead, side, bound == at_rest, []))
            found[name].labels.extend(_LABEL.findall(aggregates.labels[written]))
    return found


def _rows(steady: Rest) -> Iterator[tuple[int, int, int]]:
    """Each equation, with itself and the hidden ones that it reads, and how far ahead it does."""
    aggregates = steady.aggregates
    n = len(aggregates.trees) - len(aggregates.hidden)
    rows = {name: row for row, name in enumerate(aggregates.hidden.values(), n)}

    def visit(row: int, lead: int) -> Iterator[tuple[int, int]]:
        yield row, lead
        for _, name, date in dict.fromkeys(tree.names(aggregates.trees[row])):
            if rows.get(name, row) != row:
                yield from visit(rows[name], lead + date)

    for row in range(n):
        yield from ((row, *found) for found in visit(row, 0))


def _bound_side(steady: Rest, sides: Sides, at_rest: int, is_whole_equation: bool) -> int:
    """The constant one, or else the one that does not hold at rest. But in min(mu, gap) = 0, a lone
    variable is taken for a multiplier, and the gap is the bound."""
    leaves = [{x for x in tree.names(side) if x in steady.aggregates.columns} for side in sides[:2]]
    other = 1 - at_rest
    if leaves[other] and not leaves[at_rest]:
        return at_rest
    is_lone = [side in own for side, own in zip(sides, leaves)]
    is_multiplier = is_lone[other] and not is_lone[at_rest] and sides[other] not in leaves[at_rest]
    return at_rest if is_whole_equation and is_multiplier else other


def _condition(steady: Rest, comparison: tree.Tree, lead: int, holds: bool = True) -> str:
    _, (_, left, (_, right)) = comparison
    return f"{_text(steady, left, lead)} {'>=' if holds else '<'} {_text(steady, right, lead)}"


def _text(steady: Rest, node: tree.Tree, lead: int, least: int = 0) -> str:
    """In brackets if it binds less tightly than the rank `least`."""
    aggregates, (kind, *parts) = steady.aggregates, node

    def inner(part: tree.Tree, rank: int) -> str:
        return _text(steady, part, lead, rank)

    if kind == "num":
        return f"{parts[0]:.12g}"
    if kind == "name":
        for definition, name in aggregates.hidden.items():
            if name == parts[0]:
                return _text(steady, definition, lead + parts[1], least)
        return tree.dated((kind, parts[0], parts[1] + lead) if node in aggregates.columns else node)
    if isinstance(node, tree.Local):  # a chain of them may be too long to write out
        return f"<long expression {node.digest[:4]}>" if node.inner else inner(parts[0], least)
    if kind == "comparison":
        return f"({_condition(steady, node, lead)})"
    if kind == "+":
        later = (
            f" - {inner(x[1], 1)}" if x[0] == "neg" else f" + {inner(x, 1)}" for x in parts[1:]
        )
        text = inner(parts[0], 1) + "".join(later)
    elif kind == "*":
        later = (f"/{inner(x[1], 2)}" if x[0] == "inv" else f"*{inner(x, 2)}" for x in parts[1:])
        text = inner(parts[0], 1) + "".join(later)
    elif kind in ("neg", "inv"):
        text = ("-" if kind == "neg" else "1/") + inner(parts[0], 2)
    elif kind == "^":
        text = f"{inner(parts[0], 3)}^{inner(parts[1], 3)}"
    else:
        return f"{kind}({', '.join(inner(x, 0) for x in parts)})"
    return f"({text})" if _RANKS[kind] < least else text
