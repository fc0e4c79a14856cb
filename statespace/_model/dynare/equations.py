"""A file's equations as a Model takes them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from statespace._base import ModelError, listing, stated, suggestion
from statespace._model.dynare.constraints import RegimeForms, read_constraints, with_bound
from statespace._model.dynare.contents import Contents
from statespace._model.dynare.model_block import Written
from statespace._model.dynare.probing import Probe
from statespace._model.dynare.repairs import with_real_logs, without_residuals
from statespace._model.dynare.text import Place
from statespace._model.dynare.translation import Translator

_CHAINED_POWER = re.compile(r"\^ ?(?:[\w.]+(?:\([^()]*\))?|\([^()]*\)) ?\^")


class FileEquations:
    """One for each of the model's, in Dynare's order and so with its numbers."""

    def __init__(
        self,
        contents: Contents,
        at_rest: Mapping[str, str],
        guesses: Mapping[str, float],
        parameters: Mapping[str, float],
    ) -> None:
        self.translator = Translator(contents.declared, at_rest)
        self.probe = Probe(self.translator, guesses, parameters)
        self.faults: list[str] = []
        self.doubts: list[str] = []
        written = self._with_statics(self._translated(contents.equations))
        self.numbered = dict(enumerate(self._with_constraints(written, contents), 1))

    @contextmanager
    def _reading(self, place: Place) -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            self.faults.append(place.fault(error))

    def _translated(self, equations: Sequence[Written]) -> list[Written]:
        found = []
        for x in equations:
            with self._reading(x.place):
                if x.defines:
                    self.translator.define(x.defines, x.text)
                else:
                    found.append(x._replace(text=self.translator.translated(x.text)))
            if _CHAINED_POWER.search(x.text):
                self.doubts.append(
                    x.place.fault("a^b^c is read as a^(b^c), and MATLAB has (a^b)^c; add brackets.")
                )
        return found

    def _with_statics(self, equations: list[Written]) -> list[Written]:
        static = [x for x in equations if "static" in x.tags]
        dynamic = [x for x in equations if "dynamic" in x.tags]
        if len(static) != len(dynamic):
            problem = f"{len(static)} equations are [static] and {len(dynamic)} [dynamic]"
            self.faults.append((static or dynamic)[0].place.fault(f"{problem}; pair them."))
        texts = (x.text for x in static)
        return [
            x._replace(tags=x.tags | {"at rest": next(texts, "")}) if "dynamic" in x.tags else x
            for x in equations
            if "static" not in x.tags
        ]

    def _with_constraints(self, equations: list[Written], contents: Contents) -> Iterator[Written]:
        """Dynare finds the steady state without the bounds, and in the regime where none binds."""
        versions = defaultdict(list)
        for x in filter(_has_regime, equations):
            versions[x.name].append(x)
        body, constraints = contents.blocks.get("occbin_constraints", []), {}
        if body and versions:
            with self._reading(body[0].place):
                constraints = read_constraints(body, self.translator)
        regimes = RegimeForms(constraints, versions, self.probe)
        for x in equations:
            if _has_regime(x) and x is not versions[x.name][0]:
                continue
            text, at_rest = x.text, x.tags.get("at rest")
            with self._reading(x.place):
                if _has_regime(x):
                    text, at_rest = regimes.joined(x.name), at_rest or regimes.slack(x.name)
                elif "mcp" in x.tags:
                    text, at_rest = (
                        with_bound(text, x.tags["mcp"], self.translator),
                        at_rest or text,
                    )
            yield x._replace(text=f"{text}; [static] {at_rest}" if at_rest else text)
        self.doubts += regimes.doubts.values()

    def drop(self, keys: Sequence[str | int]) -> None:
        whole = self.numbered
        for key in keys:
            if not any(key in (i, x.name) for i, x in whole.items()):
                names = filter(None, (x.name for x in whole.values()))
                self.faults.append(
                    f"There is no equation {key!r} to drop; {suggestion(key, names)}"
                )
        self.numbered = {i: x for i, x in whole.items() if i not in keys and x.name not in keys}

    def labelled(self, is_unchecked: bool) -> dict[str, str]:
        """`is_unchecked` : the guesses count as the steady state, whatever they leave over."""
        labels, seen = [], set()
        for i, x in self.numbered.items():
            label = f"{x.name or i}, {x.place}"
            labels.append(f"{label}, number {i}" if label in seen else label)
            seen.add(label)
        texts = [x.text for x in self.numbered.values()]
        with suppress(ModelError):  # the Model tells what is wrong with a text, and where
            texts = with_real_logs(texts, self.probe)
            if is_unchecked:
                texts, left = without_residuals(texts, self.probe)
                self._tell_of({f"'{labels[i]}'": x for i, x in left.items() if abs(x) > 1e-6})
        return {k: self.translator.definitions([x]) + x for k, x in zip(labels, texts)}

    def _tell_of(self, left: Mapping[str, float]) -> None:
        if left:
            self.doubts.append(
                f"The file's steady state does not solve the equations {listing(left)}, and "
                "nocheck or a diffuse filter lets that pass. To expand around it as Dynare does, "
                f"what they leave over ({stated(left)}) is taken off them. Without that option, "
                "the true one is sought."
            )


def _has_regime(equation: Written) -> bool:
    return "bind" in equation.tags or "relax" in equation.tags
