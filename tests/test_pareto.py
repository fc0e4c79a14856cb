"""Gouin-Bonenfant and Toda (2018). Targets are the paper's, or an independent solver's."""

import itertools

import numpy as np
import pytest
from economies import followers
from scipy import optimize

import solvers
from statespace import (
    ModelError,
    ModelWarning,
    asset_grid,
    asymptotic_rule,
    find_root,
    models,
    pareto_exponent,
)
from statespace._autodiff.tracing import trace
from statespace.models import _merton_bewley_aiyagari as mba

pytestmark = pytest.mark.filterwarnings("ignore:.*fat tail", "ignore:Households arrive below")
EXACT = {"R": 1.097193, "K": 3.423058, "zeta": 1.282606}
TOPS = np.array([1e-4, 1e-3, 1e-2, 1e-1])
TABLES = {  # the error of K in per cent; by a_max, truncation and then extrapolation
    ("even", (100, 200, 400)): {
        10: (40.00, 39.69, 39.62, 0.214, 0.105, 0.052),
        20: (33.58, 32.88, 32.63, 0.430, 0.097, 0.043),
        40: (26.99, 27.56, 27.03, 3.588, 0.331, 0.046),
    },
    ("exponential", (25, 50, 100)): {
        1e2: (27.54, 23.36, 21.08, 1.697, 0.186, 0.588),
        1e3: (20.85, 15.27, 12.32, 2.423, 0.785, 0.002),
        1e4: (17.12, 10.78, 7.62, 2.553, 0.905, 0.184),
        1e5: (14.93, 8.06, 4.93, 2.546, 0.879, 0.222),
        1e6: (13.19, 6.27, 3.32, 2.445, 0.807, 0.210),
    },
}


def solve(**options):
    return solvers.steady_state(models.capitalists(**options))


def test_the_closed_form_and_the_default():
    exact, steady = models.capitalists_closed_form(), solve()
    for (name, wanted), tolerance in zip(EXACT.items(), (2e-5, 5e-4, 5e-4)):
        assert exact[name] == pytest.approx(wanted, abs=1e-6)
        assert steady[name] == pytest.approx(wanted, abs=tolerance)
    assert exact["wealth"] == pytest.approx(3.698391, abs=1e-6)


@pytest.mark.parametrize(("grid", "sizes"), TABLES)
def test_tables_3_and_4(grid, sizes):
    exact = models.capitalists_closed_form()
    for a_max, row in TABLES[grid, sizes].items():
        for (tail, n), printed in zip(itertools.product(("truncate", "pareto"), sizes), row):
            model = models.capitalists(grid=grid, n_assets=n, a_max=a_max, tail=tail)
            K = solvers.solve_household(model, {"R": exact["R"]}).outputs["K"]
            digit = 0.01 if tail == "truncate" else 0.001
            assert 100 * abs(K / exact["K"] - 1) == pytest.approx(printed, abs=digit)


@pytest.mark.parametrize(
    ("grid", "a_max", "tail", "wanted", "shares", "tolerance"),
    [
        ("even", 10, "truncate", (1.1184, 2.8530), None, None),
        ("exponential", 1e6, "truncate", (1.0977, 3.4073), None, None),
        ("even", 10, "pareto", (1.0972, 3.4239, 1.2833), (13.27, 22.06, 36.67, 60.90), 0.01),
        (
            "exponential",
            1e6,
            "pareto",
            (1.0972, 3.4222, 1.2820),
            (18.10, 27.86, 42.83, 65.79),
            0.15,
        ),
        ("hybrid", 1000, "pareto", (), (14.35, 23.28, 37.70, 61.02), 0.15),
    ],
)
def test_table_5(grid, a_max, tail, wanted, shares, tolerance):
    steady = solve(grid=grid, a_max=a_max, tail=tail, n_assets=100)
    assert [steady[name] for name in EXACT][: len(wanted)] == pytest.approx(wanted, abs=1e-4)
    if shares:
        assert 100 * steady.distribution.top_share(TOPS) == pytest.approx(shares, abs=tolerance)
    if tolerance == 0.01:
        assert [steady[name] for name in EXACT] == pytest.approx(
            (1.097165, 3.423944, 1.283260), abs=1e-5
        )


