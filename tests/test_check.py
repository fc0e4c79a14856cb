"""What a user is told of a solution's error: `solvers.check`, leaks, and masses near a kink."""

import re

import numpy as np
import pytest
from economies import bunching, error, growth, solve

import solvers
from statespace import (
    Arrival,
    Household,
    Model,
    ModelError,
    ModelWarning,
    asset_grid,
    interpolate,
    models,
    rouwenhorst,
)

TWO_STATES = rouwenhorst(2, 0.5, sigma_stationary=0.3, unit_mean=True)
THREE_STATES = rouwenhorst(3, 0.9, sigma_stationary=0.5, unit_mean=True)


def test_check_against_a_closed_form():
    """y = exp(e) at e = -0.2 and 0.2, and a variable that never moves."""
    model = Model(["y = exp(e)", "x = 2"], {"y": 1, "x": 2}, {}, {"e": 0.1, "idle": 0.0})
    with pytest.warns(ModelWarning, match="idle"):
        report = solvers.check(solve(model, 3))
    for order, left_out in ((1, 1 - 0.2), (2, 1 - 0.2 + 0.02), (3, 1 - 0.2 + 0.02 - 0.008 / 6)):
        wanted = abs(np.exp(-0.2) - left_out) / (1 - np.exp(-0.2))
        assert report.orders[order]["e"]["y"] == pytest.approx(wanted, rel=1e-6)
    assert report.error == report.orders[3] and report.error["e"]["x"] == 0
    assert re.search(r"order 1 +order 2 +order 3\ne +y +10\.333 +0\.700 +0\.035", str(report))
    assert report.to_pandas()["order 1"].iloc[0] == report.orders[1]["e"]["y"]


def test_check_leaves_out_risk():
    """Risk would add 0.1 * 0.1^2/2 to the third order's response, which is exp(0.1) - 1."""
    model = Model(["y = exp(z(+1))", "z = 0.5*z(-1) + e"], {"y": 1, "z": 0}, {}, {"e": 0.1})
    wanted = (np.exp(-0.1) - (1 - 0.1 + 0.1**2 / 2 - 0.1**3 / 6)) / (1 - np.exp(-0.1))
    assert solvers.check(solve(model, 3)).error["e"]["y"] == pytest.approx(wanted, rel=1e-5)


def saver(n, **options):
    return bunching(THREE_STATES, asset_grid(n, 60), r=0.01, beta=0.96, eis=0.5, **options)


@pytest.mark.slow
def test_refining_shows_the_grid_s_error():
    solution = solve(saver(20, law="lottery", method="linear"), 2)
    own, refined = solvers.check(solution, 1.0, 10), solvers.check(solution, 1.0, 10, refine=8)
    fine = solvers.steady_state(saver(153, law="lottery", method="linear"))
    truth = solvers.transition(fine, {"R": [0.0025]}, 10)["A"] - fine["A"]
    wanted = error(solution.irf("R", 0.0025, 10, risk=False)["A"], truth)
    assert own.grid_error is None and own.error["R"]["A"] < wanted / 10
    assert refined.error["R"]["A"] == pytest.approx(wanted, rel=0.05)
    assert refined.grid_error["R"]["A"] == pytest.approx(wanted, rel=0.05)
    given = solvers.check(solution, 1.0, 10, refine=fine)
    assert given.error["R"]["A"] == pytest.approx(refined.error["R"]["A"], rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: solvers.check(s.steady), "takes a solution"),
        (lambda s: solvers.check(s, size=0), "positive number of standard deviations"),
        (lambda s: solvers.check(s, refine=0.5), "factor above 1"),
        (lambda s: solvers.check(s, refine=2), "no grid to refine"),
        (lambda s: solvers.check(s, refine=saver(10)), "lacks c, k, z, e"),
        (lambda s: solvers.check(solve(growth(shocks={"e": 0.0}))), "no shock"),
    ],
)
def test_faulty_checks(call, message):
    with pytest.raises(ModelError, match=message):
        call(solve(growth()))


def test_a_finer_model_must_be_the_same_economy():
    with pytest.raises(ModelError, match="(?s)beta is 0.9, not 0.96.*60 grid points.* has 90"):
        solvers.check(solve(saver(30)), refine=saver(20).with_parameters(beta=0.9))


