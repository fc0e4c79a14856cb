"""Nonlinear paths, against closed forms."""

import re

import numpy as np
import pytest
from economies import aiyagari, error, followers, growth, household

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


def irreversible(constraint, shock):
    model = Model(
        [
            "1/c - m = beta*((alpha*y(+1)/k + 1 - delta)/c(+1) - (1-delta)*m(+1))",
            "y = exp(z)*k(-1)^alpha",
            "c + i = y",
            "k = (1-delta)*k(-1) + i",
            "z = 0.85*z(-1) + e",
            constraint,
        ],
        {"c": 1.1, "k": 3.0, "y": 1.4, "i": 0.3, "m": 0.0, "z": 0.0},
        {"alpha": 0.3, "beta": 0.96, "delta": 0.1, "floor": 0.285, "big": 1e6},
        {"e": 0.01},
    )
    return solvers.transition(solvers.steady_state(model), {"e": [shock]}, 40)


@pytest.mark.parametrize("shock", [-0.01, -0.05, -0.15])
@pytest.mark.parametrize(
    "constraint",
    [
        "min(m, 100*(i - floor)) = 0",
        "min(m/1000, i - floor) = 0",
        "0 = min(1e9*m, (i/floor - 1)/1e7)",
        "3*max(-m, big*(floor - i)) = 0",
        "big*min(big*m, min(i - floor, 1e-4*(5 - i))) = 0",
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
