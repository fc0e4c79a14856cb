"""Matching moments and responses, against closed forms and repeated samples."""

import pickle
import warnings
from types import SimpleNamespace

import numpy as np
import pandas
import pytest
from scipy import optimize, signal, stats

import solvers
from solvers._estimation.matching import predictions, search
from solvers._estimation.matching.long_run import covariance_of_sums
from statespace import Discrete, Model, ModelError, ModelWarning, Prior, models

AR = Model(["y = mu + rho*(y(-1) - mu) + e"], {"y": 1}, {"mu": 1, "rho": 0.8}, {"e": 0.01})
# p = E exp(gamma x'), of which only higher orders see the risk.
PRICE = Model(
    ["x = rho*x(-1) + e", "p = exp(gamma*x(+1) - gamma*rho*x)", "y = x + b*x^2"],
    {"x": 0, "p": 1, "y": 0},
    {"rho": 0.6, "gamma": 2, "b": 1},
    {"e": 0.1},
)
PATH = 0.01 * 0.8 ** np.arange(8)


def autoregression(periods, rho=0.8, sd=0.01, seed=0):
    draws = sd * np.random.default_rng(seed).standard_normal(periods + 300)
    return signal.lfilter([1], [1, -rho], draws)[300:]


DATA = {"y": 1 + autoregression(400)}


@pytest.fixture
def by_formula(monkeypatch):
    """AR's solution by its formulas, for tests of the search and the statistics alone."""

    def solution(steady, order):
        (mu, rho), e = steady.model.parameters.values(), steady.model.shocks["e"]
        if abs(rho) >= 1:
            raise ModelError("There is no stable solution.")
        moments = SimpleNamespace(
            mean={"y": mu},
            std={"y": e / np.sqrt(1 - rho**2)},
            correlation=lambda a, b, lag: rho**lag,
            nonstationary=(),
        )
        return SimpleNamespace(
            steady=steady,
            order=order,
            basis="full",
            moments=lambda lags: moments,
            irf=lambda shock, size, periods, start: {"y": e * rho ** np.arange(periods)},
        )

    monkeypatch.setattr(predictions, "perturb", solution)
    monkeypatch.setattr(
        predictions, "steady_state", lambda model, start: SimpleNamespace(model=model)
    )


def test_an_autoregression_has_the_estimates_and_errors_of_its_closed_form():
    T, rho = 40_000, 0.95
    y = 1 + autoregression(T, rho)
    fit = solvers.match_moments(AR, {"y": y}, {"mu": 0.9, "rho": 0.9, "e": 0.012})
    d = y - y.mean()
    slope = np.mean(d[1:] * d[:-1]) / d.var()
    wanted = [y.mean(), slope, np.sqrt(d.var() * (1 - slope**2))]
    errors = [0.01 / (1 - rho), np.sqrt(1 - rho**2), 0.01 / np.sqrt(2)] / np.sqrt(T)
    assert list(fit.estimates.values()) == pytest.approx(wanted, rel=1e-6)
    assert list(fit.std.values()) == pytest.approx(errors, rel=0.15)
    assert fit.converged and fit.degrees_of_freedom == 0
    assert fit.model.parameters["rho"] == fit.estimates["rho"]
    assert fit.solution.moments().std["y"] == pytest.approx(y.std())


@pytest.mark.parametrize(
    "rho, noise, every", [(0, 0, 1), (0.97, 0, 1), (0.95, 3, 1), (0.9, 0, 4), (-0.7, 0, 1)]
)
def test_the_long_run_variance_sees_through_persistence_noise_and_gaps(rho, noise, every):
    T, found = 3000, []
    for seed in range(60):
        y = autoregression(T, rho, 1, seed) + noise * autoregression(T, 0, 1, 100 + seed)
        spread = np.zeros(T)
        spread[::every] = y[::every] - y[::every].mean()
        found.append(covariance_of_sums(spread[:, None])[0].item())
    a = rho**every
    wanted = T / every * ((1 + a) / (1 - a) / (1 - rho**2) + noise**2)
    assert np.mean(np.sqrt(found)) == pytest.approx(np.sqrt(wanted), rel=0.1)


