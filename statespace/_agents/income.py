"""Discretisations of log income, x' = rho x + innovation. Each chain's values are exp(x).

Give exactly one of `sigma_innovation` and `sigma_stationary`, both standard deviations of logs.
`unit_mean=True` divides the values by their stationary mean.
"""

import math
from statistics import NormalDist

import numpy as np
import scipy

from statespace._agents.markov import MarkovChain, closed_groups
from statespace._base import Array, ModelError, check_count, check_number


def income_bins(
    n: int,
    rho: float,
    *,
    sigma_innovation: float | None = None,
    sigma_stationary: float | None = None,
    unit_mean: bool = False,
) -> MarkovChain:
    """n bins of equal probability, each at its conditional mean (Bayer et al. 2026).

    Transitions integrate the bivariate normal density over the bins.
    """
    sigma = _stationary_sigma(n, rho, sigma_innovation, sigma_stationary)
    share = np.linspace(0, 1, n + 1)
    edges = np.array([-np.inf, *map(NormalDist().inv_cdf, share[1:-1]), np.inf])
    nodes = -n * np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi)
    # Plackett's integral over the correlation gives the joint CDF at the inner edges.
    t, weights = np.polynomial.legendre.leggauss(200)
    angle = np.arcsin(rho) * (t + 1) / 2
    h, k = edges[1:-1, None, None], edges[None, 1:-1, None]
    density = np.exp(-(h**2 + k**2 - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2))
    joint = np.outer(share, share)
    joint[1:-1, 1:-1] += density @ weights * np.arcsin(rho) / (4 * np.pi)
    cells = np.diff(np.diff(joint, axis=0), axis=1)
    return _chain(sigma * nodes, np.where(cells > 1e-14, cells, 0), unit_mean)


def tauchen(
    n: int,
    rho: float,
    *,
    sigma_innovation: float | None = None,
    sigma_stationary: float | None = None,
    width: float = 3.0,
    unit_mean: bool = False,
) -> MarkovChain:
    """Tauchen's (1986) even nodes, out to `width` stationary standard deviations."""
    sigma = _stationary_sigma(n, rho, sigma_innovation, sigma_stationary)
    if check_number("width", width) <= 0:
        raise ModelError(f"width is {width}; give a positive number of standard deviations.")
    nodes = np.linspace(-width, width, n) * (n > 1)
    edges = np.concatenate([[-np.inf], (nodes[1:] + nodes[:-1]) / 2, [np.inf]])
    z = (edges - rho * nodes[:, None]) / np.sqrt(1 - rho**2)
    # Each tail is differenced on its own side, where small probabilities keep their digits.
    ndtr = scipy.special.ndtr
    cells = np.where(z[:, :-1] > 0, -np.diff(ndtr(-z)), np.diff(ndtr(z)))
    return _chain(sigma * nodes, cells, unit_mean)


def tauchen_hussey(
    n: int,
    rho: float,
    *,
    sigma_innovation: float | None = None,
    sigma_stationary: float | None = None,
    unit_mean: bool = False,
) -> MarkovChain:
    """Tauchen and Hussey's (1991) Gauss-Hermite nodes, scaled by the innovation.

    With few nodes it understates the spread of a persistent process; print the chain to see.
    """
    sigma = _stationary_sigma(n, rho, sigma_innovation, sigma_stationary) * np.sqrt(1 - rho**2)
    nodes, weights = scipy.special.roots_hermitenorm(n)
    exponent = np.log(weights) + rho * np.outer(nodes, nodes)
    return _chain(sigma * nodes, scipy.special.softmax(exponent, axis=1), unit_mean)


def rouwenhorst(
    n: int,
    rho: float,
    *,
    sigma_innovation: float | None = None,
    sigma_stationary: float | None = None,
    unit_mean: bool = False,
) -> MarkovChain:
    """Rouwenhorst's (1995) chain, which matches the variance and the autocorrelation exactly.

    The state counts which of n - 1 switches are on; each stays with probability (1 + rho)/2.

    >>> print(rouwenhorst(3, 0.9, sigma_stationary=0.5).stationary.round(2))
    [0.25 0.5  0.25]
    """
    sigma = _stationary_sigma(n, rho, sigma_innovation, sigma_stationary)
    stay = (1 + rho) / 2

    def binomial(trials: int, p: float) -> Array:
        k = np.arange(trials + 1)
        ways = np.array([math.comb(trials, i) for i in range(trials + 1)], float)
        return ways * p**k * (1 - p) ** (trials - k)

    rows = [np.convolve(binomial(s, stay), binomial(n - 1 - s, 1 - stay)) for s in range(n)]
    return _chain(sigma * np.sqrt(n - 1) * np.linspace(-1, 1, n), np.array(rows), unit_mean)


def _stationary_sigma(
    n: int, rho: float, innovation: float | None, stationary: float | None
) -> float:
    check_count("The number of income states", n)
    if not abs(check_number("rho", rho)) < 1:
        raise ModelError(f"rho is {rho}; a stationary income process needs -1 < rho < 1.")
    if (innovation is None) == (stationary is None):
        raise ModelError(
            "Give exactly one of sigma_innovation (the s.d. of the shock to log income) and "
            "sigma_stationary (the s.d. of log income itself). Neither is a variance."
        )
    name = "sigma_innovation" if stationary is None else "sigma_stationary"
    sigma = check_number(name, innovation if stationary is None else stationary)
    if sigma < 0:
        raise ModelError(f"{name} is {sigma}; a standard deviation cannot be negative.")
    return sigma / np.sqrt(1 - rho**2) if stationary is None else sigma


def _chain(logs: Array, cells: Array, unit_mean: bool) -> MarkovChain:
    if len(closed_groups(cells)) > 1:
        raise ModelError(
            "The nodes lie too far apart for so persistent a process: some are never left. "
            "Use more states, or rouwenhorst."
        )
    chain = MarkovChain(np.exp(logs), cells / cells.sum(axis=1, keepdims=True))
    return MarkovChain(chain.values / chain.mean, chain.transition) if unit_mean else chain
