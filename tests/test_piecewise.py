"""Piecewise-linear paths, against Dynare's OccBin, closed forms and the nonlinear path."""

import pickle
from functools import cache

import numpy as np
import pytest
from economies import error, growth, household, reference
from numpy.testing import assert_allclose, assert_array_equal

import reduction
import solvers
from statespace import Model, ModelError, ModelWarning, models, plot
from statespace._base import core

PROCESS = "x = 0.8*x(-1) + e"


def rest(*equations, **variables):
    return solvers.steady_state(Model(equations, variables, shocks={"e": 1.0}))


@cache
def keynesian(rate="i = max(-1, min(1.5, rule))"):
    """It is linear in each regime, so the nonlinear path is the piecewise one."""
    return rest(
        "y = 0.6*y(+1) + 0.3*y(-1) - 0.2*(i - pi(+1)) + 0.3*x",
        "pi = 0.9*pi(+1) + 0.03*y",
        "rule = 0.5*i(-1) + pi + 0.2*y",
        rate,
        PROCESS,
        **dict.fromkeys(["y", "pi", "rule", "i", "x"], 0.0),
    )


@cache
def savers(floor):
    """Capital whose return has a floor, so much below its level at rest."""
    equations = [
        "Y = exp(z)*K(-1)^0.36",
        "mpk = 0.36*Y/K(-1) - 0.08",
        f"r = max(steady_state(mpk) - {floor}, mpk)",
        "w = 0.64*Y",
        "K = A",
        "z = 0.8*z(-1) + u",
    ]
    guesses = {"Y": 1.8, "K": 5.5, "r": 0.035, "mpk": 0.035, "w": 1.2, "z": 0.0}
    block = household(law="lottery")
    model = Model(equations, guesses, {"beta": 0.95, "gamma": 2.0}, {"u": 0.02}, households=block)
    return solvers.steady_state(model)


def test_a_lower_bound_matches_dynare():
    given = reference("occbin_nk")
    path = solvers.piecewise(solvers.steady_state(Model(**given["model"])), given["draws"])
    assert max(abs(path[name] - x).max() for name, x in given["piecewise"].items()) < 1e-12
    bound = path.bounds["max(R_min,Rn)"]
    assert list(np.flatnonzero(bound.binds)) == given["periods_at_bound"]
    for t, dates in given["expected_at_bound"].items():
        assert list(bound.expected(int(t))) == dates
    assert list(bound.duration[2:11]) == [0, 3, 3, 5, 4, 3, 2, 1, 0]
    assert "3-9, 33-37" in repr(path.bounds) and bound.side == "R_min"
    assert_array_equal(pickle.loads(pickle.dumps(path)).bounds[0].to_pandas()["binds"], bound.binds)


@pytest.mark.parametrize("case", ["borrower", "wages"])
def test_two_bounds_match_dynare(case):
    """One binds at rest, one is read with a lag, one is in a nonlinear term, one has a lag."""
    given = reference("occbin_two_bounds")[case]
    path = solvers.piecewise(solvers.steady_state(Model(**given["model"])), given["draws"])
    assert max(abs(path[name] - x).max() for name, x in given["piecewise"].items()) < 1e-12
    for (name, bound), expected in zip(path.bounds.items(), given["expected"], strict=True):
        for t, ahead in enumerate(expected):
            if name == "min(mu, m*y - b)":
                assert bound.duration[t] == min(ahead, default=np.inf)
                ahead = np.setdiff1d(range(60), ahead)
            assert_array_equal(bound.expected(t) - t, ahead)


@pytest.mark.parametrize(
    "rate",
    [
        "i = max(-1, min(1.5, rule))",
        "i = min(1.5, max(rule, -1))",
        "i = rule + max(0, -1 - rule) - max(rule - 1.5, 0)",
        "min(i + 1, max(i - 1.5, i - rule)) = 0",
        "i = max(-1, max(-2, rule(+1)))",
        "i = max(i(-1) - 0.3, rule)",
        "2*i = rule + abs(rule + 1) - 1",
        "i = max(-1, 0.5*rule + 0.3*rule(+3))",
    ],
)
def test_known_shocks_give_the_nonlinear_path_of_a_linear_model(rate):
    steady, shocks = keynesian(rate), {"e": [-7, *[0] * 15, 8]}
    path = solvers.piecewise(steady, known=shocks, periods=40, start={"y": 1.0})
    for name, wanted in solvers.transition(steady, shocks, 40, start={"y": 1.0}).items():
        assert error(path[name], wanted) < 1e-7
    assert path.bounds[0].binds.any()


