"""Branches and loops. On a condition that is Unknown, every way is taken, in doubt."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from statespace._model.dynare.matlab.blocks import Instruction, Suite
from statespace._model.dynare.matlab.calls import Caller
from statespace._model.dynare.matlab.indexing import parts_of
from statespace._model.dynare.matlab.limits import NotRead, Thrown
from statespace._model.dynare.matlab.operators import range_parts
from statespace._model.dynare.matlab.trees import Syntax
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Uncounted,
    Unknown,
    Value,
    shape_of,
    size_of,
    with_bits,
)

_LEAVING: tuple[str, ...] = "break", "continue", "return"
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
        if self.control != outer:
            self._note_choice([branch[3] for branch in branches], outer)
        return ending

    def _note_choice(self, bodies: Sequence[Suite], outer: int) -> None:
        """What a branch would have changed depends on the tests as well. So does all that follows
        one that may leave, unless that is how a steady-state file gives up."""
        scope, may_leave = self.scope, False
        for body in bodies:
            if (
                scope.is_steady
                and body
                and body[-1].kind == "leave"
                and body[-1].parts[0] == "return"
            ):
                continue
            for kind, _, _, parts in self._all_in(body):
                may_leave |= kind == "leave"
                for _, name, _ in parts[0] if kind == "assign" else ():
                    if name in scope.variables and name not in scope.fixed:
                        scope.variables[name] = with_bits(scope.variables[name], self.control)
        if not may_leave:
            self.control = outer

    def _all_in(self, body: Suite) -> Iterator[Instruction]:
        self.spend(3 * len(body))
        for each in body:
            yield each
            if each.kind == "choose":
                yield from (x for branch in each.parts[1] for x in self._all_in(branch[3]))
            elif each.kind in ("loop", "repeat"):
                yield from self._all_in(each.parts[-1])

    def _passes(self, body: Suite, prepare: Callable[[], bool | Unknown], name: str = "~") -> str:
        """Any loop. `prepare` sets up a pass, and says whether there is one."""
        unsure, place, outer = self.scope.unsure, self.place, self.control
        held = {key: unsure.pop(key) for key in _LEAVING if key in unsure}
        if is_marked := bool(held) and "branch" not in unsure:  # by the code around this loop
            unsure["branch"] = next(iter(held.values()))
        ending = why = ""
        try:
            while not why and ending not in ("break", "return"):
                self.place = place
                self.spend(20)
                if (truth := prepare()) is False:
                    break
                if isinstance(truth, Unknown):
                    why = self._because(truth)
                    break
                ending = self.execute(body)
                if (skipped := unsure.pop("continue", "")) and ending in ("break", "return"):
                    unsure[ending], ending = skipped, ""
                why = unsure.get("break") or unsure.get("return", "")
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
        columns, has_run = self._columns(tree), False

        def prepare() -> bool | Unknown:
            nonlocal has_run
            if (column := next(columns, None)) is None:
                return False
            has_run = True
            if isinstance(column, Uncounted):
                return column[0]
            self.store(name, with_bits(column, self.control))
            return True

        ending = self._passes(body, prepare, name)
        if (last := self.look_up(name) if has_run else EMPTY) is not None:
            self.bind(name, last)  # which makes it Unknown if the loop itself is in doubt
        return ending

    def _columns(self, tree: Syntax) -> Iterator[Value]:
        if tree[0] == "range":  # one at a time, since a long loop is often left early
            parts = self.compute(range_parts, *map(self._read, tree[1]))
            if isinstance(parts, Unknown):
                yield Uncounted([parts])
                return
            (start, step, stop, count), i = parts, 0
            while i < count:
                yield (min if step > 0 else max)(start + i * step, stop)
                i += 1
        elif isinstance(value := self._read(tree), Unknown):
            yield Uncounted([value])
        elif (shape := shape_of(value)) == (1, 1):
            yield value
        elif shape[1] and not shape[0]:
            yield Uncounted([self.unknown("loops over columns with no rows, which is not read")])
        else:
            for j in range(shape[1]):
                self.spend(80 + (size_of(value) if isinstance(value, str) else shape[0]))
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


def _matches(subject: Value, case: Value) -> bool:
    cases = list(case.items.flat) if isinstance(case, CellArray) else [case]
    if not all(isinstance(x, str | float | bool) or not size_of(x) for x in (subject, *cases)):
        raise NotRead("switches on something other than a number or a text")
    return any(isinstance(x, str | float | bool) and (x == subject) is True for x in cases)
