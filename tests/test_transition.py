"""Nonlinear paths, against closed forms."""

import re

import numpy as np
import pytest
from economies import aiyagari, error, followers, growth, household, solve

import solvers
from statespace import Distribution, Model, ModelError, ModelWarning, asset_grid


def exact_capital(start, z, alpha=0.33, beta=0.99):
    """With full depreciation and log utility, a constant share of output is saved."""
    k = [start]
    for level in z:
        k.append(alpha * beta * np.exp(level) * k[-1] ** alpha)
    return k[1:]


def test_large_anticipated_shocks_and_a_distant_start():
    steady = solvers.steady_state(growth().with_parameters(delta=1.0))
    path = solvers.transition(steady, {"e": [-1.0, 0, 0, 1.5]}, periods=25, start={"k": 0.005})
    np.testing.assert_allclose(path["k"], exact_capital(0.005, path["z"]), rtol=1e-9)
    assert path["z"][3] == pytest.approx(1.5 - 0.95**3)


def test_a_short_request_is_not_cut_short():
    steady = solvers.steady_state(growth().with_parameters(rho=0.999, beta=0.999, delta=0.003))
    short, long = (
        solvers.transition(steady, {"e": [0.1]}, periods=n)["k"][:10] for n in (10, 6000)
    )
    assert error(short - steady["k"], long - steady["k"]) < 1e-6


def test_a_zero_lower_bound_binds():
    equations = [
        "x = x(+1) - (i - pi(+1) - rn)",
        "pi = 0.99*pi(+1) + 0.02*x",
        "i = max(0, rn + 1.5*pi)",
        "rn = 0.01 + e",
    ]
    steady = solvers.steady_state(
        Model(equations, dict.fromkeys(["x", "pi", "i", "rn"], 0.01), {}, {"e": 1})
    )
    path = solvers.transition(steady, {"e": [-0.02] * 6}, periods=8)
    x = pi = 0.0
    for t in reversed(range(6)):
        x += pi - 0.01
        pi = 0.99 * pi + 0.02 * x
        assert (path["x"][t], path["pi"][t], path["i"][t]) == pytest.approx((x, pi, 0), abs=1e-11)
    assert path["i"][6] == pytest.approx(0.01)


def test_an_impossible_path_is_refused():
    steady = solvers.steady_state(Model(["y = sqrt(1 + e)"], {"y": 1}, {}, {"e": 1}))
    with pytest.raises(ModelError, match="(?s)transition was not found.*equation 1.*date 2"):
        solvers.transition(steady, {"e": [0, 0, -2]})


def test_a_shock_too_large_for_newton_is_eased_in():
    """With x at rest, the whole shock puts a negative number under the root."""
    model = Model(["y = sqrt(x - e)", "x = 1 + 2*e"], {"y": 1, "x": 1}, {}, {"e": 1})
    path = solvers.transition(solvers.steady_state(model), {"e": [3.0]}, 2)
    assert path["y"] == pytest.approx([2, 1])


def test_a_path_that_has_not_returned_warns():
    equations = ["x = 0.99999*x(-1) + e", "y = 0.99999*y(+1) + x"]
    steady = solvers.steady_state(Model(equations, {"x": 0, "y": 0}, {}, {"e": 1}))
    with pytest.warns(ModelWarning, match="has not returned to the steady state"):
        solvers.transition(steady, {"e": [1.0]}, 5)


def test_a_path_that_reaches_the_top_of_the_grid_warns():
    steady = solvers.steady_state(followers(law="lottery"))
    with pytest.warns(ModelWarning, match="At date 1 a share .* at the top of the grid"):
        solvers.transition(steady, {"u": [6.6]}, 5)


@pytest.mark.filterwarnings("ignore:Wealth leaks")
def test_a_mass_point_that_jumps_under_degm_warns():
    """Those who leave the limit save 0.6, and a node lies at 12/19."""

    def step(a, keep, x):
        wanted = 0.5 * a + 12 * keep - 9 + x
        return {"a": np.maximum(wanted, 0), "a_unclipped": wanted}

    steady = solvers.steady_state(followers(step, law="degm"))
    with pytest.warns(ModelWarning, match="At date 0 .* DEGM moves them all at once"):
        solvers.transition(steady, {"u": [0.05]}, 5)


