"""The model block: its equations, their tags, and its local variables."""

import re
from typing import NamedTuple

from statespace._base import ModelError
from statespace._model.dynare.declarations import Declared
from statespace._model.dynare.statements import Statement, bracketed, settings
from statespace._model.dynare.text import Place

_KINDS = {"e": "var", "x": "varexo", "p": "parameters"}
_TAGGED = {"endogenous": "var", "exogenous": "varexo", "parameter": "parameters"}


class Written(NamedTuple):
    """An equation as the file has it; or a local variable, if it has a name in `defines`."""

    place: Place
    text: str
    tags: dict[str, str]
    defines: str = ""

    @property
    def name(self) -> str:
        return self.tags.get("name", "")


def read_equation(statement: Statement, declared: Declared) -> Written:
    """Names that it declares on the fly are added to `declared`."""
    text, tags = statement.text, dict[str, str]()
    while text.startswith("["):
        inside, text = bracketed(text)
        tags |= settings(inside)
    for key in _TAGGED.keys() & tags.keys():
        declared.of_kind(_TAGGED[key])[tags[key]] = None

    def on_the_fly(found: re.Match[str]) -> str:
        declared.of_kind(_KINDS[found[2]])[found[1]] = None
        return found[1]

    text, *bound = re.split(r"⟂|_\|_", text, maxsplit=1)
    if bound:
        tags["mcp"] = bound[0]
    if "|" in text:
        text = re.sub(r"\b(\w+) ?\| ?([exp])\b", on_the_fly, text)
    if not text.startswith("#"):
        return Written(statement.place, text.strip(), tags)
    if not (local := re.fullmatch(r"# ?([^\W\d]\w*) ?=(.*)", text)):
        raise ModelError(f"'{text[:60]}' is not of the form # name = expression.")
    return Written(statement.place, local[2].strip(), tags, local[1])


def residual(text: str) -> str:
    """The left side less the right."""
    left, *right = re.split(r"(?<![<>=!])=(?!=)", text, maxsplit=1)
    return f"{left.strip()} - ({right[0].strip()})" if right else left
