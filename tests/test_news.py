"""Shocks that are known in advance, and responses asked for by their target."""

import pickle
from functools import cache

import numpy as np
import pytest
from economies import GROWTH, aiyagari, error, growth, household, reference, solve
from numpy.testing import assert_allclose

import reduction
import solvers
from statespace import Model, ModelError, ModelWarning, asset_grid, load, models
from statespace._base import core

NAN = np.nan


@cache
def price():
    equations = ["x = 0.8*x(-1) + e", "p = 0.9*p(+1) + x + u", "old = p(-1)", "twice = 2*p"]
    variables = dict.fromkeys(["x", "p", "old", "twice"], 0)
    return solve(Model(equations, variables, shocks={"e": 1, "u": 2}))


@cache
def keynesian():
    equations = ["y = y(+1) - (i - pi(+1))", "pi = 0.99*pi(+1) + 0.1*y", "i = 1.5*pi + e"]
    return solve(Model(equations, {"y": 0, "pi": 0, "i": 0}, shocks={"e": 0.01}))


@cache
def capital(law="lottery"):
    return solve(aiyagari(household(law=law)))


def two_blocks():
    patient = household(name="patient", outputs={"A1": "a"}, law="lottery")
    others = household(name="others", outputs={"A2": "a"}, grids={"a": asset_grid(25, 70)})
    return aiyagari([patient, others], ["A = (A1 + A2)/2"], {"A": 5.5})


def slope(steady, shocks, periods, read):
    """Of the nonlinear path, by central differences."""
    up, down = (
        read(solvers.transition(steady, {k: s * np.array(x) for k, x in shocks.items()}, periods))
        for s in (1, -1)
    )
    return (up - down) / 2


def test_a_simulation_is_the_sum_of_its_revisions():
    path = price().simulate({"e": [0.5, 0, -1]}, periods=8, start={"x": 2.0})
    total = np.zeros((16, 4))
    for t, change in core(path).revisions(8):
        total[t : t + 8] += change
    assert_allclose(total[:8], path.to_pandas(), atol=1e-13)


def test_a_response_has_one_revision_which_goes_beyond_its_end():
    ((date, change),) = core(price().irf("e", periods=3, announced=5)).revisions(12)
    assert date == 0
    assert_allclose(change, price().irf("e", periods=12, announced=5).to_pandas(), atol=1e-14)


@pytest.mark.parametrize("lead", [0, 1, 7, 60])
def test_news_is_discounted(lead):
    path, t = price().irf("e", 0.5, 30, announced=lead), np.arange(30)
    wanted = 0.5 / (1 - 0.72) * np.where(t < lead, 0.9 ** (lead - t), 0.8 ** (t - lead))
    assert_allclose(path["p"], wanted, rtol=1e-12)
    assert path.shocks["e"][lead] == 0.5 == path.shocks["e"].sum()


def test_news_matches_sequence_jacobian():
    given = reference("announced_ks")
    news = given["announced"]
    solution = solve(models.krusell_smith(**given["inputs"], rho_tfp=news["rho"]))
    path = solution.irf("e_tfp", news["size"], 60, announced=news["lead"])
    assert max(error(path[name], x) for name, x in news["paths"].items()) < 1e-8


def test_long_leads_and_lags_of_shocks_and_variables():
    equations = [*GROWTH["equations"][:2], "z = rho*z(-1) + e(+1) + e(-2)", "far = log(c(+3))"]
    solution = solve(growth(equations=equations, variables=GROWTH["variables"] | {"far": 1.0}))
    shocks = {"e": 1e-6 * np.random.default_rng(0).standard_normal(9)}
    wanted = slope(solution.steady, shocks, 20, lambda path: path.to_pandas())
    for name, found in solution.response(shocks, 20).items():
        assert error(found, wanted[name]) < 1e-6


