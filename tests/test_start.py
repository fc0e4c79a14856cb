"""Nothing is remembered between solves, but what `start=` hands over and a check confirms."""

import pickle

import numpy as np
import pytest
from economies import aiyagari, error, growth, household, savings, solve

import reduction
import solvers
import statespace
from statespace import Model, ModelError, asset_grid, models
from statespace._autodiff import Tape


class Settings:
    """At rest z is zero, so only the last of these moves the steady state."""

    slope = curvature = level = 0.0


def step(W, a, e, r, w, z, beta, gamma):
    factor = 1 + Settings.level + Settings.slope * z + Settings.curvature * z * z
    return savings(W, a, e * factor, r, w, beta, gamma)


@pytest.fixture
def linearisations(monkeypatch):
    """A list that grows with each Jacobian that is assembled from a tape."""
    found, jacobians = [], Tape.jacobians
    monkeypatch.setattr(Tape, "jacobians", lambda *args: found.append(1) or jacobians(*args))
    return found


def response(steady, order=1):
    return solvers.perturb(steady, order).irf("u", 0.05)["C"]


@pytest.mark.parametrize(("setting", "order"), [("slope", 1), ("curvature", 2), ("level", 1)])
def test_a_changed_setting_gives_what_a_new_model_gives(setting, order, monkeypatch):
    model = aiyagari(household(step))
    steady = solvers.steady_state(model)
    before = response(steady, order)
    monkeypatch.setattr(Settings, setting, 0.2 if setting == "level" else 2.0)
    wanted = response(solvers.steady_state(aiyagari(household(step))), order)
    assert error(before, wanted) > 1e-2
    for start in (None, steady):
        assert error(response(solvers.steady_state(model, start=start), order), wanted) < 1e-8
    if setting == "level":
        with pytest.raises(ModelError, match="setting.*has changed, solve the steady state again"):
            response(steady)
    else:
        assert error(response(steady, order), wanted) < 1e-8


@pytest.mark.parametrize("law", ["conservative", "degm", "lottery"])
def test_a_start_hands_over_what_is_unchanged(law, linearisations):
    def model(rho):
        return aiyagari(household(law=law)).with_parameters(rho=rho)

    wanted = solve(model(0.5)).irf("u", 0.05)["C"]
    steady = solvers.steady_state(model(0.8))
    solvers.perturb(steady)
    linearisations.clear()
    again = solvers.steady_state(model(0.5), start=steady)
    assert (again["rho"], again["K"]) == (0.5, steady["K"])
    assert error(response(again), wanted) < 1e-9 and not linearisations
    response(steady)
    assert linearisations  # without start= nothing is reused


@pytest.mark.parametrize(
    "build", [lambda: models.buffer_stock(n_assets=30), lambda: models.one_asset_hank(n_assets=30)]
)
def test_arrivals_and_calibrated_models_are_handed_over_too(build, linearisations):
    first = solve(build())
    linearisations.clear()
    again = solvers.perturb(solvers.steady_state(build(), start=first.steady))
    assert not linearisations and again.moments().std == first.moments().std


@pytest.mark.parametrize("change", [{"beta": 0.94}, {"delta": 0.07}, {"beta": 0.95 + 1e-10}])
def test_a_start_that_no_longer_holds_is_solved_on_from(change):
    steady = solvers.steady_state(aiyagari())
    solvers.perturb(steady)
    model = aiyagari().with_parameters(change)
    wanted, found = solvers.steady_state(model), solvers.steady_state(model, start=steady)
    assert found["K"] - steady["K"] == pytest.approx(wanted["K"] - steady["K"], rel=2e-2)
    assert found["K"] == pytest.approx(wanted["K"], rel=1e-10)
    assert error(response(found), response(wanted)) < 1e-8


def test_any_steady_state_will_do_as_a_start(tmp_path):
    steady = solvers.steady_state(aiyagari())
    solvers.perturb(steady)
    steady.save(tmp_path / "steady")
    others = [household(grids={"a": asset_grid(25, 60)}), household(law="lottery")]
    others += [household(grids={"a": asset_grid(30, 70)})]
    starts = [solvers.steady_state(m) for m in (*map(aiyagari, others), growth())]
    starts += [reduction.dct(steady), statespace.load(tmp_path / "steady")]
    for start in (*starts, pickle.loads(pickle.dumps(steady))):
        found = solvers.steady_state(aiyagari(), start=start)
        assert error(response(found), response(steady)) < 1e-8
    with pytest.raises(ModelError, match="start is a dict.*Model's variables"):
        solvers.steady_state(aiyagari(), start={"K": 5.0})


def test_a_start_picks_among_steady_states():
    def model(guess):
        return Model(["x^2 = c"], {"x": guess}, {"c": 4.0})

    start = solvers.steady_state(model(-1.0))
    found = solvers.steady_state(model(1.0).with_parameters(c=9.0), start=start)
    assert found["x"] == pytest.approx(-3)


def test_what_is_handed_over_is_not_pickled():
    steady = solvers.steady_state(aiyagari())
    before = pickle.dumps(steady)
    solvers.perturb(steady)
    assert len(pickle.dumps(steady)) < 1.2 * len(before)
    assert np.array_equal(response(pickle.loads(before)), response(steady))


def test_households_along_a_path_need_the_code_that_was_solved(monkeypatch, tmp_path):
    model = aiyagari(household(step))
    solution = solve(model)
    solution.save(tmp_path / "solution")
    monkeypatch.setattr(Settings, "slope", 0.1)
    for old in (solution, statespace.load(tmp_path / "solution", model)):
        with pytest.raises(ModelError, match="responds otherwise.*change it back"):
            old.irf("u").policy("c")


def test_a_start_skips_no_refusal():
    model = Model(
        ["r = 0.02", "w = 1", "i = r + aim + phi*(pi - aim)", "i = r + pi(+1)", "x = A"],
        {"r": 0.02, "w": 1.0, "i": 0.04, "pi": 0.02, "x": 1.0},
        {"beta": 0.95, "gamma": 2.0, "aim": 0.0, "phi": 1.5},
        households=household(),
        calibration={"aim": "pi = 0.02"},
    )
    with pytest.raises(ModelError, match="targets do not determine aim"):
        solvers.steady_state(model.with_parameters(phi=1.0), start=solvers.steady_state(model))
    start = solvers.steady_state(aiyagari())
    with pytest.raises(ModelError, match="gives 'a' = 0"):
        solvers.steady_state(aiyagari(household(positive=["a"])), start=start)
