"""The smoother, against Dynare, against conditioning one large Gaussian, and on simulations."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import solvers
from statespace import Model, ModelError, ModelWarning, models, plot

NK, HANK = (
    json.loads((Path(__file__).parent / f"data/estimation_{name}.json").read_text())
    for name in ("nk", "hank")
)


def solved(model, order=1):
    return solvers.perturb(solvers.steady_state(model), order=order)


def new_keynesian(values):
    given = NK["model"]
    parameters, shocks = ({k: values[k] for k in given[key]} for key in ("parameters", "shocks"))
    return solved(Model(given["equations"], given["variables"], parameters, shocks))


@pytest.fixture(scope="module")
def solution():
    return new_keynesian(NK["mode"]["parameters"])


@pytest.fixture(scope="module")
def past(solution):
    quarters = pd.period_range("1970Q3", "2007Q4", freq="Q")
    return solvers.smooth(solution, pd.DataFrame(NK["data"], quarters))


def largest_gap(found, wanted):
    if isinstance(wanted, dict):
        return max(largest_gap(found[key], x) for key, x in wanted.items())
    return abs(found - wanted).max()


def test_all_agrees_with_dynare(solution, past):
    found = {
        "smoothed_shocks": past.shocks,
        "smoothed_variables": past.variables,
        "historical_decomposition": past.decomposition,
        "forecast": past.forecast(8),
        "variance_decomposition": solution.variance_decomposition(NK["variance_horizons"]),
    }
    gaps = {key: largest_gap(x, NK[key]) for key, x in found.items()}
    assert all(gap < 1e-6 for gap in gaps.values()), gaps


def test_dates_carry_through(past):
    quarters = pd.period_range("1970Q3", "2008Q4", freq="Q")
    ahead = past.forecast(4)
    for table in (past, past.shocks, past.variables, past.decomposition, past.decomposition["y"]):
        assert table.to_pandas().index.equals(quarters[:-4])
        assert "2007Q4" in repr(table)
    for table in (ahead, ahead.std, *ahead.band()):
        assert table.to_pandas().index.equals(quarters[-4:])
    assert_allclose(past.decomposition.to_pandas()["y", "e_r"], past.decomposition["y"]["e_r"])
    lower, upper = ahead.band(0.95)
    assert_allclose(upper["dy"] - lower["dy"], 2 * 1.959963985 * ahead.std["dy"])
    assert_allclose(pickle.loads(pickle.dumps(past)).forecast(4)["y"], ahead["y"])


def test_the_figures_draw_the_results(past):
    (axes,) = plot.decomposition(past, "y").axes
    assert_allclose(axes.lines[0].get_ydata(), past.variables["y"], atol=1e-10)
    for patch, part in zip(axes.patches, past.decomposition["y"].values(), strict=True):
        assert_allclose(patch.get_data().values - patch.get_data().baseline, part, atol=1e-10)
    ticks = dict(zip((x.get_text() for x in axes.get_xticklabels()), axes.get_xticks()))
    assert str(past.dates[ticks["1990"]]) == "1990Q1"
    ahead = past.forecast(8)
    axes = plot.forecast(ahead, probabilities=[0.8], history=10).axes[2]
    assert_allclose(axes.lines[1].get_ydata(), NK["data"]["tbill"][-10:])
    assert_allclose(axes.lines[2].get_ydata()[1:], ahead["tbill"])
    top = axes.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(ahead.band(0.8)[1]["tbill"].max())
    with pytest.raises(ModelError, match=r"takes the result of .*forecast\(periods\)"):
        plot.forecast(past)


def trending(root):
    """A trend, a cycle with correlated shocks, and what is observed of them."""
    return Model(
        [
            "trend = root*trend(-1) + 0.3*cycle(-1) + e_t",
            "cycle = 1.2*cycle(-1) - 0.5*cycle(-2) + e_c",
            "y = 2 + trend + cycle",
            "u = 5 - 0.5*cycle + e_u",
        ],
        {"trend": 0, "cycle": 0, "y": 2, "u": 5},
        {"root": root},
        {"e_t": 0.4, "e_c": 0.7, "e_u": 0.2},
        {("e_t", "e_c"): -0.4},
    )


def conditioned(root, data, noise, ahead, before=400):
    """Means and s.d. by generalised least squares on every shock since long before the data."""
    T = len(data["y"])
    n = before + T + ahead
    covariance = np.array([[0.16, -0.112, 0], [-0.112, 0.49, 0], [0, 0, 0.04]])
    # Each series is a matrix on the independent news; a last column is the trend's unknown level.
    shocks = np.kron(np.eye(n), np.linalg.cholesky(covariance))
    e_t, e_c, e_u = np.pad(shocks, ((0, 0), (0, 1))).reshape(n, 3, -1).swapaxes(0, 1)
    trend, cycle = np.zeros_like(e_t), np.zeros_like(e_t)
    trend[1, -1] = root == 1
    for t in range(2, n):
        cycle[t] = 1.2 * cycle[t - 1] - 0.5 * cycle[t - 2] + e_c[t]
        trend[t] = root * trend[t - 1] + 0.3 * cycle[t - 1] + e_t[t]
    series = {"trend": trend, "cycle": cycle, "y": trend + cycle, "u": e_u - 0.5 * cycle}
    series = {k: x[before:] for k, x in (series | {"e_t": e_t, "e_c": e_c, "e_u": e_u}).items()}
    rest = {"y": 2, "u": 5}
    seen = [(k, t) for k in data for t in range(T) if np.isfinite(data[k][t])]
    Z, gaps = np.array([series[k][t] for k, t in seen]), [data[k][t] - rest[k] for k, t in seen]
    Z, X = Z[:, :-1], Z[:, -1:]
    inverse = np.linalg.inv(Z @ Z.T + np.diag([noise.get(k, 0) ** 2 for k, _ in seen]))
    doubt, found = np.linalg.pinv(X.T @ inverse @ X), {}
    for name, x in series.items():
        weights = x[:, :-1] @ Z.T @ inverse
        left = x[:, -1:] - weights @ X
        mean = (weights + left @ doubt @ X.T @ inverse) @ gaps + rest.get(name, 0)
        variance = np.sum((x[:, :-1] - weights @ Z) * x[:, :-1], axis=1)
        found[name] = mean, np.sqrt(abs(variance + np.sum(left @ doubt * left, axis=1)))
    return found


@pytest.mark.parametrize("root", [0.9, 1])
@pytest.mark.parametrize("noise", [{}, {"y": 0.5, "u": 0.1}])
def test_gaps_noise_correlations_and_a_unit_root(root, noise):
    solution = solved(trending(root))
    path = solution.simulate(periods=30, seed=1)
    data = {"u": path["u"].copy(), "y": path["y"] + 7 * (root == 1)}
    data["y"][[0, 1, 7, 8, 9, 28, 29]] = data["u"][[0, 8, 15, 29]] = np.nan
    past, wanted = solvers.smooth(solution, data, noise), conditioned(root, data, noise, 5)
    for name, x in {**past.shocks, **past.variables}.items():
        assert_allclose(x, wanted[name][0][:30], atol=1e-9, err_msg=name)
    ahead = past.forecast(5)
    assert ahead.dates == (30, 31, 32, 33, 34)
    responses = solution.simulate({"e_c": past.shocks["e_c"]})
    for name, parts in past.decomposition.items():
        rest = solution.steady[name]
        assert_allclose(ahead[name], wanted[name][0][30:], atol=1e-9)
        assert_allclose(ahead.std[name], wanted[name][1][30:], atol=1e-9)
        assert_allclose(sum(parts.values()) + rest, past.variables[name], atol=1e-10)
        assert_allclose(parts["e_c"] + rest, responses[name], atol=1e-10)


def test_two_unit_roots_give_the_hodrick_prescott_trend():
    solution = solved(Model(["x = 2*x(-1) - x(-2) + e"], {"x": 0}, shocks={"e": 1 / 40}))
    x, D = np.cumsum(NK["data"]["dy"]), np.diff(np.eye(150), 2, axis=0)
    trend = solvers.smooth(solution, {"x": x}, noise={"x": 1}).variables["x"]
    assert_allclose(trend, np.linalg.solve(np.eye(150) + 1600 * D.T @ D, x), atol=1e-8)


def test_a_level_that_the_data_leave_open_is_named():
    with pytest.warns(ModelWarning, match="do not pin down the level of trend, y,"):
        past = solvers.smooth(solved(trending(1)), {"u": [5.1, 4.8, 4.5]})
    std = past.forecast(2).std
    assert np.isinf(std["y"]).all() and np.isfinite(std["cycle"]).all()


def test_variance_shares_by_horizon():
    equations = ["x = x(-1) + a", "y = x + b", "late = y(-1)"]
    solution = solved(Model(equations, dict.fromkeys(["x", "y", "late"], 0), {}, {"a": 1, "b": 2}))
    shares = solution.variance_decomposition(h := np.array([12, 1, 2]))
    assert_allclose(shares["y"]["a"], h / (h + 4))
    assert_allclose(shares["late"]["b"], [4 / 15, np.nan, 4 / 5])
    assert list(shares["y"].to_pandas().index) == [12, 1, 2]
    correlated = solved(trending(0.8))
    far, ergodic = correlated.variance_decomposition([500]), correlated.moments()
    for shock, share in ergodic.variance_decomposition["y"].items():
        assert far["y"][shock] == pytest.approx([share])
    for horizons in ([0, 1], [2.5], [], [np.inf]):
        with pytest.raises(ModelError, match="1 is the impact"):
            solution.variance_decomposition(horizons)


def test_misuse_is_refused(solution, past):
    with pytest.raises(ModelError, match="takes a solution, not a Model"):
        solvers.smooth(solution.steady.model, NK["data"])
    with pytest.raises(ModelError, match="periods is 0"):
        past.forecast(0)
    with pytest.raises(ModelError, match="probability is 90"):
        past.forecast(1).band(90)


@pytest.fixture(scope="module")
def hank():
    return solved(models.one_asset_hank(**HANK["inputs"]))


def gini(d):
    return d.gini()


@pytest.mark.slow
def test_honest_data_at_poor_parameters_draw_no_warning(recwarn):
    for point in NK["points"]:
        solvers.smooth(new_keynesian(point["parameters"]), NK["data"])
    for point in HANK["points"]:
        values = {k.replace("e_", "sd_"): x for k, x in point["parameters"].items()}
        solution = solved(models.one_asset_hank(**HANK["inputs"] | values))
        solvers.smooth(solution, HANK["data"], HANK["measurement_errors"])
    assert not recwarn.list


def test_a_simulated_gini_is_recovered(hank):
    path = hank.simulate(periods=400, seed=0)
    past = solvers.smooth(hank, {name: path[name][200:] for name in ("Y", "pi")})
    truth = path.outcome(gini)[200:]
    error = abs(past.outcome(gini) - truth) / truth.std()
    assert error[100:].max() < 1e-3


def assert_start_is_that_of_a_longer_sample(solution, data, noise, tolerance=1e-7):
    """Periods without data before the sample change no expectation, but move the start away."""
    longer = {name: np.append(np.full(600, np.nan), x) for name, x in data.items()}
    past, earlier = (solvers.smooth(solution, x, noise) for x in (data, longer))
    wanted = earlier.outcome(gini)[600:]
    assert_allclose(past.outcome(gini), wanted, rtol=0, atol=tolerance * np.ptp(wanted))
    return past, earlier


def test_the_distribution_before_the_sample_is_smoothed_too(hank):
    past, earlier = assert_start_is_that_of_a_longer_sample(
        hank, HANK["data"], HANK["measurement_errors"]
    )
    from_rest = hank.simulate(earlier.shocks, periods=704).outcome(gini)
    found = np.append(past.outcome(gini), past.forecast(4).outcome(gini))
    assert_allclose(found, from_rest[600:], rtol=0, atol=1e-6 * np.ptp(found))
    assert_allclose(past.outcome(lambda d, c: d.mean(c)), past.variables["C"], atol=1e-10)


@pytest.fixture(scope="module")
def growing():
    """Households under a productivity that has a unit root."""
    base = models.krusell_smith(n_income=2, n_assets=30)
    processes = ["Z = Z_ss*exp(x + z)", "x = x(-1) + e_x", "z = 0.7*z(-1) + e_z"]
    model = Model(
        [*base.equations[:-1], *processes],
        {**base.variables, "x": 0, "z": 0},
        {**base.parameters, "beta": 0.982},
        {"e_x": 0.003, "e_z": 0.01},
        households=base.households,
    )
    return solved(model)


def test_households_under_a_unit_root(growing):
    path = growing.simulate(periods=140, seed=2)
    data = {name: path[name][100:] for name in ("Y", "C")}
    past, _ = assert_start_is_that_of_a_longer_sample(growing, data, {"C": 0.001})
    held = past.outcome(lambda d, a: d.mean(a))
    assert_allclose(held[1:], past.variables["K"][:-1], atol=1e-7)


def test_a_higher_order_is_smoothed_at_the_first():
    model = models.krusell_smith(n_income=2, n_assets=20)
    first, second = solved(model), solved(model, order=2)
    data = {"Y": first.simulate(periods=20, seed=3)["Y"]}
    with pytest.warns(ModelWarning, match="order 2 is smoothed at its first order"):
        past = solvers.smooth(second, data)
    assert_allclose(past.outcome(gini), solvers.smooth(first, data).outcome(gini), atol=1e-12)
