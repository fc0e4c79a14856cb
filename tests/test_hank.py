"""The HANK gallery against sequence-jacobian, and what users' own HANK models need."""

from functools import cache

import numpy as np
import pytest
from economies import aiyagari, error, growth, household, reference, savings

import reduction
import solvers
from statespace import (
    Distribution,
    MarkovChain,
    Model,
    ModelError,
    ModelWarning,
    models,
    rouwenhorst,
)

GALLERY = ["krusell_smith", "one_asset_hank", "two_asset_hank"]
INCOME = rouwenhorst(3, 0.8, sigma_stationary=0.4, unit_mean=True)


@cache
def solved(name):
    data = reference(f"ssj_{name}_small")
    steady = solvers.steady_state(getattr(models, name)(**data["inputs"]))
    return data, steady, solvers.perturb(steady)


@pytest.mark.parametrize("name", GALLERY)
def test_against_sequence_jacobian(name):
    data, steady, solution = solved(name)
    for key, wanted in (data["steady_state"] | data["calibrated"]).items():
        assert steady[key] == pytest.approx(wanted, rel=1e-6, abs=1e-12)
    for shock, case in data["irf"].items():
        assert abs(case["size"]) == pytest.approx(steady.model.shocks[shock])
        path = solution.irf(shock, case["size"], 60)
        assert max(error(path[key], x) for key, x in case["paths"].items()) < 1e-5
    for shock, case in data.get("nonlinear", {}).items():
        path = solvers.transition(steady, {shock: [case["size"]]}, 60)
        assert max(error(path[key] - steady[key], x) for key, x in case["paths"].items()) < 1e-5


@pytest.mark.parametrize("name", GALLERY)
def test_the_goods_market_clears_without_being_imposed(name):
    _, steady, solution = solved(name)
    for shock in steady.model.shocks:
        path = solution.irf(shock, periods=100)
        uses = sum(path.get(key, 0) for key in ("C", "I", "CHI", "psip"))
        if name == "two_asset_hank":
            uses = uses + steady["omega"] * np.r_[0, path["B"][:-1]]
        assert error(uses, path["Y"]) < 1e-6


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Wealth leaks", "ignore:A share .* within two standard")
def test_one_asset_under_degm_gains_with_each_order():
    """For shocks so small that no point of the endogenous grid crosses a node."""
    steady = solvers.steady_state(models.one_asset_hank(n_assets=30, n_income=3, law="degm"))
    solutions = [solvers.perturb(steady, order) for order in (1, 2, 3)]
    for shock, size in (("e_rstar", -1e-4), ("e_tfp", 4e-4)):
        truth = solvers.transition(steady, {shock: [size]}, 20)["Y"] - steady["Y"]
        first, second, third = (
            error(s.irf(shock, size, 20, risk=False)["Y"], truth) for s in solutions
        )
        assert first > 10 * second > 30 * third


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A share .* within two standard deviations")
def test_two_assets_at_second_order_warn_and_gain_on_the_first():
    _, steady, first = solved("two_asset_hank")
    with pytest.warns(ModelWarning, match="linear interpolation and the lottery.*kinked"):
        second = solvers.perturb(steady, 2, kinks="frozen")
    truth = solvers.transition(steady, {"e_rstar": [-1e-5]}, 20)["Y"] - steady["Y"]
    errors = [error(s.irf("e_rstar", -1e-5, 20, risk=False)["Y"], truth) for s in (first, second)]
    assert errors[1] < errors[0] / 10


@pytest.mark.slow
def test_two_assets_through_the_reductions():
    _, steady, lossless = solved("two_asset_hank")
    whole = solvers.perturb(reduction.copula(steady, (12, 16, 3)))
    assert whole.n_states == lossless.n_states
    small = solvers.perturb(reduction.dct(reduction.copula(steady, (9, 10, 3))))
    smaller = solvers.perturb(reduction.factor(small))
    assert smaller.n_states < small.n_states < lossless.n_states
    wanted, same, found = (s.irf("e_rstar", periods=100) for s in (lossless, whole, smaller))
    for key in ("Y", "C", "I", "pi"):
        assert error(same[key], wanted[key]) < 1e-6
        assert np.sum((found[key] - wanted[key]) ** 2) < 1e-3 * np.sum(wanted[key] ** 2)


@pytest.mark.parametrize("law", ["lottery", "degm", "conservative"])
def test_an_equation_that_walras_law_implies_is_named(law):
    model = aiyagari(household(law=law, values={"W": lambda a: 1 / (1 + 0.05 * a)}))
    equations = [text for text in model.equations if not text.startswith("z =")]
    with pytest.raises(ModelError, match=r"(?s)not independent.*Y = C \+ K.*Walras"):
        redundant = Model(
            [*equations, "Y = C + K - (1-delta)*K(-1)"],
            model.variables,
            model.parameters,
            households=model.households,
        )
        solvers.perturb(solvers.steady_state(redundant))


