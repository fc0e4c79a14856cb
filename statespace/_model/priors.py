"""Prior distributions, each given by its mean and standard deviation, as in Dynare."""

import math
from typing import Any

import numpy as np

from statespace._base import (
    Array,
    Immutable,
    ModelError,
    check_choice,
    check_count,
    checked_seed,
    is_number,
    refuse,
)

_SUPPORTS = {
    "normal": (-math.inf, math.inf),
    "beta": (0.0, 1.0),
    "gamma": (0.0, math.inf),
    "inv_gamma": (0.0, math.inf),
    "inv_gamma2": (0.0, math.inf),
    "weibull": (0.0, math.inf),
    "uniform": (-math.inf, math.inf),
}


class Prior(Immutable):
    """What is believed of one parameter before the data are seen.

    distribution : "normal"; "beta", on (0, 1); "gamma"; "weibull"; "uniform"; "inv_gamma2", the
        inverse gamma; or "inv_gamma", which is Dynare's type 1: a density of a standard deviation,
        whose square is inverse gamma.
    mean, sd : those of the distribution before any bound cuts it. An inverse gamma's sd may be
        infinite. A uniform may be given by `lower` and `upper` instead.
    lower, upper : bounds. The density between them is scaled up to integrate to one, so that
        marginal densities can be compared. As attributes they are the ends of what is left.
    support : (a, b) stretches a beta over that range, and (a, inf) moves the start of one that
        starts at zero.

    >>> print(round(float(Prior("beta", mean=0.5, sd=0.2).log_density(0.5)), 3))
    0.556
    """

    def __init__(
        self,
        distribution: str,
        mean: float | None = None,
        sd: float | None = None,
        *,
        lower: float | None = None,
        upper: float | None = None,
        support: tuple[float, float] | None = None,
    ) -> None:
        check_choice("distribution", distribution, _SUPPORTS)
        heading = f"This is not a usable {distribution} prior"
        refuse(heading, _bound_faults(lower, upper) + _support_faults(distribution, support))
        start, end = _SUPPORTS[distribution] if support is None else map(float, support)
        self.support = start, end
        # x = shift + stretch * z, where z has the standard support.
        self._shift = start if start > -math.inf else 0.0
        self._stretch = end - start if distribution == "beta" else 1.0
        low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
        by_bounds = distribution == "uniform" and mean is None and sd is None
        if by_bounds and math.isfinite(high - low):
            mean, sd = (low + high) / 2, (high - low) / math.sqrt(12)
        refuse(heading, _moment_faults(distribution, mean, sd, self.support))
        assert mean is not None and sd is not None
        self.distribution, self.mean, self.sd = distribution, float(mean), float(sd)
        moments = self._standard(self.mean), self.sd / self._stretch
        a, b = (low, high) if by_bounds else _native(distribution, *moments)
        first, last = (a, b) if distribution == "uniform" else self.support
        self.lower, self.upper = float(max(low, first)), float(min(high, last))
        self._native, self._is_cut = (a, b), (self.lower, self.upper) != (first, last)
        mass = float(np.ptp(self._ranks()[0])) if self._is_cut else 1.0
        if not (self.lower < self.upper and mass > 0):
            raise ModelError(
                f"{heading}: with mean {mean:g} and sd {sd:g} it has no mass between {low:g} and "
                f"{high:g}. Widen the bounds, or move the mean between them."
            )
        self._constant = _log_constant(distribution, a, b) - math.log(mass * self._stretch)

    def _standard(self, x: Any) -> Any:
        return (x - self._shift) / self._stretch

    def log_density(self, x: Any) -> Any:
        """At a number, or at each of an array; minus infinity outside the support."""
        if not isinstance(x, float):
            try:
                points = np.asarray(x, dtype=float)
            except (TypeError, ValueError):
                raise ModelError(f"x is {x!r}; give a number or an array of them.") from None
            found = [self.log_density(point) for point in points.ravel().tolist()]
            return np.reshape(found, points.shape) if points.ndim else found[0]
        is_within, kind, (a, b) = self.lower <= x <= self.upper, self.distribution, self._native
        (first, last), x = _SUPPORTS[kind], (float(x) - self._shift) / self._stretch
        if not (is_within and first < x < last):
            return -math.inf
        if kind == "normal":
            return self._constant - (x - a) / b * (x - a) / b / 2
        if kind == "beta":
            return self._constant + (a - 1) * math.log(x) + (b - 1) * math.log1p(-x)
        if kind == "gamma":
            return self._constant + (a - 1) * math.log(x) - x / b
        if kind == "inv_gamma":
            return self._constant - (a + 1) * math.log(x) - b / x / x / 2
        if kind == "inv_gamma2":
            return self._constant - (a + 1) * math.log(x) - b / x
        if kind == "weibull":
            return self._constant + (a - 1) * math.log(x) - math.exp(min(a * math.log(x / b), 700))
        return self._constant

    def draw(self, size: int, seed: Any = None) -> Array:
        """`size` independent draws, within the bounds."""
        ends, inverse = self._ranks()
        shares = np.random.default_rng(checked_seed(seed)).random(check_count("size", size))
        return np.clip(inverse(ends[0] + shares * (ends[1] - ends[0])), self.lower, self.upper)

    def _ranks(self) -> tuple[Array, Any]:
        """The bounds' ranks, counted from the nearer tail to keep their digits, and the inverse."""
        from scipy import stats

        (a, b), ends = self._native, self._standard(np.array([self.lower, self.upper]))
        power = 2 if self.distribution == "inv_gamma" else 1
        law = {
            "normal": lambda: stats.norm(a, b),
            "beta": lambda: stats.beta(a, b),
            "gamma": lambda: stats.gamma(a, scale=b),
            "inv_gamma": lambda: stats.invgamma(a / 2, scale=b / 2),
            "inv_gamma2": lambda: stats.invgamma(a, scale=b),
            "weibull": lambda: stats.weibull_min(a, scale=b),
            "uniform": lambda: stats.uniform(a, b - a),
        }[self.distribution]()
        rank, inverse = (law.sf, law.isf) if self.lower > self.mean else (law.cdf, law.ppf)
        return rank(ends**power), lambda p: self._shift + self._stretch * inverse(p) ** (1 / power)

    def __repr__(self) -> str:
        moments, bounds = {"mean": self.mean, "sd": self.sd}, {}
        if self._is_cut or self.distribution == "uniform":
            bounds = {"lower": self.lower, "upper": self.upper}
        shown = bounds if self.distribution == "uniform" else moments | bounds
        texts = [repr(self.distribution), *(f"{k}={x:g}" for k, x in shown.items())]
        if self.support != _SUPPORTS[self.distribution]:
            texts.append("support=({:g}, {:g})".format(*self.support))
        return f"Prior({', '.join(texts)})"


