"""Copula, DCT and factors, against the unreduced model."""

import pickle
import sys
from functools import cache

import numpy as np
import pytest
from economies import COARSE_DEGM, aiyagari, error, growth, household, investment_risk, savings
from scipy import fft, sparse

import reduction
import solvers
from reduction import _factor
from reduction._projection import projector
from statespace import ModelError, System
from statespace._base import core


def r_squared(found, wanted):
    return 1 - np.sum((found - wanted) ** 2) / np.sum(wanted**2)


def chain(steady, nodes=None, tolerance=None):
    small = reduction.dct(reduction.copula(steady, nodes), tolerance)
    return small, reduction.factor(solvers.perturb(small, order=1))


@cache
def papers_chain(calibration):
    return chain(investment_risk(calibration, n_assets=40), (20, 10), 7e-6)


@pytest.mark.parametrize(
    "calibration", ["persistent", pytest.param("transitory", marks=pytest.mark.slow)]
)
def test_table_4(calibration):
    steady = investment_risk(calibration, n_assets=40)
    small, smaller = papers_chain(calibration)
    variants = {"copula": reduction.copula(steady, (20, 10)), "dct": small, "factor": smaller}
    variants["defaults"] = chain(steady)[1]
    table = solvers.compare(steady, variants, shocks={"e_delta": 0.075})
    assert table["copula"]["states"] <= 220
    assert table["dct"]["controls"] <= 105
    assert table["factor"]["states"] <= 115
    for name in variants:
        row = table[name]
        assert min(row["r2_K"], row["r2_gini"]) >= (0.999 if name == "defaults" else 0.995)
        assert row["mean_K"] == pytest.approx(table["none"]["mean_K"], rel=2e-4)
        assert row["mean_gini"] == pytest.approx(table["none"]["mean_gini"], rel=1e-3)


@pytest.mark.parametrize("law", ["conservative", "degm", "lottery"])
@pytest.mark.filterwarnings(COARSE_DEGM)
def test_discarding_nothing_changes_nothing(law):
    steady = investment_risk(n_assets=10, n_income=3, law=law)
    whole = reduction.dct(reduction.copula(steady, (10, 3)), tolerance=0)
    whole = reduction.factor(solvers.perturb(whole), tolerance=0, values=True)
    plain, changed = (solvers.perturb(s, 3, basis="full") for s in (steady, whole))
    assert (changed.n_states, changed.n_controls) == (plain.n_states, plain.n_controls)
    wanted, found = (s.simulate({"e_delta": [0.075, 0, -0.01]}, 30) for s in (plain, changed))
    for key in ("K", "gini", "C"):
        assert error(found[key] - steady[key], wanted[key] - steady[key]) < 1e-8
    assert error(found.mass(), wanted.mass()) < 1e-8
    assert error(found.policy("c"), wanted.policy("c")) < 1e-8


def test_the_copula_is_nonlinear_and_keeps_its_marginals():
    steady = investment_risk(n_assets=40)
    chart = core(reduction.copula(steady, (12, 6))).charts["household"]["distribution"]
    rest, x = chart.centre, 1e-5 * np.random.default_rng(0).normal(size=chart.size)
    x[30:39] = 0  # the tail holds too little to move by that much
    moved = chart.expand(x) - rest
    np.testing.assert_allclose(moved.sum(axis=0)[:-1], x[:39], atol=1e-14)
    np.testing.assert_allclose(moved[:, -1], 0, atol=1e-14)
    np.testing.assert_allclose(chart.compress(rest + moved), x, atol=1e-12)
    assert abs(moved + chart.expand(-x) - rest).max() > 1e-10


def test_third_order_and_the_whole_distribution_from_a_reduced_solution():
    steady = investment_risk("persistent", n_assets=40)
    reduced = pickle.loads(pickle.dumps(papers_chain("persistent")[1]))
    wanted, found = (solvers.perturb(s, 3).irf("e_delta", 0.075, 60) for s in (steady, reduced))
    assert r_squared(found["gini"], wanted["gini"]) > 0.995
    assert r_squared(found.mass().cumsum(axis=2), wanted.mass().cumsum(axis=2)) > 0.99
    assert r_squared(found.policy("c"), wanted.policy("c")) > 0.999


def test_factors_cover_what_the_shocks_miss():
    """Judged by the responses to a shock that the factors have never seen."""
    options = {"n_assets": 40, "n_income": 4}
    blind = solvers.perturb(investment_risk(**options))
    rich = solvers.perturb(investment_risk(**options, shocks=("delta", "tfp", "beta")))
    p = core(rich).system.placed("household")
    unseen = _factor._shock_paths(rich)[1][p.states]

    def missed(**choices):
        basis = core(reduction.factor(blind, **choices)).charts["household"]["distribution"].basis
        return error(basis @ (basis.T @ unseen), unseen)

    assert missed(inputs=False) > 10 * missed()
    assert missed(inputs=False, richer=rich) < 1e-5


def showing_values(W, a, e, r, w, beta, gamma):
    return savings(W, a, e, r, w, beta, gamma) | {"log_W": np.log(W)}


@cache
def plain_economy():
    return solvers.steady_state(aiyagari(household(showing_values, law="lottery")))


