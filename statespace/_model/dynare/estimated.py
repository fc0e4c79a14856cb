"""The blocks that say what is estimated, from where, and under which priors."""

import math
import re
from dataclasses import dataclass, replace

from statespace._base import ModelError, suggestion
from statespace._model.dynare.state import State
from statespace._model.dynare.statements import Statement, parted
from statespace._model.dynare.text import Place


@dataclass(frozen=True)
class Estimated:
    """One line of estimated_params. What it leaves out is not a number; no shape is no prior.

    third, fourth : the ends of the prior's support.
    """

    place: Place
    shape: str = ""
    initial: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    mean: float = math.nan
    sd: float = math.nan
    third: float = math.nan
    fourth: float = math.nan

    @property
    def start(self) -> float:
        middle = (self.third + self.fourth) / 2
        return next((x for x in (self.initial, self.mean, middle) if math.isfinite(x)), math.nan)


class EstimatedBlocks:
    """entries : by parameter, shock or observed variable; a correlation is "corr(a, b)".

    uses_calibration : the model's own values come before the priors' means, as starts.
    """

    def __init__(self, state: State) -> None:
        self.state, self.uses_calibration = state, False
        self.entries: dict[str, Estimated] = {}

    def read(self, block: Statement) -> None:
        self.uses_calibration |= "use_calibration" in block.options
        if "overwrite" in block.options:
            self.entries = {}
        for statement in block.body:
            with self.state.reading(statement, "estimate"):
                self._line(block.keyword.removeprefix("estimated_params"), statement)

    def _line(self, kind: str, statement: Statement) -> None:
        name, texts = self._named(parted(statement.text))
        at = next((i for i, x in enumerate(texts) if x.lower().endswith("_pdf")), len(texts))

        def numbers(fields: str, texts: list[str]) -> dict[str, float]:
            pairs = zip(fields.split(), texts)
            return {k: self.state.certain(x, statement) for k, x in pairs if x.lower() not in _NONE}

        if not kind:
            values = numbers("initial lower upper", texts[:at])
            values |= numbers("mean sd third fourth", texts[at + 1 :])
            shape = "".join(texts[at : at + 1]).lower().removesuffix("_pdf")
            self.entries[name] = Estimated(statement.place, shape, **values)
        elif name not in self.entries:
            raise ModelError(f"'{name}' is not estimated; {suggestion(name, self.entries)}")
        elif kind == "_remove":
            del self.entries[name]
        else:
            values = numbers("initial" if kind == "_init" else "lower upper", texts)
            self.entries[name] = replace(self.entries[name], **values)  # type: ignore[arg-type]

    def _named(self, texts: list[str]) -> tuple[str, list[str]]:
        declared = self.state.declared
        if (found := re.fullmatch(r"(?i:corr) (\w+)", texts[0])) and len(texts) > 1:
            return f"corr({found[1]}, {texts[1]})", texts[2:]
        found = re.fullmatch(r"(?i:stderr) (\w+)", texts[0])
        name = found[1] if found else texts[0]
        names = declared.shocks | declared.variables if found else declared.parameters
        if name not in names:
            raise ModelError(f"'{name}' cannot be estimated; {suggestion(name, names)}")
        return name, texts[1:]


_NONE = "", "nan"
