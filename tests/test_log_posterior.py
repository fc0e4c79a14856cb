"""The posterior density beside references, and its short cuts beside solves from scratch."""

import pickle
import warnings

import numpy as np
import pytest
from economies import aiyagari, household, solve
from test_likelihood import HANK, NK, SMALL

import solvers
from solvers._estimation import resolving, small_system
from solvers._estimation.unknowns import with_values
from statespace import Model, ModelError, ModelWarning, Prior, models

PRIORS = {k: Prior(p["distribution"], mean=p["mean"], sd=p["sd"]) for k, p in NK["priors"].items()}


def test_beside_dynare():
    density = solvers.log_posterior(SMALL, NK["data"], PRIORS)
    for point in (*NK["points"], NK["mode"]):
        assert density(point["parameters"]) == pytest.approx(point["log_posterior"], abs=1e-8)
    copy = pickle.loads(pickle.dumps(density))
    for point in reversed(NK["points"]):
        assert copy([point["parameters"][k] for k in copy.names]) == density(point["parameters"])


def test_beside_sequence_jacobian():
    priors = {
        k: Prior("uniform", lower=0, upper=1 + (k == "phi"))
        for k in HANK["points"][0]["parameters"]
    }
    model = models.one_asset_hank(**HANK["inputs"])
    density = solvers.log_posterior(model, HANK["data"], priors, HANK["measurement_errors"])
    for point in HANK["points"]:
        found = pickle.loads(pickle.dumps(density))(point["parameters"]) + np.log(2)
        assert found == pytest.approx(point["log_likelihood"], abs=1e-4)


def gaps_from_scratch(model, observed, noise, draws, forbid, monkeypatch):
    """Each draw changes some values. The steps in `forbid` must not be needed."""
    path = solve(model).simulate(periods=60, seed=0)
    data, own = {k: path[k] for k in observed}, {**model.parameters, **model.shocks, **noise}
    priors = {k: Prior("normal", mean=own[k], sd=1) for draw in draws for k in draw}
    density = solvers.log_posterior(
        model, data, priors, {k: x for k, x in noise.items() if k not in priors}
    )
    gaps = []
    for draw in draws:
        point = {k: own[k] for k in priors} | draw
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(demeaned|per cent|steady state)")
            errors = {k: point.get(k, x) for k, x in noise.items()}
            wanted = solvers.log_likelihood(solve(with_values(model, point)), data, errors)
        wanted += sum(priors[k].log_density(x) for k, x in point.items())
        with monkeypatch.context() as patch:
            for module, name in forbid:
                patch.setattr(module, name, None)
            gaps.append(abs(density(point) - wanted))
    return max(gaps)


NO_STEADY_STATE, NO_RULE = (resolving, "steady_state"), (small_system, "quick_rule")
GROWTH = Model(
    [
        "1/c = beta/c(+1) * (alpha*exp(z(+1))*k^(alpha-1) + 1 - delta)",
        "c + k + g = y + (1-delta)*k(-1)",
        "y = exp(z)*k(-1)^alpha",
        "z = rho*z(-1) + bend*z(-2) + link*(g(-1) - g_ss) + e + news*e(-3)",
        "log(g) = (1-0.9)*log(g_ss) + 0.9*log(g(-1)) + u + link*z",
        "P = P(-1)*(c/steady_state(c))^0.1",
    ],
    {"c": 2.0, "k": 30.0, "y": 3.0, "z": 0.0, "g": 0.3, "P": 5.0},
    {"alpha": 0.33, "beta": 0.99, "delta": 0.025, "rho": 0.9, "g_ss": 0.3, "ratio": 10.0}
    | dict.fromkeys(["bend", "link", "news"], 0.0),
    {"e": 0.01, "u": 0.05},
    {("e", "u"): -0.3},
)


def test_other_shock_processes(monkeypatch):
    draws = [{"rho": 1.5, "bend": -0.7}, {"link": 0.02, "news": 2.0}, {"u": 0.1, "c": 0.02}]
    forbid = NO_STEADY_STATE, NO_RULE
    draws += [{"alpha": 0.33}]
    assert gaps_from_scratch(GROWTH, ["y", "c"], {"c": 0.01}, draws, forbid, monkeypatch) < 1e-7


@pytest.mark.parametrize("observed", [["y", "c"], ["P", "y"]])
def test_another_steady_state_of_aggregates(observed, monkeypatch):
    draws = [{"alpha": 0.34}, {"g_ss": 0.35, "rho": 0.5}, {"delta": 0.03, "ratio": 9.0}]
    model = GROWTH.with_calibration(beta="k = ratio*y")
    noise = dict.fromkeys(observed, 0.1)
    assert gaps_from_scratch(model, observed, noise, draws, [NO_STEADY_STATE], monkeypatch) < 1e-7


@pytest.mark.filterwarnings("ignore:.*follows the branch")
def test_a_draw_on_the_other_side_of_a_bound(monkeypatch):
    equations = ["min(m, x - floor) = 0", "x = level + z + m", "y = 0.5*y(+1) + x + z", "z = e"]
    variables, parameters = {"m": 0, "x": 1, "y": 2, "z": 0}, {"floor": 0.8, "level": 1}
    model, draws = (
        Model(equations, variables, parameters, {"e": 0.3}),
        [{"floor": 1.1}, {"level": 0.7}],
    )
    assert gaps_from_scratch(model, ["y"], {}, draws, [], monkeypatch) < 1e-9


