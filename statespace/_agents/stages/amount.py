"""A stage's setting, which may move with the economy."""

from typing import Any

from statespace._agents.calls import Call, Values
from statespace._autodiff import as_array
from statespace._base import ModelError, is_number


class Amount:
    """A number, a name of the model, or a function of named arguments. `role` is for messages."""

    def __init__(self, given: Any, role: str) -> None:
        if not (isinstance(given, str) or callable(given) or is_number(given)):
            raise ModelError(
                f"{role} is {given!r}; give a number, the name of a parameter or variable, or a "
                "function."
            )
        self.given, self.role = given, role
        self.calls = [Call(given, role)] if callable(given) else []
        self.names = [given] if isinstance(given, str) else []

    def __call__(self, known: Values) -> Any:
        if self.calls:
            return as_array(self.calls[0](known))
        return as_array(known[self.given] if self.names else self.given)