def test_the_households_jacobian_solves_a_tiny_shock_at_once(caplog):
    """A faulty one finds the same path, in more steps."""
    steady = solvers.steady_state(aiyagari(household(law="lottery")))
    with caplog.at_level("INFO", "statespace"):
        solvers.transition(steady, {"u": [1e-6]}, 5)
    assert int(re.search(r"transition, \d+ periods: (\d+) steps", caplog.text)[1]) <= 3


def test_a_permanent_change_with_households_clears_the_goods_market():
    model = aiyagari(household(law="lottery"))
    old, new = map(solvers.steady_state, (model, model.with_parameters(beta=0.94)))
    path = solvers.transition(new, periods=150, start=old)
    brought = np.r_[old["K"], path["K"][:-1]]
    np.testing.assert_allclose(path["C"] + path["K"] - 0.92 * brought, path["Y"], rtol=1e-8)
    assert path["K"][-1] == pytest.approx(new["K"], rel=1e-4)
    np.testing.assert_allclose(path.mass()[0], old.distribution.mass, atol=1e-14)


def test_a_rate_that_is_set_a_period_ahead():
    """In a bond economy with zero net supply, the last date's rate moves nothing."""
    bonds = household(grids={"a": asset_grid(30, 30, a_min=-1)})
    equations = ["A = 0", "r = i(-1)", "log(w) = 0.8*log(w(-1)) + u"]
    model = Model(
        equations,
        {"r": 0, "i": 0, "w": 1},
        {"beta": 0.95, "gamma": 2},
        {"u": 0.01},
        households=bonds,
    )
    steady = solvers.steady_state(model)
    truth = solvers.transition(steady, {"u": [1e-4]}, 20)["i"] - steady["i"]
    assert (
        error(solvers.perturb(steady, np.int64(2)).irf("u", 1e-4, 20, risk=False)["i"], truth)
        < 1e-4
    )


def investing(constraint, floor=0.285, **guesses):
    return Model(
        [
            "1/c - m = beta*((alpha*y(+1)/k + 1 - delta)/c(+1) - (1-delta)*m(+1))",
            "y = exp(z)*k(-1)^alpha",
            "c + i = y",
            "k = (1-delta)*k(-1) + i",
            "z = 0.85*z(-1) + e",
            constraint,
        ],
        {"c": 1.1, "k": 3.0, "y": 1.4, "i": 0.3, "m": 0.0, "z": 0.0} | guesses,
        {"alpha": 0.3, "beta": 0.96, "delta": 0.1, "floor": floor, "big": 1e6},
        {"e": 0.01},
    )


def irreversible(constraint, shock):
    return solvers.transition(solvers.steady_state(investing(constraint)), {"e": [shock]}, 40)


@pytest.mark.parametrize("shock", [-0.01, -0.05, -0.15])
@pytest.mark.parametrize(
    "constraint",
    [
        "min(m, 100*(i - floor)) = 0",
        "min(m/1000, i - floor) = 0",
        "0 = min(1e9*m, (i/floor - 1)/1e7)",
        "3*max(-m, big*(floor - i)) = 0",
        "big*min(big*m, min(i - floor, 1e-4*(5 - i))) = 0",
        "min(1e10*m, 1e-10*(i - floor)) = 0",
        "m = m - min(big*m, i - floor)",
        "m = max(0, m - 1e12*(i - floor))",
        "i = max(floor, min(5, i - m/1e9))",
    ],
)
def test_complementarity_whatever_the_scale_of_a_side(constraint, shock):
    path = irreversible(constraint, shock)
    m, slack = path["m"], path["i"] - 0.285
    assert min(m.min(), slack.min()) > -1e-10 and abs(m * slack).max() < 1e-11 and m[0] > 1e-4
    assert error(path["c"], irreversible("min(m, i - floor) = 0", shock)["c"]) < 1e-9


