"""Dynare files."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from economies import error, growth, household, reference, solve
from scipy import stats
from scipy.io import savemat

import solvers
from statespace import Model, ModelError, ModelWarning, load

GROWTH = """// Modèle de croissance
var c $c_t$ (long_name='consumption; 100% (real)'), k z;
varexo e;
predetermined_variables k;
parameters alpha beta
    delta rho;
share = 1/3 - 0.01/3
alpha = share; beta = 0.99; % per quarter
delta = 2.5d-2; rho = 0.95;
model;
# mpk = alpha*exp(z(+1))*k(1)^(alpha-1);
# gross = mpk + 1 - delta;
[name='Euler'] 1/c = beta/c(+1)
    * gross; /* two
lines */
c + k(+1) = exp(z)*k^alpha + (1-delta)*k;
[name = "technology", source='x'] z = rho*z(-1) + e;
end;
steady_state_model;
rent = 1/beta - 1 + delta; k = (alpha/rent)^(1/(1-alpha)); c = k^alpha - delta*k;
end;
shocks; var e = 0.01^2; end;
"""


def read(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "model.mod").write_bytes(text.encode(encoding))
    return Model.from_mod(tmp_path / "model.mod", **options)


def written(model):
    lines = [f"var {' '.join(model['variables'])}; % é", f"varexo {', '.join(model['shocks'])};"]
    lines += [f"parameters {' '.join(model['parameters'])};"]
    lines += [f"{name} = {x!r};" for name, x in model["parameters"].items()]
    lines += ["model;", *(f"{text};" for text in model["equations"]), "end;", "initval;"]
    lines += [f"{name} = {x!r};" for name, x in model["variables"].items()] + ["end;", "shocks;"]
    lines += [f"var {name}; stderr {x!r};" for name, x in model["shocks"].items()]
    return "\n".join(
        lines + [f"corr {a}, {b} = {x};" for a, b, x in model["correlations"]] + ["end;"]
    )


@pytest.mark.parametrize("name", ["dynare_growth", "dynare_nk"])
def test_the_reference_models_in_each_encoding(tmp_path, name):
    data = reference(name)
    text = written(data["model"])
    model = read(tmp_path, text)
    path, wanted = solve(model, 3).simulate(data["draws"]), data["moments"]["3"]["std"]
    for key, series in data["simulation"]["3"].items():
        assert abs(path[key] - series).max() < 1e-9 * wanted[key]
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "latin-1", "cp1252"):
        for ending in ("\n", "\r\n", "\r"):
            other = read(tmp_path, text.replace("\n", ending), encoding)
            for part in ("equations", "variables", "parameters", "shocks", "correlations"):
                assert getattr(other, part) == getattr(model, part)


def test_locals_tags_and_predetermined_variables(tmp_path):
    found, wanted = (solve(m, 2).irf("e")["k"] for m in (read(tmp_path, GROWTH), growth()))
    assert error(found, wanted) < 1e-9


def test_covariances_and_shocks_that_are_overwritten(tmp_path):
    text = """var x y; varexo e u v;
    model; x = e + v; y = u; end;
    shocks; var v = 9; end;
    shocks(overwrite); var e = 4; var u; stderr 0.25; var e, u = -0.3; end;
    """
    moments = solve(read(tmp_path, text)).moments()
    assert (moments.std["x"], moments.std["y"]) == pytest.approx((2, 0.25))
    assert moments.correlation("x", "y") == pytest.approx(-0.6)


def test_guesses_and_parameters_come_from_their_blocks(tmp_path):
    text = """var x y; varexo e; parameters a b; a = 2;
    model; x^2 = a^2 + e; y = b*x; end;
    initval; x = -a - 0.1; end;
    steady_state_model; b = 3*a; y = -11; end;
    """
    model = read(tmp_path, text)
    assert dict(model.variables) == {"x": -2.1, "y": -11}
    assert solvers.steady_state(model)["y"] == pytest.approx(-12)
    other = read(tmp_path, text, drop=[1], equations=["x = 3 + a + e"])
    assert solvers.steady_state(other)["y"] == pytest.approx(30)


def test_routine_commands_and_all_after_the_first_solve_pass_in_silence(tmp_path):
    text = "close all\nclc\n" + GROWTH + "steady;\ncheck;\nstoch_simul(order=1,\nirf=20) c;\n"
    later = ["rho = 0.5;", "ramsey_policy;", "x = [1 2", "shocks; var nobody", "var 3;", "/* open"]
    for line in later:
        assert read(tmp_path, text + line).parameters["rho"] == 0.95


def test_households_replace_an_euler_equation(tmp_path):
    model = read(
        tmp_path,
        GROWTH,
        drop=["Euler"],
        equations=[
            "r = alpha*exp(z)*k(-1)^(alpha-1) - delta",
            "w = (1-alpha)*exp(z)*k(-1)^alpha",
            "k = A",
        ],
        variables={"r": 0.04, "w": 1.1},
        parameters={"beta": 0.95, "delta": 0.08, "gamma": 2.0},
        households=household(law="lottery"),
    )
    steady = solvers.steady_state(model)
    assert steady["c"] == pytest.approx(steady["C"], rel=1e-6) and steady["r"] < 1 / 0.95 - 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("varexo e;", "varexo e;\n@#define N = M", "Line 4: .*'M'"),
        ("[name='Euler']", "[static]", r"Line 13: 1 equations are \[static\] and 0"),
        ("shocks;", "ramsey_model;\nshocks;", "Line 22: ramsey_model"),
        ("shocks;", "osr;\nshocks;", "Line 22: osr .* optimal policy"),
        ("rho = 0.95;", "", "'rho' has no value"),
        ("rho = 0.95;", "rho = rhoo;", "'rho' has no value, since line 9 uses rhoo"),
        ("rho = 0.95;", "rho = 0.95;\nif rand > 0.5\nrho = 0.9;\nend", "'rho' has no value.*rand"),
        ("rho = 0.95;", "rho = 0.95;\nset_param_value('rho', mine(2));", "line 10.*mine"),
        ("0.01^2", "mine(2)", "size of e is not known.*shocks={'e'"),
        ("rho*z(-1)", "rho*zz(-1)", "'zz' in equation 'technology, line 17'"),
        ("lines */", "lines", "line 14 never ends"),
        ("0.01^2; end;", "0.01^2;", "line 22 has no 'end;'"),
    ],
)
def test_refusals_name_the_line(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, GROWTH.replace(old, new))


def test_a_derived_parameter_is_not_left_behind_in_silence(tmp_path):
    text = GROWTH.replace("rho = 0.95;", "half = beta/2; rho = 2*half - 0.04;")
    assert read(tmp_path, text, parameters={"beta": 0.94}).parameters["rho"] == pytest.approx(0.9)
    with pytest.warns(ModelWarning, match="computed rho from beta once"):
        read(tmp_path, text).with_parameters(beta=0.94)
    with pytest.raises(ModelError, match="Nothing uses 'rh0'; did you mean 'rho'"):
        read(tmp_path, text, parameters={"rh0": 0.9})


def test_verbatim_ends_where_dynare_ends_it(tmp_path):
    text = GROWTH.replace("shocks;", "verbatim;\nfor i = 1:2\ndisp(i)\nend\nend;\nShocks;")
    assert read(tmp_path, text).shocks["e"] == 0.01


AR = """var y; varexo e; parameters rho level;
rho = 0.5; level = 2;
model; y = level + rho*(y(-1) - level) + e; end;
shocks; var e; stderr 0.01; end;
"""


@pytest.mark.parametrize(
    ("added", "doubt"),
    [
        ("my_calibration;", "my_calibration.* pass that in parameters="),
        ("stoch_simul(loglinear);", "Results stay in levels"),
        ("options_.loglinear = 1;\nstoch_simul;", "Results stay in levels"),
        ("a = 1; rho = 0.9;", "'rho' is 0.5, as in Dynare"),
        ("homotopy_setup; rho, 0.9; end; steady;", "no homotopy_mode"),
        ("initval; y = unset; end;", "level of y is not known"),
        ("steady_state_model; y = level; rho = rho/2; end;", "changes rho each time"),
    ],
)
def test_what_could_differ_from_dynare_has_a_warning_of_its_own(tmp_path, added, doubt):
    with pytest.warns(ModelWarning, match=doubt):
        read(tmp_path, AR + added)


def test_a_homotopy_ends_at_its_last_values(tmp_path):
    text = AR + "homotopy_setup; rho, 0.6, 0.9; end; steady(homotopy_mode=1);"
    assert read(tmp_path, text).parameters["rho"] == 0.9


def test_macros_from_python_and_from_the_first_line(tmp_path):
    text = AR.replace("0.5", "@{R}")
    assert read(tmp_path, text, macros={"R": 0.7}).parameters["rho"] == 0.7
    text = "// --+ options: nolog -DR=0.6 +--\n" + text
    assert read(tmp_path, text).parameters["rho"] == 0.6
    assert read(tmp_path, text, macros={"R": 0.7}).parameters["rho"] == 0.7


def test_values_or_a_function_stand_in_for_a_steady_state_file(tmp_path):
    (tmp_path / "model_steadystate.m").write_text(
        "function [ys, params, check] = model_steadystate(ys, exo, M_, options_)\n"
        "[ys, params, check] = my_toolbox(M_.params);\nend\n"
    )
    text = AR.replace(" level = 2;", "")
    with pytest.raises(ModelError, match="'level' has no value.*my_toolbox.*steady_state="):
        read(tmp_path, text)
    assert read(tmp_path, text, steady_state={"level": 3, "y": 3}).parameters["level"] == 3
    model = read(tmp_path, text, steady_state=lambda p: dict.fromkeys(["level", "y"], 1 / p["rho"]))
    assert solvers.steady_state(model.with_parameters(rho=0.25))["y"] == pytest.approx(4)
    with pytest.raises(ModelError, match="did you mean 'level'"):
        read(tmp_path, text, steady_state={"levle": 3})


def test_nothing_in_a_file_is_executed(tmp_path):
    mark = tmp_path / "mark"
    lines = [
        f"system('touch {mark}');",
        f"!touch {mark}",
        f"save('{mark}');",
        "delete('model.mod')",
    ]
    with pytest.warns(ModelWarning):
        read(tmp_path, AR + "\n".join([*lines, "unknown_script"]))
    assert [x.name for x in tmp_path.iterdir()] == ["model.mod"]


def test_a_chain_of_locals_is_shared(tmp_path):
    """Written out, the last would have 2^300 terms. Each link has the slope 1.001."""
    chain = "".join(f"# a{i + 1} = (a{i} + a{i}^1.002)/2;" for i in range(300))
    text = f"""var x y; varexo e;
    model; # a0 = x; {chain} x = 1 + e; y = max(a300, -1); end;
    initval; x = 1; y = 1; end; shocks; var e = 1; end;
    """
    model = pickle.loads(pickle.dumps(read(tmp_path, text)))
    steady = solvers.steady_state(model)
    with pytest.warns(ModelWarning, match="branch of max"):
        found = solvers.perturb(steady).irf("e", periods=1)["y"]
    assert found == pytest.approx([1.001**300], rel=1e-10)
    path = solvers.piecewise(steady, {"e": [1.001**-300, -2.0]})
    assert path["y"][:2] == pytest.approx([2, -1])


ESTIMATED = (
    AR
    + """varobs y;
