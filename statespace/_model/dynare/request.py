"""What the user asks for beside the file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from statespace._base import is_number, refuse, suggestion

_DICTS = "variables", "parameters", "shocks", "calibration", "macros"


@dataclass(frozen=True)
class Request:
    """The options of `Model.from_mod`."""

    drop: Sequence[str | int] = ()
    equations: Sequence[str] = ()
    variables: Mapping[str, float] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    shocks: Mapping[str, Any] = field(default_factory=dict)
    households: Any = ()
    calibration: Mapping[str, str] = field(default_factory=dict)
    macros: Mapping[str, Any] = field(default_factory=dict)
    steady_state: Mapping[str, float] | Callable[[dict[str, float]], Any] | None = None


def read_request(options: Mapping[str, Any]) -> Request:
    known, given = [x.name for x in fields(Request)], {}
    faults = [f"{k}= is no option; {suggestion(k, known)}" for k in options if k not in known]
    for key, x in options.items():
        if key in ("drop", "equations") and isinstance(x, str | int):
            x = [x]
        if x is not None:
            given[key] = x
    faults += [
        f"{key} must be a dict by name."
        for key in _DICTS
        if not isinstance(given.get(key, {}), Mapping)
    ]
    if not faults:
        faults = [
            f"Parameter '{name}' is {x!r}; give a finite number."
            for name, x in given.get("parameters", {}).items()
            if not is_number(x)
        ]
    if not all(isinstance(x, str) for x in given.get("equations", ())):
        faults.append("equations must be a list of texts, one for each equation.")
    if not isinstance(rest := given.get("steady_state", {}), Mapping) and not callable(rest):
        faults.append("steady_state must be a dict of values, or a function that returns one.")
    refuse("The options are not valid", faults)
    return Request(**given)
