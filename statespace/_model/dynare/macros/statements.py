"""The parts of a file with macros. Each begins with its line and the steps that it takes."""

from typing import NamedTuple

from statespace._model.dynare.macros.evaluators import MacroComprehension
from statespace._model.dynare.macros.scope import Evaluator, MacroFunction
from statespace._model.dynare.text import Place, Row


class MacroPlain(NamedTuple):
    """Lines that pass through as they are."""

    place: Place
    steps: int
    rows: list[Row]
    characters: int


class MacroTemplate(NamedTuple):
    """A line with a %s in `text` for each substitution."""

    place: Place
    steps: int
    text: str
    values: list[Evaluator]


class MacroDefine(NamedTuple):
    """`reads` has the variables and functions that the value depends on."""

    place: Place
    steps: int
    name: str
    value: Evaluator | MacroFunction
    reads: set[str]


class MacroCommand(NamedTuple):
    """One of include, includepath, echo and error."""

    place: Place
    steps: int
    keyword: str
    value: Evaluator


class MacroBranch(NamedTuple):
    place: Place
    steps: int
    condition: Evaluator | None
    body: list["Statement"]


class MacroIf(NamedTuple):
    place: Place
    steps: int
    branches: list[MacroBranch]


class MacroFor(NamedTuple):
    place: Place
    steps: int
    loop: MacroComprehension
    body: list["Statement"]


Statement = MacroPlain | MacroTemplate | MacroDefine | MacroCommand | MacroIf | MacroFor
