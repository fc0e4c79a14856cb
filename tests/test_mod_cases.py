"""Dynare files against Dynare's own results."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from economies import error, reference

import solvers
from statespace import Model, ModelError, ModelWarning

FOLDER = Path(__file__).parent / "data" / "mod"
DYNARE = reference("dynare_files")
# All others are read without a warning.
DOUBTS = {"wrong_nocheck": "nocheck"}
HEAD = re.compile(
    r"// Dynare 5.3: (\w+) rests at (\S+) and responds to (\w+) by (\S+), then (\S+)\."
)


@pytest.mark.parametrize("name", sorted({x.stem for x in FOLDER.glob("*.mod")} - {"user_function"}))
def test_a_small_file_of_each_kind(name):
    path = FOLDER / f"{name}.mod"
    variable, level, shock, *responses = HEAD.match(path.read_text()).groups()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = Model.from_mod(path)
        doubts = [str(x.message) for x in caught]
        steady = solvers.steady_state(model)
        found = solvers.perturb(steady).irf(shock, periods=2)[variable]
    assert steady[variable] == pytest.approx(float(level), rel=1e-7, abs=1e-12)
    assert found == pytest.approx([float(x) for x in responses], rel=1e-7, abs=1e-12)
    assert [DOUBTS.get(name, "none") in x for x in doubts] == [True] * (name in DOUBTS), doubts


def test_an_external_function_is_refused_by_name():
    with pytest.raises(ModelError, match="Line 4: the external function user_function_half"):
        Model.from_mod(FOLDER / "user_function.mod")


@pytest.mark.filterwarnings("ignore::statespace.ModelWarning")
@pytest.mark.parametrize("name", ["trends", "spellings"])
def test_whole_files(name):
    model, wanted = Model.from_mod(FOLDER / "whole" / f"{name}.mod"), DYNARE[name]
    steady = solvers.steady_state(model)
    assert {k: steady[k] for k in wanted["steady"]} == pytest.approx(wanted["steady"], abs=1e-10)
    solution, shocks = solvers.perturb(steady), list(wanted["unit_responses"])
    for shock, responses in wanted["unit_responses"].items():
        path = solution.response({shock: [1.0]}, 6)
        assert error([path[k] for k in responses], list(responses.values())) < 1e-10
    std = np.sqrt(np.diag(wanted["covariance"]))
    assert [model.shocks[k] for k in shocks] == pytest.approx(std)
    assert dict(model.correlations) == {
        tuple(shocks[:2]): pytest.approx(wanted["covariance"][0][1] / std[0] / std[1])
    }


def experiment(name, solver, **options):
    return solvers.mod_experiment(FOLDER / "whole" / f"{name}.mod", solver, **options)


@pytest.mark.parametrize("name", ["permanent", "history", "mcp"])
def test_perfect_foresight(name):
    path = solvers.transition(**experiment(name, "transition"))
    for key, series in DYNARE[name].items():
        assert error(path[key][:20], series) < 1e-8, key


def test_occbin_with_a_bound_and_a_regime_of_two_equations():
    path = solvers.piecewise(**experiment("occbin", "piecewise"))
    for key, series in DYNARE["occbin"].items():
        assert error(path[key], series) < 1e-10, key
    assert list(path.bounds["d < -0.012"].binds) == list(path["d"] < -0.012)


@pytest.mark.parametrize(
    "name, macros", [("estimation", {}), ("plain", {"options": "order=1"})], ids=["logs", "levels"]
)
def test_the_posterior(name, macros):
    with pytest.warns(ModelWarning) as caught:
        arguments = experiment("estimation", "estimate", macros=macros)
    doubts = " ".join(str(x.message) for x in caught)
    assert "computed scale once, from rho" in doubts
    raised = float(re.search(r"priors of rho, .* are higher by ([\d.]+\d)", doubts)[1])
    density = solvers.log_posterior(**arguments)
    for point, wanted in zip(DYNARE[name]["points"], DYNARE[name]["log_posterior"]):
        point = {k.replace("corr e, u", "corr(e, u)"): x for k, x in point.items()}
        point["log_c" if name == "estimation" else "c"] = point.pop("c")
        assert density(point) - raised == pytest.approx(wanted, abs=1e-5)