def _is_infinite(x: Any) -> bool:
    return isinstance(x, float) and math.isinf(x)


def _bound_faults(lower: Any, upper: Any) -> list[str]:
    faults = [
        f"{name} is {x!r}; give a number, or leave it out."
        for name, x in {"lower": lower, "upper": upper}.items()
        if not (x is None or is_number(x) or _is_infinite(x))
    ]
    if not (faults or lower is None or upper is None or lower < upper):
        faults.append(
            f"lower is {lower:g} and upper {upper:g}; lower must be the smaller. To fix a "
            "parameter, set it in the model and give it no prior."
        )
    return faults


def _support_faults(kind: str, support: Any) -> list[str]:
    ends = list(support) if isinstance(support, tuple | list) else []
    if support is None or ends == list(_SUPPORTS[kind]):
        return []
    if _SUPPORTS[kind][0] < 0:
        return ["It takes no support; give lower and upper."]
    if kind == "beta":
        is_sound = len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]
    else:
        is_sound = len(ends) == 2 and is_number(ends[0]) and ends[1] == math.inf
    example = "(-1, 1)" if kind == "beta" else "(1, math.inf)"
    return [] if is_sound else [f"support is {support!r}; give its two ends, such as {example}."]


def _moment_faults(kind: str, mean: Any, sd: Any, support: tuple[float, float]) -> list[str]:
    faults, other = [], ", or else lower and upper alone" * (kind == "uniform")
    if not is_number(mean):
        faults.append(f"mean is {mean!r}; give a finite number{other}.")
    if not ((is_number(sd) or (kind.startswith("inv_gamma") and _is_infinite(sd))) and sd > 0):
        faults.append(f"sd is {sd!r}; give a finite standard deviation above 0{other}.")
    if faults:
        return faults
    first, last = support
    if not first < mean < last:
        return [
            f"Its mean is {mean:g}, but it lies between {first:g} and {last:g}. Use a normal or a "
            "uniform prior, with bounds, or give another support."
        ]
    if kind == "beta" and sd**2 >= (most := (mean - first) * (last - mean)):
        formula = "sqrt(mean (1 - mean)) = " * (support == (0, 1))
        return [
            f"No beta distribution has mean {mean:g} and sd {sd:g}; give an sd below "
            f"{formula}{math.sqrt(most):.4g}."
        ]
    if first > -math.inf and sd < 1e-5 * (mean - first):
        return [f"An sd of {sd:g} all but fixes it; use a normal prior, or set it in the model."]
    return []