def test_degm_s_leak_is_measured():
    model = bunching(TWO_STATES, asset_grid(50, 60), r=0.01, beta=0.93, eis=1, rho_T=0, law="degm")
    steady = solvers.steady_state(model)
    with pytest.warns(ModelWarning, match="leaks.*law='conservative'") as said:
        solution = solvers.perturb(steady)
    leaks = [error(p["held"][1:], p["A"][:-1]) for p in map(solution.irf, "TR")]
    told = re.search(r"up to ([\d.]+)%", str(said[0].message))[1]
    assert float(told) / 100 == pytest.approx(max(leaks), rel=0.02)
    with pytest.warns(ModelWarning, match="leaks in the transition.*law='conservative'"):
        solvers.transition(steady, {"T": [1e-3]}, 5)


@pytest.mark.parametrize("law", ["conservative", "lottery"])
@pytest.mark.filterwarnings("ignore:A share")
def test_a_short_grid_leaks_under_any_law(law):
    model = bunching(THREE_STATES, asset_grid(30, 4), r=0.03, beta=0.95, eis=0.5, law=law)
    with pytest.warns(ModelWarning, match="leaks.*beyond the grid, which runs from 0 to 4"):
        solve(model)


@pytest.mark.filterwarnings("ignore:Households arrive below")
def test_an_arrival_below_the_grid_leaks():
    block = Household(
        lambda a: {"saved": a / 2 + 0.2},
        grids={"a": asset_grid(20, 5)},
        income={},
        values={},
        outputs={"A": "saved"},
        arrival=Arrival(lambda saved, y, x: saved + y + x, draws={"y": ([-1, 1], [0.5, 0.5])}),
    )
    with pytest.warns(ModelWarning, match="leaks.*beyond the grid"):
        solve(Model(["x = u"], {"x": 0.0}, {}, {"u": 0.01}, households=block))


def to_the_limit(W, a, e, r, phi):
    origin = (1 / (0.96 * W) + a - e) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a), -phi)
    c = (1 + r) * a + e - saved
    return {"W": (1 + r) / c, "a": saved, "c": c, "a_endogenous": origin}


def credit_crunch(law):
    block = Household(
        to_the_limit,
        grids={"a": asset_grid(120, 29, a_min=-1)},
        income={"e": THREE_STATES},
        values={"W": lambda a, e: 1 / (e + 0.02 * (a + 2))},
        outputs={"A": "a", "C": "c"},
        law=law,
    )
    equations = ["A = 0", "r = i(-1)", "phi = 1 + 0.8*(phi(-1) - 1) + u"]
    guesses = {"r": 0.005, "i": 0.005, "phi": 1.0}
    return solvers.steady_state(Model(equations, guesses, {}, {"u": 0.01}, households=block))


@pytest.mark.parametrize("law", ["conservative", "lottery"])
@pytest.mark.filterwarnings("ignore:A share")
def test_a_limit_that_moves(law):
    """Measured from the limit on 480 points, the rate moves by -0.350 and then 0.062."""
    steady = credit_crunch(law)
    path = solvers.perturb(steady).irf("u", -1.0, 20)
    assert abs(path["C"]).max() < 1e-8
    assert path["i"][:2] == pytest.approx([-0.350, 0.062], abs=0.01)
    with pytest.warns(ModelWarning, match="limit of 'a' moves.*Measure 'a' from the limit"):
        solvers.perturb(steady, 2)


# At DEGM's rate the cubic is flat below its first node, so choices there tie with the limit.
@pytest.mark.filterwarnings("ignore:.*lies at a kink in 'phi'")
@pytest.mark.slow
def test_a_limit_that_leaves_the_grid_or_degm_behind():
    steady = credit_crunch("conservative")
    assert np.ptp(solvers.transition(steady, {"u": [-0.02]}, 5)["C"]) < 1e-8
    with pytest.warns(ModelWarning, match="leaks.*limit moves.*Measure 'a' from the limit"):
        solvers.transition(steady, {"u": [0.02]}, 5)
    with pytest.warns(ModelWarning, match="leaks.*limit moves.*Measure 'a' from the limit"):
        solvers.perturb(credit_crunch("degm"))


def test_a_mass_near_a_kink_is_named_beyond_first_order():
    model = models.one_asset_hank(n_assets=30, n_income=3, law="conservative")
    steady = solvers.steady_state(model)
    solvers.perturb(steady)
    with pytest.warns(
        ModelWarning, match=r"share 0\.\d+ .* two standard dev.* a = 0\..*solvers.check"
    ):
        solvers.perturb(steady, 2)
    calm = {name: size / 1000 for name, size in model.shocks.items()}
    parts = model.equations, model.variables, model.parameters, calm
    solve(Model(*parts, households=model.households, calibration=model.calibration), 2)
