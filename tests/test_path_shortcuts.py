"""What makes transitions fast, against dense solves and against runs over all dates."""

import numpy as np
import pytest
from economies import aiyagari, error, household
from scipy import sparse

import solvers
from solvers._paths import factors, search
from solvers._paths.bordered import Bordered
from solvers._paths.sequence import HouseholdSequence
from statespace._inside import core, read_start


@pytest.mark.parametrize("front", [150, 0])
def test_the_factors_against_a_dense_solve(monkeypatch, front):
    """The first equation is explosive forwards, the second backwards; one row is pinned."""
    monkeypatch.setattr(factors, "_FRONT", front)
    rng, T = np.random.default_rng(0), 70
    by_shift = {
        -2: [[0.1, 0, 0], [0, 0, 0.2], [0, 0, 0]],
        -1: [[0, 0, 3.0], [0, 0, 0], [0, 0, 0]],
        0: [[6.0, 0.3, 1], [0.2, 5, 1], [0, 0, 1]],
        1: [[0, 0, 0], [0, 0, 3.0], [0, 0, 0]],
    }
    whole = sum(np.kron(np.eye(T, k=k), x) for k, x in by_shift.items())
    matrix = sparse.csr_array(whole)
    blocks = [factors.Dense(2, j, rng.standard_normal((T, T)) / 30) for j in (0, 1)]
    for i, j, J in blocks:
        whole[i::3, j::3] -= J
    whole[-1] = np.eye(3 * T)[-1]
    weight, unit, x = np.array([2, 0.5, 3]), np.array([1, 10, 0.1]), rng.standard_normal(3 * T)
    solve = factors.factored(matrix, blocks, np.full((2, 1), 3 * T - 1), weight, unit)
    np.testing.assert_allclose(solve(np.tile(weight, T) * (whole @ x)), x, atol=1e-11)


@pytest.mark.parametrize(
    "rows", [[[1, 2, 0], [2, 4, 0]], [[1, 0, 0], [0, 0, 0]], [[1, 0, 0], [0, 1, 0]]]
)
def test_a_singular_bordered_system_is_refused(rows):
    with pytest.raises(np.linalg.LinAlgError):
        Bordered(sparse.csr_array(np.array(rows, float)), np.ones((1, 1)), np.array([0]))


@pytest.fixture(scope="module")
def steady():
    return solvers.steady_state(aiyagari(household(law="lottery")))


def test_linear_responses_against_runs_over_all_dates(steady):
    rest, T = core(steady), 40
    (name,) = rest.households
    sequence, origin = HouseholdSequence(rest, name), read_start(rest, None)
    at_rest = np.tile(rest.controls, (T, 1))
    Y = at_rest + 1e-7 * np.random.default_rng(0).standard_normal(at_rest.shape)
    base, run = (sequence.run(x, origin, 1.0) for x in (at_rest, Y))
    for cut in (1, 12, T):
        found = sequence.run_until(cut, Y, origin, base)
        assert error(found.outputs - base.outputs, run.outputs - base.outputs) < 1e-4
    ended = sequence.run(at_rest, origin, 1.0, run.values[0])
    found = sequence.responses(T).to_last_values(run.values[0])
    assert error(found, ended.outputs - base.outputs) < 1e-3


def test_short_runs_find_the_same_path_with_fewer_dates(steady, monkeypatch):
    dates, run = [], HouseholdSequence.run
    monkeypatch.setattr(
        HouseholdSequence, "run", lambda self, Y, *more: dates.append(len(Y)) or run(self, Y, *more)
    )
    found = solvers.transition(steady, {"u": [0.03]}, 40)
    n_short = sum(dates)
    monkeypatch.setattr(search, "_on_a_ladder", lambda problem, Y: None)
    wanted = solvers.transition(steady, {"u": [0.03]}, 40)
    assert n_short < 0.7 * (sum(dates) - n_short)
    for name in ("K", "C", "r"):
        assert error(found[name] - steady[name], wanted[name] - steady[name]) < 1e-8