@pytest.mark.parametrize("seed", range(3))
def test_each_surprise_starts_a_new_plan(seed):
    known, steady = np.array([0, 0, 0, 0, 0, 0, 0, 0, -3.0]), keynesian()
    path = solvers.piecewise(steady, periods=50, seed=seed, known={"e": known})
    known = np.pad(known, (0, 60))
    draws = steady.model.shocks["e"] * path.shocks["e"] - known[:50]
    for t in (3, 30):
        start = {name: path[name][t - 1] for name in ("y", "i", "x")}
        fresh = solvers.transition(
            steady, {"e": known[t:] + draws[t] * np.eye(69 - t)[0]}, start=start
        )
        assert_allclose([fresh[name][0] for name in path], [x[t] for x in path.values()], atol=1e-7)
        assert_array_equal(path.bounds[0].expected(t) - t, np.flatnonzero(fresh["rule"] < -1))
    assert_allclose(path["i"], path["rule"].clip(-1, 1.5), atol=1e-12)
    assert_array_equal(path.bounds["min(1.5, rule)"].binds, path["rule"] > 1.5)

    total = np.zeros((100, 5))
    for t, change in core(path).revisions(50):
        total[t : t + 50] += change
    assert_allclose(total[:50], path.to_pandas(), atol=1e-11)


def test_a_bound_that_never_binds_gives_the_simulation_with_the_same_draws():
    steady = keynesian("i = max(-100, rule)")
    with pytest.warns(ModelWarning, match="solvers.piecewise"):
        wanted = solvers.perturb(steady).simulate(periods=30, seed=5)
    assert_allclose(solvers.piecewise(steady, periods=30, seed=5)["y"], wanted["y"], atol=1e-13)


def test_bounds_are_named_and_dated_as_they_were_written():
    steady = rest(PROCESS, "a = max(-1, x(+3))", "b = max(-1, max(-2, x))", x=0, a=0, b=0)
    path = solvers.piecewise(steady, {"e": [-4]}, 10)
    binds = {name: list(np.flatnonzero(x.binds)) for name, x in path.bounds.items()}
    assert binds == {
        "max(-1, x(+3))": [0, 1, 2, 3],
        "max(-1, max(-2, x))": [0, 1, 2, 3, 4, 5, 6],
        "max(-2, x)": [],  # it has no say while the outer one binds
    }


def test_a_shock_that_only_the_bound_reads():
    path = solvers.piecewise(rest("y = max(e - 1, 0.5*y(-1))", y=0), {"e": [0.5, 3, 0]})
    assert_allclose(path["y"], [0, 2, 1], atol=1e-14)


def test_a_spell_beyond_any_usual_horizon_is_foreseen():
    """x builds up slowly, and is over the cap from about 400 to 750 periods ahead."""
    steady = rest(
        "v = 0.998*v(-1) + e", "x = 0.998*x(-1) + v", "p = 0.999*p(+1) + min(x, 180)", v=0, x=0, p=0
    )
    path, t = solvers.piecewise(steady, {"e": [1]}, 2), np.arange(30_000)
    x = (t + 1) * 0.998**t
    assert path["p"][0] == pytest.approx(0.999**t @ np.minimum(x, 180), rel=1e-10)
    assert_array_equal(path.bounds[0].expected(0), np.flatnonzero(x > 180))


def test_a_known_shock_far_beyond_the_path():
    steady = rest("x = e", "p = 0.999*p(+1) + min(x, 1)", x=0, p=0)
    path = solvers.piecewise(steady, known={"e": [0] * 700 + [5]}, periods=3)
    assert path["p"][0] == pytest.approx(0.999**700)


