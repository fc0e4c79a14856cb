"""Statements that assign or call. Where it is not known whether one runs, it assigns Unknown."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from statespace._model.dynare.matlab.blocks import Instruction, Subroutine
from statespace._model.dynare.matlab.commands import COMMANDS
from statespace._model.dynare.matlab.control import Controller
from statespace._model.dynare.matlab.indexing import DELETION, Subscript, parts_of, with_part
from statespace._model.dynare.matlab.limits import MAX_NESTING, MISUSE, Exhausted
from statespace._model.dynare.matlab.trees import Syntax
from statespace._model.dynare.matlab.values import Unknown, Value, size_of, untagged, with_bits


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
            self.spend(30 + size_of(part) // 200 + sum(map(size_of, step[1])) // 2)
            if i < len(trees) and not isinstance(part, Unknown):
                try:
                    part = untagged(parts_of(part, *step)[0])
                except MISUSE:
                    part = None
        bits, self.bits = self.bits, outer
        if why := self.unsure_of(name):
            steps = steps[:-1] if new is DELETION else steps
            new = Unknown(why)
            self.note_spoilt(name, repr(steps))
        if isinstance(new, Unknown):
            self.risk = new.reason
        self.store(
            name, self._replaced(old, steps, new if new is DELETION else with_bits(new, bits), why)
        )

    def _replaced(self, old: Value, steps: list[Subscript], new: Value, why: str) -> Value:
        """If the part cannot be set, then the part that holds it is Unknown."""
        while True:
            try:
                result = with_part(old, steps, new, may_grow=not why)
                break
            except MISUSE as error:
                new = new if isinstance(new, Unknown) else self.unknown(error)
                steps = steps[:-1]
        self.spend(self.fresh_cost(old, result, steps, new))
        return result

    @staticmethod
    def fresh_cost(old: Value, result: Value, steps: Sequence[Subscript], new: Value) -> int:
        """For the elements that were made or copied on the way to a part."""
        cost = size_of(new) // 2
        for step in steps:
            old, result = untagged(old), untagged(result)
            kept = size_of(old) if type(old) is type(result) else 0
            cost += abs(size_of(result) - kept) // 2 + kept // (
                200 if type(old) is np.ndarray else 20
            )
            if step[0] == "(":
                break
            old, result = _part_or_none(old, step), _part_or_none(result, step)
        return cost

    def _run_evaluate(self, tree: Syntax) -> None:
        if tree[0] in ("name", "access") and self.is_routine(tree[1]):
            return
        if tree[0] == "unread" and tree[2] and self.is_routine(tree[2][0]):
            return
        found = self.values(tree, 0)
        if tree[0] == "unread" and tree[2] and self.look_up(tree[2][0]) is None:
            self.doubt(found[0], is_wild=False)
        elif found and not (tree[0] == "name" and self.look_up(tree[1]) is not None):
            self.scope.variables["ans"] = (
                Unknown(why) if (why := self.unsure_of("ans")) else found[0]
            )

    def _run_share(self, names: Sequence[str]) -> None:
        scope = self.scope
        for name in names:
            if name in scope.shared:
                continue
            own = scope.variables.pop(name, None)
            scope.shared.add(name)
            if name in scope.fixed or (own is not None and name not in self.ledger.globals):
                self.ledger.globals[name] = own
            if scope.unsure and name not in ("M_", "oo_", "options_"):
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

    def _run_too_deep(self) -> None:
        cause = f"blocks are nested over {MAX_NESTING} deep"
        raise Exhausted(self.place.fault(f"{cause}; write them in simpler steps."))


def _part_or_none(value: Value, step: Subscript) -> Value:
    try:
        return parts_of(value, *step)[0]
    except MISUSE:
        return None
