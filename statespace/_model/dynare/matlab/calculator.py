"""Expressions. An Unknown is a value like any other, so every call in one is still reached."""

from collections.abc import Callable, Sequence
from typing import Any

from statespace._model.dynare.matlab.indexing import Subscript, parts_of
from statespace._model.dynare.matlab.limits import MISUSE, NotRead
from statespace._model.dynare.matlab.memory import Memory
from statespace._model.dynare.matlab.operators import (
    ON_FLOATS,
    concatenated,
    operate,
    operate_on,
    range_of,
)
from statespace._model.dynare.matlab.trees import Syntax
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Handle,
    Patchwork,
    Tagged,
    Uncounted,
    Unknown,
    Value,
    first_unknown,
    is_true,
    object_column,
    shape_of,
    size_of,
    untagged,
    with_bits,
)


class Calculator(Memory):
    # For `end`: what is indexed, which subscript this is, and how many there are.
    extent: tuple[Value, int, int] | None = None

    def call(self, function: str | Handle, arguments: Sequence[Value], wanted: int) -> list[Value]:
        """Arguments and results are as they are stored, with their tags."""
        raise NotImplementedError

    def pass_over(self, unknown: Unknown, names: Sequence[str]) -> None:
        """Allow for what the functions among these names could have done."""
        raise NotImplementedError

    def value(self, tree: Syntax) -> Value:
        return _METHODS[tree[0]](self, tree)

    def values(self, tree: Syntax, wanted: int = 1) -> list[Value]:
        """All that it gives, each with a tag of its own."""
        if tree[0] == "constant":
            return [tree[1]]
        if tree[0] == "name" and (stored := self.scope.variables.get(tree[1])) is not None:
            return [stored]
        outer, self.bits = self.bits, 0
        found = self.reach(tree, wanted) if tree[0] in ("name", "access") else [self.value(tree)]
        bits, self.bits = self.bits, outer
        return type(found)(with_bits(x, bits) for x in found) if bits else found

    def listed(self, trees: Sequence[Syntax]) -> list[Value]:
        listed: list[Value] = []
        uncounted = None
        for tree in trees:
            listed += (found := self.values(tree))
            if type(found) is Uncounted:
                uncounted = found
        return uncounted or listed

    def compute(self, function: Callable[..., Value], *arguments: Value, name: str = "") -> Value:
        """A function of plain values, with what it costs."""
        plain = [x if type(x) is float else self.plain(x) for x in arguments]
        if unknown := first_unknown(plain):
            return unknown
        try:
            result = function(*plain)
        except MISUSE as error:
            result = self.unknown(error, name and f"calls {name} in a way that is not read")
        results = result if type(result) is tuple else (result,)
        self.spend(60 + sum(map(size_of, (*plain, *results))) // 4)
        return result

    def truth(self, value: Value) -> bool | Unknown:
        return value if type(value) is bool else self.compute(is_true, value)

    def subscripts(self, value: Value, sign: str, trees: Sequence[Syntax]) -> Subscript | Unknown:
        outer, found = self.extent, []
        for i, tree in enumerate(trees):
            self.extent = (value, i, len(trees))
            for x in self.values(tree):
                found.append(x if type(x) in (float, str) else self.plain(x))
        self.extent = outer
        return first_unknown(found) or (sign, found)

    def reach(self, tree: Syntax, wanted: int) -> list[Value]:
        """The values of a name and the steps after it."""
        _, name, steps = tree
        stored = self.look_up(name)
        if stored is not None:
            found = [stored]
        elif steps and steps[0][0] == "(":
            found, steps = self.call(name, self.listed(steps[0][1]), wanted), steps[1:]
        elif steps and self.scope.wild:
            found = [self.valueless(name)]
        else:
            found = self.call(name, (), wanted)
        for sign, trees in steps:
            value = self.opened(found[0]) if len(found) == 1 else self.unknown("cannot be read")
            if type(value) is Handle and sign == "(":
                found = self.call(value, self.listed(trees), wanted)
                continue
            found = self._parts(value, sign, self.subscripts(value, sign, trees))
        return found

    def _parts(self, value: Value, sign: str, step: Subscript | Unknown) -> list[Value]:
        if isinstance(value, Unknown) or isinstance(step, Unknown):
            unknown = first_unknown((value, step))
            return Uncounted([unknown]) if sign == "{" else [unknown]
        try:
            found = parts_of(value, *step)
        except MISUSE as error:
            found = (Uncounted if sign == "{" else list)([self.unknown(error)])
        self.steps += 10
        if sign != "." and (type(value) is str or set(map(type, step[1])) != {float}):
            self.spend(80 + 2 * len(found) + (size_of(value) + sum(map(size_of, found))) // 4)
        return found

    def valueless(self, name: str) -> Unknown:
        wild = self.scope.wild
        return self.unknown(f"uses {name}, which has no value" + f" ({wild})" * bool(wild))

    def _constant(self, tree: Syntax) -> Value:
        return tree[1]

    def _name(self, tree: Syntax) -> Value:
        value = self.scope.variables.get(tree[1])
        if type(value) is Tagged:
            self.bits |= value.bits
            return value.value
        return self._access(tree) if value is None else value

    def _access(self, tree: Syntax) -> Value:
        found = self.reach(tree, 1)
        if len(found) != 1:
            return self.unknown(f"needs one value of {tree[1]}, which gives {len(found)}")
        return self.opened(found[0])

    def _chain(self, tree: Syntax) -> Value:
        left = _METHODS[tree[1][0]](self, tree[1])
        for sign, operand in tree[2]:
            right = _METHODS[operand[0]](self, operand)
            if type(left) is float and type(right) is float:
                try:
                    left = ON_FLOATS[sign](left, right)
                    continue
                except (ArithmeticError, KeyError, ValueError):
                    pass
            left = self.compute(operate, sign, left, right)
        return left

    def _unary(self, tree: Syntax) -> Value:
        sign, value = tree[1], self.value(tree[2])
        if sign == "-" and type(value) is float:
            return -value
        if sign.endswith("'") and isinstance(value, Patchwork):
            self.spend(value.items.size)
            if not any(type(untagged(x)) is complex for x in value.items.flat):
                return Patchwork(value.items.T)
        return self.compute(operate_on, sign, value)

    def _either(self, tree: Syntax) -> Value:
        _, is_or, operands = tree
        unsure, unknown = self.scope.unsure, None
        for operand in operands:
            value = self.value(operand)
            if type(value) is not Unknown and size_of(value) != 1:
                value = self.unknown("has an array beside && or ||")
            truth = self.truth(value)
            if isinstance(truth, Unknown):
                unknown = unknown or truth
                self.scope.unsure = {"branch": unknown.reason} | unsure
            elif truth == is_or:
                unknown = None
                break
        self.scope.unsure = unsure
        return unknown or truth

    def _range(self, tree: Syntax) -> Value:
        return self.compute(range_of, *map(self.value, tree[1]))

    def _matrix(self, tree: Syntax) -> Value:
        return self._joined([self.listed(row) for row in tree[1]]) if tree[1] else EMPTY

    def _cell(self, tree: Syntax) -> Value:
        lists = [self.listed(row) for row in tree[1]]
        if Uncounted in map(type, lists):
            return next(x[0] for x in lists if type(x) is Uncounted)
        self.spend(sum(10 + size_of(x) // 4 for row in lists for x in row))
        rows = [[CellArray(object_column(row).T)] for row in lists if row]
        return self._joined(rows) if rows else CellArray(EMPTY.astype(object))

    def _joined(self, rows: list[list[Value]]) -> Value:
        if len(rows) == 1 and set(map(type, rows[0])) == {str}:
            length = sum(map(len, rows[0]))
            if length < 1000:  # as nearly all that is given to eval
                self.steps += length // 8
                return "".join(rows[0])
        pieces = [piece for row in rows for piece in row]
        if unknown := first_unknown(pieces):
            return unknown
        self.spend(2 * len(pieces) + sum(map(size_of, pieces)) // 2)
        if not set(map(type, pieces)) <= {str, float}:
            self.spend(40 + 8 * len(pieces))
        try:
            return self.opened(concatenated([concatenated(row, 1) for row in rows], 0))
        except MISUSE as error:
            return self.unknown(error)

    def _end(self, tree: Syntax) -> Value:
        if self.extent is None:
            return self.unknown("has end outside an index")
        value, position, count = self.extent
        if type(value) is Unknown:
            return value
        rows, columns = (0, 0) if value is None else shape_of(untagged(value))
        return float(rows * columns if count == 1 else (rows, columns, 1)[min(position, 2)])

    def _handle(self, tree: Syntax) -> Value:
        return Handle(tree[1], {}, self.scope.functions)

    def _anonymous(self, tree: Syntax) -> Value:
        captured = {x: value for x in tree[3] if (value := self.look_up(x)) is not None}
        self.spend(sum(map(size_of, captured.values())) // 4)
        return Handle(tree, captured, self.scope.functions)

    def _unread(self, tree: Syntax) -> Value:
        unknown = self.unknown(NotRead(tree[1]))
        self.pass_over(unknown, tree[2])
        return unknown


_KINDS = "constant name access chain unary either range matrix cell end handle anonymous unread"
_METHODS: dict[str, Any] = {kind: getattr(Calculator, "_" + kind) for kind in _KINDS.split()}
