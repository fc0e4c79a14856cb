"""Sager's mixture method and its rivals. The published law is Maliar, Maliar and Valli's (2010)."""

import pickle
from functools import cache

import numpy as np
import pytest

import solvers
from statespace import (
    AggregateChain,
    Distribution,
    Household,
    MarkovChain,
    Model,
    ModelError,
    asset_grid,
    models,
)
from statespace._base import core
from statespace.models._den_haan import first_guess, savings

PUBLISHED = [(0.122146, 0.965942), (0.136272, 0.963582)]


@cache
def solved(economy, method="mixture", moments=1, periods=10_000, **options):
    model = getattr(models, economy)(**options)
    return solvers.solve_global(model, method, moments=moments, periods=periods)


def test_the_joint_chain_is_that_of_den_haan_judd_and_juillard():
    chain = models.den_haan().chain
    joint = (chain.transition[..., None, None] * core(chain).income).swapaxes(1, 2).reshape(4, 4)
    wanted = [[0.038889, 0.836111, 0.002083, 0.122917], [0.09375, 0.03125, 0.291667, 0.583333]]
    np.testing.assert_allclose(joint[1:3], wanted, atol=1e-6)


@pytest.mark.parametrize("method", ["ksy", "mixture", "xpa"])
def test_the_published_law(method):
    solution, tolerance = solved("den_haan", method), 5e-4 if method == "ksy" else 1e-3
    for state, (constant, slope) in enumerate(PUBLISHED):
        for K in (38.0, 39.0, 41.0):
            wanted = np.exp(constant) * K**slope
            assert solution.next_moments([K], state=state) == pytest.approx([wanted], rel=tolerance)


def test_the_mixture_s_errors():
    found = solved("den_haan").accuracy(periods=10_000, seed=0)
    law = found["law_of_motion"]
    assert (
        np.array([law.mean, law.p99, law.max]) < 1.25 * np.array([0.1089, 0.3084, 0.3791])
    ).all()
    assert 0 < found["static_euler"].mean < found["dynamic_euler"].mean < 1.25 * 0.0112


def test_the_law_s_errors_against_a_plain_loop():
    """The law is never reset. `accuracy` draws its states from the first child of its seed."""
    solution = solved("den_haan")
    path = solution.simulate(701, seed=np.random.default_rng(0).spawn(1)[0])
    held, states = path.outcome(Distribution.mean)[500:], path["state"][500:-1]
    believed = [held[:1]]
    for state in states:
        believed.append(solution.next_moments(believed[-1], int(state)))
    wanted = 100 * abs(np.ravel(believed) / held - 1)[1:]
    found = solution.accuracy(200, seed=0)["law_of_motion"]
    np.testing.assert_allclose(found.values, wanted, atol=1e-8)
    assert (found.mean, found.p99, found.max) == pytest.approx(
        (wanted.mean(), np.percentile(wanted, 99), wanted.max())
    )


def test_xpa_s_groups_bring_what_their_members_saved():
    """Next period's unemployed are poorer than the mean as far as they are unemployed today."""
    solution, u = solved("den_haan", "xpa"), np.array([0.1, 0.04])
    for state, stay in enumerate([(0.6, 0.25), (0.75, 1 / 3)]):
        point = [39.0, list(solution.grids.values())[1][1]]
        ratios = np.array([solution.next_moments(point, state, later)[1] for later in (0, 1)])
        gaps = (ratios - 1) / (np.array(stay) * u[state] / u - u[state])
        assert gaps[0] < 0 and gaps[0] == pytest.approx(gaps[1], rel=1e-9)


def test_the_densities_are_a_fixed_point_with_their_moments():
    """Steps 2a-2c again, in plain loops."""
    solution = solved("den_haan")
    K, a = solution.grids["K"], solution.steady.household.grids["a"]
    employment = [
        [[0.6, 0.4], [0.04 / 0.9, 0.86 / 0.9]],
        [[1 / 3, 2 / 3], [0.08 / 2.88, 2.8 / 2.88]],
    ]
    for z, (f, policy) in enumerate(zip(solution.densities, solution.policies["a"])):
        np.testing.assert_allclose(f.sum(axis=2), [[(0.1, 0.9), (0.04, 0.96)][z]] * 12, atol=1e-7)
        np.testing.assert_allclose(f.sum(axis=1) @ a, K, rtol=1e-7)
        saved = np.zeros(f.shape)
        for k, e, i in np.ndindex(f.shape):
            place = np.interp(policy[k, e, i], a, np.arange(250))
            j = min(int(place), 248)
            saved[k, e, j : j + 2] += f[k, e, i] * np.array([j + 1 - place, place - j])
        means = saved.sum(axis=1) @ a
        np.testing.assert_allclose(means, [solution.next_moments([k], z)[0] for k in K], rtol=1e-9)
        for k in range(1, 11):
            j = means.searchsorted(K[k]) - 1
            w = (K[k] - means[j]) / (means[j + 1] - means[j])
            mixed = np.transpose(employment[z]) @ ((1 - w) * saved[j] + w * saved[j + 1])
            assert abs(mixed - f[k]).max() < 1e-7
        assert f.min() >= 0