estimated_params; rho, beta_pdf, 0.5, 0.1; stderr e, gamma_pdf, 0.01, 0.005; end;
"""
)
Y = np.array([2.01, 1.99, 2.02, 2.03, 2.0, 1.98])


def estimation(tmp_path, text, **options):
    (tmp_path / "model.mod").write_text(text)
    return solvers.mod_experiment(tmp_path / "model.mod", "estimate", **options)


def log_density(y):
    """Of deviations, at the file's own values and with its priors."""
    later = stats.norm.logpdf(y[1:], 0.5 * y[:-1], 0.01).sum()
    priors = stats.beta(12, 12).logpdf(0.5) + stats.gamma(4, scale=0.0025).logpdf(0.01)
    return stats.norm.logpdf(y[0], 0, 0.01 / 0.75**0.5) + later + priors


@pytest.mark.parametrize("ending", ["m", "mat", "csv", "xlsx"])
@pytest.mark.parametrize("prefilter", [0, 1])
def test_each_kind_of_data_file(tmp_path, ending, prefilter):
    path, table = tmp_path / f"us.{ending}", pd.DataFrame({"y": Y, "other": -Y})
    writers = {
        "m": lambda: path.write_text(f"y = {Y.tolist()}';"),
        "mat": lambda: savemat(path, {"y": Y[:, None]}),
        "csv": lambda: table.set_axis(pd.period_range("1990Q1", periods=6, freq="Q")).to_csv(path),
        "xlsx": lambda: table.to_excel(path, index=False),
    }
    writers[ending]()
    command = f"estimation(datafile=us, first_obs=2, prefilter={prefilter});"
    density = solvers.log_posterior(**estimation(tmp_path, ESTIMATED + command))
    wanted = log_density(Y[1:] - (Y[1:].mean() if prefilter else 2))
    assert density({"rho": 0.5, "e": 0.01}) == pytest.approx(wanted)


