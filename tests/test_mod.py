"""Dynare files."""

import random

import numpy as np
import pytest
from economies import error, growth, household, reference, solve

import solvers
from statespace import Model, ModelError, ModelWarning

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


def test_commands_are_skipped_aloud(tmp_path):
    text = "close all\nclc\n" + GROWTH + "steady;\nstoch_simul(order=1,\nirf=20) c;\nrho = 0.5;\n"
    with pytest.warns(
        ModelWarning, match=r"close \(line 1\).*stoch_simul \(line 26\), the value of rho"
    ):
        assert read(tmp_path, text).parameters["rho"] == 0.95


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
        ("varexo e;", "varexo e;\n@#define N = 2", "Line 4: the macro @#define"),
        ("varexo e;", "varexo e; varexo_det g;", "Line 3: varexo_det"),
        ("varexo e;", "varexo e; var(log) y;", r"Line 3: var\(log\)"),
        ("[name='Euler']", "[static]", "Line 13: the tag static"),
        ("z(-1) + e", "z(-1) + e*(z>0)", "Line 17: comparisons"),
        ("shocks;", "ramsey_model;\nshocks;", "Line 22: ramsey_model"),
        ("shocks;", "initval; e = 1; end; shocks;", "Line 22: the shock 'e' rests at 1"),
        ("rho = 0.95;", "", "'rho' has no value"),
        ("rho = 0.95;", "rho = rhoo;", "Line 9: 'rhoo' has no value here"),
        ("rho = 0.95;", "if 1\nrho = 0.9;\nend", "Line 9: if would change"),
        ("rho*z(-1)", "rho*zz(-1)", "'zz' in equation 'technology, line 17'"),
        ("lines */", "lines", "line 14 never ends"),
        ("0.01^2; end;", "0.01^2;", "line 22 has no 'end;'"),
    ],
)
def test_refusals_name_the_line(tmp_path, old, new, message):
    with pytest.raises(ModelError, match=message):
        read(tmp_path, GROWTH.replace(old, new))


@pytest.mark.filterwarnings("ignore::statespace.ModelWarning")
def test_damaged_files_are_read_or_refused(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        text = list(GROWTH)
        for _ in range(rng.randint(1, 3)):
            text[rng.randrange(len(text))] = rng.choice(["", *";()[]#='%*\n,x1 "])
        try:
            outcomes.add(
                bool(np.isfinite(list(read(tmp_path, "".join(text)).parameters.values())).all())
            )
        except ModelError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_derived_parameter_is_not_left_behind_in_silence(tmp_path):
    text = GROWTH.replace("rho = 0.95;", "half = beta/2; rho = 2*half - 0.04;")
    assert read(tmp_path, text, parameters={"beta": 0.94}).parameters["rho"] == pytest.approx(0.9)
    with pytest.warns(ModelWarning, match="computed rho from beta once"):
        read(tmp_path, text).with_parameters(beta=0.94)
    with pytest.raises(ModelError, match="Nothing uses 'rh0'; did you mean 'rho'"):
        read(tmp_path, text, parameters={"rh0": 0.9})


def test_verbatim_ends_where_dynare_ends_it(tmp_path):
    text = GROWTH.replace("shocks;", "verbatim;\nfor i = 1:2\ndisp(i)\nend\nend;\nShocks;")
    with pytest.warns(ModelWarning, match="verbatim"):
        assert read(tmp_path, text).shocks["e"] == 0.01
