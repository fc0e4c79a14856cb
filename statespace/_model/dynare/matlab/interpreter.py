"""Statements that assign or call. Where it is not known whether one runs, it assigns Unknown."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from statespace._model.dynare.matlab.blocks import Instruction, Subroutine
from statespace._model.dynare.matlab.commands import COMMANDS
from statespace._model.dynare.matlab.control import Controller
from statespace._model.dynare.matlab.indexing import Subscript, one_element, parts_of
from statespace._model.dynare.matlab.ledger import DYNARE_GLOBALS
from statespace._model.dynare.matlab.limits import (
    MAX_ELEMENTS,
    MISUSE,
    Exhausted,
)
from statespace._model.dynare.matlab.placing import DELETION, with_part
from statespace._model.dynare.matlab.trees import Syntax
from statespace._model.dynare.matlab.values import (
    Patchwork,
    Unknown,
    Value,
    shape_of,
    size_of,
    untagged,
    with_bits,
)


class Interpreter(Controller):
    commands = COMMANDS

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """To be around any work that is asked of it from outside."""
        self.ledger.views.clear()
        try:
            with np.errstate(all="ignore"):
                yield
        except RecursionError:
            cause = "brackets, blocks and calls are nested too deeply"
            raise Exhausted(self.place.fault(f"{cause}; write it in simpler steps.")) from None

    def execute(self, suite: Iterable[Instruction]) -> str:
        for kind, self.place, cost, parts in suite:
            self.spend(cost)
            ending = getattr(self, "_run_" + kind)(*parts)
            if self.trying and self.risk:
                self.trying.unsure.setdefault("try", self.risk)
            if ending:
                return ending
        return ""

    def _run_assign(self, targets: Sequence[Syntax], tree: Syntax) -> None:
        count, wild = len(self.ledger.doubts), self.scope.wild
        if tree == ("matrix", ()) and targets[0][2] and targets[0][2][-1][0] == "(":
            found = [DELETION]
        else:
            found = self.values(tree, len(targets))
        if len(found) < len(targets):
            is_unknown = found and isinstance(found[0], Unknown)
            lacking = found[0] if is_unknown else self.unknown("assigns more values than it has")
            found = [lacking] * len(targets)
        if targets[0][1] == "options_" and wild == self.scope.wild:
            del self.ledger.doubts[count:]
        for (_, name, steps), value in zip(targets, found):
            if steps:
                self._assign_part(name, steps, value)
            else:
                self.bind(name, with_bits(value, self.control))

    def _assign_part(self, name: str, trees: Sequence[Syntax], new: Value) -> None:
        old = self.look_up(name)
        if old is None and self.scope.wild:
            old = self.valueless(name)
        outer, self.bits = self.bits, self.control
        steps: list[Subscript] = []
        part = untagged(old)
        for i, (sign, arguments) in enumerate(trees, 1):
            step = self.subscripts(part, sign, arguments)
            if isinstance(step, Unknown):
                new = step
                break
            steps.append(step)
            self.spend(_copying_steps(part, step))
            part = _part_or_none(part, step) if i < len(trees) else None
        bits, self.bits = self.bits, outer
        if why := self.unsure_of(name):
            steps, new = steps[:-1] if new is DELETION else steps, Unknown(why)
            self.note_spoilt(name, repr(steps))
        if isinstance(new, Unknown):
            self.risk = new.reason
        self.spend(size_of(new) // 2)
        new = new if new is DELETION else with_bits(new, bits)
        while True:  # if the part cannot be set, then the part that holds it is Unknown
            try:
                return self.store(name, with_part(old, steps, new, may_grow=not why))
            except MISUSE as error:
                steps, new = steps[:-1], new if isinstance(new, Unknown) else self.unknown(error)

    def _run_evaluate(self, tree: Syntax) -> None:
        names = tree[2] if tree[0] == "unread" else tree[1:2] * (tree[0] in ("name", "access"))
        if names and self.is_routine(names[0]):
            return
        found = self.values(tree, 0)
        is_variable = bool(names) and self.look_up(names[0]) is not None
        if tree[0] == "unread" and names and not is_variable:
            self.doubt(found[0], is_wild=False)
        elif found and not (tree[0] == "name" and is_variable):
            self.spend(size_of(found[0]) // 4)
            why = self.unsure_of("ans")
            self.scope.variables["ans"] = Unknown(why) if why else found[0]

    def _run_share(self, names: Sequence[str]) -> None:
        scope = self.scope
        for name in names:
            if name in scope.shared:
                continue
            own = scope.variables.pop(name, None)
            scope.shared.add(name)
            if name in scope.fixed or (own is not None and name not in self.ledger.globals):
                self.ledger.globals[name] = own
            if scope.unsure and name not in DYNARE_GLOBALS:
                self.bind(name, own)

    def _run_define(self, function: Subroutine) -> None:
        self.scope.functions = self.scope.functions | {function.name: function}

    def _run_unread(
        self, why: str, targets: Sequence[str] | None, names: Sequence[str] = ()
    ) -> None:
        unknown = self.unknown(why)
        if targets is None:
            self.doubt(unknown)
        self.pass_over(unknown, names)
        for name in targets or ():
            self.bind(name, unknown)

    def _run_refuse(self, cause: str) -> None:
        raise Exhausted(self.place.fault(cause))


def _part_or_none(value: Value, step: Subscript) -> Value:
    try:
        return value if isinstance(value, Unknown) else untagged(parts_of(value, *step)[0])
    except MISUSE:
        return None


def _copying_steps(value: Value, step: Subscript) -> int:
    """For copying a value to change a part of it, and for the elements that it may gain."""
    size = size_of(value)
    if step[0] == ".":
        return 20 + size // 10
    if type(value) is Patchwork and one_element(value.items, step[1]):
        return 40 + size // 20
    sides = (0, 0) if value is None else shape_of(value) if size > 1 else (1, 1)
    lengths = sides if len(step[1]) == 2 else (size,)
    grown = math.prod(max(n, _largest(x)) for n, x in zip(lengths, step[1]))
    gain = int(min(max(grown - size, 0), MAX_ELEMENTS))
    if all(type(x) is float for x in step[1]) and type(value) is not str:
        return (
            40 + 100 * bool(gain) + gain // 4 + size // (200 if type(value) is np.ndarray else 20)
        )
    return 150 + (gain + size + sum(map(size_of, step[1]))) // 4


def _largest(subscript: Value) -> float:
    if isinstance(subscript, np.ndarray) and subscript.dtype == float:
        return max(subscript.size, subscript.max(initial=0))
    return subscript if isinstance(subscript, float) else size_of(subscript)
