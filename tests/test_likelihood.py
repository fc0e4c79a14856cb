"""The likelihood beside Dynare's, sequence-jacobian's, and one large Gaussian density."""

import numpy as np
import pytest
from economies import reference, solve
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm

import solvers
from solvers._estimation.unknowns import with_values
from statespace import Model, ModelError, ModelWarning, models

NK, HANK = reference("estimation_nk"), reference("estimation_hank")
SMALL = Model(*(NK["model"][k] for k in ("equations", "variables", "parameters", "shocks")))


@pytest.fixture(params=["1", "0"], ids=["compiled", "plain"])
def either_way(request, monkeypatch):
    monkeypatch.setenv("STATESPACE_COMPILE", request.param)


@pytest.mark.parametrize("variant", [None, *NK["variants"]])
def test_beside_dynare(variant, either_way):
    given = NK["variants"].get(variant, {"missing": {}, "measurement_errors": None})
    data = {k: np.array(x) for k, x in NK["data"].items()}
    for name, periods in given["missing"].items():
        data[name][periods] = np.nan
    wanted = given.get("log_likelihood", [point["log_likelihood"] for point in NK["points"]])
    for point, value in zip(NK["points"], wanted):
        solution = solve(with_values(SMALL, point["parameters"]))
        found = solvers.log_likelihood(solution, data, given["measurement_errors"])
        assert found == pytest.approx(value, abs=1e-8)


def test_beside_sequence_jacobian():
    steady = None
    for point in HANK["points"]:
        model = with_values(models.one_asset_hank(**HANK["inputs"]), point["parameters"])
        solution = solvers.perturb(steady := solvers.steady_state(model, start=steady))
        found = solvers.log_likelihood(solution, HANK["data"], HANK["measurement_errors"])
        assert found == pytest.approx(point["log_likelihood"], abs=1e-6)


@pytest.mark.parametrize("rho", [0.6, 1.0])
def test_a_presample_is_taken_as_given(rho):
    y = np.array([0.3, -0.2, 0.5, 0.1, 0.4, -0.6])
    solution = solve(Model([f"y = {rho}*y(-1) + e"], {"y": 0.0}, {}, {"e": 0.5}))
    wanted = norm.logpdf(y[2:], rho * y[1:-1], 0.5).sum()
    assert solvers.log_likelihood(solution, {"y": y}, presample=2) == pytest.approx(wanted)
    with pytest.raises(ModelError, match="presample"):
        solvers.log_likelihood(solution, {"y": y}, presample=6)


def stacked_covariance(responses, T):
    """Of [variable, date], from (lags, variables, unit shocks) responses."""
    lags, n, m = responses.shape
    loadings = np.zeros((n, T, T + lags, m))
    for t in range(T):
        loadings[:, t, t : t + lags] = responses[::-1].swapaxes(0, 1)
    return loadings.reshape(n * T, -1) @ loadings.reshape(n * T, -1).T


@pytest.mark.parametrize("seed", range(4))
def test_gaps_frequencies_and_correlations_beside_one_density(seed, either_way):
    rng, T = np.random.default_rng(seed), 24
    a, b, c = rng.uniform(-0.6, 0.6, 3)
    equations = [
        f"x = 1 + {a}*x(-1) + 0.3*y(-2) + u + {b}*v(-3)",
        f"y = {c}*y(+1) + 0.1*x + v",
        "annual = x + x(-1) + x(-2) + x(-3) + w",
    ]
    model = Model(
        equations,
        dict.fromkeys(["x", "y", "annual"], 0),
        {},
        {"u": 1, "v": 2, "w": 1},
        {("u", "v"): 0.4},
    )
    solution, names = solve(model), ["annual", "x", "y"]
    path = solution.simulate(periods=T, seed=seed)
    data = np.array([path[k] for k in names])
    if seed:
        data[rng.random(data.shape) < 0.2] = data[0, np.arange(T) % 4 < 3] = data[:, 5] = np.nan
    responses = np.array([[solution.irf(e, 1.0, 150)[k] for k in names] for e in "uvw"]).T
    responses = responses @ np.linalg.cholesky([[1, 0.8, 0], [0.8, 4, 0], [0, 0, 1]])
    covariance = stacked_covariance(responses, T) + np.diag(np.repeat([0, 0, 0.09], T))
    gaps = (data.T - [solution.steady[k] for k in names]).T.ravel()
    seen = ~np.isnan(gaps)
    wanted = multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(gaps[seen])
    found = solvers.log_likelihood(solution, dict(zip(names, data)), {"y": 0.3})
    assert found == pytest.approx(wanted, abs=1e-8)


