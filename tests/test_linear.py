"""The methods for a stationary distribution, against a dense solve."""

from functools import partial

import numpy as np
import pytest
from economies import error, investment_risk

from statespace._base import core
from statespace._numerics import resolvents as _linear


@pytest.fixture(scope="module")
def problem():
    T = core(investment_risk(law="lottery")).block("household").jacobians.advance[0]
    b = np.random.default_rng(0).normal(size=(T.shape[0], 2))
    return T, b, np.linalg.solve(np.eye(len(b)) - T.toarray(), b)


@pytest.mark.parametrize(
    "method",
    [
        _linear.direct,
        _linear.sweeps,
        partial(_linear.sweeps, coarse=True),
        _linear.krylov,
        _linear.multigrid,
    ],
)
def test_each_method(problem, method):
    T, b, wanted = problem
    assert error(method(T)(b), wanted) < 1e-7


def test_a_stalled_method_hands_over(problem, monkeypatch):
    T, b, wanted = problem
    monkeypatch.setitem(_linear.DIRECT, True, 0)
    monkeypatch.setattr(_linear, "_STEPS", 1)
    monkeypatch.setattr(_linear, "bicgstab", lambda A, b, **_: (0 * b, 1))
    assert error(_linear.resolvent(T, markov=True)(b), wanted) < 1e-10
