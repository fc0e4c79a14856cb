"""Idioms of replication files. The numbers are Dynare 5.3's, unless they are in closed form."""

import numpy as np
import pytest
from test_matlab import number, ran, reason
from test_mod import AR, read

import solvers
from statespace import ModelError, ModelWarning

SAVER = """var c b r; varexo e; parameters beta slope; beta = {}; slope = {};
model;
1/c = beta*(1 + r)/c(+1); c + b = exp(e) + (1 + r(-1))*b(-1); r = 0.04 - slope*(b - 1);
end;
initval; c = {}; b = 1; r = 0.04; end;
"""
CAPITAL = """var c k; varexo a; parameters g; g = 0;
model;
[name='Euler'] 1/c = 0.96/c(+1)*(0.3*a(+1)*k^(-0.7) + 0.9);
c + k + g = a*k(-1)^0.3 + 0.9*k(-1);
end;
initval; a = 1.1; c = 1; k = 2; end;
steady;
"""
K = (0.33 / (1 / 0.96 - 0.9)) ** (1 / 0.7)
C = 1.1 * K**0.3 - 0.1 * K


def simulated(tmp_path, text, solver="transition", **options):
    (tmp_path / "model.mod").write_text(text)
    return solvers.mod_experiment(tmp_path / "model.mod", solver, **options)


def test_a_free_level_is_doubted_only_where_dynare_would_search(tmp_path):
    rough = SAVER.format("1/1.04", 0, 1.2)
    with pytest.warns(ModelWarning, match="leaves the level of b free"):
        assert solvers.steady_state(read(tmp_path, rough))["b"] == 1
    assert solvers.steady_state(read(tmp_path, rough, variables={"b": 2}))["b"] == 2
    assert solvers.steady_state(read(tmp_path, SAVER.format("1/1.04", 0, 1.04)))["b"] == 1


def test_guesses_that_dynare_accepts_far_from_the_steady_state(tmp_path):
    model = read(tmp_path, SAVER.format(0.961535, 1e-4, 1.04))
    with pytest.warns(ModelWarning, match="Dynare accepts the file's .*b = 1 "):
        steady = solvers.steady_state(model)
    assert steady["b"] == pytest.approx(1 + (1.04 - 1 / 0.961535) / 1e-4)
    solvers.steady_state(model.with_parameters(beta=0.961536))


@pytest.mark.parametrize(
    "command",
    ["unit_root_vars y;", "estimation(diffuse_filter);", "options_.steadystate.nocheck = 1;"],
)
def test_a_drift_passes_where_dynare_does_not_check(tmp_path, command):
    text = "var y; varexo e; model; y = y(-1) + 0.5 + e; end; steady_state_model; y = 3; end;\n"
    with pytest.warns(ModelWarning, match="does not solve the equations"):
        assert solvers.steady_state(read(tmp_path, text + command))["y"] == 3


@pytest.mark.parametrize("options", [{}, {"drop": ["Euler"], "equations": ["k = 1"]}])
def test_a_file_computes_with_the_steady_state_that_it_has_found(tmp_path, options):
    added = "level = oo_.steady_state(1);\ng = level/5;\nsteady; shocks; var a; stderr c/100; end;"
    model = read(tmp_path, CAPITAL + added, **options)
    assert model.parameters["g"] == pytest.approx(C / 5, rel=1e-10)
    assert model.shocks["a"] == pytest.approx(0.008 * C, rel=1e-10)


def test_a_steady_state_that_is_not_isolated_gives_no_value(tmp_path):
    with pytest.raises(ModelError, match="only solving the steady state on line 6"):
        read(tmp_path, SAVER.format("1/1.04", 0, 1.2) + "steady; shocks; var e; stderr c; end;")


def test_endless_steady_states_are_refused(tmp_path):
    with pytest.raises(ModelError, match="only solving the steady state"):
        read(tmp_path, AR + "for j = 1:500\nsteady;\nend\nshocks; var e; stderr y; end;")


def test_commands_that_leave_other_parameters_behind(tmp_path):
    text = AR + "estimated_params; rho, beta_pdf, 0.7, 0.1; end; varobs y;\n"
    with pytest.warns(ModelWarning, match="identification on line 6 leaves rho"):
        read(tmp_path, text + "identification; stoch_simul;")
    read(tmp_path, text + "identification(parameter_set=calibration); stoch_simul;")
    read(tmp_path, text + "identification; estimation;")


def test_the_code_for_the_steady_state_can_be_switched_off(tmp_path):
    text = AR + "steady_state_model; level = 3; y = 3; end;\noptions_.steadystate_flag = 0;"
    assert solvers.steady_state(read(tmp_path, text))["y"] == pytest.approx(2)


def test_a_parameter_with_a_value_becomes_a_variable(tmp_path):
    text = "var y k; varexo e; parameters b; b = 2; change_type(var) b; change_type(parameters) k;"
    with pytest.warns(ModelWarning, match="b, before change_type"):
        model = read(tmp_path, text + "k = 3; model; y = y(-1)/2 + b + e; y = k; end;")
    assert solvers.steady_state(model)["b"] == pytest.approx(1.5)


