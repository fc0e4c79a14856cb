"""Channels add up, and each is what its input does alone."""

from functools import cache

import numpy as np
import pytest
from economies import COARSE_DEGM, aiyagari, error, growth, household, random_household, solve

import reduction
import solvers
from statespace import MarkovChain, Model, ModelError, models, plot


@cache
def economy(law="conservative"):
    return solve(aiyagari(household(law=law)))


@cache
def poorer():
    return solvers.steady_state(aiyagari().with_parameters(beta=0.9499))


def check_sum(path, output, wanted):
    parts = solvers.channels(path, output)
    assert list(parts) == wanted
    assert abs(sum(parts.values()) - path[output]).max() < 1e-7 * np.ptp(path[output])
    return parts


@pytest.mark.filterwarnings(COARSE_DEGM)
@pytest.mark.parametrize("law", ["conservative", "lottery", "degm"])
def test_a_short_response_adds_up_to_its_last_date(law):
    parts = check_sum(economy(law).irf("u", periods=3), "C", ["r", "w"])
    J, long = solvers.jacobians(economy(law).steady), economy(law).irf("u", periods=300)
    assert error(parts["r"], (J["C"]["r"] @ long["r"])[:3]) < 1e-8


def test_nothing_moves_before_a_surprise():
    parts = check_sum(economy().simulate({"u": [0, 0, 0.01]}, 6), "C", ["steady state", "r", "w"])
    assert not parts["r"][:2].any() and parts["r"][2]


def test_each_part_of_a_simulation_is_the_simulation_of_that_input_alone():
    solution, rng = solve(random_household(1, 30)), np.random.default_rng(0)
    shocks = {"T": rng.normal(0, 0.01, 150), "R": rng.normal(0, 0.002, 150)}
    parts = check_sum(solution.simulate(shocks), "C", ["steady state", "x_r", "x_T"])
    for shock, name in (("T", "x_T"), ("R", "x_r")):
        wanted = solution.simulate({shock: shocks[shock]})["C"] - solution.steady["C"]
        assert error(parts[name], wanted) < 1e-7


@pytest.mark.filterwarnings(COARSE_DEGM)
@pytest.mark.parametrize("law", ["conservative", "lottery", "degm"])
def test_news_and_given_paths(law):
    solution = economy(law)
    parts = check_sum(solution.irf("u", periods=6, announced=9), "C", ["r", "w"])
    J, long = solvers.jacobians(solution.steady), solution.irf("u", periods=300, announced=9)
    assert error(parts["w"], (J["C"]["w"] @ long["w"])[:6]) < 1e-8
    check_sum(solution.response({"u": [0, 0.01, -0.02, 0, 0.005]}, periods=30), "A", ["r", "w"])
    check_sum(solution.response(targets={"Y": [0.01, 0.01]}, instruments=["u"]), "C", ["r", "w"])


def test_expectations_that_are_revised_at_a_bound():
    """Only the wage has a floor, so the rate's part is that of the linear economy."""
    model = Model(
        ["x = 0.8*x(-1) + u", "w = 1 + max(x, -0.01)", "r = 0.01 + 0.5*r(-1) + v"],
        {"x": 0.0, "w": 1.0, "r": 0.02},
        {"beta": 0.95, "gamma": 2.0},
        {"u": 0.02, "v": 0.002},
        households=household(),
    )
    steady, rng = solvers.steady_state(model), np.random.default_rng(1)
    shocks = {"u": rng.normal(0, 0.02, 60), "v": rng.normal(0, 0.002, 60)}
    path = solvers.piecewise(steady, shocks, known={"u": [0, 0, 0, -0.05]})
    parts = check_sum(path, "C", ["steady state", "r", "w"])
    assert 5 < np.isclose(path["w"], 0.99).sum() < 55
    rates = solvers.piecewise(steady, {"v": shocks["v"]})
    assert error(parts["r"], rates["C"] - steady["C"]) < 1e-7
    other = solvers.steady_state(model.with_parameters(beta=0.949))
    path = solvers.piecewise(steady, shocks, start=other)
    check_sum(path, "A", ["steady state", "r", "w", "initial"])