def test_calibration_and_fixing_a_calibrated_parameter():
    model = growth().with_calibration(beta="k/(exp(z)*k^alpha) = 10", delta="c = 0.75*k^alpha")
    steady = solvers.steady_state(model)
    assert (steady["delta"], steady["beta"]) == pytest.approx((0.025, 1 / 1.008))
    fixed = solvers.steady_state(model.with_parameters(beta=0.98))
    assert fixed["beta"] == 0.98 and fixed["c"] == pytest.approx(0.75 * fixed["k"] ** 0.33)
    with pytest.raises(ModelError, match="do not determine rho"):
        solvers.steady_state(growth().with_calibration(rho="z = 0"))
    with pytest.raises(ModelError, match="(?s)not found.*households give"):
        solvers.steady_state(aiyagari(household(law="lottery"), calibration={"beta": "K = 100"}))


def typed(W, a, e, r, w, patience, gamma):
    return savings(W, a, e, r, w, patience, gamma)


def test_permanent_types_are_the_same_as_several_blocks():
    types = MarkovChain([0.93, 0.95], np.eye(2), shares=[0.3, 0.7])
    one = aiyagari(household(typed, income={"patience": types, "e": INCOME}))
    blocks = [
        household(
            typed,
            income={"patience": MarkovChain([x], [[1]]), "e": INCOME},
            outputs={name: "a"},
            name=name,
        )
        for name, x in (("A1", 0.93), ("A2", 0.95))
    ]
    two = aiyagari(blocks, ["A = 0.3*A1 + 0.7*A2"], {"A": 5.0})
    together, apart = (
        solvers.perturb(solvers.steady_state(m), 2, tolerance=1e-6).irf("u", 0.05)
        for m in (one, two)
    )
    assert error(apart["K"], together["K"]) < 1e-6
    assert error(apart.policy("c", household="A2"), together.policy("c")[:, 3:]) < 1e-5


def recession_risk(z):
    """Low productivity pushes everyone towards the lowest income."""
    weight = 0.05 * np.exp(-5 * z)
    return (1 - weight) * INCOME.transition + weight * np.array([1.0, 0, 0])


@pytest.mark.parametrize("law", ["conservative", "degm", "lottery"])
@pytest.mark.filterwarnings("ignore:.*kinked scheme")
@pytest.mark.slow
def test_income_risk_that_moves_and_statistics_in_equations(law):
    outputs = {"A": "a", "top": lambda d: d.top_share(0.2), "low": lambda d, e: d.mean(e < 0.6)}
    block = household(transition=recession_risk, outputs=outputs, law=law)
    steady = solvers.steady_state(
        aiyagari(block, ["odds = top/(1 - top)"], {"odds": 1.0, "top": 0.5})
    )
    truth = solvers.transition(steady, {"u": [-2e-4]}, 20)
    rest = np.linalg.matrix_power(recession_risk(0), 1000)[0]
    assert truth["low"][0] == pytest.approx((rest @ recession_risk(-2e-4))[0], rel=1e-9)
    for start in (steady, reduction.copula(steady, (30, 3))):
        response = solvers.perturb(start, 2, kinks="frozen").irf("u", -2e-4, 20, risk=False)
        for key in ("K", "odds", "low"):
            assert error(response[key], truth[key] - steady[key]) < 1e-4


def test_a_given_distribution_starts_a_transition():
    block = household(law="lottery", outputs={"A": "a", "held": Distribution.mean})
    steady = solvers.steady_state(aiyagari(block))
    equal = np.outer(INCOME.stationary, np.arange(30) == 8)
    wealth = steady.household.grids["a"][8]
    path = solvers.transition(steady, periods=100, start={"K": wealth}, distribution=equal)
    np.testing.assert_allclose(path["held"], np.r_[wealth, path["K"][:-1]], rtol=1e-8)
    gini = path.outcome(Distribution.gini)
    assert abs(gini[0]) < 1e-12 and gini[-1] == pytest.approx(steady.distribution.gini(), rel=0.01)
    with pytest.raises(ModelError, match="total of 1"):
        solvers.transition(steady, distribution=2 * equal)


@pytest.mark.slow
def test_a_zero_lower_bound_deepens_a_slump():
    model = solved("one_asset_hank")[1].model
    rule = [
        text.replace("rstar(-1) + phi*pi(-1)", "max(0, rstar(-1) + phi*pi(-1))")
        for text in model.equations
    ]
    parts = model.variables, model.parameters, model.shocks
    bounded = Model(rule, *parts, households=model.households, calibration=model.calibration)
    free, bound = (
        solvers.transition(solvers.steady_state(m), {"e_tfp": [0.015]}, 20)
        for m in (model, bounded)
    )
    free_rate, rate = ((1 + p["r"]) * (1 + p["pi"]) - 1 for p in (free, bound))
    assert free_rate.min() < -1e-3 and rate.min() == pytest.approx(0, abs=1e-9)
    assert bound["Y"][0] < free["Y"][0]


def test_outcomes_by_group():
    _, steady, solution = solved("krusell_smith")
    d, c = steady.distribution, steady.policies["c"]
    edges = np.array([0, 0.1, 0.5, 0.9, 1])
    wanted = np.diff(d.lorenz(edges)) * d.mean() / np.diff(edges)
    np.testing.assert_allclose(d.mean_by_wealth("a", edges), wanted, atol=1e-10)
    np.testing.assert_allclose(d.mean_by_income(c), (d.mass * c).sum(axis=1) / [0.25, 0.5, 0.25])
    path = solution.irf("e_tfp", periods=10)
    groups = path.outcome(lambda d, c: d.mean_by_wealth(c, edges))
    assert error(groups @ np.diff(edges), path["C"]) < 1e-7
