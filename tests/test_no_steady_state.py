"""Steady states that are not: trends, unit roots behind a target, and no equilibrium at all."""

import re

import pytest
from economies import household, savings

import solvers
from statespace import Model, ModelError, ModelWarning, asset_grid

GROWTH = "g = 0.495 + 0.5*g(-1) + e"


@pytest.mark.parametrize(
    "equations",
    [
        [GROWTH, "L = g*L(-1)", "Y = 2*g"],
        [GROWTH, "L - L(-2)*g*g(-1) = 0", "Y = 2*g"],
        [GROWTH, "L = 1.02*exp(e)*L(-1)", "Y = 2*L"],
        [GROWTH, "L = 1.02*L(-1)", "Y = 2*g"],
        [GROWTH, "L(+1) = g*L", "Y = 2*L"],
        [GROWTH, "L = 0.9*L(-1) + 0.2*Y", "Y = 0.4*g*L(-1)"],
    ],
)
def test_a_multiplicative_trend_is_named(equations):
    model = Model(equations, {"g": 1.0, "L": 1.0, "Y": 1.0}, {}, {"e": 0.01})
    with pytest.warns(
        ModelWarning, match="level L has a multiplicative trend.*equation 2.*Detrend"
    ):
        solvers.steady_state(model)


@pytest.mark.parametrize("text", ["L = g*L(-1) + e", "L = g*L(-1) + g - 0.99", "L = 0.5*L(-1)"])
def test_what_rests_at_zero_for_good_reasons_is_not(text):
    steady = solvers.steady_state(Model([GROWTH, text], {"g": 1.0, "L": 1.0}, {}, {"e": 0.01}))
    assert steady["L"] == pytest.approx(0, abs=1e-13)


def test_a_target_that_is_met_through_a_unit_root():
    saver = Model(
        ["1/c = beta*1.04/c(+1)", "c + b = 1.04*b(-1) + 1 + e"],
        {"c": 1.0, "b": 1.0},
        {"beta": 0.95},
        {"e": 0.01},
        calibration={"beta": "b = 2"},
    )
    with pytest.warns(ModelWarning, match=r"target for beta \(b = 2\) only through a unit root"):
        assert solvers.steady_state(saver)["beta"] == pytest.approx(1 / 1.04)
    process = Model(["x = rho*x(-1) + e"], {"x": 1.0}, {"rho": 0.9}, {"e": 0.1})
    with pytest.warns(ModelWarning, match="at rho = 1, any other level of x"):
        solvers.steady_state(process.with_calibration(rho="x = 2"))


def test_a_unit_root_beside_a_target_is_no_fault():
    equations = ["x = rho*x(-1) + 1 + e", "p = p(-1) + e"]
    model = Model(equations, {"x": 1.0, "p": 7.0}, {"rho": 0.9}, {"e": 0.1})
    steady = solvers.steady_state(model.with_calibration(rho="x = 2"))
    assert (steady["rho"], steady["p"]) == pytest.approx((0.5, 7.0))


@pytest.mark.filterwarnings("ignore:A share")
def test_a_search_without_an_equilibrium_ends_soon_and_says_what_it_saw():
    steps = []

    def counted(W, a, e, r, w, beta, gamma):
        steps.append(r)
        return savings(W, a, e, r, w, beta, gamma)

    block = household(counted, law="lottery", grids={"a": asset_grid(40, 60, a_min=-1)})
    parameters = {"beta": 0.95, "gamma": 2.0, "w": 1.0, "B": 2.0}
    bonds = Model(["A = B"], {"r": 0.02}, parameters, households=block)
    solvers.steady_state(bonds)
    success = len(steps)
    with pytest.raises(ModelError, match="(?s)tried r from 0.02 to .* of A never changed sign"):
        solvers.steady_state(bonds.with_parameters(B=100.0))
    assert len(steps) - success < 10 * success


@pytest.mark.parametrize("process", ["z = 0.9*z(-1) + e", "exp(z) = 0.1 + 0.9*exp(z(-1)) + e"])
@pytest.mark.parametrize("obstacle", ["y^2 = z - 1", "y = y(-1) + z + 0.1", "exp(y) = exp(z) - 2"])
def test_the_obstacle_is_named_and_no_other_equation(process, obstacle):
    model = Model([process, obstacle, "w = y + z"], {"z": 0, "y": 1, "w": 1}, {}, {"e": 0.01})
    with pytest.raises(ModelError, match="equation 2") as caught:
        solvers.steady_state(model)
    assert re.findall(r"equation (\d)", str(caught.value)) == ["2"]


def test_a_target_out_of_reach_says_what_range_was_seen():
    parameters = {"beta": 0.95, "gamma": 2.0, "w": 1.0}
    model = Model(["r = 0.02"], {"r": 0.02}, parameters, households=household(law="lottery"))
    seen = r"tried beta from \S+ to 0.95.* gave A from 0 to (\S+)\. .*target for beta \(A = -1\)"
    with pytest.raises(ModelError, match=seen) as caught:
        solvers.steady_state(model.with_calibration(beta="A = -1"))
    most = float(re.search(seen, str(caught.value))[1])
    assert most == pytest.approx(solvers.steady_state(model)["A"], rel=1e-4)
