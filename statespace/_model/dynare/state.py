"""What a file's statements have established so far, and the faults that they showed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from statespace._base import Array, ModelError
from statespace._model.dynare.contents import Contents
from statespace._model.dynare.matlab import Unknown, Workspace
from statespace._model.dynare.statements import Statement


class State:
    """faults : under "" those of the model; under "estimate" and "transition" those that matter
        only to that use of the file.
    doubt : why it is not known whether the present statement takes place, if it is not.
    """

    def __init__(self, contents: Contents, given: Mapping[str, float]) -> None:
        self.declared = declared = contents.declared
        names = [list(x) for x in (declared.variables, declared.shocks, declared.parameters)]
        self.workspace = Workspace(contents.path, names[0], names[1], names[2], given)
        self.faults: dict[str, list[str]] = defaultdict(list)
        self.doubt = ""

    def object_to(self, use: str, statement: Statement, message: object) -> None:
        if (fault := statement.place.fault(message)) not in self.faults[use][-50:]:
            self.faults[use].append(fault)

    @contextmanager
    def reading(self, statement: Statement, use: str = "") -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.object_to(use, statement, error)

    def number(
        self, text: str, statement: Statement, levels: Mapping[str, float | Unknown] | None = None
    ) -> tuple[float | Unknown, frozenset[str]]:
        """The value, and the parameters from which it comes. A variable stands for its level."""
        levels = self.workspace.levels if levels is None else levels
        value, sources = self.workspace.evaluate(text, statement.place, levels)
        if self.doubt or isinstance(value, Unknown):
            return value if isinstance(value, Unknown) else Unknown(self.doubt), sources
        if isinstance(value, str) or value.size != 1:
            return Unknown(f"on {statement.place}, {text[:60]} is not one number"), sources
        if math.isnan(x := float(value.flat[0])):
            return Unknown(f"on {statement.place}, {text[:60]} is not a number"), sources
        return x, sources

    def variable(self, name: str) -> float | None:
        """MATLAB's, if it is one known number."""
        value = found.value if (found := self.workspace.variable(name)) else None
        return float(value.flat[0]) if isinstance(value, np.ndarray) and value.size == 1 else None

    def certain(self, text: str, statement: Statement) -> float:
        if isinstance(x := self.number(text, statement)[0], Unknown):
            raise ModelError(_not_known(text, x.reason))
        return x

    def array(self, text: str, statement: Statement) -> Array:
        value = self.workspace.evaluate(text, statement.place, self.workspace.levels).value
        if self.doubt or isinstance(value, Unknown):
            raise ModelError(_not_known(text, getattr(value, "reason", self.doubt)))
        if isinstance(value, str) or not np.isfinite(value).all():
            raise ModelError(_not_known(text, "it does not consist of finite numbers"))
        return value


def _not_known(text: str, reason: str) -> str:
    return f"{text[:60]} is not known, since {reason}. Write its value out, or pass parameters=."
