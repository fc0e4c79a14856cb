"""Capital and a bond, where only aggregate risk pins the portfolio down."""

from functools import cache

import numpy as np
import pytest

import solvers
import statespace
from statespace import Arrival, Distribution, Household, Model, ModelError, ModelWarning, models
from statespace._base import core

ANNUAL = {"beta": 0.94, "delta": 0.08, "crra": 2.0, "a_max": 40, "n_assets": 60}
LIMIT = 0.5


@cache
def solved(method="mixture", borrowing_limit=LIMIT, **options):
    model = models.equity_and_bonds(**ANNUAL | options, borrowing_limit=borrowing_limit)
    return solvers.solve_global(model, method, periods=1000, tolerance=1e-5)


def test_the_steady_state_is_that_of_one_asset():
    steady = solved().steady
    assert (steady["premium"], steady["B"]) == (0, 0)
    assert steady["q"] == pytest.approx(1 / (1 + steady["r"]), rel=1e-12)
    assert steady["C"] + 0.08 * steady["K"] == pytest.approx(steady["Y"], rel=1e-8)


def test_there_are_no_dynamics_without_aggregate_risk():
    with pytest.raises(ModelError, match="portfolio is not determined.*solve_global"):
        solvers.perturb(solved().steady)
    with pytest.raises(ModelError, match="portfolio is not determined"):
        solvers.transition(solved().steady, {}, periods=5)
    with pytest.raises(ModelError, match="no premium clears the market"):
        solved(tfp=(1, 1), unemployment=(0.07, 0.07), unemployment_stay=0.5)


def test_the_bond_market_clears_and_the_goods_market_follows():
    path = solved().simulate(300, seed=0)
    assert abs(path["B"]).max() < 1e-12 and path.outcome(lambda d, b: d.mean(abs(b))).min() > 0.1
    np.testing.assert_allclose(path.outcome(Distribution.mean)[1:], path["K"][:-1], rtol=1e-6)
    spent = path["C"][1:] + path["K"][1:] - 0.92 * path["K"][:-1]
    np.testing.assert_allclose(spent, path["Y"][1:], rtol=2e-4)
    assert path.policy("b").min() >= -LIMIT - 1e-12 and path.policy("k").min() >= -1e-12
    errors = solved().accuracy(1000, seed=0)
    assert errors["law_of_motion"].mean < 0.3 and errors["static_euler"].mean < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("z", [0, 1])
def test_both_euler_equations_and_the_premium_in_plain_loops(z):
    solution, node = solved(n_assets=120), 3
    K, a, chain = (
        solution.grids["K"],
        solution.steady.household.grids["a"],
        solution.steady.model.chain,
    )
    (later,), premium = (
        solution.next_moments([K[node]], z),
        solution.aggregates([K[node]], state=z)["premium"],
    )
    R = 0.92 + 0.36 * chain.values["Z"] * (later * 0.9 / (1 - chain.values["u"])) ** -0.64
    safe, odds = chain.transition[z] @ R - premium, core(chain).joint.reshape(2, 2, 2, 2)[z]
    c, k, b = (solution.policies[name][z, node] for name in "ckb")
    weights = np.array([np.interp(later, K, row) for row in np.eye(len(K))])
    c_next = np.einsum("k,ykea->yea", weights, solution.policies["c"])
    m = np.zeros((2, *c.shape))  # the discount factor in each next state, times its probability
    for y, e, f in np.ndindex(2, 2, 2):
        spent = np.interp(k[e] + b[e] * safe / R[y], a, c_next[y, f])
        m[y, e] += odds[e, y, f] * 0.94 * (spent / c[e]) ** -2
    on_capital, on_bonds = np.tensordot(R, m, 1), safe * m.sum(axis=0)
    is_seen = solution.densities[z, node] > 1e-6
    holds, lends = is_seen & (k > 1e-9), is_seen & (b > 1e-9 - LIMIT)
    for errors, who in ((on_capital - 1, holds), (on_bonds - 1, lends)):
        assert np.average(abs(errors[who]), weights=solution.densities[z, node][who]) < 2e-4
    asked = chain.transition[z] @ R - on_capital / m.sum(axis=0)  # -cov(m, R) / E m
    assert (holds & lends).any() and (holds & ~lends).any() and (lends & ~holds).any()
    np.testing.assert_allclose(asked[holds & lends], premium, rtol=0.03)
    assert asked[holds & ~lends].max() < 1.01 * premium < 1.02 * asked[lends & ~holds].min()
    assert abs(np.sum(solution.densities[z, node] * b)) < 1e-8


