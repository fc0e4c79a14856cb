"""Groups that are fixed at date 0, against the aggregate, permanent types and a panel."""

from functools import cache

import matplotlib
import numpy as np
import pytest
from economies import COARSE_DEGM, aiyagari, bunching, error, followers, household, savings, solve
from test_welfare import scaled_buffer_stock

import solvers
from statespace import (
    Distribution,
    MarkovChain,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    models,
    plot,
    rouwenhorst,
)
from statespace._inside import Crowd, core

matplotlib.use("agg")


def total(found):
    return sum(found.sizes[label] * x for label, x in found.items())


def table(found):
    return np.array(list(found.values()))


@cache
def economy(law="lottery", n=60):
    return solve(models.krusell_smith(n_income=3, n_assets=n, law=law))


@pytest.mark.parametrize("law, bound", [("lottery", 1e-9), ("conservative", 5e-3)])
def test_the_groups_add_up(law, bound):
    path = economy(law).irf("e_tfp", periods=60)
    for name, by, groups in (("c", "wealth", 5), ("a", "income", [0.3, 0.9])):
        found = solvers.follow(path, name, by=by, groups=groups)
        assert error(total(found), path[name.upper()]) < bound


def test_each_law_against_a_fine_grid():
    income = rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)

    def saved(n, law):
        model = bunching(income, asset_grid(n, 60), r=0.01, beta=0.96, eis=0.5, law=law)
        return table(solvers.follow(solve(model).irf("T", periods=40), "a"))

    wanted = saved(800, "conservative")
    for law in ("lottery", "conservative", "degm"):
        assert error(saved(200, law), wanted) < 5e-3


@pytest.mark.filterwarnings(COARSE_DEGM)
def test_a_law_that_leaks_draws_a_warning():
    with pytest.warns(ModelWarning, match="add up to one that differs.*more grid points"):
        solvers.follow(economy("degm", 60).irf("e_tfp", periods=60))


def test_every_kind_of_path_adds_up():
    solution = economy()
    shocks = {"e_tfp": [0.02, 0.0, -0.03]}
    for path in (solution.simulate(shocks, 20), solvers.transition(solution.steady, shocks, 20)):
        found = solvers.follow(path, lambda c, Y: c - Y, by=lambda c: -c, groups=3)
        assert error(total(found), path["C"] - path["Y"]) < 1e-9


def test_members_are_followed_and_not_ranked_again():
    """Assets are 0.5 or 0.8 times the last, plus 1 + x. Means by income state move linearly."""
    solution = solve(followers(law="lottery"))
    found = solvers.follow(solution.irf("u", 0.1, 8), "a", by="keep", groups=None)
    state, matrix = solution.steady.household, np.array([[0.6, 0.4], [0.1, 0.9]])
    for label, shares in zip(found, np.eye(2)):
        held, moved = shares * state.distribution.mean_by_income(), 0.1 * shares
        for t in range(8):
            held = np.array([0.5, 0.8]) * held + shares
            assert found.baseline[label][t] == pytest.approx(held.sum())
            assert found[label][t] == pytest.approx(moved.sum())
            held, shares, moved = held @ matrix, shares @ matrix, moved @ matrix * [0.5, 0.8]


@pytest.mark.parametrize("law, bound", [("lottery", 1e-9), ("conservative", 5e-3)])
def test_permanent_types(law, bound):
    types = MarkovChain([1.5, 2.5], np.eye(2), shares=[0.7, 0.3])
    income = {"gamma": types, "e": rouwenhorst(3, 0.8, sigma_stationary=0.4, unit_mean=True)}
    block = household(income=income, grids={"a": asset_grid(60, 80)}, law=law)
    plain = aiyagari()
    parameters = {k: x for k, x in plain.parameters.items() if k != "gamma"}
    model = Model(plain.equations, plain.variables, parameters, plain.shocks, households=block)
    path = solve(model).irf("u")
    wanted = path.outcome(lambda d, c: d.mean_by_income(c)).reshape(-1, 2, 3) @ [0.25, 0.5, 0.25]
    assert error(table(solvers.follow(path, by="gamma", groups=None)), wanted.T) < bound


def test_first_order_is_the_limit_of_a_transition():
    solution = economy()
    exact = solvers.follow(solvers.transition(solution.steady, {"e_tfp": [1e-6]}, 30))
    linear = solvers.follow(solution.irf("e_tfp", 1e-6, 30))
    assert error(table(exact) - table(exact.baseline), table(linear)) < 1e-4
    assert error(table(exact.baseline), table(linear.baseline)) < 1e-12


@pytest.mark.slow
def test_second_order_is_nearer_to_a_large_transition():
    steady = solvers.steady_state(aiyagari(household(grids={"a": asset_grid(60, 60)})))
    exact = solvers.follow(solvers.transition(steady, {"u": [0.1]}, 20))
    wanted = table(exact) - table(exact.baseline)
    paths = (solvers.perturb(steady, n).irf("u", 0.1, 20, risk=False) for n in (1, 2))
    first, second = (error(table(solvers.follow(path)), wanted) for path in paths)
    assert second < first / 5