def test_a_draw_far_from_the_first_steady_state(monkeypatch):
    draws = [{"beta": 0.8, "g_ss": 0.01}, {"alpha": 0.6}]
    assert gaps_from_scratch(GROWTH, ["y"], {"y": 20.0}, draws, [], monkeypatch) < 1e-7


@pytest.mark.parametrize("law", ["lottery", pytest.param("conservative", marks=pytest.mark.slow)])
def test_households_that_stay_and_households_that_move(law, monkeypatch):
    old = aiyagari(household(law=law, outputs={"A": "a", "C": "c", "G": lambda d: d.gini()}))
    equations = [*old.equations, "seen = level + 100*slope*(G - steady_state(G))"]
    model = Model(
        equations, {**old.variables, "seen": 0}, {**old.parameters, "level": 0, "slope": 1},
        old.shocks, households=old.households,
    )  # fmt: skip
    noise, draws = {"C": 0.01, "seen": 0.01}, [{"level": 0.01, "slope": 1.2}, {"rho": 0.5}]
    assert gaps_from_scratch(model, noise, noise, draws, [NO_STEADY_STATE], monkeypatch) < 1e-5
    draws = [{"beta": model.parameters["beta"] + 1e-3}, {"alpha": model.parameters["alpha"] - 1e-3}]
    assert gaps_from_scratch(model, noise, noise, draws, [], monkeypatch) < 1e-5


def test_draws_without_a_solution_are_counted():
    wide = Prior("normal", mean=0.9, sd=1)
    priors = {"phi_pi": wide, "rho_g": wide, "e_r": wide, "tau": PRIORS["tau"]}
    density = solvers.log_posterior(SMALL.with_parameters(phi_pi=0.2), NK["data"], priors)
    good = {"phi_pi": 1.5, "rho_g": 0.9, "e_r": 0.3, "tau": 2.0}
    assert np.isfinite(density(good))
    for change in ({"phi_pi": 0.5}, {"phi_pi": 0.1}, {"rho_g": 1.2}, {"e_r": -1}, {"e_r": 0}):
        assert density(good | change) == -np.inf
    assert density(good | {"tau": -1}) == density(good | {"tau": np.nan}) == -np.inf
    assert density.failures == {
        "indeterminate": 2,
        "no stable solution": 1,
        "a negative standard deviation": 1,
        "stochastic singularity": 1,
        "outside the prior": 2,
    }
    density = solvers.log_posterior(GROWTH, {"z": [0.01, 0.0]}, {"beta": wide, "rho": wide})
    assert density({"beta": 1.5, "rho": 0.9}) == density({"beta": 0.99, "rho": 1.01}) == -np.inf
    assert density.failures == {"no steady state": 1, "no stable solution": 1}


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"kapa": PRIORS["kappa"]}, "'kapa' is neither a parameter nor a shock.*kappa"),
        ({"r_bar": PRIORS["r_bar"]}, "'r_bar' is calibrated to tbill = 5, which would overwrite"),
        ({"idle": PRIORS["kappa"]}, "No equation or household uses 'idle'"),
        ({"kappa": ("gamma", 0.1)}, "That of 'kappa' is .*Prior"),
        ({"dy": PRIORS["e_r"]}, "'dy' has both a prior .* keep one"),
        ({}, "at least one"),
    ],
)
def test_what_cannot_be_estimated(priors, message):
    parameters, target = {**SMALL.parameters, "idle": 1.0}, {"r_bar": "tbill = 5"}
    model = Model(SMALL.equations, SMALL.variables, parameters, SMALL.shocks, calibration=target)
    with pytest.raises(ModelError, match=message):
        solvers.log_posterior(model, NK["data"], priors, {"dy": 0.1})


def test_drifts_unit_roots_and_means_that_the_model_lacks():
    y, flat = (
        np.cumsum(np.random.default_rng(0).standard_normal(40)),
        Prior("uniform", lower=0, upper=1),
    )
    model = Model(["y = g + rho*y(-1) + e"], {"y": 0}, {"g": 0, "rho": 1}, {"e": 1})
    with pytest.raises(ModelError, match="'g' cannot be estimated: at any other value y drifts"):
        solvers.log_posterior(model, {"y": y}, {"g": flat})
    density = solvers.log_posterior(model, {"y": y}, {"rho": flat})
    assert density([0.99]) > density([1 - 1e-5]) > density([1 - 1e-7]) == -np.inf
    assert density.failures == {"a further unit root": 1}
    with pytest.warns(ModelWarning, match="rests at zero, and the data are not demeaned"):
        solvers.log_posterior(model.with_parameters(rho=0.5), {"y": y + 100}, {"rho": flat})


def test_bad_points_and_too_many_observables():
    density = solvers.log_posterior(SMALL, NK["data"], {k: PRIORS[k] for k in ("tau", "kappa")})
    with pytest.raises(ModelError, match="(?s)'kapa' has no prior.*'kappa' has no value"):
        density({"tau": 2.0, "kapa": 0.1})
    with pytest.raises(ModelError, match="one number each for tau, kappa"):
        density([1.0])
    with pytest.raises(ModelError, match="more observables"):
        solvers.log_posterior(SMALL, NK["data"] | {"g": NK["data"]["dy"]}, PRIORS)
