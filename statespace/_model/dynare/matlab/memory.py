"""What is known while code runs: variables, where they came from, doubts, and the work done."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from statespace._model.dynare.matlab.folders import Library
from statespace._model.dynare.matlab.ledger import Ledger
from statespace._model.dynare.matlab.limits import MAX_CALLS, MAX_STEPS, Exhausted, NotRead
from statespace._model.dynare.matlab.values import (
    CellArray,
    Patchwork,
    Tagged,
    Unknown,
    Value,
    first_unknown,
    object_column,
    size_of,
    value_of,
)
from statespace._model.dynare.text import Place

_LONGEST_REASON = 600


@dataclass(slots=True)
class Scope:
    """The variables of the script, or of one call of a function.

    `shared` are its global names and `fixed` those that no assignment changes. `unsure` says why
    control may not be here: by a "branch", or by a "try", "break", "continue" or "return" that may
    have been taken. `wild` says why any name may have been set.
    """

    variables: dict[str, Value] = field(default_factory=dict)
    functions: dict[str, Any] = field(default_factory=dict)
    shared: set[str] = field(default_factory=set)
    fixed: Mapping[str, Value] = field(default_factory=dict)
    unsure: dict[str, str] = field(default_factory=dict)
    wild: str = ""
    counts: tuple[int, int] | None = None  # nargin and nargout
    is_steady: bool = False  # whether it is that of a steady-state file's own function


class Memory:
    def __init__(self, ledger: Ledger, library: Library, base: Scope) -> None:
        self.ledger, self.library = ledger, library
        self.scope, self.scopes = base, [base]
        self.folder: Path | Unknown = library.home
        self.search_path: list[Path] = []
        self.saved: dict[Path, Mapping[str, Value] | Unknown] = {}  # what `save` would have written
        self.rewritten: dict[str, str] = {}  # why files of this stem, or with "" any, may change
        self.assigned: set[str] = set()
        self.place = Place(1)
        self.steps = self.depth = 0
        self.spoilt: set[tuple[int, str, str]] = set()  # what has been assigned in doubt
        self.trying: Scope | None = None  # that of the innermost `try`
        self.bits = 0  # the parameters that the present expression has read
        self.control = 0  # those that decided that control is here
        self.risk = ""  # the last thing that might have been an error in MATLAB
        self.is_dynare = False

    def spend(self, steps: int) -> None:
        self.steps += steps
        if self.steps > MAX_STEPS:
            cause = f"the MATLAB code takes over {MAX_STEPS} steps"
            raise Exhausted(self.place.fault(f"{cause}; compute its results beforehand."))

    def descend(self) -> None:
        """Count one more call within calls. The caller counts it off again."""
        self.spend(20)
        if self.depth >= MAX_CALLS:
            cause = f"functions, scripts or evals call each other over {MAX_CALLS} deep"
            raise Exhausted(self.place.fault(f"{cause}; compute their results beforehand."))
        self.depth += 1

    def unknown(self, why: object, otherwise: str = "") -> Unknown:
        """Of the present line. `why` is a phrase or an exception."""
        if isinstance(why, Exception) and not isinstance(why, NotRead):
            why = otherwise or "has arrays of sizes or kinds that do not go together"
        self.spend(20)
        self.risk = f"{self.place} {why}"[:_LONGEST_REASON]
        return Unknown(self.risk)

    def doubt(self, unknown: Unknown, is_wild: bool = True) -> Unknown:
        """Note that any variable may have been set, or else only a part of M_."""
        self.risk = unknown.reason
        if is_wild:
            self.scope.wild = self.scope.wild or unknown.reason
        self.ledger.note(f"{unknown.reason}; it may set {'anything' if is_wild else 'parameters'}")
        return unknown

    def uncertainty(self) -> str:
        """Why it is not known whether control gets here at all, or nothing."""
        return next((why for scope in self.scopes for why in scope.unsure.values()), "")

    def look_up(self, name: str) -> Value:
        """The stored value, or None."""
        scope = self.scope
        return self.ledger.read(name) if name in scope.shared else scope.variables.get(name)

    def unsure_of(self, name: str) -> str:
        if name in self.scope.shared or self.scope is self.scopes[0]:
            return self.uncertainty()
        return next(iter(self.scope.unsure.values()), "")

    def note_spoilt(self, name: str, part: str = "") -> None:
        self.spoilt.add((len(self.scopes), name, part))

    def store(self, name: str, value: Value) -> None:
        """Set a variable as it is given, whether or not control is sure to be here."""
        scope = self.scope
        if scope is self.scopes[0]:
            self.assigned.add(name)
        if name in scope.fixed or name == "~":
            return
        if name in scope.shared:
            self.spend(self.ledger.write(name, value, self.place))
        else:
            scope.variables[name] = value

    def bind(self, name: str, value: Value) -> None:
        if (self.scope.unsure or self.scope.shared) and (why := self.unsure_of(name)):
            self.note_spoilt(name)
            value = Unknown(why)
        if type(value) is Unknown:
            self.risk = value.reason
        elif type(value) is not float:
            self.steps += size_of(value) // 4  # which bounds the memory that can be held
        self.store(name, value)

    def opened(self, value: Value) -> Value:
        """A stored value without its tag, which is noted."""
        if type(value) is Tagged:
            self.bits |= value.bits
            return value.value
        return value

    def plain(self, value: Value) -> Value:
        """The same with no tags on its elements either. It is Unknown if any element is."""
        value = self.opened(value)
        if type(value) is not Patchwork and type(value) is not CellArray:
            return value
        self.spend(value.items.size)
        items = [self.opened(item) for item in value.items.flat]
        if type(value) is CellArray:
            self.spend(sum(map(size_of, items)) // 8)
            items = [self.plain(x) if type(x) is Patchwork else x for x in items]
        if unknown := first_unknown(items):
            return unknown
        if type(value) is CellArray:
            return CellArray(object_column(items).reshape(value.items.shape), value.is_names)
        return value_of(np.array(items).reshape(value.items.shape))
