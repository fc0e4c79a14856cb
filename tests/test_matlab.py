"""MATLAB's lines in a .mod file: their values, and what is Unknown when they are not read."""

import json
from pathlib import Path

import numpy as np
import pytest

from statespace import ModelError
from statespace._model.dynare.matlab import Unknown, Workspace
from statespace._model.dynare.text import Place, Row

DATA = Path(__file__).parent / "data"
CASES = json.loads((DATA / "matlab_octave.json").read_text("utf-8"))["cases"]


def items_of(code):
    """A line that starts with $ stands for one of Dynare's own statements."""
    lines = enumerate(code.split("\n"), 1)
    return [line[1:] if line.startswith("$") else Row(Place(i), line) for i, line in lines]


def ran(code, folder=DATA / "absent", **given):
    space = Workspace(folder / "m.mod", ["y", "k"], ["e", "u"], ["rho", "beta", "phi"], given)
    space.performed = []

    def perform(statement, doubt):
        space.performed.append((statement, doubt))
        name, is_assignment, text = statement.partition(" = ")
        if is_assignment:
            value, sources = space.evaluate(text, Place(0))
            space.set_parameter(name, scalar(value), sources)
        return statement == "solve"

    space.run(items_of(code), perform)
    return space


def scalar(value):
    is_number = isinstance(value, np.ndarray) and value.size == 1
    return value.item() if is_number else value if isinstance(value, Unknown) else Unknown("array")


def number(space, name):
    return space.variable(name).value.item()


def reason(space, name):
    return space.variable(name).value.reason


def test_values_are_those_of_octave():
    assert len(CASES) > 200
    for code, expected in CASES:
        found = ran(code).variable("x").value
        if isinstance(expected, str):
            assert found == expected, code
        else:
            assert list(found.shape) == expected[0], code
            np.testing.assert_allclose(found.ravel(), expected[1], 1e-10, 1e-14, err_msg=code)


def test_an_unknown_spreads_and_a_plain_assignment_cures_it():
    space = ran("a = 1;\na = fmincon(@(x) x^2, a);\nb = 2*a; c = b; c = 3; d = c + 1;")
    assert reason(space, "b") == "line 2 calls fmincon, which is not read"
    assert number(space, "d") == 4 and not space.doubts
    assert space.assigned == set("abcd")


@pytest.mark.parametrize(
    "code",
    [
        "x = 1 +* 2;",
        "x = (1;",
        "x = 'abc;",
        "[x, z] = 1 2;",
        "x(1]) = 2;",
        "z = x = 2;",
        "x .a = 2",
        "++x;",
        "global x = 2",
        "x = sqrt(-1);",
        "x = 2^-1^2;",
        "x = rand;",
        "x = [1 2](3);",
        "x(0) = 1;",
        "x(rand) = 1;",
        "x(2, 2, 2) = 1;",
        "x = int32(7)/2;",
        "x = sum([1 2], 'omitnan');",
        "x = [1 1; 1 1]\\[1; 1];",
        "x = 'a' + 1;",
        "x = zeros(1e5);",
        "x = numel({rand{:}});",
        "c = rand; f = @(varargin) numel(varargin); x = f(c{:});",
        "if rand > 0.5, x = 2; end",
        "if rand > 0.5, else, x = 2; end",
        "if 0, elseif rand, elseif 1, x = 2; end",
        "switch rand, case 1, otherwise, x = 2; end",
        "for i = 1:rand, x = 2; end",
        "for x = 1:3, if rand, break, end, end",
        "for i = 1:3, if rand, continue, end, x = i; end",
        "while true, if rand, break, end, x = 2; end",
        "v = [1 1 1]; a = 1; b = 1; while rand, v(a) = 0; a = b; b = 3; end, x = v(3);",
        "try, z = rand(2)*[1 2]; x = 2; catch, end",
        "try, z = undefined; catch, x = 2; end",
        "try, if rand, error('no'), end, catch, x = 2; end",
        "if rand, clear x, end",
        "if rand, s.a = 1; end, x = exist('s', 'var');",
        "s.a = 1; if rand, s.b = 1; end, x = numel(fieldnames(s));",
        "v = 1; if rand, v(2) = 1; end, x = numel(v);",
        "z = rand && evalin('base', 'numel(evalc(''x = 2''))');",
        "load absent x",
    ],
)
def test_no_stale_value_is_left(code):
    space = ran(f"x = 1;\n{code}\nafter = 5;")
    assert "line 2" in reason(space, "x") or "complex" in reason(space, "x")
    assert number(space, "after") == 5