def test_log_values_move_in_the_fewest_cosines_that_hold_their_norm():
    steady = plain_economy()
    sizes = abs(fft.dctn(np.log(steady.policies["W"]), norm="ortho")).ravel()
    order = np.argsort(-sizes)
    norms = np.sqrt(np.cumsum(sizes[order] ** 2))
    kept = order[: np.searchsorted(norms, (1 - 1e-4) * norms[-1]) + 1]
    response = solvers.perturb(reduction.dct(steady, 1e-4), 2).irf("u", 0.1, 1)
    moved = abs(fft.dctn(response.policy("log_W")[0], norm="ortho"))
    assert set(np.flatnonzero(moved > 1e-12)) == set(kept)


def test_factors_are_as_many_as_the_covariance_has_eigenvalues_above_the_tolerance():
    solution = solvers.perturb(plain_economy())
    masses = solution.irf("u", periods=300).mass().reshape(300, -1)
    variances = np.linalg.svd(masses, compute_uv=False) ** 2
    wanted = np.sum(variances > 1e-6 * variances[0])
    small = System(reduction.factor(solution, 1e-6, inputs=False, values=True))
    # The shock and two lags are states too. The masses are those after the income draw.
    assert abs(small.n_states - 3 - wanted) <= 1
    assert small.n_controls < solution.n_controls / 4


def test_price_responses_add_coefficients():
    steady = investment_risk(n_assets=40, n_income=4)
    few, more = (System(reduction.dct(steady, 1e-4, prices=flag)) for flag in (False, True))
    assert few.n_controls < more.n_controls < System(steady).n_controls


@pytest.mark.parametrize("cholmod", [False, True])
def test_projections_with_and_without_scikit_sparse(cholmod, monkeypatch):
    if cholmod:
        pytest.importorskip("sksparse.cholmod")
    else:
        monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    basis = sparse.random_array((40, 9), density=0.2, random_state=0) + sparse.eye_array(40, 9)
    root = np.linspace(1, 2, 40)
    wanted = np.linalg.pinv(root[:, None] * basis.toarray()) * root
    np.testing.assert_allclose(projector(basis, root**2), wanted, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: reduction.copula(s, (15, 3)), "15 nodes for a, but only 14 grid points"),
        (lambda s: reduction.copula(s, (5, 4)), "4 nodes for income"),
        (lambda s: reduction.copula(s, 5), r"one number for each of \(a, income\)"),
        (lambda s: reduction.dct(s, 1.0), r"\[0, 1\)"),
        (lambda s: reduction.factor(solvers.perturb(s), -1), r"\[0, 1\)"),
        (lambda s: reduction.factor(s), "solvers.perturb"),
        (lambda s: reduction.copula(reduction.copula(s)), "does not apply"),
        (lambda s: reduction.dct(solvers.steady_state(growth())), "the model has none"),
        (lambda s: solvers.compare(s, ["copula"]), "must be a reduced steady state"),
    ],
)
@pytest.mark.filterwarnings(COARSE_DEGM)
def test_faulty_reductions(call, message):
    with pytest.raises(ModelError, match=message):
        call(investment_risk(n_assets=14, n_income=3))


@pytest.mark.filterwarnings(COARSE_DEGM)
def test_a_reduction_that_destroys_determinacy_is_blamed():
    steady = investment_risk(n_assets=14, n_income=3)
    move = core(steady).block("household").jacobians.advance[0].toarray()
    growth_rates, directions = np.linalg.eigh(move + move.T)
    assert growth_rates[-1] > 2.1  # on this one direction, the distribution explodes
    small = reduction.factor(solvers.perturb(steady))
    chart = core(small).charts["household"]["distribution"]
    chart.basis, chart.size = directions[:, -1:], 1
    with pytest.raises(ModelError, match="reduction .factor. destroyed.*smaller tolerance"):
        solvers.perturb(small)


@pytest.mark.filterwarnings(COARSE_DEGM)
def test_the_comparison_converts(tmp_path):
    steady = investment_risk(n_assets=14, n_income=3)
    table = solvers.compare(steady, [reduction.dct, lambda s: reduction.copula(s, (6, 3))], order=1)
    assert list(table) == ["none", "dct", "copula"] and table["none"]["r2_K"] == 1
    wanted, found = (
        solvers.perturb(s).irf("e_delta", periods=100)["gini"]
        for s in (steady, reduction.copula(steady, (6, 3)))
    )
    assert table["copula"]["r2_gini"] == pytest.approx(r_squared(found, wanted))
    assert table.to_pandas().loc["copula", "error_gini"] == pytest.approx(error(found, wanted))
    table.to_csv(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().startswith("reduction,states,controls,seconds")
    assert "r2_gini" in repr(table)


@pytest.mark.filterwarnings(COARSE_DEGM)
def test_estimates_and_profiles_name_the_same_stages():
    steady = papers_chain("persistent")[1]
    estimate = solvers.estimate_memory(steady, 3, basis="full")
    assert 0.3e9 < estimate.peak_bytes < 8e9 and estimate.dense_bytes > 50 * estimate.peak_bytes
    profile = solvers.perturb(investment_risk(n_assets=14, n_income=3), 3).profile
    assert (
        list(profile) == list(estimate) == ["system", "first order", "second order", "third order"]
    )
    assert profile["third order"].seconds > 0 and "dense tensors" in repr(estimate)
