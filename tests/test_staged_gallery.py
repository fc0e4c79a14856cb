"""The economies with discrete choices, firms and ages, against independent solvers."""

import inspect
import pickle
from functools import cache

import numpy as np
import pytest
from economies import error, reference
from matplotlib import pyplot

import solvers
import statespace
from statespace import ModelWarning, Prior, models, plot

NAMES = "indivisible_labour", "lumpy_investment", "life_cycle"
LOOSER = {"indivisible_labour": dict.fromkeys(["employment", "L", "C"], 0.03)}
LOOSER["lumpy_investment"] = {"share_adjusting": 0.02}
SMALL = {
    "indivisible_labour": {"n_income": 3, "n_assets": 60, "taste_scale": 0.4, "beta": 0.96},
    "lumpy_investment": {"n_productivity": 3, "n_capital": 80, "k_min": 0.3, "k_max": 4.0},
    "life_cycle": {"n_ages": 12, "n_working": 9, "beta": 0.9, "n_income": 3, "n_assets": 40},
}
each = pytest.mark.parametrize("name", NAMES)
at_kinks = pytest.mark.filterwarnings("ignore:A share")


@cache
def whole(name):
    return solvers.steady_state(getattr(models, name)())


@cache
def small(name):
    return solvers.steady_state(getattr(models, name)(**SMALL[name]))


@each
def test_the_defaults_are_the_reference_s_inputs(name):
    own = {k: x.default for k, x in inspect.signature(getattr(models, name)).parameters.items()}
    inputs = reference(name)["inputs"]
    assert {k for k, x in inputs.items() if own[k] != x} <= {"n_assets", "n_capital"}


@each
def test_the_steady_state_and_the_responses(name):
    steady, wanted = whole(name), reference(name)
    assert {k: steady[k] for k in wanted["steady"]} == pytest.approx(wanted["steady"], rel=0.003)
    path = solvers.perturb(steady).irf("e_tfp", 1.0, 20)
    for key, series in wanted["responses"].items():
        assert error(path[key], series) < LOOSER.get(name, {}).get(key, 0.01), key
    # Only the firms' economy imposes the goods market. There, each firm's investment must add up.
    if name == "lumpy_investment":
        k = steady.household.grids["k"]
        assert error(path.outcome(lambda d, rate: d.mean(rate * k)), path["I"]) < 1e-6
    assert error(path["C"] + path["I"], path["Y"]) < 1e-6


def test_means_by_age():
    steady, wanted = whole("life_cycle"), reference("life_cycle")["by_age"]
    d = steady.distribution
    assert error(d.mean_by("age"), wanted["assets"]) < 0.003
    assert error(d.mean_by("age", steady.policies["c"]), wanted["consumption"]) < 0.003
    assert d.share_by("age") == pytest.approx(np.full(60, 1 / 60))


def test_means_by_option_and_by_income():
    steady, wanted = whole("indivisible_labour"), reference("indivisible_labour")["details"]
    d = steady.distribution
    assert d.mean_by_income("work") == pytest.approx(
        wanted["employment_by_income_state"], rel=0.003
    )
    assert d.mean_by("e", "work") == pytest.approx(d.mean_by_income("work"))
    assert d.share_by("work") == pytest.approx([1 - steady["employment"], steady["employment"]])
    assert d.share_by("work") @ d.mean_by("work", steady.policies["c"]) == pytest.approx(
        steady["C"]
    )


def test_the_firms_targets_and_spikes():
    steady, wanted = whole("lumpy_investment"), reference("lumpy_investment")["details"]
    assert steady.policies["k"][1::2, 0] == pytest.approx(wanted["target_capital"], rel=0.001)
    spikes = steady.distribution.mean(steady.policies["rate"] > 0.2)
    assert spikes == pytest.approx(wanted["positive_spike"], rel=0.01)


