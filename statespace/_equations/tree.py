"""Expressions as nested tuples, which hash, compare and pickle.

("num", 2.0)          a number
("name", "k", -1)     k(-1); the date is STEADY for steady_state(k), and 0 for a parameter
("+", a, b, ...)      a sum        ("neg", a)   -a
("*", a, b, ...)      a product    ("inv", a)   1/a
("^", a, b)           a power      ("exp", a)   a function, by its name
("comparison", a)     1 where a >= 0, and 0 elsewhere
("local", a)          a, where it is a long part that stands in many places: see `Local`
"""

import hashlib
from collections.abc import Callable, Container, Iterator
from typing import Any, TypeAlias

Tree: TypeAlias = tuple[Any, ...]
STEADY = "steady"
LEAVES = ("num", "name")
LOCAL = "local"


class Local(tuple[Any, ...]):
    """Written out, a chain of these could double with each link. So each is visited once, and is
    compared by a digest; and nothing recurses from one into the next."""

    digest: str
    inner: tuple["Local", ...]

    def __new__(cls, tree: Tree) -> "Local":
        self = super().__new__(cls, (LOCAL, tree))
        self.digest = hashlib.blake2b(repr(tree).encode(), digest_size=16).hexdigest()
        self.inner = tuple(dict.fromkeys(outermost_locals(tree)))
        return self

    def __repr__(self) -> str:
        return f"<{self.digest}>"

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Local) and self.digest == other.digest

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (list(self.chain())[:-1], self[1])

    def chain(self, done: Container["Local"] = ()) -> Iterator["Local"]:
        """It and all those within it that are not `done`, each after those that it uses."""
        waiting, seen = [self], set()
        while waiting:
            last = waiting[-1]
            if needed := [x for x in last.inner if x not in seen and x not in done]:
                waiting += needed
            elif waiting.pop() not in seen and last not in done:
                seen.add(last)
                yield last


def _unpickled(earlier: list[Local], tree: Tree) -> Local:
    return Local(tree)


def outermost_locals(tree: Tree) -> Iterator[Local]:
    if isinstance(tree, Local):
        yield tree
        return
    for branch in tree[1:]:
        if isinstance(branch, tuple):
            yield from outermost_locals(branch)


def walk(tree: Tree, stop: Container[Tree] = ()) -> Iterator[Tree]:
    """Every subexpression, the whole first, but no part of one in `stop`; a Local and its parts
    only once."""
    waiting, seen = [tree], set()
    while waiting:
        node = waiting.pop()
        if node[0] == LOCAL:
            if node in seen:
                continue
            seen.add(node)
        yield node
        if node[0] not in LEAVES and node not in stop:
            waiting += node[:0:-1]


def names(tree: Tree) -> Iterator[Tree]:
    return (node for node in walk(tree) if node[0] == "name")


def substitute(
    tree: Tree, replace: Callable[[Tree], Tree], done: dict[Local, Tree] | None = None
) -> Tree:
    """Put replace(leaf) in place of each leaf. `done` has what takes the place of some Locals."""
    if tree[0] in LEAVES:
        return replace(tree)
    done = {} if done is None else done
    if isinstance(tree, Local):
        for part in tree.chain(done):
            done[part] = Local(substitute(part[1], replace, done))
        return done[tree]
    return (tree[0], *[substitute(branch, replace, done) for branch in tree[1:]])


def is_same(a: Tree, b: Tree) -> bool:
    """Whichever of their parts are Locals."""
    waiting, seen = [(a, b)], set()
    while waiting:
        a, b = waiting.pop()
        if a == b or (id(a), id(b)) in seen:
            continue
        seen.add((id(a), id(b)))
        if LOCAL in (a[0], b[0]):
            waiting.append((a[1] if a[0] == LOCAL else a, b[1] if b[0] == LOCAL else b))
        elif a[0] in LEAVES or (a[0], len(a)) != (b[0], len(b)):
            return False
        else:
            waiting += zip(a[1:], b[1:])
    return True


def shifted(tree: Tree, by: int, moving: Container[str]) -> Tree:
    def move(leaf: Tree) -> Tree:
        moves = leaf[0] == "name" and leaf[1] in moving and leaf[2] != STEADY
        return ("name", leaf[1], leaf[2] + by) if moves else leaf

    return substitute(tree, move)


def undated(tree: Tree) -> Tree:
    return substitute(tree, lambda leaf: (*leaf[:2], 0) if leaf[0] == "name" else leaf)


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
