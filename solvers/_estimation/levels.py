"""Doubts about the units of the data.

A poor parameter point can miss a mean by several standard deviations, and a standard deviation
several times over. So only the marks of a change of units count: a mean of zero, a factor near
a hundred, a shift by one, a logarithm.
"""

import math

import numpy as np

from solvers._estimation.observations import Observations
from statespace._inside import Array, warn

_FEWEST = 8  # values, below which a sample says too little
_HUNDREDFOLD = 30  # the least factor that is taken for 100 or 400
_CODES = -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0


def review_levels(observations: Observations, rest: Array, spread: Array) -> None:
    """Warn of data that are demeaned or in per cent when the model is not.

    rest, spread : (p,) the model's steady state and unconditional s.d., infinite with a unit root.
    """
    doubts = []
    for name, x, centre, width in zip(observations.names, observations.values.T, rest, spread):
        if len(x := x[x == x]) < _FEWEST:
            continue
        mean = float(x.sum()) / len(x)
        sd = math.sqrt((x - mean) @ (x - mean) / len(x))
        if (least := float(x.min())) in _CODES and _is_far_below(least, x[x > least]):
            doubts.append(
                f"{name} has the value {least:g}. If that marks a gap, write NaN instead."
            )
        elif 0 < width < math.inf and (
            cause := _cause(name, mean, sd, float(centre), float(width))
        ):
            doubts.append(
                f"{name} has mean {mean:.3g} and s.d. {sd:.3g} in the data, but {centre:.3g} and "
                f"{width:.3g} in the model. {cause}"
            )
    if doubts:
        warn("The data and the model seem to be in different units:\n- " + "\n- ".join(doubts))


def _is_far_below(value: float, others: Array) -> bool:
    return bool(others.size and others.min() - value > 3 * np.ptp(others))


def _cause(name: str, mean: float, sd: float, rest: float, spread: float) -> str:
    """What explains the data's mean and s.d., given the model's; nothing if all is well."""
    is_wider = sd > _HUNDREDFOLD * spread
    is_far = abs(mean - rest) > 5 * max(sd, spread)
    ratio = mean / rest if rest else math.nan
    if abs(mean) < 1e-3 * sd and abs(rest) > 0.25 * min(sd, spread):
        return _demeaned(name, rest, is_wider)
    if _HUNDREDFOLD < ratio < 1000 and abs(mean - rest) > 10 * spread and sd > 5 * spread:
        return _per_cent(name)
    if 1e-3 < ratio < 1 / _HUNDREDFOLD and sd < spread / 5 and sd < 3 * abs(mean):
        return _fractions(name)
    is_centred = abs(mean) < sd and not 0.5 < ratio < 2
    if is_centred and abs(rest) > 4 * max(sd / 100 if is_wider else sd, spread):
        return _demeaned(name, rest, is_wider)
    if is_far and abs(abs(mean - rest) - 1) < 0.03 and min(abs(mean), abs(rest)) < 0.1:
        return "One looks like a gross rate and the other like a net rate; add or subtract 1."
    if is_far and rest > 0 and abs(mean - math.log(rest)) < 3 * sd:
        return f"The data look like logs; give levels, or observe a variable equal to log({name})."
    if is_wider and (abs(rest) < spread or not 0.2 < ratio < 5):
        return _per_cent(name) + " If the units are right, the shocks are far too small."
    if abs(rest) < 1e-6 * spread and abs(mean) > 10 * max(sd, spread):
        return (
            f"The model's {name} rests at zero, and the data are not demeaned; subtract their "
            f"mean, or observe a variable equal to a constant plus {name}."
        )
    if sd < spread / (2 * _HUNDREDFOLD) and abs(rest) < sd and abs(mean) < 10 * sd:
        return _fractions(name) + " If the units are right, the shocks are far too large."
    if is_far and abs(rest) > spread and abs(ratio) > _HUNDREDFOLD:
        return "The data look like an index or a sum of money; rescale them to the model's level."
    return ""


def _demeaned(name: str, rest: float, is_wider: bool) -> str:
    if is_wider:
        return (
            "The data look demeaned and in per cent, and the model is neither; observe a variable "
            f"equal to 100*({name}/{rest:.6g} - 1) or 100*({name} - {rest:.6g})."
        )
    return (
        "The data look demeaned, and the model is not; give levels, steady state included, or "
        f"observe a variable equal to {name} less its steady state."
    )


def _per_cent(name: str) -> str:
    return (
        "The data look as if in per cent, and the model is not; divide them by 100 (a quarterly "
        f"rate at an annual pace by 400), or observe a variable equal to 100*{name}."
    )


def _fractions(name: str) -> str:
    return f"The model looks as if in per cent, and the data are not; multiply {name} by 100."
