"""Who gains along news, at a bound, with two assets or blocks, and after a reduction."""

from functools import cache

import numpy as np
import pytest
from economies import aiyagari, error, household, savings, solve
from test_follow import table, total
from test_piecewise import savers
from test_welfare import INCOME, crra, spend, spenders, with_hours

import reduction
import solvers
from statespace import Model, ModelError, ModelWarning, asset_grid, models


def log(c):
    return np.log(c)


def changes(found):
    return table(found) - table(found.baseline) * (found.units == "levels")


def with_equation(model, equations, variables=None):
    parts = {**model.variables, **(variables or {})}, model.parameters, model.shocks
    return Model(equations, *parts, households=model.households)


@cache
def floored():
    """Hand-to-mouth households, whose log consumption x has a floor, and then looks ahead."""
    equations = ["z = 0.9*z(-1) + u", "x = max(-0.02, z) + 0.5*x(+1)", "taste = beta", "G = 0"]
    return solvers.steady_state(with_equation(spenders(), equations, {"z": 0.0}))


def test_revised_plans_at_a_bound_that_outlasts_the_path():
    shocks, known = {"u": [-0.1, 0, 0.03, -0.08]}, {"u": [0] * 7 + [0.01]}
    short, long = (solvers.piecewise(floored(), shocks, T, known=known) for T in (4, 600))
    assert short.bounds[0].duration[-1] > 10
    wanted = 0.05 * 0.95 ** np.arange(600) @ long["x"]
    for path in (short, long):
        assert error(solvers.welfare(path, log).gain, wanted) < 1e-7
    found = solvers.follow(short, log, by="e", groups=None)
    assert error(changes(found), short["x"]) < 1e-9


def test_two_paths_are_compared():
    for method in (solvers.piecewise, solvers.transition):
        slump, helped = (method(floored(), {"u": [x]}, 600) for x in (-0.1, -0.06))
        wanted = 0.05 * 0.95 ** np.arange(600) @ (helped["x"] - slump["x"])
        wanted = wanted if method is solvers.piecewise else np.expm1(wanted)
        assert error(solvers.welfare(helped, log, baseline=slump).gain, wanted) < 1e-6
        found = solvers.follow(helped, log, by="e", groups=None, baseline=slump)
        assert error(table(found), helped["x"] - slump["x"]) < 1e-9
        alone = solvers.follow(slump, log, by="e", groups=None)
        assert error(table(found.baseline), table(alone)) < 1e-12


def test_two_rules_are_compared():
    equations = ["x = gamma*x(-1) + u", "taste = beta", "G = 0"]
    slow, fast = (solve(with_equation(spenders(gamma=x), equations)).irf("u") for x in (0.8, 0.5))
    wanted = 0.02 * 0.05 * (1 / (1 - 0.95 * 0.8) - 1 / (1 - 0.95 * 0.5))
    assert solvers.welfare(slow, log, baseline=fast).mean == pytest.approx(wanted)


@pytest.mark.parametrize(
    "call", [solvers.follow, lambda x, **more: solvers.welfare(x, log, **more)]
)
def test_a_baseline_must_differ_in_its_shocks_alone(call):
    steady, shocks = floored(), {"u": [0.01]}
    path = solvers.transition(steady, shocks, 3)
    other = solvers.steady_state(spenders())
    for baseline, message in (
        (solvers.piecewise(steady, shocks), "a transition and baseline= is of order 1"),
        (solvers.transition(other, shocks, 3), "different steady states"),
        (solvers.transition(steady, distribution=steady.distribution), "different distributions"),
        (0.0, "baseline= of .* takes a path"),
    ):
        with pytest.raises(ModelError, match=message):
            call(path, baseline=baseline)


def check_against_transition(steady, shock, utility, bound, date=0, **options):
    """First order is the limit of the nonlinear path."""
    linear = solvers.perturb(steady).irf(shock, 1e-6, 12, announced=date)
    exact = solvers.transition(steady, {shock: [0] * date + [1e-6]}, 12)
    found, wanted = (solvers.welfare(x, utility, **options) for x in (linear, exact))
    assert error(found.table["gain"], wanted.table["gain"]) < bound
    assert error(*(changes(solvers.follow(x, **options)) for x in (linear, exact))) < bound
    return found


@pytest.mark.parametrize("law", ["lottery", "conservative", "degm"])
def test_news_under_each_law(law):
    steady = solvers.steady_state(aiyagari(household(grids={"a": asset_grid(80, 60)}, law=law)))
    found = check_against_transition(steady, "u", crra, 1e-4, date=15)
    path = solvers.perturb(steady).response({"u": [0] * 15 + [1e-6]}, periods=2)
    assert error(solvers.welfare(path, crra).gain, found.gain) < 1e-9


