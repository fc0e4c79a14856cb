"""Branches and loops. On a condition that is Unknown, every way is taken, in doubt."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from statespace._model.dynare.matlab.blocks import Suite
from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.indexing import parts_of
from statespace._model.dynare.matlab.limits import NotRead, Thrown
from statespace._model.dynare.matlab.operators import range_parts
from statespace._model.dynare.matlab.trees import Syntax
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Unknown,
    Value,
    shape_of,
    size_of,
    with_bits,
)

_DEPENDS = "depends on a condition that is not known, since"


class Finished(Exception):
    """One of Dynare's own statements has asked to stop."""


class Controller(Caller):
    perform: Callable[[Any, str], bool] | None = None

    def _run_foreign(self, item: Any) -> None:
        assert self.perform is not None
        if self.perform(item, self.uncertainty()):
            raise Finished
        self.ledger.views.clear()

    def _run_leave(self, keyword: str) -> str:
        return keyword

    def _because(self, unknown: Unknown) -> str:
        is_told = _DEPENDS in unknown.reason
        self.risk = unknown.reason if is_told else f"{self.place} {_DEPENDS} {unknown.reason}"
        return self.risk

    def _perhaps(self, body: Suite, why: str) -> None:
        """Run what may not be run. If it leaves, then what follows it is in doubt too."""
        unsure = self.scope.unsure
        is_outermost = "branch" not in unsure
        unsure.setdefault("branch", why)
        try:
            if ending := self.execute(body):
                unsure.setdefault(ending, why)
        finally:
            if is_outermost:
                del unsure["branch"]

    def _read(self, tree: Syntax) -> Value:
        """A value that decides where control goes."""
        self.bits = 0
        value = self.value(tree)
        self.control |= self.bits
        return value

    def _test(self, tree: Syntax, subject: Value = None) -> bool | Unknown:
        self.bits = 0
        value = self.value(tree)
        truth = self.truth(value) if subject is None else self.compute(_matches, subject, value)
        self.control |= self.bits
        return truth

    def _run_choose(self, switch: Syntax | None, branches: Sequence[Syntax]) -> str:
        outer, why, ending = self.control, "", ""
        subject = None if switch is None else self._read(switch)
        for self.place, cost, test, body in branches:
            self.spend(cost)
            truth = test is None or self._test(test, subject)
            if isinstance(truth, Unknown):
                why = why or self._because(truth)
            if truth is not False and why:
                self._perhaps(body, why)
            elif truth:
                ending = self.execute(body)
            if truth is True:
                break
        if self.control != outer:  # what a branch would have changed depends on the tests as well
            variables = self.scope.variables
            for name in (x for branch in branches for x in self._assigned_in(branch[3])):
                if name in variables and name not in self.scope.fixed:
                    variables[name] = with_bits(variables[name], self.control)
        self.control = outer
        return ending

    def _assigned_in(self, body: Suite) -> Iterator[str]:
        self.spend(len(body))
        for kind, _, _, parts in () if body and body[-1].kind == "leave" else body:
            if kind == "assign":
                yield from (target[1] for target in parts[0])
            elif kind == "choose":
                yield from (x for branch in parts[1] for x in self._assigned_in(branch[3]))
            elif kind in ("loop", "repeat"):
                yield from self._assigned_in(parts[-1])

    def _passes(self, body: Suite, prepare: Callable[[], bool | Unknown], name: str = "~") -> str:
        """Any loop. `prepare` sets up a pass, and says whether there is one."""
        unsure, place, outer = self.scope.unsure, self.place, self.control
        held = {key: unsure.pop(key) for key in ("break", "continue") if key in unsure}
        if is_marked := bool(held) and "branch" not in unsure:  # by a loop around this one
            unsure["branch"] = next(iter(held.values()))
        had_returned, ending, why = "return" in unsure, "", ""
        try:
            while not why and ending not in ("break", "return"):
                self.place = place
                self.spend(10)
                if (truth := prepare()) is False:
                    break
                if isinstance(truth, Unknown):
                    why = self._because(truth)
                    break
                ending = self.execute(body)
                if (skipped := unsure.pop("continue", "")) and ending in ("break", "return"):
                    unsure[ending], ending = skipped, ""
                why = unsure.get("break") or ("" if had_returned else unsure.get("return", ""))
                if ending == "return" and "break" in unsure:
                    unsure.setdefault("return", why)
                    ending = ""
            if why:
                self._until_all_is_spoilt(body, why, name)
        finally:
            for key in ("break", "continue", *["branch"] * is_marked):
                unsure.pop(key, None)
            unsure.update(held)
            self.control = outer
        return ending if ending == "return" else ""

    def _until_all_is_spoilt(self, body: Suite, why: str, name: str) -> None:
        outer, count = self.spoilt, -1
        self.spoilt = set()
        while count < len(self.spoilt):
            count = len(self.spoilt)
            self.bind(name, Unknown(why))
            self._perhaps(body, why)
        self.spoilt |= outer

    def _run_repeat(self, test: Syntax, cost: int, body: Suite) -> str:
        def prepare() -> bool | Unknown:
            self.spend(cost)
            return self._test(test)

        return self._passes(body, prepare)

    def _run_loop(self, name: str, tree: Syntax, body: Suite) -> str:
        columns = self._columns(tree)

        def prepare() -> bool | Unknown:
            column = next(columns, None)
            if column is None or isinstance(column, _Uncounted):
                return column is not None and column.unknown
            self.store(name, with_bits(column, self.control))
            return True

        ending = self._passes(body, prepare, name)
        self.bind(name, EMPTY if (last := self.look_up(name)) is None else last)
        return ending

    def _columns(self, tree: Syntax) -> Iterator[Value]:
        if tree[0] == "range":
            parts = self.compute(range_parts, *map(self._read, tree[1]))
            if isinstance(parts, Unknown):
                yield _Uncounted(parts)
                return
            (start, step, stop, count), i = parts, 0
            while i < count:
                yield (min if step > 0 else max)(start + i * step, stop)
                i += 1
            return
        value = self._read(tree)
        if isinstance(value, Unknown):
            yield _Uncounted(value)
            return
        rows, count = shape_of(value)
        if rows == count == 1:
            yield value
        elif rows:
            for j in range(count):
                self.spend(60 + rows)
                yield parts_of(value, "(", [":", j + 1.0])[0]

    def _run_attempt(self, body: Suite, name: str, handler: Suite) -> str:
        """Whatever is not read might be an error in MATLAB, or might not."""
        unsure, outer = self.scope.unsure, (self.trying, self.risk, self.control)
        held = unsure.get("try")
        self.trying, self.risk, ending, is_thrown = self.scope, "", "", False
        try:
            ending = self.execute(body)
        except Thrown:
            is_thrown = True
        finally:
            why = self.risk
            self.trying, self.risk, self.control = outer
            if not held:
                unsure.pop("try", None)
        if why or is_thrown:
            self.bind(name, Unknown(f"{self.place} has an error, whose details are not read"))
        if not why:
            return self.execute(handler) if is_thrown else ending
        self._perhaps(handler, why)
        if ending:
            unsure.setdefault(ending, why)
        return ""


class _Uncounted:
    """In place of the columns of a loop, when it is not known how many there are."""

    def __init__(self, unknown: Unknown) -> None:
        self.unknown = unknown


def _matches(subject: Value, case: Value) -> bool:
    cases = list(case.items.flat) if isinstance(case, CellArray) else [case]
    if not all(isinstance(x, str | float | bool) or not size_of(x) for x in (subject, *cases)):
        raise NotRead("switches on something other than a number or a text")
    return any(isinstance(x, str | float | bool) and (x == subject) is True for x in cases)