def test_a_small_taste_scale():
    wanted = reference("indivisible_labour")["small_taste"]
    steady = solvers.steady_state(models.indivisible_labour(taste_scale=wanted["taste_scale"]))
    assert {k: steady[k] for k in wanted["steady"]} == pytest.approx(wanted["steady"], rel=0.003)
    with pytest.warns(ModelWarning, match="taste scale of 'work' is too small .* a = .* Raise it"):
        coarse = models.indivisible_labour(taste_scale=0.005, n_assets=60, n_income=3)
        solvers.solve_household(coarse, {"r": 0.01, "w": 2.3})


@each
@at_kinks
@pytest.mark.slow
def test_higher_orders_are_nearer_to_the_nonlinear_path(name):
    finer = {"n_capital": 200} if name == "lumpy_investment" else {}
    steady = solvers.steady_state(getattr(models, name)(**SMALL[name] | finer, sd_tfp=0.02))
    reports = [solvers.check(solvers.perturb(steady, order), 1.0) for order in (1, 2, 3)]
    first, second, third = (max(x.error["e_tfp"][k] for k in "KY") for x in reports)
    assert first < 0.03 and second < first / 3 and third < first / 2


@each
def test_jacobians_and_channels_give_the_response(name):
    steady = small(name)
    path = solvers.perturb(steady).irf("e_tfp", periods=250)
    J = solvers.jacobians(steady, outputs=["K"], periods=250)["K"]
    assert error(sum(J[k] @ path[k] for k in J)[:40], path["K"][:40]) < 1e-5
    assert error(sum(solvers.channels(path, "K").values()), path["K"]) < 1e-6


@each
def test_files_pickles_and_plots(name, tmp_path):
    steady = small(name)
    (solution := solvers.perturb(steady)).save(tmp_path / "file")
    state = list(steady.model.households[0].stages)[0].name
    for again in (
        statespace.load(tmp_path / "file"),
        statespace.load(tmp_path / "file", steady.model),
        pickle.loads(pickle.dumps(solution)),
    ):
        assert again.irf("e_tfp")["K"] == pytest.approx(solution.irf("e_tfp")["K"])
        assert again.steady.distribution.mean_by(state) == pytest.approx(
            steady.distribution.mean_by(state)
        )
        assert f"{state} = 0" in plot.policies(again.steady).axes[0].lines[0].get_label()
    assert plot.means(steady, state).axes[0].get_xlabel() == state
    plot.distribution(steady), plot.lorenz(steady)
    pyplot.close("all")


@pytest.mark.parametrize(
    "name, parameter, output, target",
    [
        ("indivisible_labour", "disutility", "employment", 0.7),
        ("lumpy_investment", "xi_max", "share_adjusting", 0.15),
        ("life_cycle", "beta", "r", 0.1),
    ],
)
def test_calibration(name, parameter, output, target):
    model = small(name).model
    found = solvers.steady_state(model.with_calibration(**{parameter: f"{output} = {target}"}))
    again = solvers.steady_state(model.with_parameters({parameter: found[parameter]}))
    assert again[output] == pytest.approx(target, rel=1e-6)


@each
def test_an_estimate_finds_the_process(name):
    steady = small(name)
    data = {"Y": solvers.perturb(steady).simulate(periods=400, seed=0)["Y"]}
    priors = {"rho_z": Prior("beta", 0.7, 0.15), "e_tfp": Prior("gamma", 0.01, 0.008)}
    fit = solvers.estimate(steady.model, data, priors, draws=0, starts=1)
    for key, truth in {"rho_z": steady["rho_z"], "e_tfp": steady.model.shocks["e_tfp"]}.items():
        assert abs(fit.mode[key] - truth) < 3 * fit.mode_std[key] < 0.15 * truth


@each
def test_a_transition_from_another_steady_state(name):
    new = small(name)
    old = solvers.steady_state(new.model.with_parameters(delta=1.05 * new["delta"]))
    path = solvers.transition(new, start=old, periods=150)
    assert error(path["C"] + path["I"], path["Y"]) < 1e-7
    assert path.outcome(lambda d: d.mean())[0] == pytest.approx(old["K"], rel=1e-7)
    assert path["K"][-1] == pytest.approx(new["K"], rel=1e-3)
    given = solvers.transition(new, start={"K": old["K"]}, distribution=old.distribution, periods=9)
    assert error(given["K"], path["K"][:9]) < 1e-7