def test_an_estimate_from_a_file_finds_the_mode_and_is_saved(tmp_path):
    arguments = estimation(tmp_path, ESTIMATED, data={"y": Y})
    fit, density = solvers.estimate(**arguments, draws=0), solvers.log_posterior(**arguments)
    for name, factor in product(fit.mode, (0.99, 1.01)):
        assert density({**fit.mode, name: factor * fit.mode[name]}) < fit.log_posterior
    fit.save(tmp_path / "fit")
    assert load(tmp_path / "fit", arguments["model"]).mode == fit.mode


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("estimation(datafile=nowhere);", "no datafile .*nowhere"),
        ("observation_trends; y (level); end; estimation;", "observation_trends is not read"),
        ("estimated_params; rhoo, 1; end;", "did you mean 'rho'"),
        ("estimated_params; rho, beta_pdf, 0.5, 2; end; estimation(datafile=us);", "Line 7: 'rho'"),
        ("estimation(datafile=us, nobs=9);", "periods 1 to 9, and the data have 6"),
    ],
)
def test_a_faulty_estimation_is_refused_but_its_model_is_read(tmp_path, added, message):
    savemat(tmp_path / "us.mat", {"y": Y})
    with pytest.raises(ModelError, match=message):
        estimation(tmp_path, ESTIMATED + added)
    assert read(tmp_path, ESTIMATED + added).parameters["rho"] == 0.5
