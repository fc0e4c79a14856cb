"""Aggregate shocks: Gaussian, correlated or discrete."""

import re
from collections.abc import Mapping
from math import comb
from typing import Any

import numpy as np

from statespace._base import Array, Immutable, is_number, read_only, refuse, suggestion


class Discrete(Immutable):
    """A shock that takes `values` with `probabilities`, and has mean zero.

    It is independent over time and of the other shocks.
    """

    def __init__(self, values: Any, probabilities: Any) -> None:
        self.values = x = read_only(values, "The values of a Discrete shock")
        self.probabilities = p = read_only(probabilities, "The probabilities of a Discrete shock")
        faults = []
        if x.ndim != 1 or x.shape != p.shape or not x.size:
            faults.append(f"There are {x.size} values and {p.size} probabilities; give one each.")
        elif not np.isfinite(x).all():
            faults.append(f"The values {x.tolist()} must be finite.")
        elif not ((p >= 0).all() and abs(p.sum() - 1) < 1e-10):
            faults.append(
                f"The probabilities {p.tolist()} sum to {p.sum():.12g}; "
                "they must be non-negative and sum to 1."
            )
        elif abs(p @ x) > 1e-8 * self.std:
            faults.append(
                f"Its mean is {p @ x:.10g}, not 0. Subtract the mean from the values and add it "
                "in the equation, so that the steady state includes it."
            )
        refuse("This is not a usable Discrete shock", faults)

    @property
    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.probabilities @ self.values**2))

    def __repr__(self) -> str:
        return f"Discrete({self.values.tolist()}, {self.probabilities.tolist()})"


def shock_faults(shocks: Mapping[str, Any], correlations: Mapping[Any, Any]) -> list[str]:
    """What is wrong with a model's `shocks` and `correlations`."""
    faults = [
        f"Shock '{name}' is {size!r}; give a standard deviation of 0 or more, or a Discrete."
        for name, size in shocks.items()
        if not isinstance(size, Discrete) and not (is_number(size) and size >= 0)
    ]
    for pair, value in correlations.items():
        if not (isinstance(pair, tuple) and len(pair) == 2 and pair[0] != pair[1]):
            faults.append(f"The correlation key {pair!r} must be a pair of different shocks.")
            continue
        for name in pair:
            if name not in shocks:
                faults.append(f"'{name}' in correlations is no shock; {suggestion(name, shocks)}")
            elif isinstance(shocks[name], Discrete):
                faults.append(
                    f"'{name}' is Discrete, and only Gaussian shocks can be correlated; "
                    "let it enter both equations instead."
                )
        if not (is_number(value) and abs(value) <= 1):
            faults.append(f"The correlation of {pair} is {value!r}; give a number in [-1, 1].")
        elif correlations.get(pair[::-1], value) != value:
            faults.append(f"The correlation of {pair} is given twice, differently; keep one.")
    if not faults and correlations:
        least = np.linalg.eigvalsh(_correlation_matrix(list(shocks), correlations))[0]
        if least < -1e-12:
            faults.append(
                f"The correlations contradict each other (their matrix has the eigenvalue "
                f"{least:.3g}); move them towards zero."
            )
    return faults


def _correlation_matrix(names: list[str], correlations: Mapping[Any, float]) -> Array:
    matrix = np.eye(len(names))
    for (a, b), value in correlations.items():
        i, j = names.index(a), names.index(b)
        matrix[i, j] = matrix[j, i] = value
    return matrix


class Innovations:
    """The shocks as `loading @ u`, with u independent, of mean 0 and variance 1.

    loading : (m, m), the Cholesky factor of the covariance in the order of declaration.
    cumulants : (7, m), row n holding the n-th cumulant of each u.
    """

    def __init__(
        self, shocks: Mapping[str, float | Discrete], correlations: Mapping[Any, float]
    ) -> None:
        self.names = tuple(shocks)
        self.discrete = {j: s for j, s in enumerate(shocks.values()) if isinstance(s, Discrete)}
        self.std = np.array([s.std if isinstance(s, Discrete) else s for s in shocks.values()])
        # Written out because LAPACK's Cholesky refuses perfectly correlated shocks.
        rest = _correlation_matrix(list(shocks), correlations)
        factor = np.zeros_like(rest)
        for j in range(len(rest)):
            if rest[j, j] > 1e-14 and self.std[j] > 0:
                factor[j:, j] = rest[j:, j] / np.sqrt(rest[j, j])
                rest = rest - np.outer(factor[:, j], factor[:, j])
        self.loading = self.std[:, None] * factor
        self.cumulants = np.zeros((7, len(shocks)))
        self.cumulants[2] = 1
        for j, shock in self.discrete.items():
            if shock.std > 0:
                raw = [shock.probabilities @ (shock.values / shock.std) ** n for n in range(7)]
                k = self.cumulants[:, j]
                for n in range(3, 7):
                    k[n] = raw[n] - sum(comb(n - 1, i - 1) * k[i] * raw[n - i] for i in range(2, n))

    def draw(self, periods: int, seed: Any) -> Array:
        """Return (periods, m) draws in the shocks' own units; a longer run extends a shorter."""
        gaussian, uniform = np.random.default_rng(seed).spawn(2)
        draws = gaussian.standard_normal((periods, len(self.names))) @ self.loading.T
        ranks = uniform.random(draws.shape)
        for j, shock in self.discrete.items():
            edges = np.cumsum(shock.probabilities)[:-1]
            draws[:, j] = shock.values[np.searchsorted(edges, ranks[:, j], side="right")]
        return draws


def correlated_pair(name: Any, shocks: Mapping[str, Any]) -> tuple[str, str] | None:
    """The shocks that a name such as "corr(e, u)" stands for."""
    found = isinstance(name, str) and re.fullmatch(r"corr\( ?(\w+), ?(\w+) ?\)", name)
    return (found[1], found[2]) if found and {*found.groups()} <= shocks.keys() else None