def _native(kind: str, mean: float, sd: float) -> tuple[float, float]:
    """beta: a, b. inv_gamma: nu, s. uniform: its ends. The others that start at 0: shape, scale."""
    if kind == "beta":
        total = mean * (1 - mean) / sd**2 - 1
        return mean * total, (1 - mean) * total
    if kind == "gamma":
        return (mean / sd) ** 2, sd**2 / mean
    if kind == "inv_gamma2":
        return 2 + (mean / sd) ** 2, mean * (1 + (mean / sd) ** 2)
    if kind == "weibull":
        return _weibull(mean, sd)
    if kind == "uniform":
        return mean - math.sqrt(3) * sd, mean + math.sqrt(3) * sd
    return _inverse_gamma(mean, sd) if kind == "inv_gamma" else (mean, sd)


def _inverse_gamma(mean: float, sd: float) -> tuple[float, float]:
    """Solves E x = sqrt(s/2) Gamma((nu-1)/2) / Gamma(nu/2) and E x^2 = s / (nu-2)."""
    from scipy import optimize, special

    if sd > 1e8 * mean:
        return 2.0, 2 * mean**2 / math.pi

    def gap(log_excess: float) -> float:
        ratio = special.poch((1 + math.exp(log_excess)) / 2, 0.5)
        return log_excess - math.log(2 * ratio**2) + math.log1p((sd / mean) ** 2)

    excess = math.exp(optimize.brentq(gap, -50, 30, xtol=1e-15))
    return 2 + excess, (mean**2 + sd**2) * excess


def _weibull(mean: float, sd: float) -> tuple[float, float]:
    """Solves E x^n = scale^n Gamma(1 + n/shape) for n = 1 and 2."""
    from scipy import optimize

    def gap(t: float) -> float:
        return math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t) - math.log1p((sd / mean) ** 2)

    inverse = optimize.brentq(gap, 1e-7, 1e3, xtol=1e-300)
    return 1 / inverse, mean * math.exp(-math.lgamma(1 + inverse))


def _log_constant(kind: str, a: float, b: float) -> float:
    if kind == "normal":
        return -math.log(b * math.sqrt(2 * math.pi))
    if kind == "beta":
        return math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    if kind == "gamma":
        return -math.lgamma(a) - a * math.log(b)
    if kind == "inv_gamma":
        return math.log(2) + a / 2 * math.log(b / 2) - math.lgamma(a / 2)
    if kind == "inv_gamma2":
        return a * math.log(b) - math.lgamma(a)
    if kind == "weibull":
        return math.log(a) - a * math.log(b)
    return -math.log(b - a)