@pytest.mark.parametrize("rho", [0.5, 0.99999, -0.9999])
def test_an_autoregression_on_a_long_sample(rho):
    x = lfilter([1.3], [1, -rho], np.random.default_rng(0).standard_normal(20_000))
    solution = solve(Model([f"x = {rho}*x(-1) + e"], {"x": 0}, {}, {"e": 1.3}))
    wanted = (
        norm.logpdf(x[0], 0, 1.3 / np.sqrt(1 - rho**2))
        + norm.logpdf(x[1:], rho * x[:-1], 1.3).sum()
    )
    assert solvers.log_likelihood(solution, {"x": x}) == pytest.approx(wanted, rel=1e-9)


def test_two_roots_near_one(either_way):
    a, e = 0.9995, np.random.default_rng(0).standard_normal(5000)
    x = lfilter([1], [1, -2 * a, a * a], e)
    solution = solve(Model([f"x = {2 * a}*x(-1) - {a * a}*x(-2) + e"], {"x": 0}, {}, {"e": 1}))
    whole, start = (solvers.log_likelihood(solution, {"x": y}) for y in (x, x[:5]))
    assert whole - start == pytest.approx(norm.logpdf(e[5:]).sum(), abs=1e-7)


def trending(unit=1.0):
    """P and Q have a unit root each, and S has two."""
    equations = [
        "g = 0.6*g(-1) + u",
        f"P = P(-1) + {unit}*g",
        f"y = P/{unit}",
        "tied = y + v",
        "Q = Q(-1) + v + g",
        "S = S(-1) + y",
    ]
    variables = dict.fromkeys(["g", "P", "y", "tied", "Q", "S"], 0)
    return solve(Model(equations, variables, {}, {"u": 0.5, "v": 0.2}))


@pytest.mark.parametrize("unit", [1.0, 1e9, 1e-9])
def test_levels_with_unit_roots_have_the_density_of_their_differences(unit, either_way):
    solution = trending(unit)
    path = solution.simulate(periods=40, seed=1)
    g, y = path["g"], path["y"] + 7
    growth = [solvers.log_likelihood(solution, {"g": g[t:]}) for t in (1, 2)]
    assert solvers.log_likelihood(solution, {"y": y}) == pytest.approx(growth[0], abs=1e-7)
    assert solvers.log_likelihood(solution, {"S": np.cumsum(y)}) == pytest.approx(
        growth[1], abs=1e-6
    )
    both = growth[0] + norm.logpdf(path["tied"] - path["y"], 0, 0.2).sum()
    found = solvers.log_likelihood(solution, {"y": y, "tied": path["tied"] + 7})
    assert found == pytest.approx(both, abs=1e-7)


def test_a_local_level_with_gaps():
    y = np.cumsum(np.random.default_rng(2).standard_normal(30)) + 100
    y[[0, 1, 7, 8, 20]] = np.nan
    dates = np.flatnonzero(~np.isnan(y))
    differences = np.diff(np.eye(len(dates)), axis=0)
    covariance = np.diag(np.diff(dates) * 0.64) + 0.25 * differences @ differences.T
    wanted = multivariate_normal(cov=covariance).logpdf(np.diff(y[dates]))
    solution = solve(Model(["y = y(-1) + e"], {"y": 0}, {}, {"e": 0.8}))
    assert solvers.log_likelihood(solution, {"y": y}, {"y": 0.5}) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["dy", "inflation", "tbill", "g"], r"more observables \(4: .*than shocks \(3\)"),
        (["pi", "inflation"], "No shock moves '(pi|inflation)' on its own.* noise="),
        (["y", "z", "dy"], "No shock moves .* in period 1 exactly"),
    ],
)
def test_data_that_the_model_gives_no_density(names, message, either_way):
    path = (solution := solve(SMALL)).simulate(periods=20, seed=0)
    with pytest.raises(ModelError, match=message):
        solvers.log_likelihood(solution, data := {k: path[k] for k in names})
    assert np.isfinite(solvers.log_likelihood(solution, data, dict.fromkeys(names, 0.1)))


def test_bad_arguments():
    solution = solve(SMALL)
    for noise, message in (
        ({"dY": 0.1}, "'dY' is not among the observed.*dy"),
        ({"dy": -1}, "0 or more"),
        (0.1, "by name"),
    ):
        with pytest.raises(ModelError, match=message):
            solvers.log_likelihood(solution, NK["data"], noise)
    with pytest.raises(ModelError, match="takes a solution, not a Model"):
        solvers.log_likelihood(SMALL, NK["data"])
    with pytest.warns(ModelWarning, match="uses the first order"):
        found = solvers.log_likelihood(solve(SMALL, 2), NK["data"])
    assert found == pytest.approx(NK["points"][0]["log_likelihood"], abs=1e-8)