def test_gaps_noise_and_cross_moments_are_those_of_pandas_and_of_the_formulas():
    x = autoregression(600, 0.6, 0.1)
    data = pandas.DataFrame({"x": x + autoregression(600, 0, 0.05, 1), "y": x + x**2})
    data.loc[::7, "x"] = data.loc[:100, "y"] = np.nan
    moments = ["mean(y)", "variance", "cov(x(-2), y)", "cov(x, x(+1))"]
    fit = solvers.match_moments(
        PRICE, data, ["e"], order=2, moments=moments, noise={"x": 0.05}, weights="identity"
    )
    d, v = data - data.mean(), fit.estimates["e"] ** 2 / (1 - 0.36)
    wanted = {
        "mean(y)": (data.y.mean(), v),
        "var(x)": (data.x.var(ddof=0), v + 0.05**2),
        "var(y)": (data.y.var(ddof=0), v + 2 * v**2),
        "cov(y, x(-2))": ((d.y * d.x.shift(2)).mean(), 0.36 * v),
        "cov(x, x(-1))": ((d.x * d.x.shift(1)).mean(), 0.6 * v),
    }
    table = fit.targets.to_pandas()
    assert list(table.index) == list(wanted)
    np.testing.assert_allclose(table[["data", "model"]], list(wanted.values()), rtol=1e-10)


def test_a_measurement_error_is_estimated(by_formula):
    y = 1 + autoregression(20_000) + autoregression(20_000, 0, 0.008, 1)
    start = {"rho": Prior("beta", mean=0.5, sd=0.2), "e": 0.02, "y": 0.002}
    fit = solvers.match_moments(AR, {"y": y}, start, lags=3, weights="optimal")
    for name, truth in {"rho": 0.8, "e": 0.01, "y": 0.008}.items():
        assert abs(fit.estimates[name] - truth) < 3 * fit.std[name] < 0.1 * truth
    assert fit.p_value > 0.01 and fit.degrees_of_freedom == 2


@pytest.mark.parametrize("weights", ["identity", "diagonal", "optimal"])
def test_units_change_nothing(weights, by_formula):
    def fit(unit):
        model, start = AR.with_parameters(mu=unit), {"rho": 0.5, "e": 0.02 * unit}
        data = {"y": unit * DATA["y"]}
        found = solvers.match_moments(model, data, start, lags=2, weights=weights)
        return [*(found.to_pandas().values / [[1], [unit]]).ravel(), found.j_statistic]

    assert fit(1e-6) == pytest.approx(fit(1e3), rel=1e-4)


def test_wrong_dynamics_are_rejected(by_formula):
    y = autoregression(2000, 0.95) + autoregression(2000, 0, 0.03, 1)
    assert solvers.match_moments(AR, {"y": 1 + y}, ["rho", "e"], lags=4).p_value < 1e-4


@pytest.mark.parametrize("weights", ["diagonal", "optimal"])
def test_responses_give_nonlinear_least_squares(weights, by_formula):
    t = np.arange(8)
    V = 1e-7 * 0.7 ** abs(t - t[:, None]) * np.outer(1 + t / 4, 1 + t / 4)
    path = PATH + np.linalg.cholesky(V) @ np.random.default_rng(3).standard_normal(8)
    start = {"rho": 0.3, "e": 0.03}
    fit = solvers.match_responses(AR, {"e": {"y": path}}, start, covariance=V, weights=weights)
    sigma = V if weights == "optimal" else np.sqrt(np.diag(V))
    (rho, e), _ = optimize.curve_fit(lambda t, r, e: e * r**t, t, path, [0.8, 0.01], sigma)
    G = np.column_stack([e * t * rho ** (t - 1.0), rho**t])
    W = np.linalg.inv(V) if weights == "optimal" else np.diag(1 / np.diag(V))
    effect, gaps = np.linalg.solve(G.T @ W @ G, G.T @ W), path - e * rho**t
    left = np.eye(8) - G @ effect
    J = gaps @ np.linalg.pinv(left @ V @ left.T, 1e-10) @ gaps
    assert list(fit.estimates.values()) == pytest.approx([rho, e], rel=1e-5)
    np.testing.assert_allclose(fit.covariance, effect @ V @ effect.T, rtol=1e-3)
    assert (fit.j_statistic, fit.p_value) == pytest.approx((J, stats.chi2.sf(J, 6)), rel=1e-3)