@pytest.mark.parametrize(
    ("law", "lead"), [("lottery", 200), pytest.param("conservative", 40, marks=pytest.mark.slow)]
)
def test_households_follow_the_nonlinear_path_under_distant_news(law, lead):
    solution, shocks = capital(law), {"u": [0] * lead + [1e-6]}
    path = solution.irf("u", 1e-6, lead + 20, announced=lead)

    def read(p):
        gini = p.outcome(lambda d, c: d.gini(c))
        return np.column_stack([p["K"], gini, p.policy("c")[:, 1, 12], p.mass()[:, 1, 12]])

    for found, wanted in zip(read(path).T, slope(solution.steady, shocks, lead + 20, read).T):
        assert error(found, wanted) < 1e-5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statespace.ModelWarning")  # of the coarse grids
@pytest.mark.parametrize(
    "build",
    [
        two_blocks,
        lambda: aiyagari(household(law="degm")),
        lambda: models.buffer_stock(n_assets=60),
        lambda: models.one_asset_hank(n_income=3, n_assets=60),
        lambda: models.two_asset_hank(n_liquid=6, n_illiquid=8, n_multiplier=6),
    ],
)
def test_every_kind_of_household(build):
    solution = solve(build())
    shocks = {next(iter(solution.steady.model.shocks)): [0, 1e-5, *[0] * 38, -1e-5]}
    name = min(solution.steady.model.households[0].outputs.keys() - {"A", "B"})
    wanted = slope(solution.steady, shocks, 60, lambda path: path[name])
    assert error(solution.response(shocks, 60)[name], wanted) < 1e-5


def test_after_a_reduction():
    steady = reduction.dct(capital().steady, tolerance=1e-9, prices=True)
    found, wanted = (x.irf("u", announced=6) for x in (solvers.perturb(steady), capital()))
    assert error(found["K"], wanted["K"]) < 1e-4
    assert error(found.policy("c"), wanted.policy("c")) < 1e-3


def test_factors_are_not_chosen_for_news():
    solution = solvers.perturb(reduction.factor(capital()))
    assert error(solution.response({"u": [0.02]})["K"], capital().irf("u")["K"]) < 1e-4
    with pytest.warns(ModelWarning, match="reduction.factor keeps"):
        solution.irf("u", announced=6)


def test_from_a_file(tmp_path):
    file, wanted = tmp_path / "solution", capital().irf("u", announced=6)
    capital().save(file)
    for solution in (load(file, capital().steady.model), pickle.loads(pickle.dumps(capital()))):
        assert error(solution.irf("u", announced=6).mass(), wanted.mass()) < 1e-10
    with pytest.raises(ModelError, match=r"needs the code .* statespace\.load\(path, model"):
        load(file).irf("u", announced=6)
    price().save(file)
    assert_allclose(load(file).irf("e", announced=3)["p"], price().irf("e", announced=3)["p"])


def test_a_higher_order_says_that_news_is_of_the_first():
    with pytest.warns(ModelWarning, match="of first order, though this solution is of order 2"):
        path = solve(growth(), 2).irf("e", 0.1, announced=3)
    assert_allclose(path["k"], solve(growth()).irf("e", 0.1, announced=3)["k"], rtol=1e-12)
    assert "order 1" in path.description


def test_a_peg_has_its_closed_form():
    rate = -0.001 * np.arange(1, 9)
    path = keynesian().response(targets={"i": rate}, instruments=["e"])
    y = pi = 0.0
    for t in reversed(range(8)):
        y = y - rate[t] + pi
        pi = 0.99 * pi + 0.1 * y
        assert_allclose([path["y"][t], path.shocks["e"][t]], [y, rate[t] - 1.5 * pi], rtol=1e-11)
    assert_allclose(keynesian().response(path.shocks)["y"], path["y"], atol=1e-16)


def test_each_instrument_takes_its_own_target_and_is_added_to_what_is_given():
    targets = {"x": [NAN, 1, NAN, 2], "p": [0, NAN, 3]}
    path = price().response({"e": [0.3, 0.1]}, 3, targets=targets, instruments=["e", "u"])
    assert [list(np.flatnonzero(x)) for x in path.shocks.values()] == [[0, 1, 3], [0, 2]]
    again = price().response(path.shocks)
    assert_allclose([*again["x"][[0, 1, 3]], *again["p"][[0, 2]]], [0.3, 1, 2, 0, 3], atol=1e-13)