def test_a_random_walk_is_reflected():
    steady = rest("y = max(-1, y(-1) + e)", y=0)
    path, y = solvers.piecewise(steady, periods=60, seed=1), 0
    for found, e, binds in zip(path["y"], path.shocks["e"], path.bounds[0].duration):
        assert binds == (y + e < -1)
        assert found == pytest.approx(y := max(-1, y + e), abs=1e-12)
    assert path.bounds[0].binds.any()


def test_among_several_solutions_the_earlier_plan_is_kept():
    steady = rest("y = max(0, min(1, 2*y(+1) + 1.4*y(-1) - 1.5 + e))", y=0)
    path = solvers.piecewise(steady, {"e": [0, -4]}, 4, known={"e": [0, 4.5, 1.3]})
    assert_allclose(path["y"], [0.5, 1, 1, 0], atol=1e-14)
    afresh = solvers.piecewise(steady, known={"e": [0.5, 1.3]}, start={"y": 0.5})
    assert_allclose(afresh["y"], 0, atol=1e-14)


def test_a_cycle_that_hides_a_solution_is_left_with_a_warning():
    steady = rest("y = max(0, min(1, 3*e - 0.5 - 4*y))", y=0)
    with pytest.warns(ModelWarning, match="At date 1 OccBin's guesses"):
        path = solvers.piecewise(steady, {"e": [0, 1]})
    assert_allclose(path["y"], [0, 0.5])


@pytest.mark.parametrize("unit", [1e-10, 1e10])
def test_the_units_of_a_multiplier_do_not_matter(unit):
    equations = f"k = {unit}*(1 + x) + mu*{unit}^2", f"min(mu, k - 0.3*{unit}) = 0"
    path = solvers.piecewise(rest(PROCESS, *equations, x=0, k=unit, mu=0), periods=30, seed=0)
    assert_allclose(path["k"] / unit, np.maximum(1 + path["x"], 0.3))
    assert_array_equal(path.bounds[0].binds, path["x"] < -0.7)
    assert path.bounds[0].side.startswith("k - 0.3*")


def test_households_follow_the_nonlinear_path_at_a_near_bound():
    steady, shocks = savers(1e-7), {"u": [0, 0, -4e-6]}
    path, wanted = (
        solvers.piecewise(steady, known=shocks, periods=30),
        solvers.transition(steady, shocks, 30),
    )
    assert path.bounds[0].binds.sum() > 3
    for read in (lambda p: p["K"], lambda p: p.policy("c"), lambda p: p.mass()):
        assert abs(read(path) - read(wanted)).max() < 1e-4 * np.ptp(read(wanted), axis=0).max()


def test_households_add_up_under_surprises_and_from_another_steady_state():
    steady = savers(0.002)
    start = solvers.steady_state(steady.model.with_parameters(beta=0.949))
    path = solvers.piecewise(steady, periods=80, seed=0, start=start)
    assert 5 < path.bounds[0].binds.sum() < 60
    assert_allclose(path.outcome(lambda d, c: d.mean(c)), path["C"], rtol=1e-8)
    assert_allclose(path.outcome(lambda d: d.mean())[1:], path["K"][:-1], rtol=1e-8)

    smaller = reduction.dct(steady, tolerance=1e-9, prices=True)
    found, wanted = (solvers.piecewise(x, periods=40, seed=0)["K"] for x in (smaller, steady))
    assert abs(found - wanted).max() < 1e-4 * np.ptp(wanted)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::statespace.ModelWarning")  # of the coarse grids
def test_two_assets():
    model = models.two_asset_hank(n_liquid=6, n_illiquid=8, n_multiplier=6)
    (rule,) = (x for x in model.equations if x.startswith("i ="))
    equations = [x for x in model.equations if x != rule]
    parts = [*equations, f"i = max(rstar_ss - 1e-7, {rule[3:]})"], model.variables, model.parameters
    bounded = Model(
        *parts, model.shocks, households=model.households, calibration=model.calibration
    )
    steady, shocks = solvers.steady_state(bounded), {"e_tfp": [0, 2.5e-7]}
    path, wanted = (
        solvers.piecewise(steady, known=shocks, periods=30),
        solvers.transition(steady, shocks, 30),
    )
    assert path.bounds[0].binds.any()
    assert error(path["C"] - steady["C"], wanted["C"] - steady["C"]) < 1e-3


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (["y = max(0, 2*y + e - 1)"], r"at date 2: .* cycle among regimes, for max\(0, 2\*y"),
        (["y = max(0, y + e - 1)"], "at date 2: the equations determine no path"),
        (["w = w(-1) + e", "y = max(0, w - 1)"], "at date 2: .* does not return"),
        (["y = max(0, e)"], "at the kink of max"),
        (["y = log(max(1 - e, 0))"], "one regime has no finite value"),
        (["y = max(1, 2)*e"], "only one regime"),
    ],
)
def test_what_has_no_path_is_refused(equations, message):
    steady = rest(*equations, **{x[0]: 0.0 for x in equations})
    with pytest.raises(ModelError, match=message):
        solvers.piecewise(steady, {"e": [0.1, 0, 3]})


