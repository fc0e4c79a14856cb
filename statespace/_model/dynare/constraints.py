"""Bounds from mcp tags and from OccBin's regimes, each as a single equation."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from statespace._base import Array, ModelError, listing, suggestion
from statespace._model.dynare.model_block import Written, residual
from statespace._model.dynare.probing import Probe
from statespace._model.dynare.statements import Statement
from statespace._model.dynare.translation import Translator

_MOST = 6  # constraints on one equation; Dynare allows two
_BUFFER = 1e-5  # the most by which a condition may lie off the bound, against cycling


def with_bound(equation: str, condition: str, translator: Translator) -> str:
    """The equation holds between the bounds; its residual is positive at the lower one."""
    parts = [x.strip() for x in re.split(r"[<>]=?", condition)]
    parts = parts[::-1] if ">" in condition else parts
    is_variable = [x in translator.declared.variables for x in parts]
    if len(parts) not in (2, 3) or {"<", ">"} <= set(condition) or is_variable.count(True) != 1:
        raise ModelError(f"the bound '{condition}' is not understood; write mcp = 'r > 0'.")
    text, at = residual(equation), is_variable.index(True)
    for upper in parts[at + 1 :]:
        text = f"max({parts[at]} - ({translator.translated(upper)}), {text})"
    for lower in parts[:at]:
        text = f"min({parts[at]} - ({translator.translated(lower)}), {text})"
    return f"{text} = 0"


class Constraint(NamedTuple):
    """What must stay positive while it is slack, and while it binds; and when it starts to."""

    slack: str
    binding: str
    condition: str


def read_constraints(body: Iterable[Statement], translator: Translator) -> dict[str, Constraint]:
    found: dict[str, dict[str, str]] = {}
    for statement in body:
        word, rest = statement.word.lower(), statement.text[len(statement.word) :].strip()
        if word == "name":
            found[rest.strip("'\"")] = own = {}
        elif not found or word not in ("bind", "relax", "error_bind", "error_relax"):
            raise ModelError(f"'{statement.text[:60]}' is not understood; write name 'x'; bind ...")
        elif word in ("bind", "relax"):
            own[word] = translator.translated(rest)
    if lacking := [name for name, own in found.items() if "bind" not in own]:
        raise ModelError(f"the constraint {listing(lacking)} has no bind condition; add one.")
    return {name: _constraint(**own) for name, own in found.items()}


def _constraint(bind: str, relax: str = "") -> Constraint:
    return Constraint(_margin(bind), _margin(relax) if relax else f"-({_margin(bind)})", bind)


def _margin(condition: str) -> str:
    """Positive for as long as the condition is false."""
    while re.fullmatch(r"\(.*\)", condition) and _is_balanced(condition[1:-1]):
        condition = condition[1:-1].strip()
    sides = re.split(r"[<>]=?", condition)
    if len(sides) != 2 or not _is_balanced(sides[0]):
        raise ModelError(f"the condition '{condition}' must be one inequality, such as i < 0.")
    low, high = sides if "<" in condition else sides[::-1]
    return f"{low.strip()} - ({high.strip()})"


def _is_balanced(text: str) -> bool:
    depths = np.cumsum([0, *((x == "(") - (x == ")") for x in text)])
    return bool(depths.min() == depths[-1] == 0)


class RegimeForms:
    """versions : by name, the translated forms of each equation that has several.

    doubts : where the single equation may switch at another point than the file's conditions.
    """

    def __init__(
        self,
        constraints: Mapping[str, Constraint],
        versions: Mapping[str, Sequence[Written]],
        probe: Probe,
    ) -> None:
        self.constraints, self.versions, self.probe = constraints, versions, probe
        self.doubts: dict[str, str] = {}

    def slack(self, name: str) -> str:
        """The form that holds while nothing binds."""
        return self._version(name, dict.fromkeys(self.constraints, False))

    def joined(self, name: str) -> str:
        return f"{self._joined(name, self._named(name), {})} = 0"

    def _named(self, name: str) -> list[str]:
        named = list(dict.fromkeys(k for x in self.versions[name] for k in _regime(x)))
        for key in named:
            if key not in self.constraints:
                advice = suggestion(key, self.constraints, "add it to occbin_constraints.")
                raise ModelError(f"'{key}' is not a constraint; {advice}")
        if len(named) > _MOST:
            raise ModelError(f"'{name}' has over {_MOST} constraints; write it with max and min.")
        return named

    def _version(self, name: str, regime: Mapping[str, bool]) -> str:
        fitting = [x.text for x in self.versions[name] if _regime(x).items() <= regime.items()]
        if len(fitting) != 1:
            states = listing(f"{k} {'binds' if x else 'is slack'}" for k, x in regime.items())
            raise ModelError(f"'{name}' has {len(fitting)} forms where {states}; give it one.")
        return fitting[0]

    def _switches(self, name: str, key: str) -> bool:
        named = self._named(name)
        regimes = (dict(zip(named, x)) for x in product((False, True), repeat=len(named)))
        return any(self._version(name, x) != self._version(name, x | {key: True}) for x in regimes)

    def _joined(self, name: str, left: list[str], regime: dict[str, bool]) -> str:
        if not left:
            return residual(self._version(name, regime))
        key, margins = left[0], self.constraints[left[0]]
        on, off = (self._joined(name, left[1:], regime | {key: x}) for x in (True, False))
        if on == off:
            return on
        values = self.probe.nearby([on, off, margins.slack, margins.binding])
        is_alone = sum(self._switches(other, key) for other in self.versions) == 1
        # While it is slack, `off` is zero. So if the margins are sums of the two residuals, each
        # regime lasts for as long as the other's residual keeps its sign.
        signs = _signs(values[:2], values[2])[0], _signs(values[:2], values[3])[1]
        if is_alone and all(signs):
            a, b = (x if sign > 0 else f"-({x})" for x, sign in zip((on, off), signs))
            return f"min({a}, {b})"
        if _signs(values[2:3], values[3])[0] < 0:
            binds = f"({margins.condition})"
        else:
            binds = f"({margins.slack} < {margins.binding})"
            self.doubts[key] = (
                f"The conditions of the constraint '{key}' do not follow from its equations "
                f"alone, so it is taken to bind where {binds}. That is the file's meaning if the "
                "left side is zero while it binds, and the right side while it is slack. "
                "Otherwise write the equation with max or min."
            )
        return f"{binds}*({on}) + (1 - {binds})*({off})"


def _regime(version: Written) -> dict[str, bool]:
    tags = version.tags
    return {k: x == "bind" for x in ("bind", "relax") for k in re.findall(r"\w+", tags.get(x, ""))}


def _signs(parts: Array, total: Array) -> Array:
    """Of the weights with which the rows add up to the total; zeros if there are none."""
    X = np.vstack([parts, np.ones(len(total))]).T
    if not np.isfinite(X).all() or not np.isfinite(total).all():
        return np.zeros(len(parts))
    weights, least = np.linalg.lstsq(X, total, rcond=None)[0], 1e-8 * np.ptp(total)
    if abs(X @ weights - total).max() > least or abs(weights[-1]) > _BUFFER:
        return np.zeros(len(parts))
    return np.sign(weights[:-1]) * (abs(weights[:-1]) * np.ptp(parts, axis=1) > 100 * least)
