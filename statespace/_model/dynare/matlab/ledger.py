"""Global variables. Among them, M_ and oo_ are views of the model's own numbers."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from statespace._base import Array
from statespace._model.dynare.matlab.limits import NotRead
from statespace._model.dynare.matlab.operators import elements_of
from statespace._model.dynare.matlab.values import (
    EMPTY,
    CellArray,
    Integers,
    Patchwork,
    Struct,
    Tagged,
    Unknown,
    Value,
    first_unknown,
    object_column,
    shape_of,
    untagged,
    value_of,
)
from statespace._model.dynare.text import Place

MAX_DOUBTS = 100
DYNARE_GLOBALS = "M_", "oo_", "options_"
_PATHS = "oo_.endo_simul", "oo_.exo_simul", "M_.det_shocks", "M_.endo_histval"
# Labels, and results that no solver reads.
_IDLE = re.compile(r"M_\.(\w+_names_(tex|long)|dname)|oo_\.(?!exo_|dr$)\w+")


def stored_number(value: float | Unknown) -> float | Unknown:
    return value if isinstance(value, Unknown) else float(value)


def real_scalar(value: Value, subject: str) -> float | Unknown:
    """`subject` is a phrase with a place, such as "line 3 gives rho"."""
    value = untagged(value)
    if isinstance(value, Integers):
        value = value.value
    if isinstance(value, Patchwork) and value.items.size == 1:
        value = untagged(value.items.item())
    if isinstance(value, float | bool):
        return float(value)
    if isinstance(value, Unknown):
        return value
    if isinstance(value, complex):
        return Unknown(f"{subject} a complex value") if value.imag else value.real
    return Unknown(f"{subject} something other than one number")


def entries_of(value: Value, count: int, subject: str) -> list[Value]:
    """The first `count` elements of what should be a vector, as they are stored."""
    if isinstance(value, Unknown):
        return [value] * count
    try:
        entries = elements_of(value).ravel("F").tolist()
    except NotRead:
        entries = []
    missing = Unknown(f"{subject} fewer than {count} numbers")
    return entries[:count] if len(entries) >= count else [missing] * count


class Ledger:
    def __init__(
        self,
        stem: str,
        variables: Sequence[str],
        shocks: Sequence[str],
        parameters: Sequence[str],
        given: Mapping[str, float],
    ) -> None:
        self.names = {"endo": tuple(variables), "exo": tuple(shocks), "param": tuple(parameters)}
        self.bit = {name: 1 << i for i, name in enumerate(parameters)}
        self.given = {name: float(value) for name, value in given.items()}
        self.parameters: dict[str, float | Unknown] = {
            name: value for name, value in self.given.items() if name in self.bit
        }
        self.sources: dict[str, frozenset[str]] = dict.fromkeys(self.parameters, frozenset())
        self.levels: dict[str, float | Unknown] = dict.fromkeys([*variables, *shocks], 0.0)
        self.covariance: Array = np.zeros((len(shocks), len(shocks)))
        self.covariance_doubt = ""
        self.doubts: list[str] = []
        self.paths: dict[str, Place] = {}  # the parts of a simulation that the code sets, and where
        model: dict[str, Value] = {"fname": stem, "dname": stem, "exo_det_nbr": 0.0}
        for kind, names in self.names.items():
            model[f"{kind}_names"] = CellArray(object_column(names), is_names=True)
            model[f"{kind}_nbr"] = float(len(names))
        model |= {"orig_endo_nbr": model["endo_nbr"], "aux_vars": EMPTY}
        options = {"ramsey_policy": False, "discretionary_policy": False, "instruments": EMPTY}
        self.globals: dict[str, Value] = {
            name: Struct(fields, Unknown(f"the code reads a part of {name} that only Dynare sets"))
            for name, fields in zip(DYNARE_GLOBALS, (model, {}, options))
        }
        self.views: dict[str, Struct] = {}  # to be cleared whenever the numbers may have changed

    def note(self, doubt: str) -> None:
        sentence = f"{doubt[0].upper()}{doubt[1:]}."
        if sentence not in self.doubts and len(self.doubts) < MAX_DOUBTS:
            self.doubts.append(sentence)

    def tagged(self, name: str) -> Value:
        """A parameter's value, as something computed from that parameter."""
        value = self.parameters.get(name, math.nan)
        return value if isinstance(value, Unknown) else Tagged(float(value), self.bit[name])

    def fixed(self) -> dict[str, Value]:
        return {x: Tagged(value, self.bit.get(x, 0)) for x, value in self.given.items()}

    def named(self, bits: int) -> frozenset[str]:
        found = []
        while bits:
            found.append(self.names["param"][(bits & -bits).bit_length() - 1])
            bits &= bits - 1
        return frozenset(found)

    def level_column(self, kind: str) -> Patchwork:
        levels = (self.levels.get(name, 0.0) for name in self.names[kind])
        return Patchwork(
            object_column(x if isinstance(x, Unknown) else Tagged(float(x), 0) for x in levels)
        )

    def read(self, name: str) -> Value:
        if name not in ("M_", "oo_"):
            return self.globals.get(name, EMPTY)
        if name not in self.views:
            fields: dict[str, Value]
            if name == "M_":
                doubt = self.covariance_doubt
                fields = {
                    "params": Patchwork(object_column(map(self.tagged, self.names["param"]))),
                    "Sigma_e": Unknown(doubt) if doubt else value_of(np.array(self.covariance)),
                }
            else:
                fields = {
                    "steady_state": self.level_column("endo"),
                    "exo_steady_state": self.level_column("exo"),
                }
            stored = self.globals[name]
            self.views[name] = Struct({**stored.fields, **fields}, stored.rest)
        return self.views[name]

    def write(self, name: str, value: Value, place: Place) -> int:
        """Returns the steps that it took."""
        if name not in ("M_", "oo_"):
            self.globals[name] = value
            return 1
        old, new = self.read(name), untagged(value)
        if not isinstance(new, Struct):
            lost = new if isinstance(new, Unknown) else Unknown(f"{place} replaces {name}")
            new = Struct({}, lost)
        missing = new.rest or Unknown(f"{place} replaces {name}")
        fields = {key: new.fields.get(key, missing) for key in {**old.fields, **new.fields}}
        unread = []
        for key, part in fields.items():
            if part is not old.fields.get(key):
                unread += self._take(f"{name}.{key}", old.fields.get(key), part, place)
        if unread:
            parts = ", ".join(unread[:3]) + " and more" * (len(unread) > 3)
            self.note(f"{place} sets {parts}, which is not read")
        self.globals[name] = Struct(fields, old.rest)
        del self.views[name]
        count = len(self.bit) + self.covariance.size // 50 if name == "M_" else len(self.levels)
        return 40 + len(fields) + count

    def set_natively(self, name: str, value: Value, place: Place) -> None:
        if name in self.given:
            return
        number = real_scalar(value, f"{place} gives {name}")
        sources = self.named(value.bits if isinstance(value, Tagged) else 0)
        if name in sources:
            sources = sources - {name} | self.sources.get(name, frozenset())
        self.parameters[name], self.sources[name] = number, sources
        if isinstance(number, float) and math.isnan(number):
            del self.parameters[name]

    def _take(self, part: str, old: Value, new: Value, place: Place) -> list[str]:
        """Returns the part, if it is not one of those that are read."""
        kinds = {"M_.params": "param", "oo_.steady_state": "endo", "oo_.exo_steady_state": "exo"}
        subject = f"{place} gives {part}"
        if part in kinds:
            names = self.names[kinds[part]]
            entries = entries_of(new, len(names), subject)
            for name, before, after in zip(names, old.items.flat, entries):
                if after is not before and part == "M_.params":
                    self.set_natively(name, after, place)
                elif after is not before:
                    self.levels[name] = real_scalar(after, f"{place} gives {name}")
        elif part == "M_.Sigma_e":
            n = len(self.names["exo"])
            if not isinstance(new, Unknown) and shape_of(untagged(new)) != (n, n):
                new = Unknown(f"{subject} a size other than {n} by {n}")
            entries = [real_scalar(x, subject) for x in entries_of(new, n * n, subject)]
            unknown = first_unknown(entries)
            self.covariance_doubt = unknown.reason if unknown else ""
            if not unknown:
                self.covariance = np.array(entries, float).reshape(n, n).T.copy()
        elif part in _PATHS:
            self.paths = {part: place} | self.paths
        elif not _IDLE.fullmatch(part):
            return [part]
        return []