def test_another_distribution_at_the_start_is_a_part():
    path = economy().simulate({"u": [0.001]}, 30, start=poorer())
    parts = check_sum(path, "A", ["steady state", "r", "w", "initial"])
    exact = solvers.channels(
        solvers.transition(economy().steady, {"u": [0.001]}, 30, start=poorer()), "A"
    )
    for name in ("r", "w", "initial"):
        assert error(exact[name], parts[name]) < 0.01
    check_sum(economy().irf("u", start=poorer()), "A", ["r", "w"])
    check_sum(economy().simulate({}, 9, start={"K": 5.0}), "A", ["steady state", "r", "w"])


def test_the_remainder_of_a_transition_is_of_second_order():
    paths = (solvers.transition(economy().steady, {"u": [x]}, 20) for x in (1e-4, 2e-4))
    small, large = (check_sum(x, "C", ["steady state", "r", "w", "remainder"]) for x in paths)
    assert error(large["remainder"], 4 * small["remainder"]) < 0.05
    assert error(small["w"], solvers.channels(economy().irf("u", 1e-4, 20), "C")["w"]) < 1e-3


def test_a_given_distribution_has_the_first_draw_behind_it():
    def at_risk(loss):
        return np.array([[0.5, 0.5], [loss, 1 - loss]])

    block = household(income={"e": MarkovChain([0.4, 1.1], at_risk(0.1))}, transition=at_risk)
    parameters = {"r": 0.02, "w": 1.0, "beta": 0.95, "gamma": 2.0}
    equations = ["loss = 0.05 + 0.5*loss(-1) + u"]
    steady = solvers.steady_state(
        Model(equations, {"loss": 0.1}, parameters, {"u": 1}, households=block)
    )
    path = solvers.transition(steady, {"u": [1e-5]}, 20, distribution=steady.distribution)
    assert error(solvers.channels(path, "C")["loss"], path["C"] - steady["C"]) < 1e-3


def test_higher_orders_are_the_remainder():
    first, second = economy().irf("u"), solvers.perturb(economy().steady, 2).irf("u")
    parts = check_sum(second, "C", ["r", "w", "remainder"])
    assert error(parts["remainder"], second["C"] - first["C"]) < 1e-5


def test_after_reductions():
    steady = solvers.steady_state(models.one_asset_hank(n_income=3, n_assets=40))
    coarse = solvers.perturb(reduction.dct(reduction.copula(steady, (4, 2)), 1e-2))
    assert error(coarse.irf("e_rstar")["C"], solvers.perturb(steady).irf("e_rstar")["C"]) > 1e-5
    for solution in (coarse, solvers.perturb(reduction.factor(coarse, 1e-6))):
        check_sum(solution.irf("e_rstar"), "C", ["r", "w", "Div", "Tax"])


@pytest.mark.filterwarnings("ignore:A share")
def test_two_assets_and_an_arrival():
    two = solve(models.two_asset_hank(n_liquid=8, n_illiquid=10, n_multiplier=8))
    check_sum(two.irf("e_tfp"), "B", ["tax", "w", "N", "rb", "ra"])
    arriving = solve(models.buffer_stock(n_assets=60, n_quadrature=3, death=0.02))
    check_sum(arriving.irf("e_tfp"), "C", ["R", "w"])


def test_the_second_of_two_blocks():
    blocks = [household(), household(name="others", outputs={"C2": "c"}, law="lottery")]
    start = solvers.steady_state(aiyagari(blocks).with_parameters(beta=0.949))
    path = solve(aiyagari(blocks)).simulate({"u": [0.01]}, 10, start=start)
    check_sum(path, "C2", ["steady state", "r", "w", "initial"])


def test_a_smoothed_history_and_its_forecast():
    data = {"Y": economy().simulate(periods=30, seed=0)["Y"]}
    past = solvers.smooth(economy(), data)
    for path in (past.variables, past.forecast(8)):
        check_sum(path, "C", ["steady state", "r", "w", "initial"])