def test_a_second_moment_is_met():
    two = solved("den_haan", moments=2, n_assets=100)
    a, f = two.steady.household.grids["a"], two.densities.sum(axis=3)
    assert abs((f @ a**2 - (f @ a) ** 2) / two.grids["variance"] - 1).max() < 1e-6
    assert two.accuracy(2000, seed=1)["law_of_motion"].mean < 0.1089  # the paper's, for one
    assert two.next_moments([39, 500], 0).shape == (2,)


def test_without_aggregate_risk_the_steady_state_stays():
    calm = {"tfp": (1, 1), "unemployment": (0.07, 0.07), "unemployment_stay": 0.5, "beta": 0.97}
    steady = solvers.steady_state(models.den_haan(**calm, n_assets=100, a_max=100))
    solution = solvers.solve_global(steady, grids={"K": steady["K"] * np.linspace(0.9, 1.1, 5)})
    assert solution.simulate(300, seed=0)["K"] == pytest.approx(steady["K"], rel=1e-5)


@pytest.mark.parametrize("method", ["mixture", "ksy", "xpa"])
def test_the_bond_market_clears(method):
    solution = solved("bond_economy", method, periods=2000)
    path = solution.simulate(400, seed=3)
    assert abs(path["B"]).max() < 1e-12 and abs(path["C"] - path["Z"]).max() < 1e-4
    assert abs(path.outcome(lambda d: d.mean())).max() < 1e-10
    prices = [solution.aggregates(state=z)["q"] for z in (0, 1)]
    assert prices == pytest.approx([1.00316, 1.01534], rel=2e-3 if method == "xpa" else 1e-3)
    assert np.array_equal(
        pickle.loads(pickle.dumps(solution)).simulate(400, seed=3)["q"], path["q"]
    )


@pytest.mark.parametrize(("method", "tolerance"), [("mixture", 1e-4), ("ksy", 1e-3)])
def test_a_warm_start(method, tolerance):
    start = solved("bond_economy", method, periods=2000)
    solution = solvers.solve_global(
        models.bond_economy(crra=1.5), method, periods=2000, start=start
    )
    prices = [solution.aggregates(state=z)["q"] for z in (0, 1)]
    assert prices == pytest.approx([0.99574, 1.00252], rel=tolerance)


def one_at_a_time(W, a, employed, r, pay, beta, crra):
    """It needs a single price, so the nodes cannot be stacked."""
    return savings(W, a, employed, np.reshape(r, ()), pay, 0.4 * pay, beta, crra)


def stacked(W, a, employed, r, pay, beta, crra):
    return savings(W, a, employed, r, pay, 0.4 * pay, beta, crra)


def annual(step, equations=(), held=False):
    block = Household(
        step,
        grids={"a": asset_grid(40, 40)},
        income={"employed": MarkovChain([0, 1], [[0.5, 0.5], [0.1, 0.9]])},
        values={"W": first_guess},
        outputs={"capital": Distribution.mean} if held else {"A": "a"},
        law="lottery",
    )
    K = "capital" if held else "capital(-1)"
    return Model(
        [
            f"r = 0.36*tfp*{K}^-0.64 - 0.08",
            f"pay = 0.77*tfp*{K}^0.36",
            *["capital = A"] * (not held),
            *equations,
        ],
        {"capital": 4.5, "r": 0.05, "pay": 1.3} | ({"x": 0.0} if equations else {}),
        {"beta": 0.93, "crra": 2.0},
        households=block,
        chain=AggregateChain(
            {"tfp": (0.9, 1, 1.1)}, [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]]
        ),
    )


@pytest.mark.slow
def test_another_economy_however_it_is_written():
    written = annual(stacked), annual(one_at_a_time), annual(stacked, held=True)
    laws = [solvers.solve_global(model).next_moments([4.5], 2) for model in written]
    assert laws[1] == pytest.approx(laws[0], rel=1e-6) and laws[2] == pytest.approx(
        laws[0], rel=1e-6
    )
    assert solvers.solve_global(written[0], "ksy", periods=1500).next_moments(
        [4.5], 2
    ) == pytest.approx(laws[0], rel=3e-3)


def test_what_is_reported():
    small = models.den_haan(n_assets=60)
    with pytest.raises(ModelError, match=r"simulation reaches K = .* outside the grid.*grids="):
        solvers.solve_global(small, "ksy", grids={"K": np.linspace(39, 40, 4)}, periods=500)
    with pytest.raises(ModelError, match=r"is followed by K = .* outside the grid"):
        solvers.solve_global(small, grids={"K": np.linspace(38.5, 45, 9)})
    with pytest.raises(ModelError, match=r"weight is -.*not in \[0, 1\].*grids=\{'q'"):
        solvers.solve_global(models.bond_economy(n_assets=60), grids={"q": [1.01, 1.02, 1.03]})
    with pytest.raises(ModelError, match="does not converge.*raise max_iterations"):
        solvers.solve_global(small, max_iterations=1)
    with pytest.raises(ModelError, match=r"hold r\(\+1\); only households"):
        solvers.solve_global(annual(stacked, ["x = r(+1)"]))
    with pytest.raises(ModelError, match="no aggregate states"):
        solvers.solve_global(models.aiyagari())
    with pytest.raises(ModelError, match="differs by income"):
        AggregateChain(
            {"Z": (0, 1)},
            np.kron([[0.5, 0.5], [0.5, 0.5]], [[0.9, 0.1], [0.2, 0.8]])[:, [0, 2, 1, 3]],
        )
