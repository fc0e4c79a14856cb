"""The first-order matrices, in SciPy's hands."""

import numpy as np
import pytest
from economies import aiyagari, error, growth, household, solve
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import solvers
from statespace import Model, load, models


def check_against_simulation(solution, start=None):
    space, path = solution.state_space(), solution.simulate(periods=300, seed=0)
    draws = np.column_stack([path.shocks[name] for name in space.shocks])
    _, y, _ = signal.dlsim(signal.dlti(space.A, space.B, space.C, space.D), draws)
    for name, rest, found in zip(space.variables, space.steady, y.T):
        assert abs(rest + found - path[name]).max() < 1e-7 * np.ptp(path[name]) + 1e-11
    return space


def test_the_matrices_of_a_small_model():
    equations = ["x = 0.8*x(-1) + e + u(-1)", "p = 2 + 0.5*p(+1) + x"]
    model = Model(equations, {"x": 0, "p": 4}, {}, {"e": 1, "u": 2}, {("e", "u"): 0.5})
    space = check_against_simulation(solve(model))
    assert space.states == ("e", "u", "x(-1)", "u(-1)") and space.variables == ("x", "p")
    assert_allclose(space.to_pandas().loc["p"], np.array([1, 0.5, 0.8, 1]) / 0.6)
    assert_allclose(space.covariance, [[1, 1], [1, 4]])
    assert "4 states, 2 shocks, 2 variables" in repr(space)


def test_a_higher_order_gives_its_first():
    assert_allclose(solve(growth(), 2).state_space().C, solve(growth()).state_space().C)


def test_households_shrink_without_loss(tmp_path):
    solution = solve(models.one_asset_hank(n_income=3, n_assets=60))
    space = check_against_simulation(solution)
    assert len(space.states) < solution.n_states / 3

    s = 0.01 * np.array([name == "pi(-1)" for name in space.states])
    found = [space.Z[0] @ np.linalg.matrix_power(space.A, t) @ s for t in range(30)]
    wanted = solution.simulate({}, 30, start={"pi": 0.01})["Y"] - space.steady[0]
    assert error(found, wanted) < 1e-7

    solution.save(tmp_path / "file")
    assert_allclose(load(tmp_path / "file").state_space().D, space.D)


@pytest.mark.parametrize("law", ["lottery", "conservative"])
def test_they_give_the_likelihood(law):
    solution = solve(aiyagari(household(law=law)))
    space, C = solution.state_space(), solution.simulate(periods=30, seed=1)["C"]
    row, A = space.variables.index("C"), space.A
    P, z = linalg.solve_discrete_lyapunov(A, space.B @ space.covariance @ space.B.T), space.Z[row]
    covariance = linalg.toeplitz([z @ np.linalg.matrix_power(A, t) @ P @ z for t in range(30)])
    wanted = stats.multivariate_normal(cov=covariance).logpdf(C - space.steady[row])
    assert solvers.log_likelihood(solution, {"C": C}) == pytest.approx(wanted, abs=1e-5)


def test_a_unit_root_beside_households():
    model = aiyagari(household(law="lottery"), ["total = total(-1) + u"], {"total": 0.0})
    assert len(check_against_simulation(solve(model)).states) < 45