def test_only_what_could_be_set_is_spoilt():
    space = ran("a = 1; s.p = 2; s.q = 3; v = [4 5];\nif rand, s.p = 0; v(1) = 0; end\nw = v(2);")
    assert [number(space, x) for x in ("a", "s.q", "w")] == [1, 3, 5]
    assert reason(space, "s.p") == (
        "line 2 depends on a condition that is not known, "
        "since line 2 calls rand, which is not read"
    )


def test_one_unknown_parameter_leaves_the_others():
    space = ran("M_.params(1:2) = [0.5 0.9];\nM_.params(3) = rand;\np = M_.params'; x = p(2);")
    assert space.parameters == {
        "rho": 0.5,
        "beta": 0.9,
        "phi": Unknown("line 2 calls rand, which is not read"),
    }
    assert number(space, "x") == 0.9
    assert all(isinstance(x, Unknown) for x in ran("M_.params(rand) = 1;").parameters.values())


def test_a_parameter_and_the_variable_of_its_name_are_two_things():
    space = ran(
        "$rho = 0.5\nrho = 7; a = rho;\n$beta = rho\nM_.params(3) = 2;\n"
        "b = get_param_by_name('phi');"
    )
    assert space.parameters == {"rho": 0.5, "beta": 0.5, "phi": 2}
    assert (number(space, "a"), number(space, "b"), space.variable("phi")) == (7, 2, None)
    space = ran("set_param_value('rho', 0.3)")  # Dynare 5.3's sets both
    assert (space.parameters, number(space, "rho")) == ({"rho": 0.3}, 0.3)


@pytest.mark.parametrize("name", ["M_.param_names{i}", "deblank(M_.param_names(i,:))"])
def test_parameters_are_copied_by_name(name):
    space = ran(
        "$rho = 0.5\n$beta = 2*rho\nphi = beta + 1;\n"
        f"for i=1:length(M_.params); eval(['M_.params(i) = ' {name} ';']); end"
    )
    assert space.parameters == {"rho": 0.5, "beta": 1, "phi": 2}
    assert space.sources == {"rho": set(), "beta": {"rho"}, "phi": {"beta"}}


@pytest.mark.parametrize(
    "code",
    [
        "s.a = [beta rho]; x = s.a(2);",
        "c = {rho, beta}; x = c{1};",
        "x = M_.params(strmatch('rho', M_.param_names, 'exact'));",
        "f = @(t) t*rho; x = f(2);",
        "x = fzero(@(t) t - rho, 1);",
        "x = 1; if rho > 1, x = 2; end",
        "x = 0; while x < rho, x = x + 1; end",
        "for x = 1:9, if x > 4*rho, break, end, z = x; end, x = z;",
        "eval(['x = ' num2str(rho) ';']);",
    ],
)
def test_sources_are_followed_through_variables(code):
    assert ran(f"$rho = 0.5\n$beta = 0.9\n{code}\n$phi = x").sources["phi"] == {"rho"}


def test_given_values_win():
    code = (
        "a = x + 1; x = rand;\n$rho = 0.1\nset_param_value('rho', 2); M_.params(:) = 3; b = rho*x;"
    )
    space = ran(code, rho=0.5, x=4)
    assert space.parameters == {"rho": 0.5, "beta": 3, "phi": 3}
    assert (number(space, "a"), number(space, "b")) == (5, 2)


@pytest.mark.parametrize(
    "code, words",
    [
        ("load absent.mat", "loads absent.mat, which is not beside the model"),
        ("my_script;", "calls my_script"),
        ("run('my_script.m')", "runs my_script.m"),
        ("eval(input('?'));", "calls input"),
    ],
)
def test_what_might_set_anything_is_a_doubt(code, words):
    space = ran(f"{code}\nx = z(2) + 1; v(2) = 1; w = v(1);")
    (doubt,) = space.doubts
    assert doubt.startswith("Line 1") and words in doubt
    assert words in reason(space, "x") and words in reason(space, "w")


def test_an_unread_call_and_an_unread_part_are_doubts():
    assert ran("x = calibrate(1);\nM_.H(2) = 1;").doubts == [
        "Line 1 calls calibrate, which is not read; it may set parameters.",
        "Line 2 sets M_.H, which is not read.",
    ]


def test_routine_statements_are_passed_over():
    space = ran(
        "close all; clc; tic; warning off; format long; addpath('../x'); options_.a.b = f(2);\n"
        "figure(1), plot(z, 'k--'); hold on; disp(['a' 1]); fprintf('%d\\n', 1); save out\n"
        "title a=1\ndisp('unclosed)\nthispath = cd; cd('..'); cd(thispath); options_.loglinear = 1;"
    )
    assert not space.doubts and space.assigned == {"options_", "thispath"}
    assert number(space, "options_.loglinear") == 1 and space.variable("options_.order") is None