@pytest.mark.slow
def test_the_premium_shrinks_with_the_variance():
    calm = {"unemployment": (0.07, 0.07), "unemployment_stay": 0.5}
    paths = [solved(tfp=(1 - x, 1 + x), **calm).simulate(200, seed=0) for x in (0.01, 0.0025)]
    np.testing.assert_allclose(paths[0]["premium"].mean(), 16 * paths[1]["premium"].mean(), 0.02)
    assert paths[1]["K"].mean() == pytest.approx(
        solved(tfp=(0.9975, 1.0025), **calm).steady["K"], 2e-3
    )


@pytest.mark.slow
def test_ksy_and_a_finer_grid_agree():
    wanted = solved().simulate(300, seed=0)
    for other in (solved("ksy"), solved(n_assets=120)):
        path = other.simulate(300, seed=0)
        assert path["premium"].mean() == pytest.approx(wanted["premium"].mean(), rel=0.02)
        np.testing.assert_allclose(path["K"], wanted["K"], rtol=3e-3)


@pytest.mark.slow
def test_without_borrowing_capital_moves_as_with_one_asset():
    two = solved(borrowing_limit=1e-3)
    one = solvers.solve_global(models.den_haan(**ANNUAL), grids=two.grids)
    np.testing.assert_allclose(*(x.simulate(200, seed=0)["K"] for x in (two, one)), rtol=3e-4)


def test_a_file_keeps_the_portfolios(tmp_path):
    solved().save(tmp_path / "both")
    for model in (None, solved().steady.model):
        path = statespace.load(tmp_path / "both", model=model).simulate(20, seed=0)
        np.testing.assert_allclose(path["q"], solved().simulate(20, seed=0)["q"], rtol=1e-14)


def rebuilt(model, arrival=None, step=None, equations=None, without=()):
    (old,), chain = model.households, model.chain
    own = {"grids": old.grids, "income": old.income, "values": old.values, "outputs": old.outputs}
    return Model(
        equations or model.equations,
        {k: x for k, x in model.variables.items() if k not in without},
        {k: x for k, x in model.parameters.items() if k not in chain.values},
        households=Household(step or old.step, arrival=arrival or old.arrival, **own),
        chain=chain,
    )


def with_arrival(arrival):
    return rebuilt(solved().steady.model, arrival)


@pytest.mark.slow
def test_a_price_that_is_too_rough_for_its_premium_is_doubted():
    def at_price(W, a, employed, r, r_next, probability, q, pay, dole, beta, crra, limit):
        premium = np.sum(probability * r_next, axis=0) + 1 - 1 / q
        own = probability, premium, pay, dole, beta, crra, limit
        return model.households[0].step(W, a, employed, r, r_next, *own)

    model = models.equity_and_bonds(n_assets=40)
    equations = [*model.equations[:6], "B = 0; [static] q = 1/(1+r)", model.equations[7]]
    with pytest.warns(ModelWarning, match="Between nodes q is known.*Let the premium itself"):
        solvers.solve_global(rebuilt(model, None, at_price, equations, ["premium"]), tolerance=1e-3)


def test_arrivals_that_are_refused():
    def wealth(k, b, safe, r):
        return k + b * safe / (1 + r) + 3 * (r - solved().steady["r"])

    with pytest.raises(ModelError, match="ahead must be a dict"):
        Arrival(wealth, ahead=["r"])
    with pytest.raises(ModelError, match="give the function.*\n.*both need the leading axis"):
        Arrival(ahead={"r_next": "r"}, draws={"x": ([0, 1], [0.5, 0.5])})
    with pytest.raises(ModelError, match="'rate'.* is not known"):
        with_arrival(Arrival(wealth, ahead={"r_next": "rate"}))
    with pytest.raises(ModelError, match="the step gets w; give the model's another name"):
        with_arrival(Arrival(wealth, ahead={"r_next": "r", "w": "w"}))
    rough = {"grids": {"K": solved().grids["K"][[0, 3, 7]]}, "tolerance": 1e-3}
    with pytest.raises(ModelError, match=r"mean of 'a' differs from K\(-1\)"):
        solvers.solve_global(with_arrival(Arrival(wealth, ahead={"r_next": "r"})), **rough)
    deeper = Arrival(lambda k, b: k + b + 0.5 * b, ahead={"r_next": "r"})
    with pytest.raises(ModelError, match="arrive with 'a' as low as .* Start the grid lower"):
        solvers.solve_global(with_arrival(deeper), **rough)