def test_each_of_two_blocks():
    grids = {"a": asset_grid(60, 60)}
    options = {"income": {"e": INCOME}, "values": {}, "outputs": {"D": "c"}, "law": "lottery"}
    poor = household(spend, grids={"a": [0.0, 1.0, 2.0]}, name="poor", **options)
    model = aiyagari([poor, household(grids=grids, name="rich")], ["x = 0.5*z"], {"x": 0.0})
    steady = solvers.steady_state(model)
    rich = check_against_transition(steady, "u", crra, 1e-4, household="rich")
    alone = solve(aiyagari(household(grids=grids))).irf("u", 1e-6)
    assert error(rich.gain, solvers.welfare(alone, crra).gain) < 1e-6
    path = solvers.perturb(steady).irf("u", 0.01)
    found = solvers.welfare(path, log, by="e", household="poor")
    assert error(found.gain, 0.005 * 0.05 / (1 - 0.95 * 0.8)) < 1e-7
    with pytest.raises(ModelError, match="poor"):
        solvers.follow(path)


@pytest.mark.slow
def test_two_assets():
    steady = solvers.steady_state(models.two_asset_hank(n_liquid=20, n_illiquid=30))

    def utility(c, N, eis, vphi, frisch):
        return with_hours(c, N, eis, vphi, frisch)

    with pytest.warns(ModelWarning, match="so coarse a grid.*differs by 13%"):
        check_against_transition(steady, "e_rstar", utility, 1e-3)
    path = solvers.perturb(steady).irf("e_rstar", periods=20)
    assert error(total(solvers.follow(path, "b", by="a")), path["B"]) < 1e-8


@pytest.mark.parametrize("name", ["copula", "dct", "factor"])
def test_after_a_reduction(name):
    steady = solvers.steady_state(aiyagari(household(grids={"a": asset_grid(60, 60)})))
    reduced = getattr(reduction, name)(solvers.perturb(steady) if name == "factor" else steady)
    full, small = (solvers.perturb(x, 2) for x in (steady, reduced))
    assert error(*(solvers.cost_of_cycles(x, crra).table["cost"] for x in (small, full))) < 1e-2
    paths = [solvers.perturb(x.steady).irf("u") for x in (small, full)]
    assert error(*(solvers.welfare(x, crra).gain for x in paths)) < 1e-2
    assert error(*(table(solvers.follow(x)) for x in paths)) < 1e-2


def test_a_policy_at_a_near_bound_against_transitions():
    steady, shocks = savers(1e-7), ({"u": [0, 0, -3e-6]}, {"u": [0, 0, -4e-6]})
    linear = [solvers.piecewise(steady, known=x, periods=4) for x in shocks]
    exact = [solvers.transition(steady, x, 4) for x in shocks]
    assert linear[0].bounds[0].duration[-1] > 2
    found, wanted = (solvers.welfare(x, crra, baseline=y).gain for x, y in (linear, exact))
    assert error(found, wanted) < 1e-4
    assert error(*(table(solvers.follow(x, baseline=y)) for x, y in (linear, exact))) < 1e-4


def patient_now(W, a, e, r, w, b, gamma):
    return savings(b * W, a, e, r, w, 1.0, gamma)


def patient_before(W, a, e, r, w, b, gamma):
    return savings(W, a, e, r, w, b, gamma)


@pytest.mark.slow
@pytest.mark.parametrize("step, right", [(patient_now, "b"), (patient_before, "lead")])
def test_a_taste_that_moves_must_be_read_as_the_step_does(step, right):
    block = household(step, grids={"a": asset_grid(40, 60)})
    model = aiyagari(block, ["b = beta + 0.1*z", "lead = b(+1)"], {"b": 0.95, "lead": 0.95})
    solution = solve(model, 2)
    path = solvers.transition(solution.steady, {"u": [1e-5]}, 3)
    linear = solvers.welfare(solvers.perturb(solution.steady).irf("u", 1e-5), crra)
    assert error(solvers.welfare(path, crra, right).gain, linear.gain) < 1e-3
    for wrong in {"beta", "b", "lead"} - {right}:
        with pytest.warns(ModelWarning, match="reacts to b.* otherwise"):
            solvers.welfare(path, crra, wrong)
    with pytest.warns(ModelWarning, match="reacts to b.* otherwise"):
        solvers.cost_of_cycles(solution, crra, "beta" if right == "b" else "lead")
    if right == "b":
        found = solvers.cost_of_cycles(solution, crra, lambda beta, z: beta + 0.1 * z)
        assert error(found.cost, solvers.cost_of_cycles(solution, crra, "b").cost) < 1e-6


def test_a_given_distribution_and_a_foreign_baseline():
    steady = solvers.steady_state(aiyagari(household(law="lottery")))
    poorer = solvers.steady_state(steady.model.with_parameters(beta=0.949))
    path = solvers.transition(steady, periods=5, distribution=poorer.distribution)
    assert error(total(solvers.follow(path)), path["C"]) < 1e-9
    found = solvers.welfare(path, crra)
    assert found.distribution.mean() == pytest.approx(poorer.distribution.mean(), rel=1e-3)
    assert found.table["gain"][0] < 0 < found.table["gain"][-1]  # wages fall and returns rise
    with pytest.raises(ModelError, match="baseline= must be a steady state from which"):
        solvers.welfare(path, crra, baseline=floored())