def test_outputs_that_are_idle_or_rounding_change_nothing(caplog):
    def run(outputs, extra=(), variables=None):
        block = household(grids={"a": asset_grid(20, 30, a_min=-1)}, law="lottery", outputs=outputs)
        equations = ["A = 0", "r = i(-1)", "w = 1 + 0.5*(w(-1) - 1) + u", *extra]
        guesses = {"r": 0.02, "i": 0.02, "w": 1.0} | (variables or {})
        model = Model(
            equations, guesses, {"beta": 0.95, "gamma": 2.0}, {"u": 0.01}, households=block
        )
        steady = solvers.steady_state(model)
        caplog.clear()
        with caplog.at_level("INFO", "statespace"):
            path = solvers.transition(steady, {"u": [-0.01]}, 20)
        return path, [x.getMessage().split(" in ")[0] for x in caplog.records]

    wanted, work = run({"A": "a"})
    jumping = {"held": Distribution.mean, "poor": lambda d, c: d.mean(c < 0.9), "C": "c"}
    found, same_work = run({"A": "a"} | jumping)
    assert same_work == work and error(found["i"], wanted["i"]) < 1e-12
    assert error(found["C"], found["w"]) < 1e-9 and abs(found["held"]).max() < 1e-9
    found, more_work = run({"A": "a"} | jumping, ["gap = w - C + r*held"], {"gap": 0.0})
    assert len(more_work) == len(work) and error(found["i"], wanted["i"]) < 1e-8


@pytest.mark.parametrize("floor", [0.27, 0.33])
@pytest.mark.parametrize("guesses", [{}, {"m": 1.0, "i": 0.1, "k": 1.0}])
@pytest.mark.parametrize(
    "constraint",
    [
        "min(1e10*m, 1e-10*(i - floor)) = 0",
        "min(1e-10*m, 1e10*(i - floor)) = 0",
        "m = max(0, m - 1e20*(i - floor))",
    ],
)
def test_complementarity_at_rest_whatever_the_scale_of_a_side(constraint, guesses, floor):
    steady = solvers.steady_state(investing(constraint, floor, **guesses))
    k = max((0.3 / (1 / 0.96 - 0.9)) ** (1 / 0.7), floor / 0.1)
    m = (1 - 0.96 * (0.3 * k**-0.7 + 0.9)) / (k**0.3 - 0.1 * k) / (1 - 0.96 * 0.9)
    assert (steady["k"], steady["m"]) == pytest.approx((k, m), rel=1e-10, abs=1e-13)
    plain = solvers.steady_state(investing("i = floor" if floor > 0.3 else "m = 0", floor))
    found, wanted = (solvers.transition(x, {"e": [1e-3]}, 9)["c"] for x in (steady, plain))
    assert error(found, wanted) < 1e-10


@pytest.mark.filterwarnings("ignore:.*follows the branch")
@pytest.mark.parametrize(("floor", "branch"), [(0.27, "m = 0"), (0.33, "i = floor")])
@pytest.mark.parametrize("scale", [1e10, 1e-10])
def test_perturbation_takes_the_branch_of_uneven_sides(floor, branch, scale):
    found, wanted = (
        solve(investing(text, floor)).irf("e")["c"]
        for text in (f"min({scale}*m, {1 / scale}*(i - floor)) = 0", branch)
    )
    assert error(found, wanted) < 1e-10


def lower_bound(*extra, bound="i = max(0, rule)", **variables):
    equations = [
        "x = x(+1) - (i - pi(+1) - rn)",
        "pi = 0.99*pi(+1) + 0.02*x",
        "rule = rn + 1.5*pi + 0.1*x",
        "rn = 0.002 + 0.8*rn(-1) + e",
    ]
    guesses = {"x": 0.0, "pi": 0.0, "i": 0.01, "rule": 0.01, "rn": 0.01} | variables
    steady = solvers.steady_state(Model([*equations, bound, *extra], guesses, {}, {"e": 0.01}))
    return solvers.transition(steady, {"e": [-0.025]}, 200)