def test_bundles_tables_and_a_figure():
    path = economy().irf("u", periods=12)
    parts, apart = solvers.channels(path, "C", {"rates": "r"}), solvers.channels(path, "C")
    assert list(parts) == ["rates", "w"] and parts["rates"].tolist() == apart["r"].tolist()
    assert error(solvers.channels(path, "C", {"prices": ["r", "w"]})["prices"], path["C"]) < 1e-7
    assert error(parts.to_pandas().sum(axis=1), parts.total) < 1e-7 and "total" in repr(parts)
    figure = plot.channels(parts)
    assert error(figure.axes[0].lines[0].get_ydata(), path["C"]) < 1e-7
    pytest.importorskip("matplotlib.pyplot").close(figure)


def test_refusals():
    path = economy().irf("u")
    with pytest.raises(ModelError, match="'Y' is not an output of households; choose from A, C"):
        solvers.channels(path, "Y")
    with pytest.raises(ModelError, match=r"(?s)'W' is not .* mean 'w'.*'r' is bundled twice"):
        solvers.channels(path, "C", {"one": ["r", "W"], "two": ["r"]})
    with pytest.raises(ModelError, match="'remainder' names a part of its own"):
        solvers.channels(path, "C", {"remainder": ["r"]})
    with pytest.raises(ModelError, match="takes a path, not a Solution"):
        solvers.channels(economy(), "C")
    fixed = {"r": 0.02, "w": 1.0, "beta": 0.95, "gamma": 2.0}
    still = solve(Model(["z = u"], {"z": 0.0}, fixed, {"u": 1.0}, households=household()))
    with pytest.raises(ModelError, match="reads no variable"):
        solvers.channels(still.irf("u"), "C")
    with pytest.raises(ModelError, match="no households"):
        solvers.channels(solve(growth()).simulate(periods=3, seed=0), "c")


def test_a_baseline_leaves_what_the_further_shock_does():
    solution = economy()
    alone, both = solution.simulate({"u": [0.02]}, 12), solution.simulate({"u": [0.02, 0.01]}, 9)
    parts = solvers.channels(both, "C", baseline=alone)
    assert list(parts) == ["r", "w"]
    assert error(parts.total, both["C"] - alone["C"][:9]) < 1e-12
    J, long = solvers.jacobians(solution.steady), solution.irf("u", 0.01, periods=300)
    for name, part in parts.items():
        assert error(part, np.append(0, J["C"][name][:8] @ long[name])) < 1e-8
    mixed = solvers.channels(both, "C", baseline=solution.irf("u", 0.02, 9))
    assert error(mixed.total, parts.total) < 1e-9


def test_a_baseline_may_lack_a_part_but_not_differ_in_method():
    solution = economy()
    usual, poor = (solution.simulate({"u": [0.01]}, 5, start=x) for x in (None, poorer()))
    parts = solvers.channels(usual, "C", baseline=poor)
    assert np.array_equal(parts["initial"], -solvers.channels(poor, "C")["initial"])
    assert error(sum(parts.values()), usual["C"] - poor["C"]) < 1e-7
    with pytest.raises(ModelError, match="Compute both in the same way"):
        solvers.channels(usual, "C", baseline=solvers.transition(solution.steady, {"u": [0.01]}))


def test_a_variable_of_the_equations_is_not_taken_for_a_misspelt_output():
    solution = solve(
        aiyagari(
            extra=["Call = 2*C"],
            variables={"Call": 3.0},
            households=household(outputs={"A": "a", "C": "c", "Call1": "c"}),
        )
    )
    with pytest.raises(ModelError, match="choose from A, C, Call1. If the equations add it up"):
        solvers.channels(solution.irf("u"), "Call")
    with pytest.raises(ModelError, match="If the equations add it up"):
        solvers.jacobians(solution.steady, outputs="Call")


def test_the_stack_leaves_a_margin_in_its_plot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    (axes,) = plot.channels(solvers.channels(economy().irf("u", announced=3), "C")).axes
    assert axes.get_ylim()[0] < axes.dataLim.y0 - 0.02 * axes.dataLim.height
    pyplot.close("all")
