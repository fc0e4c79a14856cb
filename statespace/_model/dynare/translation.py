"""From the spelling of a model block to that of a Model."""

import re
from collections.abc import Iterable, Mapping
from itertools import accumulate

from statespace._base import ModelError
from statespace._equations import FUNCTIONS, MAX_LENGTH, MAX_NESTING, MAX_SHIFT
from statespace._model.dynare.declarations import Declared

WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_DATED = re.compile(rf"({WORD.pattern})(?: ?\(([-+− ]*[0-9]{{1,9}}(?:[-+ ]+[0-9]{{1,9}})* ?)\))?")
_DOUBLE_BRACKETS = re.compile(r"(?<=\w)\(([-+ ]*)\(([-+ ]*[0-9]+) ?\) ?\)")
_SHORT = 300  # the characters up to which a local variable is written out where it is used
_SPECIAL = {"ln": "log", "expectation": "EXPECTATION"}


class Translator:
    """at_rest : for each shock that does not rest at zero, the parameter that holds its level."""

    def __init__(self, declared: Declared, at_rest: Mapping[str, str]) -> None:
        self.declared, self.at_rest = declared, at_rest
        self.short: dict[str, str] = {}
        self.long: dict[str, str] = {}
        self._defined: set[str] = set()

    def define(self, name: str, text: str) -> None:
        if name in self.declared or name in self.short or name in self.long:
            raise ModelError(f"the local variable '{name}' has a name that is taken; rename it.")
        text = self.translated(text)
        depth = max(accumulate((x == "(") - (x == ")") for x in text[:_SHORT]), default=0)
        is_short = len(text) <= _SHORT and depth < MAX_NESTING / 4
        (self.short if is_short else self.long)[name] = text

    def definitions(self, texts: Iterable[str], again: bool = False) -> str:
        """The long local variables that must be defined before these: each once, unless `again`."""
        if not self.long:
            return ""
        needed, waiting = set() if again else self._defined, list(texts)
        before = set(needed)
        while waiting:
            new = (self.long.keys() & WORD.findall(waiting.pop())) - needed
            needed |= new
            waiting += [self.long[name] for name in new]
        return "".join(f"# {k} = {x}; " for k, x in self.long.items() if k in needed - before)

    def translated(self, text: str) -> str:
        text = re.sub(r"(?<![\w.])([0-9]+\.?[0-9]*|\.[0-9]+)[dD]([-+]?[0-9])", r"\1e\2", text)
        text = self._redated(_DOUBLE_BRACKETS.sub(r"(\1\2)", text), None, 0)
        if self.declared.trends and re.search(r"\b(diff|EXPECTATION) ?\(", text):
            raise ModelError("diff and EXPECTATION are not detrended; write the detrended model.")
        return text

    def _redated(self, text: str, by: int | None, depth: int) -> str:
        """`by` is None for the file's own equations, and else the date of a trend's expression."""
        if depth > MAX_NESTING:
            raise ModelError("its deflators are defined by each other; write the detrended model.")
        length = 0

        def replaced(found: re.Match[str]) -> str:
            nonlocal length
            name, date = found[1], _date(found[2] or "0") + (by or 0)
            if name in self.short or name in self.long:
                if found[2]:
                    raise ModelError(
                        f"the local variable '{name}' has a date; declare it with var."
                    )
                new = f"({self.short[name]})" if name in self.short else name
            elif name not in self.declared:
                is_call = found[2] or text[found.end() : found.end() + 2].lstrip().startswith("(")
                new = self._function(name) + found[0][len(name) :] if is_call else found[0]
            else:
                is_moved = by is None and name in self.declared.predetermined
                new = self._declared(name, date - is_moved, depth)
            if (length := length + len(new)) > 10 * MAX_LENGTH:
                raise ModelError(f"it has over {MAX_LENGTH} characters; split it.")
            return new

        return _DATED.sub(replaced, text)

    def _function(self, name: str) -> str:
        if name in self.declared.external:
            raise ModelError(
                f"the external function {name} is not run; write it out in the equation."
            )
        lower = name.lower()
        return lower if lower in FUNCTIONS else _SPECIAL.get(lower, name)

    def _declared(self, name: str, date: int, depth: int) -> str:
        if name in self.declared.parameters:
            return name
        if abs(date) > MAX_SHIFT:
            raise ModelError(f"a lead or lag exceeds {MAX_SHIFT} periods; use a recursion.")
        if trend := self.declared.trends.get(name):  # relative to its level today
            dates = range(1, date + 1) if date > 0 else range(date + 1, 1)
            sign = ("+-" if trend.in_logs else "*/")[date < 0]
            growth = (f"{sign}({self._redated(trend.text, t, depth + 1)})" for t in dates)
            return f"({int(not trend.in_logs)}{''.join(growth)})"
        own = f"{name}({date:+d})" if date else name
        if name in self.at_rest:
            return f"({self.at_rest[name]} + {own})"
        if deflator := self.declared.deflators.get(name):
            level = self._redated(deflator.text, date, depth + 1)
            return f"({own}{'+' if deflator.in_logs else '*'}({level}))"
        return own


def _date(text: str) -> int:
    terms = re.findall(r"([-+−]*)([0-9]+)", text.replace(" ", ""))
    return sum(int(size) * (-1) ** (len(signs) - signs.count("+")) for signs, size in terms)
