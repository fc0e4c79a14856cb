"""The covariance of sums over time, robust to heteroskedasticity and autocorrelation."""

import numpy as np
from scipy import linalg

from statespace._inside import Array

_DEPENDENT = 1e-7  # a combination of standardised series that moves less than this is constant


def covariance_of_sums(series: Array) -> tuple[Array, float]:
    """The covariance (n, n) of the sums of `series` (T, n), and its degrees of freedom.

    A kernel alone misses most of a persistent series' long-run variance, so a VAR takes the
    persistence out first (Andrews and Monahan 1992). It is fitted to sums over blocks of periods,
    because gaps and noise hide persistence from one period to the next.
    """
    blocks = _block_sums(series - series.mean(axis=0))
    sizes = np.linalg.norm(blocks, axis=0)
    U, s, Vt = np.linalg.svd(blocks / np.where(sizes > 0, sizes, 1), full_matrices=False)
    kept = s > _DEPENDENT
    z, back = U[:, kept], s[kept, None] * Vt[kept] * sizes
    m, n = z.shape
    if not n:
        return np.zeros((len(sizes),) * 2), float(m)
    lags = 2 if m >= 20 * n else 1 if m >= 4 * n else 0
    news, A = _prewhitened(z, lags)
    weights = _parzen(_bandwidth(news), len(news))
    inner = news.T @ news
    for lag, weight in enumerate(weights, 1):
        across = weight * news[lag:].T @ news[:-lag]
        inner += across + across.T
    inner *= m / max(len(news) - n * lags - (1 + 2 * weights.sum()), m / 2)
    colour = np.linalg.solve(np.eye(n) - A, back)
    return colour.T @ inner @ colour, m / (1 + 2 * weights @ weights + 2 * lags)


def _block_sums(series: Array) -> Array:
    """Blocks of about T^(1/3) periods, but enough of them for a VAR."""
    T, n = series.shape
    length = max(1, int(min(T ** (1 / 3), T / (30 + 30 * n))))
    edges = np.linspace(0, T, T // length + 1).astype(int)
    return np.add.reduceat(series, edges[:-1])


def _prewhitened(z: Array, lags: int) -> tuple[Array, Array]:
    """The residuals of a VAR, and the sum A of its coefficients, kept short of a unit root."""
    m, n = z.shape
    if not lags:
        return z, np.zeros((n, n))
    past = np.hstack([z[lags - lag : m - lag] for lag in range(1, lags + 1)])
    coefficients = linalg.lstsq(past, z[lags:])[0]
    news, A = z[lags:] - past @ coefficients, coefficients.reshape(lags, n, n).sum(axis=0)
    A += (np.eye(n) + 2 * A) / m  # least squares understate persistence by about this
    roots, vectors = np.linalg.eig(A)
    if (excess := np.maximum(roots.real - (1 - 2 / m), 0)).any():
        surplus = (vectors * excess @ np.linalg.pinv(vectors)).real
        news, A = news + past[:, :n] @ surplus, A - surplus
    return news - news.mean(axis=0), A


def _bandwidth(news: Array) -> float:
    """Andrews' (1991) rule for Parzen's kernel, from an AR(1) of each series."""
    rho = np.sum(news[1:] * news[:-1], axis=0) / np.maximum(np.sum(news**2, axis=0), 1e-300)
    rho = np.clip(rho, -0.97, 0.97)
    curvature = np.mean(4 * rho**2 / (1 - rho) ** 4)
    return float(max(2.6614 * (curvature * len(news)) ** 0.2, len(news) ** (1 / 3)))


def _parzen(bandwidth: float, most: int) -> Array:
    """The weights of lags 1, 2, ..."""
    x = np.arange(1, min(bandwidth, most)) / bandwidth
    return np.where(x < 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