def test_statistics_do_not_depend_on_where_the_grid_ends():
    short, long = (
        solve(grid="even", n_assets=30 * top, a_max=top).distribution for top in (15, 100)
    )
    assert 100 * long.top_share(TOPS) == pytest.approx((13.19, 21.91, 36.39, 60.44), abs=0.01)
    assert short.gini() == pytest.approx(long.gini(), rel=2e-3)
    assert short.quantile([0.5, 0.999, 0.99999]) == pytest.approx(
        long.quantile([0.5, 0.999, 0.99999]), rel=0.02
    )
    for power in (-1, 0, 0.5, 1):
        assert short.power_mean(power) == pytest.approx(long.power_mean(power), rel=2e-3)
    assert short.power_mean(1) == pytest.approx(short.mean(), rel=1e-12)
    with pytest.raises(ModelError, match=r"order 2 is infinite.*1\.28"):
        short.power_mean(2)


@pytest.mark.parametrize("seed", range(3))
def test_other_economies_meet_their_closed_form(seed):
    rng = np.random.default_rng(seed)
    options = {"returns": 1 + 0.04 * rng.normal(size=3), "transition": rng.dirichlet([2] * 3, 3)}
    options |= {"crra": (0.7, 1.0, 3.0)[seed], "death": 0.04, "initial_wealth": 1 + seed}
    exact, steady = models.capitalists_closed_form(**options), solve(**options)
    assert steady["K"] == pytest.approx(exact["K"], rel=3e-4)


def test_a_thin_tail_has_an_infinite_exponent():
    assert solve(initial_wealth=30.0, returns=(1.0, 1.0), n_assets=200)["zeta"] == np.inf


def test_refusals_and_warnings():
    with pytest.raises(ModelError, match=r"Mean wealth is infinite.*factor of 1\.0"):
        solvers.solve_household(models.capitalists(), {"R": 1.13})
    with pytest.raises(ModelError, match="no stationary equilibrium.*no solution"):
        models.capitalists(crra=6, returns=(0.85, 1.15))
    with pytest.warns(ModelWarning, match="fat tail.*1\\.2.*tail='pareto'"):
        solve(tail="truncate", n_assets=100)
    with pytest.warns(ModelWarning, match="arrive below the grid"):
        solve(grid="even", n_assets=50, a_max=60)
    with pytest.raises(ModelError, match="lower half"):
        asset_grid(10, 5.0, spacing="hybrid", median=4.0)


def test_the_exponent_and_its_derivative():
    assert pareto_exponent([1.02], [[1.0]], death=0.03) == pytest.approx(
        -np.log(0.97) / np.log(1.02)
    )
    assert pareto_exponent([[0.5], [1.5]], [[1.0]], [0.5, 0.5]) == pytest.approx(1)
    assert pareto_exponent([1.01, 1.0], np.full((2, 2), 0.5)) == 0
    P, G = [[0.7, 0.3], [0.1, 0.9]], np.array([1.1, 0.95])
    slopes = trace(lambda G: [pareto_exponent(G, P)], G)[0].jacobians(0)[0].toarray()[0]
    plain = [
        (pareto_exponent(G + h, P) - pareto_exponent(G - h, P)) / 2e-6 for h in 1e-6 * np.eye(2)
    ]
    assert slopes == pytest.approx(plain, rel=1e-6)


def test_the_exponent_and_the_asymptotic_rule_move_as_their_closed_forms():
    outputs = {
        "zeta": lambda d, x: pareto_exponent(np.ones(1) * (1.02 + x), [[1.0]], death=0.3),
        "worth": lambda d, x: asymptotic_rule([[1.0]], 1.03 + x, beta=0.95, crra=1.0).value[0],
    }
    steady = solvers.steady_state(followers(outputs=outputs, law="lottery"))
    impact = solvers.perturb(steady).irf("u", 1.0, 1)
    assert impact["zeta"][0] == pytest.approx(np.log(0.7) / np.log(1.02) ** 2 / 1.02)
    worth = 0.05 * (0.95 * 1.03) ** 19
    assert (steady["worth"], impact["worth"][0]) == pytest.approx((worth, 19 * worth / 1.03))


def test_the_drift_weights_each_income_by_its_share():
    tail = solvers.steady_state(followers(law="lottery")).household.tail
    assert tail.drift == pytest.approx(0.2 * np.log(0.5) + 0.8 * np.log(0.8))


def test_a_bracket_whose_end_has_infinite_wealth_is_narrowed():
    steady = solvers.steady_state(models.capitalists(n_assets=100), bracket={"R": (1.08, 1.13)})
    assert steady["R"] == pytest.approx(EXACT["R"], abs=2e-4)