def test_a_large_shock_identifies_curvature_at_second_order_only():
    x = -0.3 * 0.7 ** np.arange(6)
    responses = {"e": {"y": np.append(np.nan, (x + 0.5 * x**2)[1:]), "x": x}}
    given = {"std": {"e": {"y": 0.01, "x": np.full(6, 0.02)}}, "size": -0.3}
    fit = solvers.match_responses(PRICE, responses, ["rho", "b"], order=2, **given)
    assert dict(fit.estimates) == pytest.approx({"rho": 0.7, "b": 0.5}, rel=1e-5)
    assert len(fit.targets) == 11 and "errors taken as independent" in repr(fit)
    with pytest.warns(ModelWarning, match="do not depend on b at order 1"):
        fit = solvers.match_responses(PRICE, responses, ["rho", "b"], **given)
    assert fit.std["b"] == np.inf and fit.std["rho"] < 0.1 and "not identified" in repr(fit)


def test_risk_is_identified_by_a_mean_at_second_order_only():
    data = {"p": 1.045 + autoregression(500, 0, 0.01)}
    given = {"moments": "mean", "noise": {"p": 0.01}}
    fit = solvers.match_moments(PRICE, data, ["gamma"], order=2, **given)
    assert fit.estimates["gamma"] == pytest.approx(np.sqrt(200 * (data["p"].mean() - 1)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solvers.match_moments(PRICE, data, ["gamma"], **given)
    assert "do not depend on gamma at order 1" in str(caught[0].message)


def test_a_discrete_shock_keeps_its_shape():
    model = Model(["y = e + e^2"], {"y": 0}, {}, {"e": Discrete([-0.01, 0.09], [0.9, 0.1])})
    e = np.tile([-0.02] * 9 + [0.18], 50)[np.random.default_rng(0).permutation(500)]
    fit = solvers.match_moments(model, {"y": e + e**2}, ["e"], order=2, moments="variance")
    np.testing.assert_allclose(fit.model.shocks["e"].values, [-0.02, 0.18], rtol=1e-5)


def test_a_product_is_not_identified_but_the_rest_is():
    model = Model(["y = 1 + rho*(y(-1) - 1) + a*e"], {"y": 1}, {"a": 2, "rho": 0.5}, {"e": 0.01})
    with pytest.warns(ModelWarning, match="do not identify a, e separately"):
        fit = solvers.match_moments(model, DATA, ["a", "rho", "e"], lags=2)
    plain = solvers.match_moments(AR, DATA, ["rho", "e"], lags=2)
    assert fit.std["a"] == fit.std["e"] == np.inf and fit.converged
    assert fit.std["rho"] == pytest.approx(plain.std["rho"], rel=1e-3)
    assert fit.p_value == pytest.approx(plain.p_value, rel=1e-3)


@pytest.mark.parametrize("rho", [(0.3, 0, 0.6), (0.6, None, 0.6)])
def test_an_estimate_on_a_bound_is_named(rho, by_formula):
    with pytest.warns(ModelWarning, match="lies on a bound: rho = 0.6"):
        fit = solvers.match_moments(AR, DATA, {"rho": rho, "e": 0.01})
    fixed = solvers.match_moments(AR.with_parameters(rho=0.6), DATA, ["e"])
    assert np.isnan(fit.std["rho"]) and "on a bound" in repr(fit) and fit.converged
    assert fit.std["e"] == pytest.approx(fixed.std["e"], rel=1e-3)


def test_a_noise_that_is_not_there_lies_on_zero(by_formula):
    y = 1 + np.convolve(autoregression(1000), [0.5, 0.5], "valid")
    with pytest.warns(ModelWarning, match="lies on a bound: y = 0"):
        fit = solvers.match_moments(AR, {"y": y}, {"rho": 0.8, "e": 0.01, "y": 0.003}, lags=2)
    assert fit.converged


def test_points_without_a_solution_do_not_end_the_search():
    path = 0.01 * 0.998 ** np.arange(30)
    fit = solvers.match_responses(AR, {"e": {"y": path}}, {"rho": 0.7}, std=1e-4)
    assert dict(fit.estimates) == pytest.approx({"rho": 0.998}, rel=1e-6)


def test_a_search_that_is_held_at_the_edge_says_so(by_formula):
    path = 0.01 * 1.05 ** np.arange(8)
    with pytest.warns(ModelWarning, match="did not converge.* edge of the region"):
        fit = solvers.match_responses(AR, {"e": {"y": path}}, ["rho"], std=1e-4)
    assert not fit.converged and "NOT CONVERGED" in repr(fit)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(search, "_TRIALS", 1)
    monkeypatch.setattr(search.Distance, "_simplex", lambda self: None)
    with pytest.warns(ModelWarning, match="did not converge: at rho = 0.2 "):
        assert not solvers.match_moments(AR, DATA, {"rho": 0.2}).converged


def test_unit_roots_matter_only_where_they_are_matched():
    equations = ["y = rho*y(-1) + e", "level = level(-1) + y"]
    model, y = Model(equations, {"y": 0, "level": 0}, {"rho": 0.8}, {"e": 0.01}), DATA["y"] - 1
    assert solvers.match_moments(model, {"y": y}, ["rho"]).converged
    with pytest.raises(ModelError, match="unit root leaves level without moments"):
        solvers.match_moments(model, {"level": y}, ["rho"])
    with pytest.warns(ModelWarning, match="so persistent.*: y"):
        solvers.match_moments(AR, {"y": 1 + np.cumsum(y + 0.01) / 100}, ["mu"], moments="mean")


def test_mixed_frequencies_drop_what_is_never_observed(by_formula):
    y = 1 + autoregression(4000)
    y[np.arange(4000) % 4 > 0] = np.nan
    with pytest.warns(ModelWarning, match=r"observations of cov\(y, y\(-1\)\), so"):
        fit = solvers.match_moments(AR, {"y": y}, ["rho", "e"], lags=[1, 4])
    assert abs(fit.estimates["rho"] - 0.8) < 3 * fit.std["rho"] < 0.1


def test_series_that_repeat_each_other_have_no_optimal_weights():
    model = Model(["y = 0.8*y(-1) + e", "c = 2*y"], {"y": 0, "c": 0}, {}, {"e": 0.01})
    data = {"y": DATA["y"] - 1, "c": 2 * (DATA["y"] - 1)}
    with pytest.raises(ModelError, match=r"determine one another: var\(y\), var\(c\)"):
        solvers.match_moments(model, data, ["e"], moments="variance", weights="optimal")
    both, one = (solvers.match_moments(model, x, ["e"]) for x in (data, {"y": data["y"]}))
    assert both.degrees_of_freedom == one.degrees_of_freedom == 2


def test_the_result_is_a_table_that_can_be_kept():
    fit = solvers.match_moments(AR, DATA, ["rho", "e"])
    assert fit.to_pandas().loc["rho"].tolist() == [fit.estimates["rho"], fit.std["rho"]]
    assert "cov(y, y(-1))" in repr(fit) and "J = " in fit._repr_html_()
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    with pytest.raises(AttributeError, match="read-only"):
        fit.std = {}


@pytest.mark.parametrize(
    "change, message",
    [
        ({"moments": "variance"}, r"fewer moments \(var\(y\)\) than parameters \(rho, e\)"),
        ({"moments": ["variances"]}, "did you mean 'variance'"),
        ({"moments": ["var(Y)"]}, "not in the data; did you mean 'y'"),
        ({"moments": ["cov(y, y(-500))"]}, "fewer than 8 observations"),
        ({"moments": []}, "no moment to match"),
        ({"lags": 0.5}, "whole number"),
        ({"lags": 150, "weights": "optimal"}, "too short for optimal weights"),
        ({"weights": "optimum"}, "did you mean 'optimal'"),
        ({"order": 4}, "choose 1, 2 or 3"),
        ({"options": {"bases": "full"}}, "did you mean 'basis'"),
        ({"parameters": []}, "must name what to estimate"),
        ({"parameters": ["rh"]}, "did you mean 'rho'"),
        ({"parameters": ["y"]}, "give it a positive starting value"),
        ({"parameters": {"rho": (0, 1)}}, r"\(start, lower, upper\)"),
        ({"parameters": {"rho": (0, 0.5, 1)}}, "not between its bounds"),
        ({"parameters": {"rho": 1.5}}, "cannot start from rho = 1.5"),
        ({"data": {"y": np.ones(50)}}, "no variation in y|constant"),
        ({"model": "AR"}, "takes a statespace.Model"),
    ],
)
def test_bad_moments_are_refused(change, message):
    with pytest.raises(ModelError, match=message):
        solvers.match_moments(**{"model": AR, "data": DATA, "parameters": ["rho", "e"]} | change)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"responses": {"y": PATH}}, r"\{shock: \{variable: path\}\}"),
        ({"responses": {"y": {"e": PATH}}}, "'y' is no shock"),
        ({"responses": {"e": {"y": [PATH]}}}, "one row of finite numbers"),
        ({"std": None}, "Give either std="),
        ({"std": {"e": {"y": PATH[1:]}}}, "give one, or 8"),
        ({"std": {"e": {}}}, "are missing"),
        ({"std": {"e": {"y": PATH - 0.01}}}, r"y\[0\] to e.* set it to NaN"),
        ({"std": None, "covariance": np.eye(7)}, "give 8 rows"),
        ({"std": None, "covariance": 2 * np.eye(8) - 0.5}, "positive semidefinite"),
        ({"size": {"u": 1}}, "'u' has no responses"),
        ({"size": 0}, "other than 0"),
    ],
)
def test_bad_responses_are_refused(change, message):
    given = {"responses": {"e": {"y": PATH}}, "parameters": ["rho"], "std": 0.001}
    with pytest.raises(ModelError, match=message):
        solvers.match_responses(AR, **given | change)