def test_levels_and_covariances_are_shared():
    space = ran("oo_.steady_state(2) = 3; oo_.exo_steady_state(1) = rand; M_.Sigma_e(1, 2) = 4;")
    assert space.levels["k"] == 3 and space.levels["y"] == 0 and "rand" in space.levels["e"].reason
    assert space.covariance.tolist() == [[0, 4], [0, 0]]
    space.levels["y"], space.covariance[1, 1] = 2.0, 5.0
    space.run(items_of("x = oo_.steady_state(1)*M_.Sigma_e(2, 2); M_.Sigma_e(1) = rand;"), None)
    assert number(space, "x") == 10 and "rand" in space.covariance_doubt
    space.run(items_of("M_.Sigma_e = eye(2);"), None)
    assert not space.covariance_doubt and not space.doubts


def test_dynares_statements_are_reached_as_control_goes():
    code = "for i = 1:2\n$rho = i\nend\nif 0\n$never\nelseif rand\n$beta = 1\nend\n$last"
    space = ran(code)
    assert [(x, bool(doubt)) for x, doubt in space.performed] == [
        ("rho = i", False),
        ("rho = i", False),
        ("beta = 1", True),
        ("last", False),
    ]
    assert space.parameters["rho"] == 2 and "line 6" in space.parameters["beta"].reason
    assert ran("if rand, return, end\n$solve").performed[0][1]


@pytest.mark.parametrize(
    "rest",
    ["x = 2;", "end end ]'", "error('no')", "if 1\n" * 500, "x = " + "(" * 5000, "while 1, end"],
)
def test_nothing_after_the_first_solve_matters(rest):
    space = ran(f"for x = 1:3\nif x\n$solve\n{rest}\n$again")
    assert number(space, "x") == 1 and space.performed == [("solve", "")] and not space.doubts


def test_an_error_that_is_surely_reached_is_a_refusal():
    with pytest.raises(ModelError, match="Line 2: the code stops with the error 'rho is large'"):
        ran("$rho = 2\nif rho > 1, error('rho is large'); end")
    assert number(ran("if rand, error('no'); end, x = 1;"), "x") == 1


@pytest.mark.parametrize(
    "text, expected",
    [
        ("LOG(exp(2)) + ln(1) + cbrt(-8) + MAX(1, 2)", 2),
        ("(1 != 2) + 1d-3", 1.001),
        ("3 == 3 < 2", 0),  # Dynare's == binds less tightly than its <
        ("normcdf(1, 1, 2) + normpdf(0)*sqrt(2*pi) % note\n + 1/inf", 1.5),
        ("v(end) + s.a + y + rho", 15.5),
        ("beta + nan", np.nan),
    ],
)
def test_expressions_of_dynares_statements(text, expected):
    space = ran("$rho = 0.5\nrho = 9; beta = 9; y = 9; v = [1 2]; s.a = 3;")
    found = space.evaluate(text, Place(7), {"y": 10})
    np.testing.assert_allclose(found.value, [[expected]], 1e-15)


@pytest.mark.parametrize("text", ["PI", "1 # 2", "1; 2", "", "log(-1)", "1 +", "{1}"])
def test_a_faulty_expression_is_unknown(text):
    assert "line 7" in ran("").evaluate(text, Place(7)).value.reason


@pytest.mark.parametrize(
    "call, words",
    [
        ("fzero(@(t) t^2 - 1, 0)", "different roots"),
        ("fzero(@(t) (t + 0.2)*(t - 1.2)*(t + 0.8), -2.3)", "different roots"),
        ("fsolve(@(t) [t'*t - 6.1; 6*t(1)*t(2) - 1], [2.3; -2.3])", "which"),
        ("fzero(@(t) sin(t), [1 11])", "several roots"),
        ("fzero(@(t) 1/(t - 0.3), [0 1])", "a pole"),
        ("fzero(@(t) t^2 + 1, 1)", "no root"),
        ("fzero(@(t) log(t), -1)", "not real"),
        ("fzero(@(t) t - rand, 1)", "rand"),
        ("fsolve(@(t) t^2 + 1, 1)", "no root"),
        ("fsolve(@(t) sin(t), 1.5)", "different roots"),
        ("fsolve(@(t) [t(1) - t(2); 2*t(1) - 2*t(2)], [1 2])", "no root"),
        ("fsolve(@(t) t(1) + t(2), [1 2])", "as many equations"),
    ],
)
def test_a_root_is_taken_only_if_it_is_beyond_doubt(call, words):
    space = ran(f"[x, miss, flag] = {call};")
    assert words in reason(space, "x") and reason(space, "flag")


def test_solvers_pass_further_arguments_on():
    space = ran("f = @(t, a) t.^3 - a; [x, rc] = csolve(f, [1; 1], [], 1e-9, 99, [8; 27]);")
    np.testing.assert_allclose(space.variable("x").value, [[2], [3]], 1e-14)
    assert number(space, "rc") == 0