def test_the_asymptotic_problem():
    rule = mba.rule(1.0199, 0.96, 2.0, 1.0, 1.029, 0.389)
    assert rule.risky_share == pytest.approx([0] * 6 + [1.874659] * 3, abs=1e-5)
    assert pareto_exponent(rule.growth, mba.TRANSITION, mba.CHANCES) == pytest.approx(
        1.448399, abs=1e-5
    )
    cake = asymptotic_rule([[1.0]], 1.03, beta=0.95, crra=3.0)
    assert cake.mpc == pytest.approx(1 - (0.95 * 1.03) ** (1 / 3) / 1.03)


def test_a_root_between_bounds_and_its_derivative():
    def root(p):
        return [find_root(lambda x, p: p - x**3, 0.5, args=(p,), bounds=(0.0, 1.0))]

    tape, (x,) = trace(root, np.array([-1.0, 0.001, 0.5, 2.0]))
    assert x == pytest.approx([0, 0.1, 0.5 ** (1 / 3), 1], abs=1e-13)
    assert tape.jacobians(0)[0].diagonal() == pytest.approx([0, 100 / 3, 0.5 ** (-2 / 3) / 3, 0])


@pytest.mark.parametrize(("crra", "eis"), [(3.0, 0.6), (1.0, 1.4)])
def test_portfolios_against_a_direct_maximisation(crra, eis):
    model, R = (
        models.merton_bewley_aiyagari(crra=crra, eis=eis, ability=1.015, n_assets=150, a_max=1e5),
        1.005,
    )
    state = solvers.solve_household(model, {"R": R, "w": 1.0})
    x, found, e = state.grids["x"], state.policies, 7
    rule, pay = mba.rule(R, 0.96, crra, eis, 1.015, 0.389), 0.74 * 1.6020 * 0.9150
    assert np.diff(found["c"])[:, -1] / np.diff(x)[-1] == pytest.approx(rule.mpc, rel=2e-3)
    gain = 0.611 * (0.015 + mba.LUCK)

    def value(choice, wealth):
        c, share = choice
        saved = wealth + pay - c
        later = R * saved + share * (R * saved - x[0]) * gain / -gain[0]
        v = np.array([np.interp(later, x, row) for row in found["v"]])
        worth = mba.equivalent(mba.TRANSITION[e] @ mba.felt(v, crra) @ mba.CHANCES, crra)
        return (0.04 * c ** (1 - 1 / eis) + 0.96 * worth ** (1 - 1 / eis)) ** (1 / (1 - 1 / eis))

    for i in (5, 40, 90):
        bounds = [(0.05, x[i] + pay - x[0] / R), (0, 1)]
        tried = itertools.product(*(np.linspace(*ends, 25)[1:-1] for ends in bounds))
        start = max(tried, key=lambda choice: value(choice, x[i]))
        best = optimize.minimize(
            lambda *at: -value(*at), start, (x[i],), "Nelder-Mead", bounds=bounds
        )
        assert -best.fun == pytest.approx(found["v"][e, i], rel=1e-4)
        assert best.x[0] == pytest.approx(found["c"][e, i], rel=0.02)


@pytest.mark.parametrize(
    ("limit", "prices", "shares"),
    [
        (0.25, (1.01994, 12.358, 1.6119, 1.4466), (0.017, 0.724, 0.488, 0.856)),
        pytest.param(
            2.5,
            (1.02143, 11.996, 1.5938, 1.3797),
            (-0.104, 0.868, 0.610, 0.768),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_merton_bewley_aiyagari(limit, prices, shares):
    steady = solvers.steady_state(models.merton_bewley_aiyagari(borrowing_limit=limit))
    for name, wanted, tolerance in zip(("R", "K", "w", "zeta"), prices, (1e-4, 0.03, 0.002, 0.005)):
        assert steady[name] == pytest.approx(wanted, abs=tolerance)
    found = [steady[name] for name in ("bottom_50", "top_10", "top_1", "welfare")]
    assert found == pytest.approx(shares, abs=0.005)


def test_a_guess_at_which_wealth_is_infinite_is_mended():
    model = models.capitalists(n_assets=200).with_parameters(beta=0.985)
    wanted = models.capitalists_closed_form(beta=0.985)["K"]
    assert solvers.steady_state(model)["K"] == pytest.approx(wanted, rel=1e-3)