@pytest.mark.parametrize("scale", [1e6, 1e-9, 1e12])
def test_a_bound_whose_variable_cancels(scale):
    path, plain = lower_bound(bound=f"i = i - min({scale}*i, i - rule)"), lower_bound()
    assert error(path["x"], plain["x"]) < 1e-10 and abs(path["i"][:4]).max() < 1e-14


@pytest.mark.parametrize("bound", ["i = max(0, rule)", "min(1e6*i, i - rule) = 0"])
@pytest.mark.parametrize(
    ("extra", "wanted"),
    [
        (["q = sqrt(i)", "s = q(-1)"], np.sqrt),
        (["q = i^1.5", "s = 0.5*s(-1) + sqrt(q)"], lambda i: i**1.5),
        (["s = 1 + i", "q = sqrt(s - 1)"], np.sqrt),
        (["q^2 = i", "s = q(+2)"], np.sqrt),
        (["log(q) = 300*sqrt(i) - 30", "s = q"], lambda i: np.exp(300 * np.sqrt(i) - 30)),
        (["q = q(-1)*(1 + s)", "s = sqrt(i) - 0.1"], lambda i: np.cumprod(0.9 + np.sqrt(i))),
        (
            ["q = 0.5*q(+1) + s", "s = sqrt(i)"],
            lambda i: [
                np.sqrt(np.r_[i[t:], [0.01] * 60][:60]) @ 0.5 ** np.arange(60) for t in range(200)
            ],
        ),
    ],
)
def test_a_variable_that_nothing_reads_changes_nothing(bound, extra, wanted):
    path, plain = lower_bound(*extra, bound=bound, q=1.0, s=0.1), lower_bound()
    assert error(path["x"], plain["x"]) < 1e-11 and np.isfinite(path["s"]).all()
    assert error(path["q"], wanted(np.maximum(plain["rule"], 0))) < 1e-9


@pytest.mark.parametrize("text", ["q = 1/i", "q*i = 1", "q = 1/i + 0.5*q(+1)", "q = log(i)"])
def test_a_variable_that_nothing_reads_may_be_infinite(text):
    with pytest.warns(ModelWarning, match="equation 6.*'q' is not a finite number at date 0, 1"):
        path = lower_bound(text, q=1.0)
    plain = lower_bound()
    assert error(path["x"], plain["x"]) < 1e-11
    assert (np.isfinite(path["q"]) == (plain["rule"] > 0)).all()


@pytest.mark.parametrize("text", ["q = 1.25*q(-1) + x", "q = 2*q(+1) + x"])
def test_a_variable_that_nothing_reads_still_needs_one_stable_path(text):
    with pytest.raises(ModelError, match="stable"):
        lower_bound(text, q=0.0)


def test_a_variable_that_reads_an_idle_output_ahead():
    model = aiyagari(household(law="lottery"), ["V = C + 0.5*V(+1)"], {"V": 1.0})
    path = solvers.transition(solvers.steady_state(model), {"u": [0.02]}, 3)
    plain = solvers.steady_state(aiyagari(household(law="lottery")))
    C = solvers.transition(plain, {"u": [0.02]}, 60)["C"]
    assert path["V"][0] == pytest.approx(C @ 0.5 ** np.arange(60), rel=1e-9)


@pytest.mark.parametrize("process", ["z = 0.9*z(-1) + e", "exp(z) = exp(z(-1))^0.9*exp(e)"])
@pytest.mark.parametrize(
    "obstacle", ["y^2 = 1 + z + w", "exp(y) = 1 + z + w", "y = 2*max(0, y) - 1 - z + w"]
)
@pytest.mark.parametrize("shock", [-1.7, -40.0])
def test_the_obstacle_to_a_path_is_named(process, obstacle, shock):
    equations = [process, obstacle, "w = 0.01*(y(-1) - steady_state(y))"]
    steady = solvers.steady_state(Model(equations, {"z": 0, "y": 1, "w": 0}, {}, {"e": 0.01}))
    with pytest.raises(ModelError, match="Beyond that: equation 2"):
        solvers.transition(steady, {"e": [shock]}, 10)