def check_coverage(fits, truth):
    scores = [[(fit.estimates[k] - x) / fit.std[k] for k, x in truth.items()] for fit in fits]
    assert np.mean(np.abs(scores) < 1.96) >= 0.88
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.25)
    assert stats.kstest([fit.p_value for fit in fits], "uniform").pvalue > 0.01


@pytest.mark.slow
def test_standard_errors_cover_in_a_nonlinear_model():
    samples = (autoregression(1500, 0.6, 0.1, seed) for seed in range(30))
    fits = [solvers.match_moments(PRICE, {"y": x + x**2}, ["e"], order=2) for x in samples]
    check_coverage(fits, {"e": 0.1})


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["diagonal", "optimal"])
def test_standard_errors_cover_with_gaps_and_noise(weights, by_formula):
    truth, fits = {"mu": 1, "rho": 0.9, "e": 0.01}, []
    for seed in range(80):
        rng = np.random.default_rng(1000 + seed)
        y = 1 + autoregression(2000, 0.9, seed=seed) + rng.normal(0, 0.01, 2000)
        data = {"y": np.where(rng.random(2000) < 0.2, np.nan, y)}
        fits += [solvers.match_moments(AR, data, truth, lags=3, weights=weights, noise={"y": 0.01})]
    check_coverage(fits, truth)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A share")
def test_a_parameter_of_households_is_recovered_on_a_reachable_basis():
    model = models.investment_risk(n_assets=16, n_income=2, law="conservative")
    solution = solvers.perturb(solvers.steady_state(model), 2, basis="full")
    path = solution.irf("e_delta", 0.07, 30)
    responses = {"e_delta": {name: path[name] for name in ("log_K", "C")}}
    given = {"std": 1e-3, "size": 0.07, "order": 2, "options": {"basis": "reachable"}}
    fit = solvers.match_responses(model, responses, {"beta": (0.977, 0.9, 0.99)}, **given)
    assert fit.converged and abs(fit.estimates["beta"] - 0.98) < 0.1 * fit.std["beta"] < 1e-4