def test_bad_calls():
    steady = keynesian()
    for options, message in [
        ({}, "piecewise needs the shocks"),
        ({"shocks": {"u": [1]}}, "'u' is not a shock"),
        ({"known": {"e": [np.nan]}}, "not finite in period 0"),
        ({"periods": 3, "start": {"pi": 1}}, "'pi' is not a state"),
    ]:
        with pytest.raises(ModelError, match=message):
            solvers.piecewise(steady, **options)
    with pytest.raises(ModelError, match="overflows in period 1"):
        solvers.piecewise(rest("y = max(-1, 10*e)", y=0), {"e": [0, 1e308]})
    with pytest.raises(ModelError, match="takes a steady state"):
        solvers.piecewise(steady.model, periods=3)
    with pytest.raises(ModelError, match="Only a path from solvers.piecewise"):
        solvers.perturb(solvers.steady_state(growth())).irf("e").bounds[0]


def test_plots_mark_each_spell():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    path = solvers.piecewise(keynesian(), {"e": [-4, *[0] * 29, -4]}, 60)
    (axes,) = plot.responses(path, ["i"]).axes
    assert len(axes.patches) == 2
    assert len(plot.bounds(path).axes) == 2
    pyplot.close("all")


def test_a_variable_at_its_bound_is_exactly_there():
    steady = rest(
        "y = y(+1) - (i - pi(+1) - 0.01) + 0.01*x",
        "pi = 0.99*pi(+1) + 0.02*y",
        "i = max(0, 0.01 + 1.5*pi + 0.25*y)",
        PROCESS,
        y=0,
        pi=0,
        i=0.01,
        x=0,
    )
    path = solvers.piecewise(steady, {"e": [-3, 0, -0.7, 0.2, -1.1]}, 20)
    assert path["i"].min() == 0
    assert_array_equal(path["i"] == 0, path.bounds[0].binds)
    corridor = solvers.piecewise(keynesian(), {"e": [-4, *[0] * 29, 4]}, 60)["i"]
    assert (corridor.min(), corridor.max()) == (-1, 1.5)


def test_long_bounds_fit_over_their_panels():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    steady = keynesian("i = max(0.9*i(-1) - 0.25 - 0.01*pi, min(1.5 + 0.1*y(-1), rule))")
    figure = plot.bounds(solvers.piecewise(steady, {"e": [-1]}, 20))
    figure.canvas.draw()
    left, right = (axes.title.get_window_extent() for axes in figure.axes)
    assert 0 < left.x0 < left.x1 < right.x0 < right.x1 < figure.bbox.x1
    pyplot.close("all")


def test_a_bound_goes_by_the_label_of_its_equation():
    equations = {"floor": "i = max(-1, x(+2))", "band": "j = max(-2, min(2, x))", "x": PROCESS}
    for given in equations, [f"{label}: {text}" for label, text in equations.items()]:
        steady = solvers.steady_state(Model(given, dict.fromkeys("ijx", 0.0), shocks={"e": 1.0}))
        bounds = solvers.piecewise(steady, {"e": [-3.0]}, 8).bounds
        assert bounds["floor"] is bounds[0] is bounds["max(-1, x(+2))"]
        with pytest.raises(KeyError, match="name one of those"):
            bounds["band"]


def test_shocks_by_date_in_a_dict_are_refused():
    with pytest.raises(ModelError, match="'e' is a dict; give a list"):
        solvers.piecewise(keynesian(), {"e": {4: 0.01}}, 8)
