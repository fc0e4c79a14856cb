"""The names that a file declares."""

import re
from typing import NamedTuple

from statespace._base import ModelError, listing
from statespace._model.dynare.keywords import DECLARATIONS
from statespace._model.dynare.statements import QUOTED, Statement


class Trend(NamedTuple):
    """A deflator or a growth factor. In logs it is added, and otherwise it multiplies."""

    text: str
    in_logs: bool


class Declared:
    """The three kinds of names are dicts without values, for their order.

    in_logs : the variables of var(log). external : the user's functions.
    deterministic : the shocks of varexo_det. They come last, as M_.Sigma_e has no place for them.
    """

    def __init__(self) -> None:
        self.variables: dict[str, None] = {}
        self.shocks: dict[str, None] = {}
        self.parameters: dict[str, None] = {}
        self.deterministic: set[str] = set()
        self.predetermined: set[str] = set()
        self.in_logs: list[str] = []
        self.deflators: dict[str, Trend] = {}
        self.trends: dict[str, Trend] = {}
        self.external: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return any(name in x for x in (self.variables, self.shocks, self.parameters, self.trends))

    def of_kind(self, keyword: str) -> dict[str, None]:
        kinds = {"var": self.variables, "varexo": self.shocks, "parameters": self.parameters}
        if (kind := keyword.removesuffix("_det")) not in kinds:
            raise ModelError(f"'{keyword}' is no kind of name; write var, varexo or parameters.")
        return kinds[kind]

    def read(self, statement: Statement) -> None:
        keyword, options, names = statement.keyword, statement.options, names_in(statement)
        if keyword == "external_function":
            self.external.add(options.get("name", ""))
        elif keyword == "predetermined_variables":
            self.predetermined.update(names)
        elif keyword == "change_type":
            kind = self.of_kind(keyword := next(iter(options), ""))
            self.deterministic.difference_update(names)
            for name in names:
                for earlier in (self.variables, self.shocks, self.parameters):
                    earlier.pop(name, None)
                kind[name] = None
        elif keyword.endswith("trend_var"):
            in_logs = keyword.startswith("log")
            if not (growth := options.get(key := "log_" * in_logs + "growth_factor")):
                raise ModelError(f"{keyword} needs its growth, as in {keyword}({key}=g) A;")
            self.trends |= dict.fromkeys(names, Trend(growth, in_logs))
        else:
            self.of_kind(keyword).update(dict.fromkeys(names))
            self._read_options(statement, names)
        if keyword == "varexo_det":
            self.deterministic.update(names)

    def order_shocks(self) -> None:
        self.shocks = dict.fromkeys(sorted(self.shocks, key=self.deterministic.__contains__))

    def _read_options(self, statement: Statement, names: list[str]) -> None:
        for key, text in statement.options.items():
            if statement.keyword != "var" or key not in ("log", "deflator", "log_deflator"):
                raise ModelError(
                    f"{statement.word}({key}) would change the model; write its equations out."
                )
            if key == "log":
                self.in_logs += names
            else:
                self.deflators |= dict.fromkeys(names, Trend(text, key == "log_deflator"))


def names_in(statement: Statement) -> list[str]:
    """Those that follow the keyword, without their TeX and long names."""
    rest = re.sub(r"\([^()]*\)", " ", re.sub(QUOTED, " ", statement.rest))
    names = rest.replace(",", " ").split()
    if bad := [name for name in names if not name.isidentifier() or name in DECLARATIONS]:
        raise ModelError(f"{listing(bad)} cannot be declared; look for a missing ';'.")
    return names
