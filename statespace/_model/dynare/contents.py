"""What holds throughout a file, wherever it stands: its names and its model."""

import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from statespace._base import ModelError
from statespace._model.dynare.declarations import Declared
from statespace._model.dynare.keywords import DECLARATIONS, REMEDIES, SOLVING
from statespace._model.dynare.macros import expand
from statespace._model.dynare.model_block import Written, read_equation
from statespace._model.dynare.statements import Scanner, Statement
from statespace._model.dynare.text import Row


class Contents:
    """script : all else, which happens in order. blocks : the bodies of those that do not.

    changes : the refusals of later statements that Dynare applies to the whole model.
    """

    def __init__(self, path: Path, macros: Mapping[str, Any]) -> None:
        self.path, self.declared = path, Declared()
        self.equations: list[Written] = []
        self.blocks: dict[str, list[Statement]] = {}
        self.script: list[Row | Statement] = []
        self.faults: list[str] = []
        self.changes: list[str] = []
        is_solved = False
        for item in Scanner(expand(path, macros), self.declared.parameters):
            if isinstance(item, Row) or item.word in self.declared.parameters:
                self.script.append(item)
            elif item.keyword in DECLARATIONS:
                self._attempt(self.declared.read, item, is_excused=is_solved)
            elif item.keyword in ("model", "steady_state_model", "occbin_constraints"):
                self._attempt(self._block, item, is_excused=is_solved and bool(self.equations))
            else:
                self.script.append(item)
                is_solved = is_solved or item.keyword in SOLVING
                if item.keyword in REMEDIES:
                    self.changes.append(refusal(item))
        self.declared.order_shocks()

    def words(self) -> set[str]:
        """All that occur outside the model block."""
        inner = (x for item in self.script if isinstance(item, Statement) for x in item.body)
        items = chain(self.script, inner, *self.blocks.values())
        return {word for item in items for word in re.findall(r"\w+", item.text)}

    def _attempt(self, read: Any, statement: Statement, is_excused: bool = False) -> None:
        try:
            if statement.fault:
                raise ModelError(statement.fault)
            read(statement)
        except ModelError as error:
            if not is_excused:
                self.faults.append(statement.place.fault(error))

    def _block(self, block: Statement) -> None:
        if block.keyword != "model":
            self.blocks.setdefault(block.keyword, []).extend(block.body)
        for statement in block.body if block.keyword == "model" else ():
            self._attempt(self._equation, statement)

    def _equation(self, statement: Statement) -> None:
        self.equations.append(read_equation(statement, self.declared))


def refusal(statement: Statement) -> str:
    word = statement.keyword
    return statement.place.fault(f"{word} would change the model; {REMEDIES[word]}.")
