"""Exact derivatives of NumPy code, against finite differences."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import special

from statespace import ModelError, find_root, interpolate
from statespace._autodiff.elementary import DERIVATIVES
from statespace._autodiff.jets import Tuples
from statespace._autodiff.tracing import trace

RNG = np.random.default_rng(0)
X = np.cumsum(RNG.uniform(0.06, 0.16, (3, 6)), axis=1)
M = RNG.normal(size=(4, 3))


def assigned(x):
    y = np.zeros_like(x)
    y[:, 1:] = x[:, :-1] ** 2
    y[x > 0.4] += 1 / x[x > 0.4]
    y *= x
    return y


FUNCTIONS = {
    **{name: getattr(np, name, None) or getattr(special, name) for name in DERIVATIVES},
    "times a log": lambda x: special.xlogy(x, x[0]) + special.xlog1py(x[1], x) * special.entr(x),
    "arithmetic": lambda x: (x[0] * x - 2 / x[:, :1]) / (1 + x) - -x,
    "powers": lambda x: x**2.5 + 2**x + x ** x[::-1] + np.square(x) + x ** np.arange(6),
    "branches": lambda x: np.maximum(x**2, 0.1) * np.minimum(x, x[1] + 0.001) * abs(x - 0.5),
    "unused branch": lambda x: np.where(x > 0.3, np.sqrt(x - 0.3), x.clip(0.1, 0.2) ** 3),
    "reductions": lambda x: x.sum() * x.mean(0) * np.max(x, axis=1, keepdims=True) / x.prod(0),
    "running": lambda x: np.cumsum(x, axis=0) ** 3 * np.diff(x, prepend=0.0) * np.sort(-x),
    "matrices": lambda x: (
        (M @ x) ** 2 @ (x.T @ M.T) + np.dot(x[0], x[1]) * np.outer(M @ x[:, 0], M[:, 0])
    ),
    "einsum": lambda x: np.einsum("ij,kj,k->ik", x, x, x[:, 0]) + np.tensordot(x, x.T, 1),
    "kron": lambda x: np.kron(x[:2, :2], x) ** 2,
    "moves": lambda x: np.vstack([np.roll(x, 1), np.tile(x[0], (2, 1))]).T.reshape(-1)[::2] ** 3,
    "objects": lambda x: np.array([[1 - x[0, 0], x[0, 0]], [0.3, x[1, 1]]]) @ x[:2] ** 2,
    "assignment": assigned,
    "bincount": lambda x: np.bincount([0, 2, 2, 1, 0, 2], x[0] ** 3) ** 2,
    "interp": lambda x: np.interp(x[0] * 1.3, x[1], x[2] ** 2),
    "interp beyond its nodes": lambda x: np.interp(3 * x[0] - 0.5, x[1], x[2] ** 2),
    "averages": lambda x: np.average(x, axis=0, weights=x[:, 0]) * np.average(x, weights=x**2),
    "pairs": lambda x: np.hypot(x, x[0] ** 2) * np.logaddexp(x, -x[1]) * np.vdot(x, x[::-1]),
    "extremes": lambda x: np.min(x, axis=0) * np.max(x) ** 2 / np.min(x),
    "root": lambda x: find_root(lambda y, a, b: y**3 + a * y - b, 1.0, args=(x, x[0])),
    **{
        method: lambda x, m=method: interpolate(x, np.exp(x[0]), at=1.3 * x[::-1] - 0.1, method=m)
        for method in ("five_point", "pchip", "linear")
    },
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_three_orders_and_the_sparse_jacobian(name):
    f, u = FUNCTIONS[name], np.random.default_rng(1).normal(size=(3, *X.shape))
    tape, (value,) = trace(lambda x: [f(x)], X)
    seed = u.reshape(3, -1).T
    tuples = Tuples(np.array([[1, 0, 0], [2, 2, 1]]), np.arange(3)[:, None], np.arange(3)[:, None])
    ((first, second, third),) = tape.push([[seed, None, None]], tuples)

    def mixed(directions, h):
        corners = product((1, -1), repeat=len(directions))
        with np.errstate(invalid="ignore"):
            total = sum(np.prod(s) * f(X + h * np.tensordot(s, directions, 1)) for s in corners)
        return np.ravel(total) / (2 * h) ** len(directions)

    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(value, f(X), rtol=1e-12)
    for found, wanted, tolerance in (
        (first[:, 0], mixed(u[:1], 1e-6), 1e-7),
        (second[:, 0], mixed(u[1:], 2e-5), 1e-5),
        (third[:, 0], mixed(u, 1e-4), 2e-3),
    ):
        np.testing.assert_allclose(found, wanted, atol=tolerance * abs(wanted).max())
    np.testing.assert_allclose(tape.jacobians(0)[0] @ seed, first, atol=1e-11 * abs(first).max())


def into_plain(x):
    y = np.zeros(x.shape)
    y += x


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (np.cumprod, r"np.cumprod cannot be differentiated; use np.exp\(np.cumsum"),
        (special.j0, "j0 cannot be differentiated; write it with"),
        (lambda x: math.exp(x[0, 0]), "np.exp for math.exp"),
        (np.asarray, "plain array"),
        (into_plain, "in place"),
        (lambda x: x.tolist(), "method .tolist"),
        (lambda x: find_root(lambda y: y - x, 1.0), "args="),
    ],
)
def test_what_would_lose_derivatives_is_refused(function, message):
    with pytest.raises(ModelError, match=message):
        trace(lambda x: [function(x)], X)


def test_a_missing_root_is_located():
    with pytest.raises(ModelError, match=r"no root at point \(1,\)"):
        find_root(lambda x, b: x**2 - b, 1.0, args=(np.array([2.0, -1.0]),))