def panel(path, state, members, n):
    """Mean consumption of a sample that is drawn from these masses, along the path or at rest."""
    rng, period = np.random.default_rng(0), state.period
    nodes = np.searchsorted(np.cumsum(members) / members.sum(), (np.arange(n) + 0.5) / n)
    income, point = np.unravel_index(nodes, members.shape)
    crowd, means = Crowd([state.grids["a"][point]], income, np.ones(n), rng, None), []
    for c, a in zip(*path):
        means.append(crowd.at(state.grids, [c])[0].mean())
        crowd = period.sample(crowd, {"a": a}, state.inputs)
    return np.array(means)


@pytest.mark.slow
def test_against_a_panel():
    income = rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)
    model = bunching(income, asset_grid(150, 60), r=0.01, beta=0.96, eis=0.5)
    steady = solvers.steady_state(model)
    path, state = solvers.transition(steady, {"T": [0.1]}, 15), core(steady.household)
    found = solvers.follow(path, by="income", groups=None)
    for e, label in enumerate(found):
        members = state.distribution.mass.clip(0) * (np.arange(3) == e)[:, None]
        shocked = panel([path.policy(k) for k in "ca"], state, members, 40_000)
        usual = panel([[state.policies[k]] * 15 for k in "ca"], state, members, 40_000)
        assert error(found.baseline[label], usual) < 1e-2
        assert error(found[label] - found.baseline[label], shocked - usual) < 1e-2


@cache
def with_deaths():
    return solve(scaled_buffer_stock(2.0, rho=0.8))


def test_an_arrival_moves_the_members_at_date_0():
    path = with_deaths().irf("u", periods=30)
    found = solvers.follow(path, lambda m: m, groups=4)
    assert error(total(found), path.outcome(Distribution.mean)) < 1e-7
    exact = solvers.transition(with_deaths().steady, {"u": [1e-6]}, 30)
    exact = solvers.follow(exact, lambda m: m, groups=4)
    assert error((table(exact) - table(exact.baseline)) * 1e4, table(found)) < 1e-3
    # The wage and the return both rise by 1%, and so does everybody's cash.
    assert table(found)[:, 0] == pytest.approx(0.01 * table(found.baseline)[:, 0], rel=5e-3)


def test_survivors_are_followed_without_the_newborn():
    path, state = with_deaths().irf("u", periods=3), core(with_deaths().steady.household)
    everyone, alive = (
        table(solvers.follow(path, "m", groups=2, survivors=x).baseline) for x in (False, True)
    )
    newborn = state.inputs["w"]
    assert error(everyone[:, 1], 0.97 * alive[:, 1] + 0.03 * newborn) < 1e-5


def test_after_a_permanent_change_the_baseline_is_the_old_steady_state():
    old = solvers.steady_state(aiyagari(household(law="lottery")))
    new = solvers.steady_state(old.model.with_parameters(delta=0.07))
    path = solvers.transition(new, start=old, periods=10)
    found = solvers.follow(path)
    assert error(total(found), path["C"]) < 1e-10
    assert error(table(found.baseline).mean(axis=0), old["C"]) < 1e-9


@pytest.mark.parametrize(
    "options, message",
    [
        ({"of": "c_"}, "did you mean 'c'"),
        ({"of": lambda cc: cc}, "'cc', an argument of of="),
        ({"of": lambda a: np.log(a)}, "must be finite"),
        ({"of": lambda a_next: np.sqrt(a_next - a_next)}, "no finite derivative"),
        ({"survivors": "yes"}, "True or False"),
        ({"path": None}, "takes a path"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ModelError, match=message):
        solvers.follow(**{"path": economy().irf("e_tfp", periods=3)} | options)


def test_tables_and_plots():
    path = economy().simulate({"e_tfp": [0.01]}, 12)
    found = solvers.follow(path, groups=[0.5])
    assert found.to_pandas().shape == (12, 2) and "50-100%" in repr(found)
    drawn = plot.groups(found, percent=True).axes[0].lines[1].get_ydata()
    assert np.allclose(drawn, 100 * (found["50-100%"] / found.baseline["50-100%"] - 1))
    gains = solvers.welfare(path, lambda c: np.log(c))
    left, right = plot.welfare(gains).axes
    assert left.patches[0].get_height() == pytest.approx(100 * gains.table["gain"][0])
    assert np.allclose(right.lines[2].get_ydata()[:5], 100 * gains.gain[2, :5])
    for draw in (plot.groups, plot.welfare):
        with pytest.raises(ModelError, match="takes a result of"):
            draw(path)
    matplotlib.pyplot.close("all")


def test_consumption_under_another_name_is_known_by_its_output():
    def step(W, a, e, r, w, beta, gamma):
        results = savings(W, a, e, r, w, beta, gamma)
        return {"spent": results.pop("c"), **results}

    usual, renamed = (
        solve(aiyagari(block)).irf("u", periods=4)
        for block in (household(), household(step, outputs={"A": "a", "C": "spent"}))
    )
    for found in (solvers.follow(renamed), solvers.follow(renamed, "C")):
        assert error(table(found), table(solvers.follow(usual))) < 1e-9
    gain = solvers.welfare(renamed, lambda spent: -1 / spent).gain
    assert error(gain, solvers.welfare(usual, lambda c: -1 / c).gain) < 1e-9
    with pytest.raises(ModelError, match="own consumption.* The step returns spent"):
        solvers.welfare(renamed, lambda C: -1 / C, consumption="C")