def test_spare_instruments_are_the_smallest_in_standard_deviations():
    path = price().response(targets={"p": [1]}, instruments=["e", "u"])
    effects, variances = np.array([1 / 0.28, 1]), np.array([1, 4])
    wanted = variances * effects / (variances @ effects**2)
    assert_allclose([x[0] for x in path.shocks.values()], wanted)


def test_an_instrument_with_dates_of_its_own_moves_households():
    path = capital().response(targets={"K": [NAN, 0.01, 0.02]}, instruments={"u": [0, 2]})
    assert_allclose(path.outcome(lambda d, a: d.mean())[2:4], [0.01, 0.02], rtol=1e-7)
    assert list(np.flatnonzero(path.shocks["u"])) == [0, 2]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_target_does_not_depend_on_units(unit):
    equations = [f"x = 0.8*x(-1) + {unit}*e", f"p = 0.9*p(+1) + x/{unit} + u/{unit}"]
    solution = solve(Model(equations, {"x": 0, "p": 0}, shocks={"e": 1, "u": unit}))
    path = solution.response(targets={"x": [unit, 0], "p": [2, 1]}, instruments=["e", "u"])
    assert_allclose([*path.shocks["e"][:2], *path.shocks["u"][:2] / unit], [1, -0.8, 0.1, 1])


@pytest.mark.parametrize(
    ("targets", "instruments", "message"),
    [
        ({"old": [1, 1]}, ["e"], "e at dates 0-1 cannot move old at date 0"),
        ({"x": [1]}, ["u"], "u at date 0 cannot move x at date 0"),
        ({"p": [1], "twice": [1]}, ["e", "u"], "ill-conditioned.* p at date 0 and twice at date 0"),
        ({"p": [1], "x": [1]}, ["e"], "2 values to hold .* only 1 to choose"),
        ({"pp": [1]}, ["e"], "did you mean 'p'"),
        ({"p": [NAN]}, ["e"], "free at every date"),
        ({"p": [np.inf]}, ["e"], "infinite at date 0"),
        ({"p": [1]}, None, "Give instruments="),
        (None, ["e"], "Give targets="),
        ({"p": [1]}, ["x"], "instrument='x' is not an option"),
        ({"p": [1]}, {"e": [-1]}, "A date of the instrument 'e' is -1"),
        (None, None, "needs the shocks"),
    ],
)
def test_targets_that_are_refused(targets, instruments, message):
    with pytest.raises(ModelError, match=message):
        price().response(targets=targets, instruments=instruments)


def test_a_long_peg_is_doubted_and_then_refused():
    with pytest.warns(ModelWarning, match="times as large"):
        keynesian().response(targets={"i": [0.001] * 40}, instruments="e")
    with pytest.raises(ModelError, match="ill-conditioned.*long peg"):
        keynesian().response(targets={"i": [0.001] * 200}, instruments="e")


@pytest.mark.parametrize("announced", [-1, 1.5, True])
def test_an_announcement_is_a_date(announced):
    with pytest.raises(ModelError, match="announced is"):
        price().irf("e", announced=announced)


def test_instruments_in_the_wrong_order_do_not_take_each_other_s_dates():
    with pytest.raises(ModelError, match="u moves at the dates of the target for x.* order"):
        price().response(targets={"x": [1], "p": [0, 0, 0]}, instruments=["u", "e"])
    path = price().response(targets={"x": [1, 1], "p": [0, 0]}, instruments=["u", "e"])
    assert_allclose(path["x"][:2], 1)


def test_a_target_in_levels_is_doubted():
    solution = capital()
    with pytest.warns(ModelWarning, match="target for Y is near its steady state"):
        solution.response(targets={"Y": [1.01 * solution.steady["Y"]]}, instruments="u")
    solution.response(targets={"r": [solution.steady["r"]]}, instruments="u")
