"""The main job, against an independent solver and the nonlinear path."""

from functools import cache

import numpy as np
import pytest
from economies import error, investment_risk, reference

import solvers
from statespace import ModelError, models

LOGS = ("log_K", "log_gini")


@cache
def solution(calibration, order):
    return solvers.perturb(investment_risk(calibration), order)


def basis_points(solved):
    mean = solved.moments(lags=0).mean
    return np.array([1e4 * (mean[key] - solved.steady[key]) for key in LOGS])


@pytest.mark.parametrize("calibration", ["persistent", "transitory"])
def test_against_the_independent_solver(calibration):
    data, steady = reference(f"investment_risk_{calibration}"), investment_risk(calibration)
    assert steady["K"] == pytest.approx(data["steady_state"]["K"], rel=2e-4)
    assert steady["gini"] == pytest.approx(data["steady_state"]["gini"], rel=1e-3)
    std = solution(calibration, 1).moments().std
    assert {key: std[key] for key in LOGS} == pytest.approx(data["moments"]["1"]["std"], rel=0.02)
    for order in (2, 3):
        wanted = [1e4 * data["moments"][str(order)]["mean"][key] for key in LOGS]
        assert (abs(basis_points(solution(calibration, order)) - wanted) < [0.2, 0.1]).all()


def test_each_order_comes_closer_to_the_nonlinear_path():
    steady = investment_risk("persistent")
    truth = solvers.transition(steady, {"e_delta": [0.075]}, periods=100)
    responses = [
        solution("persistent", n).irf("e_delta", 0.075, 100, risk=False) for n in (1, 2, 3)
    ]
    for key, most in (("K", 1e-3), ("log_K", 1e-3), ("gini", 6e-3), ("log_gini", 6e-3)):
        first, second, third = (error(r[key], truth[key] - steady[key]) for r in responses)
        assert first > second > third and third < most
    for key, wanted in reference("investment_risk_persistent")["nonlinear"].items():
        assert error(truth[key] - steady[key], wanted) < 2e-3


@pytest.mark.slow
def test_an_empty_tail_gives_no_false_root():
    solved = solvers.perturb(investment_risk(n_assets=160, a_max=800), 3)
    assert abs(np.linalg.eigvals(solved.steady.household.kolmogorov().toarray())).max() < 1 + 1e-9
    assert abs(basis_points(solved)[0] - basis_points(solution("persistent", 3))[0]) < 0.2


@pytest.mark.filterwarnings("ignore:A share")
@pytest.mark.parametrize(
    ("calibration", "n_income", "slopes", "K", "gini"),
    [
        ("persistent", 5, "pchip", 25.2991, 0.5302),
        ("persistent", 10, "five_point", 25.5620, 0.6051),
        ("persistent", 20, "five_point", 25.4284, 0.6564),
        ("transitory", 10, "five_point", 25.311, 0.4257),
    ],
)
def test_fine_steady_states(calibration, n_income, slopes, K, gini):
    steady = investment_risk(calibration, n_assets=160, n_income=n_income, slopes=slopes)
    assert steady["K"] == pytest.approx(K, rel=2e-4)
    assert steady["gini"] == pytest.approx(gini, rel=1e-3)
    if n_income == 20:
        assert round(steady.distribution.cdf()[0], 2) == 0.04  # the paper's Table 1


@pytest.mark.parametrize(
    ("calibration", "options", "wanted"),
    [
        ("persistent", {"law": "lottery"}, (-8.3, -2.5)),
        ("persistent", {"slopes": "pchip"}, (-8.0, 0.4)),
        ("transitory", {"law": "lottery"}, (-9.4, -16.7)),
        ("transitory", {"slopes": "pchip"}, (-8.5, -0.4)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*kinked scheme")
def test_second_order_means_under_the_other_schemes(calibration, options, wanted):
    solved = solvers.perturb(
        investment_risk(calibration, n_assets=40, **options), 2, kinks="frozen"
    )
    assert basis_points(solved) == pytest.approx(wanted, abs=1, rel=0.1)


def test_the_consistent_economy_clears_the_goods_market():
    steady = investment_risk(
        n_assets=30, n_income=3, a_max=600, law="lottery", consistent_labor=True
    )
    assert steady["C"] + steady["delta"] * steady["K"] == pytest.approx(steady["Y"], rel=1e-8)


@pytest.mark.parametrize(
    "options", [{"calibration": "x"}, {"law": "x"}, {"slopes": "x"}, {"shocks": ["x"]}]
)
def test_unknown_options(options):
    with pytest.raises(ModelError, match="'x'"):
        models.investment_risk(**options)