def test_labels_results_and_plots_draw_no_warning(tmp_path):
    text = "M_.endo_names_tex{1} = 'y';\noo_.mine = 1;\noo_.exo_simul(2) = 1;\nf = ksdensity(1:3);"
    assert read(tmp_path, AR + text).parameters["rho"] == 0.5


def test_a_shock_is_sized_by_name(tmp_path):
    text = AR + "set_shock_stderr_value('e', 3*get_shock_stderr_by_name('e'));"
    assert read(tmp_path, text).shocks["e"] == pytest.approx(0.03)
    with pytest.raises(ModelError, match="size of e is not known"):
        read(tmp_path, AR + "if rand > 0.5, set_shock_stderr_value('e', 1); end")


@pytest.mark.parametrize(
    ("code", "wanted"),
    [
        ("x = find(ismember(M_.param_names, 'beta'));", 2),
        ("x = interp1([2 1 0], [0.4 0.1 0], 1.5);", 0.25),
        ("p = polyfit(1:5, [1 2 4 3 7], 1); x = p(1);", 1.3),
        ("x = corr([1 2 4 3 7]', (1:5)');", 13 / 212**0.5),
        ("x = trapz([0 1 3], [1 2 4]);", 7.5),
        ("x = fminbnd(@(z) (z - 0.3)^2, 0, 1);", 0.3),
        ("p = fminsearch(@(z) (z(1)^2 - 2)^2 + (z(2) - z(1))^2, [1 1]); x = p(2);", 2**0.5),
        ("x = lsqnonlin(@(z) z^2 - 2, 1, 0, []);", 2**0.5),
    ],
)
def test_functions_of_calibrations(code, wanted):
    assert number(ran(code), "x") == pytest.approx(wanted, rel=1e-7)


@pytest.mark.parametrize(
    ("code", "why"),
    [
        ("x = fminbnd(@(z) cos(z), 0, 12);", "several minima"),
        ("x = fminsearch(@(z) (z(1) + z(2))^2, [1 2]);", "no minimum that two searches"),
        ("x = lsqnonlin(@(z) z^2 - 2, 1, 0, 1.2);", "outside its bounds"),
    ],
)
def test_a_minimum_that_depends_on_the_search_is_unknown(code, why):
    assert why in reason(ran(code), "x")


def test_a_table_with_headings_and_a_saved_struct_are_loaded(tmp_path):
    (tmp_path / "d.csv").write_text("date,y,c\n2000Q1,1,2\n2000Q2,3,5\n")
    code = "s.a = csvread('d.csv', 1, 1); save('p.mat', '-struct', 's'); load p; x = a(2, 2);"
    assert number(ran(code, tmp_path), "x") == 5


@pytest.mark.parametrize(
    ("added", "doubt"),
    [
        ("oo_.endo_simul(2, 1) = 1;\nperfect_foresight_solver;", "on line 9.* its start="),
        ("perfect_foresight_solver(linear_approximation);", "path here is nonlinear"),
        ("histval; k(0) = 3; end; perfect_foresight_solver;", "histval block on line 9 counts"),
    ],
)
def test_what_a_transition_does_not_follow_has_a_warning(tmp_path, added, doubt):
    with pytest.warns(ModelWarning, match=doubt):
        simulated(tmp_path, CAPITAL + "perfect_foresight_setup(periods=150);\n" + added)


def test_a_fault_of_a_model_with_two_steady_states_is_told_once(tmp_path):
    text = CAPITAL + "endval; a = 1; end; steady; simul(periods=9);"
    with pytest.raises(ModelError) as refusal:
        simulated(tmp_path, text, equations=["c = 1"])
    assert str(refusal.value).count("cannot be read") == 1


REGIMES = """var c k i mu; varexo e;
model;
[name='Euler', relax='fall'] 1/c - mu = 0.97*((0.3*k^(-0.7) + 0.9)/c(+1) - 0.9*mu(+1));
[name='Euler', bind='fall']
(1 + k/k(-1) - 1)/c - mu = 0.97*((0.3*k^(-0.7) + 0.9)/c(+1) - 0.9*mu(+1));
c + i = exp(e)*k(-1)^0.3; k = 0.9*k(-1) + i;
[name='floor', relax='floor'] mu = 0;
[name='floor', bind='floor'] i = 0.95*steady_state(i);
end;
occbin_constraints;
name 'floor'; bind i < 0.95*steady_state(i); relax mu < 0;
name 'fall'; bind i < 0.99*steady_state(i);
end;
steady_state_model; k = (0.3/(1/0.97 - 0.9))^(1/0.7); i = 0.1*k; c = k^0.3 - i; mu = 0; end;
shocks; var e; stderr 0.01; end;
steady;
shocks(surprise); var e; periods 1; values -0.05; end;
occbin_setup;
occbin_solver(simul_periods=20);
"""


def test_a_multiplier_in_an_equation_with_regimes_of_its_own(tmp_path):
    path = solvers.piecewise(**simulated(tmp_path, REGIMES, "piecewise"))
    assert np.array([path["mu"][0], path["c"][1]]) == pytest.approx(
        [0.038133529224, 1.09689430182], rel=1e-8
    )
