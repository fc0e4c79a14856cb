"""Priors from the lines of estimated_params."""

import math
from collections.abc import Mapping

from statespace import ModelError, Prior
from statespace._inside import Estimated, listing, refuse, warn

_WIDE = 100.0  # in units of the initial value, or of one: the bounds that a line does not give


def read_priors(entries: Mapping[str, Estimated], sizes: set[str]) -> dict[str, Prior]:
    """`sizes` are the names that stand for standard deviations."""
    priors, faults, raised = {}, [], {}
    for name, entry in entries.items():
        try:
            if entry.shape:
                priors[name], raised[name] = _prior(entry)
            else:
                priors[name] = _flat(entry, (0.0, math.inf) if name in sizes else _range(name))
        except ModelError as error:
            faults.append(entry.place.fault(f"'{name}': {error}"))
    refuse("The file's priors cannot be read", faults)
    if flat := [name for name, entry in entries.items() if not entry.shape]:
        shown = listing(f"{k} in [{priors[k].lower:g}, {priors[k].upper:g}]" for k in flat)
        warn(
            f"The file estimates by maximum likelihood, so the priors are flat: {shown}. With "
            "draws=0 the mode is that estimate, and the log posterior differs by a constant."
        )
    if (total := sum(raised.values())) > 1e-3:
        warn(
            f"The bounds cut the priors of {listing(k for k, x in raised.items() if x > 1e-5)}, "
            "and what is left is scaled up to integrate to one, unlike in Dynare. Draws and the "
            f"mode are the same; log posterior and marginal densities are higher by {total:.6g}."
        )
    return priors


def _or(x: float, default: float) -> float:
    return default if math.isnan(x) else x


def _range(name: str) -> tuple[float, float]:
    return (-1.0, 1.0) if name.startswith("corr(") else (-math.inf, math.inf)


def _flat(entry: Estimated, natural: tuple[float, float]) -> Prior:
    reach = _WIDE * max(abs(start := _or(entry.initial, 0.0)), 1.0)
    lower = max(_or(entry.lower, -math.inf), natural[0])
    upper = min(_or(entry.upper, math.inf), natural[1])
    return Prior(
        "uniform",
        lower=lower if lower > -math.inf else start - reach,
        upper=upper if upper < math.inf else start + reach,
    )


def _prior(entry: Estimated) -> tuple[Prior, float]:
    """And by how much its bounds raise its log density."""
    kind, mean, sd = entry.shape.removesuffix("1"), entry.mean, entry.sd
    lower, upper, support = _or(entry.lower, -math.inf), _or(entry.upper, math.inf), None
    if kind == "uniform" and math.isnan(mean):
        whole = Prior(kind, lower=entry.third, upper=entry.fourth)
    elif kind in ("normal", "uniform"):
        whole = Prior(kind, mean, sd)
        lower, upper = max(lower, _or(entry.third, lower)), min(upper, _or(entry.fourth, upper))
    else:
        support = _or(entry.third, 0.0), _or(entry.fourth, 1.0) if kind == "beta" else math.inf
        whole = Prior(kind, mean, sd, support=support)
    if lower <= whole.lower and upper >= whole.upper:
        return whole, 0.0
    cut = Prior(kind, whole.mean, whole.sd, lower=lower, upper=upper, support=support)
    inside = float(sorted(cut.draw(3, 0))[1])
    return cut, cut.log_density(inside) - whole.log_density(inside)
