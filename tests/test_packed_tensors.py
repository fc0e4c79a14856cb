"""The steps behind third-order moments, against whole tensors and dense solves."""

from functools import reduce
from itertools import permutations

import numpy as np
import pytest
from economies import solve

from statespace import Discrete, Model, ModelError
from statespace._dynamics import accumulation
from statespace._dynamics.accumulation import Mover, accumulated
from statespace._dynamics.packed import join_index, split_index, transformed
from statespace._numerics import symmetric


def whole(X, r, k):
    return X[symmetric(r, k).position]


def stable(rng, n):
    M = rng.standard_normal((n, n))
    return 0.95 * M / abs(np.linalg.eigvals(M)).max()


def test_a_packed_axis_against_the_whole_tensor():
    rng = np.random.default_rng(0)
    M, X, Y = rng.random((3, 4)), rng.random((20, 2)), rng.random((4, 10, 2))
    wanted = np.einsum("ai,bj,ck,ijkn->abcn", M, M, M, whole(X, 4, 3))
    np.testing.assert_allclose(whole(transformed(M, X, 3), 3, 3), wanted, rtol=1e-13)
    pairs = symmetric(4, 2).position
    assert (split_index(X, 4, 3)[:, pairs] == whole(X, 4, 3)).all()
    wanted = sum(Y[:, pairs].transpose(*order, 3) for order in permutations(range(3))) / 6
    np.testing.assert_allclose(whole(join_index(Y, 3), 4, 3), wanted, rtol=1e-13)


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("kind", ["eigenvectors", "last by doubling", "defective", "no sizes"])
def test_accumulation_against_a_dense_solve(monkeypatch, k, kind):
    monkeypatch.setattr(accumulation, "_FEW", 0)
    rng = np.random.default_rng(1)
    H, J, units = stable(rng, 4), stable(rng, 5), np.array([1e-6, 1, 1, 1e5])
    if kind == "defective":
        Q = np.linalg.qr(H)[0]
        H = Q @ (0.8 * np.eye(4) + np.eye(4, k=1)) @ Q.T
    news, on_v = rng.random((symmetric(4, k).size, 5)), reduce(np.kron, [H] * k)
    moved = on_v @ whole(news, 4, k).reshape(-1, 5)
    wanted = np.linalg.solve(np.eye(moved.size) - np.kron(on_v, J), moved.ravel())

    first = Mover(H * units[:, None] / units, None if kind == "no sizes" else units)
    last = Mover(J, None if kind == "last by doubling" else np.ones(5))
    scale = units[symmetric(4, k).tuples].prod(axis=0)[:, None]
    found = accumulated([(first, k), (last, 1)], scale * news, moves_news=True) / scale
    assert abs(whole(found, 4, k).ravel() - wanted).max() < 1e-9 * abs(wanted).max()


def test_a_sum_that_diverges_is_refused():
    with pytest.raises(ModelError, match="diverges.*stationary"):
        accumulated([(Mover(np.eye(2)), 1)] * 2, np.ones((2, 2)))


def test_moments_in_eigenvectors_are_those_of_doubling(monkeypatch):
    equations = [
        "z = 1.2*z(-1) - 0.6*z(-2) + e",
        "k = 0.5*k(-1) + exp(z) - 1 + k(-1)*z + u",
        "y = exp(k(-1) + z) + k*k(-1) + 0.3*y(+1)",
    ]
    shocks = {"e": Discrete([-0.05, 0.15], [0.75, 0.25]), "u": 0.1}
    solution = solve(Model(equations, {"z": 0, "k": 0, "y": 1}, {}, shocks), 3)
    wanted = solution.moments()
    monkeypatch.setattr(accumulation, "_FEW", 0)
    monkeypatch.setattr(accumulation, "_AMPLIFIED", 1e12)
    found = solution.moments()
    assert dict(found.std) == pytest.approx(dict(wanted.std), rel=1e-11)
    assert found.autocorrelation["y"] == pytest.approx(wanted.autocorrelation["y"], abs=1e-11)
