"""Expressions as nested tuples, which hash, compare and pickle.

("num", 2.0)          a number
("name", "k", -1)     k(-1); the date is STEADY for steady_state(k), and 0 for a parameter
("+", a, b, ...)      a sum        ("neg", a)   -a
("*", a, b, ...)      a product    ("inv", a)   1/a
("^", a, b)           a power      ("exp", a)   a function, by its name
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

Tree: TypeAlias = tuple[Any, ...]
STEADY = "steady"
LEAVES = ("num", "name")


def walk(tree: Tree) -> Iterator[Tree]:
    """Every subexpression, the whole first."""
    yield tree
    if tree[0] not in LEAVES:
        for branch in tree[1:]:
            yield from walk(branch)


def names(tree: Tree) -> Iterator[Tree]:
    return (node for node in walk(tree) if node[0] == "name")


def substitute(tree: Tree, replace: Callable[[Tree], Tree]) -> Tree:
    """Put replace(leaf) in place of each leaf."""
    if tree[0] in LEAVES:
        return replace(tree)
    return (tree[0], *(substitute(branch, replace) for branch in tree[1:]))


def difference(left: Tree, right: Tree) -> Tree:
    return ("+", left, ("neg", right))


def terms(tree: Tree, varies: Callable[[Tree], bool]) -> Iterator[tuple[float, Tree]]:
    """Split into signed terms, multiplying constant factors into sums.

    Each term then has few symbols, however long the equation is.
    """
    if tree[0] == "+":
        for branch in tree[1:]:
            yield from terms(branch, varies)
    elif tree[0] == "neg":
        yield from ((-sign, term) for sign, term in terms(tree[1], varies))
    elif tree[0] == "*":
        moving = [i for i in range(1, len(tree)) if any(map(varies, names(tree[i])))]
        if len(moving) == 1:
            i = moving[0]
            for sign, term in terms(tree[i], varies):
                yield sign, (*tree[:i], term, *tree[i + 1 :])
        else:
            yield 1.0, tree
    else:
        yield 1.0, tree


def dated(leaf: Tree) -> str:
    """A name as the user would write it."""
    _, name, date = leaf
    if date == STEADY:
        return f"steady_state({name})"
    return f"{name}({date:+d})" if date else name
