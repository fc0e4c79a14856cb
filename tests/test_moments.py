"""Closed-form moments against enumeration, simulation and formulas."""

import numpy as np
import pytest
from economies import COARSE_DEGM, investment_risk, solve
from scipy.signal import max_len_seq

import solvers
from statespace import Discrete, Model, ModelError, ModelWarning
from statespace._dynamics import ergodic

# Short memory and strong curvature, so that every term of the pruned system matters.
CURVED = [
    "z = 0.2*z(-1) + e",
    "k = 0.15*k(-1) + exp(z + 0.5*z(-1)) - 1 + k(-1)*z",
    "y = exp(k(-1) + z) + k*k(-1) + 0.3*y(+1)",
]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_skewed_shock_against_every_history(order):
    shock, n = Discrete([-0.2, 0.6], [0.75, 0.25]), 16
    solution = solve(Model(CURVED, {"z": 0, "k": 0, "y": 1}, {}, {"e": shock}), order)
    # One zero more turns a maximum-length sequence into a cycle that holds every history once.
    bits = max_len_seq(n, state=np.eye(n, dtype=int)[-1])[0]
    cycle = np.insert(bits, 0, 0)
    path = solution.simulate({"e": shock.values[np.r_[cycle[-n:], cycle]]})
    ones = sum(np.roll(cycle, lag) for lag in range(n))
    weight = 0.25**ones * 0.75 ** (n - ones)
    assert weight.sum() == pytest.approx(1, abs=1e-12)

    moments, y, k = solution.moments(), path["y"][n:], path["k"][n:]
    assert moments.mean["y"] == pytest.approx(weight @ y, rel=1e-8)
    y, k = y - weight @ y, k - weight @ k
    sd_y, sd_k = np.sqrt(weight @ y**2), np.sqrt(weight @ k**2)
    assert (moments.std["y"], moments.std["k"]) == pytest.approx((sd_y, sd_k), rel=1e-8)
    assert moments.autocorrelation["y"][2] == pytest.approx(
        weight @ (y * np.roll(y, 2)) / sd_y**2, rel=1e-6
    )
    for lag, product in ((1, y * np.roll(k, 1)), (-1, k * np.roll(y, 1)), (0, k * y)):
        assert moments.correlation("y", "k", lag) == pytest.approx(
            weight @ product / sd_y / sd_k, rel=1e-6
        )


def test_each_discrete_shock_has_its_own_cumulants():
    """The variance of x^2 is x's fourth cumulant plus twice its variance squared."""
    shocks = {"e": Discrete([-0.1, 0.4], [0.8, 0.2]), "u": Discrete([-0.3, 0.3], [0.5, 0.5])}
    model = Model(["x = 0.5*x(-1) + e + 2*u", "y = x^2"], {"x": 0, "y": 0}, {}, shocks)
    variance = (0.04 + 4 * 0.09) / (1 - 0.5**2)
    fourth = (0.0052 - 3 * 0.04**2 - 16 * 2 * 0.09**2) / (1 - 0.5**4)
    assert solve(model, 2).moments().std["y"] ** 2 == pytest.approx(fourth + 2 * variance**2)


def within_sampling_error(moments, path, key):
    batches = (path[key][1000:] - moments.mean[key]).reshape(100, -1)
    for estimates, wanted in ((batches.mean(1), 0), ((batches**2).mean(1), moments.std[key] ** 2)):
        assert abs(estimates.mean() - wanted) < 3 * estimates.std() / 10


def test_gaussian_and_discrete_shocks_together_against_a_simulation():
    shocks = {"u": 0.2, "e": Discrete([-0.1, 0.4], [0.8, 0.2])}
    equations = [CURVED[0], CURVED[1].replace("0.15", "0.6") + " + u", CURVED[2]]
    solution = solve(Model(equations, {"z": 0, "k": 0, "y": 1}, {}, shocks), 3)
    within_sampling_error(solution.moments(), solution.simulate(periods=201_000, seed=0), "y")


@pytest.mark.slow
def test_third_order_with_households_against_a_simulation():
    solution = solvers.perturb(investment_risk(n_assets=40), 3)
    moments, path = solution.moments(), solution.simulate(periods=101_000, seed=0)
    for key in ("log_K", "log_gini"):
        within_sampling_error(moments, path, key)


@pytest.mark.filterwarnings(COARSE_DEGM)
def test_dropping_idle_directions_changes_little(monkeypatch):
    solution = solvers.perturb(investment_risk(n_assets=10, n_income=3), 3, basis="full")
    whole = solution.moments()
    monkeypatch.setattr(ergodic, "_AFFORDABLE", 2e5)
    assert solution.moments().std["gini"] == pytest.approx(whole.std["gini"], rel=1e-6)


def test_variance_decomposition():
    equations = ["a = 0.8*a(-1) + e", "y = a + 2*u"]
    moments = solve(Model(equations, {"a": 0, "y": 0}, {}, {"e": 0.6, "u": 1.0}), 2).moments()
    assert dict(moments.variance_decomposition["y"]) == pytest.approx({"e": 0.2, "u": 0.8})
    np.testing.assert_allclose(moments.autocorrelation["a"], 0.8 ** np.arange(6))
    with pytest.raises(ModelError, match="lags=9"):
        moments.correlation("a", "y", 9)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_unit_root_is_flagged_and_spares_the_rest(order):
    stationary = ["log(pi) = 0.5*log(pi(-1)) + e", "c = pi^2"]
    guess = {"pi": 1, "c": 1}
    wanted = solve(Model(stationary, guess, {}, {"e": 0.1}), order).moments()
    model = Model(
        [*stationary, "P = P(-1)*pi", "Y = P*c"], guess | {"P": 1, "Y": 1}, {}, {"e": 0.1}
    )
    solution = solve(model, order)
    with pytest.warns(ModelWarning, match="unit root.*P, Y"):
        moments = solution.moments()
    assert moments.nonstationary == ("P", "Y") and moments.std["P"] == np.inf
    assert (moments.mean["c"], moments.std["c"]) == pytest.approx(
        (wanted.mean["c"], wanted.std["c"])
    )
    assert solution.irf("e", 1e-5, 80, risk=False)["P"][-1] == pytest.approx(2e-5, rel=1e-4)


def test_a_unit_root_that_shows_only_at_second_order_is_flagged():
    model = Model(["p = p(-1) + e", "y = p^2", "x = e^2"], dict.fromkeys("pyx", 0), {}, {"e": 0.1})
    with pytest.warns(ModelWarning, match="unit root"):
        assert solve(model, 2).moments().nonstationary == ("p", "y")
