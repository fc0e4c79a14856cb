"""The shocks blocks: sizes, correlations, and values at given dates."""

import math
import re
from typing import NamedTuple

import numpy as np

from statespace._base import Array, ModelError, listing, suggestion
from statespace._model.dynare.matlab import Unknown
from statespace._model.dynare.state import State
from statespace._model.dynare.statements import Statement, bracketed, parted

_MOMENT = re.compile(r"(?i:var|corr) (\w+)(?: ?, ?(\w+))?(?: ?= ?(.+))?")
MAX_PERIODS = 1_000_000


class Dated(NamedTuple):
    """A shock's values, or factors on them, in Dynare's periods, of which 1 is the first."""

    shock: str
    periods: range
    values: Array
    multiplies: bool
    is_surprise: bool


class ShockBlocks:
    """The covariance matrix is the workspace's, which MATLAB's lines may change too.

    correlations : as last stated, for shocks that have no size yet.
    unknown : why a shock's size or covariance is not known. noise : of observed variables.
    """

    def __init__(self, state: State) -> None:
        self.state, self.names = state, list(state.declared.shocks)
        self.correlations: dict[tuple[str, str], float] = {}
        self.unknown: dict[frozenset[str], Unknown] = {}
        self.sources: dict[str, frozenset[str]] = {}
        self.noise: dict[str, float] = {}
        self.dated: list[Dated] = []

    def read(self, block: Statement) -> None:
        is_surprise = "surprise" in block.options
        if "learnt_in" in block.options:
            self.state.object_to("transition", block, "learnt_in is not read; chain transitions.")
        if "overwrite" in block.options:
            self.dated = [x for x in self.dated if x.is_surprise != is_surprise]
            if block.keyword == "shocks" and not is_surprise:
                self._clear(block)
        moments: list[tuple[int, Statement, tuple[str, ...], str]] = []
        shock = periods = ""
        for statement in block.body:
            word, rest = statement.word.lower(), statement.text[len(statement.word) :].strip()
            with self.state.reading(statement, "transition" * (word in ("periods", "values"))):
                if word == "periods":
                    periods = rest
                elif word == "values":
                    self._values(block, statement, shock, periods, rest)
                elif word == "stderr" and shock:
                    moments.append((0, statement, (shock,), f"({rest})^2"))
                elif found := _MOMENT.fullmatch(statement.text):
                    shock, names = found[1], tuple(filter(None, found.group(1, 2)))
                    turn = len(names) - 1 + (word == "corr")
                    moments += [(turn, statement, names, found[3])] * bool(found[3])
                else:
                    raise ModelError(
                        f"'{statement.text[:60]}' is not understood; write var e; stderr 0.01;"
                    )
        # Dynare takes a block's variances first, then its covariances, then its correlations.
        for _, statement, names, text in sorted(moments, key=lambda x: x[0]):
            with self.state.reading(statement):
                self._moment(statement, names, text)

    def _clear(self, statement: Statement) -> None:
        self.state.workspace.covariance = np.zeros((len(self.names),) * 2)
        self.state.workspace.covariance_doubt = self.state.doubt
        self.correlations, self.unknown, self.sources, self.noise = {}, {}, {}, {}

    def read_matrix(self, statement: Statement) -> None:
        """Sigma_e = [...], which gives the upper or the lower triangle."""
        inside = bracketed(statement.text.partition("=")[2].strip())[0]
        rows = [_listed(row) for row in parted(inside, ";") if row]
        n = len(self.names) - len(self.state.declared.deterministic)
        lengths = [len(row) for row in rows]
        if lengths not in (list(range(1, n + 1)), list(range(n, 0, -1))):
            raise ModelError("Sigma_e must be a triangle with a row for each shock; use shocks.")
        self._clear(statement)
        for i, row in enumerate(rows):
            for j, text in enumerate(row, 0 if lengths[0] == 1 else i):
                self._moment(statement, (*dict.fromkeys((self.names[i], self.names[j])),), text)

    def _moment(self, statement: Statement, names: tuple[str, ...], text: str) -> None:
        x, sources = self.state.number(text, statement)
        if set(names) <= self.state.declared.variables.keys():
            if len(names) == 1 and not isinstance(x, Unknown) and x >= 0:
                self.noise[names[0]] = math.sqrt(x)
            elif x:
                problem = f"the measurement error of {listing(names)} is not a plain size."
                self.state.object_to("estimate", statement, f"{problem} Give it a stderr.")
            return
        for name in names:
            self._check(name)
        self.unknown.pop(frozenset(names), None)
        if isinstance(x, Unknown):
            self.unknown[frozenset(names)] = x
            return
        if len(names) == 1 and x < 0:
            raise ModelError(f"the variance of '{names[0]}' is {x:g}; give zero or more.")
        matrix, (i, j) = (
            self.state.workspace.covariance,
            (self.names.index(names[k]) for k in (0, -1)),
        )
        if statement.keyword == "corr":
            self.correlations[names[0], names[-1]] = x
            x *= math.sqrt(abs(matrix[i, i] * matrix[j, j]))
        elif i == j:
            self.sources[names[0]] = sources
        matrix[i, j] = matrix[j, i] = x

    def _check(self, name: str) -> None:
        if name not in self.names:
            raise ModelError(f"'{name}' is not a shock; {suggestion(name, self.names)}")

    def _values(self, block: Statement, at: Statement, shock: str, periods: str, text: str) -> None:
        self._check(shock)
        spans, texts = _listed(re.sub(" ?: ?", ":", periods)), _listed(text)
        if len(spans) != len(texts):
            raise ModelError(f"'{shock}' has {len(spans)} periods and {len(texts)} values.")
        for span, text in zip(spans, texts):
            if not (ends := re.fullmatch(r"([0-9]{1,9})(?::([0-9]{1,9}))?", span)):
                raise ModelError(f"'{span}' is no period; write 4, or 4:8.")
            dates = range(int(ends[1]), int(ends[2] or ends[1]) + 1)
            values = self.state.array(text, at).ravel()
            if dates.stop > MAX_PERIODS or len(values) not in (1, len(dates)):
                raise ModelError(
                    f"{text} has {len(values)} values for the periods {span}; give one, or one "
                    f"each, up to period {MAX_PERIODS}."
                )
            kind = block.keyword == "mshocks", "surprise" in block.options
            self.dated.append(Dated(shock, dates, values, *kind))

    def moments(self) -> tuple[dict[str, float], dict[tuple[str, str], float]]:
        """The standard deviations and the correlations."""
        matrix, names = self.state.workspace.covariance, self.names
        with np.errstate(all="ignore"):
            std = np.sqrt(matrix.diagonal())
            ratios = np.where(matrix == 0, 0.0, matrix / np.outer(std, std))
        ratios = np.where(abs(abs(ratios) - 1) < 1e-14, np.sign(ratios), ratios)
        correlations = {
            (a, b): x
            for (a, b), x in self.correlations.items()
            if not std[names.index(a)] * std[names.index(b)]
        }
        for i, j in np.argwhere(np.triu(ratios, 1)):
            pair = names[i], names[j]
            correlations.pop(pair[::-1], None)
            correlations[pair[::-1] if pair[::-1] in self.correlations else pair] = float(
                ratios[i, j]
            )
        return dict(zip(names, std.tolist())), correlations


def _listed(text: str) -> list[str]:
    """Numbers and bracketed expressions, with spaces or commas between them."""
    joined = re.sub(r"(^|[ ,])([-+]) ", r"\1\2", text).replace(")(", ") (")
    return [part for part in parted(joined, " ,") if part]
