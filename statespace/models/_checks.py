"""Checks of the keywords from which a gallery model computes its guesses."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from statespace import ModelError

_RANGES = {
    "numbers": (lambda x: True, "a finite number"),
    "positive": (lambda x: x > 0, "a positive number"),
    "nonnegative": (lambda x: x >= 0, "a number, zero or more"),
    "shares": (lambda x: 0 < x < 1, "a number between 0 and 1"),
    "rates": (lambda x: 0 <= x < 1, "a number from 0 to below 1"),
    "counts": (lambda x: x >= 1 and x == int(x), "a whole number, 1 or more"),
}


def check(**kinds: Mapping[str, Any]) -> None:
    """Refuse every keyword that lies outside the range of its kind."""
    faults = [
        f"{name} is {x!r}; give {_RANGES[kind][1]}."
        for kind, given in kinds.items()
        for name, x in given.items()
        if not (isinstance(x, Real) and math.isfinite(x) and _RANGES[kind][0](x))
    ]
    if faults:
        raise ModelError("The model is not valid:\n- " + "\n- ".join(faults))
