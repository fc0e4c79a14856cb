"""A steady state that is given by code: a block, a file, or a function of the user's."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from statespace._base import ModelError, is_number, listing, refuse, suggestion
from statespace._model.dynare.declarations import Declared
from statespace._model.dynare.matlab import SteadyValues, Unknown

Values = Mapping[str, float | Unknown]
Code = Callable[[Values, Values, Mapping[str, float]], SteadyValues]


def known(values: Values) -> dict[str, float]:
    return {k: x for k, x in values.items() if not isinstance(x, Unknown) and math.isfinite(x)}


@dataclass(frozen=True)
class UsersCode:
    """`steady_state=`, in the place of the file's own code."""

    given: Any
    declared: Declared

    def __call__(
        self, parameters: Values, levels: Values, held: Mapping[str, float]
    ) -> SteadyValues:
        values, inputs = self.given, known(parameters)
        if callable(self.given):
            try:
                values = self.given(dict(inputs))
            except (ArithmeticError, LookupError, ValueError) as error:
                raise ModelError(
                    f"The function steady_state= raised {error!r}. It gets a dict of the "
                    f"parameters that have a value: {listing(inputs)}."
                ) from error
        self._check(values)
        own = {k: float(x) for k, x in values.items() if k in self.declared.variables}
        changed = {
            k: float(x)
            for k, x in values.items()
            if k in self.declared.parameters and k not in held
        }
        read = frozenset(inputs if callable(self.given) else ())
        return SteadyValues(dict(own), dict(changed), {k: read - {k} for k in changed}, "")

    def _check(self, values: Any) -> None:
        if not isinstance(values, Mapping):
            raise ModelError("The function steady_state= must return a dict of values by name.")
        names = self.declared.variables | self.declared.parameters
        faults = [
            f"'{name}' is neither a variable nor a parameter; {suggestion(name, names)}"
            if name not in names
            else f"'{name}' is {x!r}; give a finite number."
            for name, x in values.items()
            if name not in names or not is_number(x)
        ]
        refuse("The values of steady_state= are not valid", faults)


@dataclass(frozen=True)
class ClosedForm:
    """Runs the code again at other parameters, as Dynare does whenever it needs the steady state.

    parameters, levels : what the code was given in the file.
    at_rest : by shock, the parameter that holds its level, if it has one.
    sets, guesses : the model's parameters and variables that follow the code.
    held : the parameters that the user has set.
    """

    code: Code
    parameters: Values
    levels: Values
    at_rest: Mapping[str, str]
    sets: tuple[str, ...]
    guesses: tuple[str, ...]
    held: Mapping[str, float]

    def holding(self, values: Mapping[str, float], names: Collection[str]) -> "ClosedForm":
        """With these no longer set by the code."""
        held = {**self.held, **{k: values[k] for k in names if k in self.sets}}
        return replace(self, sets=tuple(k for k in self.sets if k not in names), held=held)

    def __call__(self, values: Mapping[str, float]) -> tuple[dict[str, float], dict[str, float]]:
        """The parameters that it sets and the guesses, given all of the model's parameters."""
        inputs = {**self.parameters, **{k: x for k, x in values.items() if k not in self.sets}}
        levels = {**self.levels, **{shock: values[k] for shock, k in self.at_rest.items()}}
        found = self.code(inputs, levels, {k: values.get(k, x) for k, x in self.held.items()})
        parameters, guesses = known({**inputs, **found.parameters}), known(found.levels)
        if lost := [k for k in self.sets if found.failure or k not in parameters]:
            reasons = (getattr(found.parameters.get(k), "reason", "") for k in lost)
            cause = found.failure or next(filter(None, reasons), "the result is not finite")
            raise ModelError(
                f"At these parameters the file's steady state gives no value for {listing(lost)}: "
                f"{cause}. Choose others, or set {listing(lost)} too."
            )
        own = {k: parameters[k] for k in self.sets}
        return own, {k: guesses[k] for k in self.guesses if k in guesses and not found.failure}
