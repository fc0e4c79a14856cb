"""Dynare's macro language, against what Dynare 5.3 makes of the same text."""

import json
import logging
import random
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from statespace import ModelError, ModelWarning
from statespace._model.dynare.macros import expand, limits
from statespace._model.dynare.text import read_rows

DYNARE = json.loads((Path(__file__).parent / "data/macros.json").read_text("utf-8"))


@pytest.fixture
def write(tmp_path):
    def write(text, name="main.mod"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text(text, "utf-8")
        return path

    return write


@pytest.fixture
def run(write):
    """The lines that are not empty. In the text and in the result, ¶ ends a line."""

    def run(text, /, **given):
        rows = expand(write(text.replace("¶", "\n")), given)
        return "¶".join(row.text for row in rows if row.text)

    return run


@pytest.mark.parametrize("group", ["probes", "random"])
def test_the_text_is_dynares(group, write, run):
    for name, text in DYNARE["files"].items():
        write(text, name)
    assert len(DYNARE[group]) > 50
    for case in DYNARE[group]:
        text = DYNARE["prelude"] * (group == "random") + case["text"]
        if case["dynare"] is None:
            with pytest.raises(ModelError, match=r"^Line \d"):
                run(text)
        else:
            assert run(text) == "¶".join(case["dynare"].splitlines()), text


def test_a_file_without_macros_passes_through(write):
    path = write("var y; // me@example.org\n\n  f = @(x) 100%;\r\nend;\n")
    assert expand(path, {}) == read_rows(path)


def test_each_row_has_its_place_in_the_users_file(write):
    write("// part\nx_@{i}\n", "sub/part.inc")
    text = 'a\n@#for i in \\\\\n 1:2\n@#include "sub/part.inc"\n@#endfor\nb@{1+\n1}\n@{"c\nd"}\ne'
    part = [(1, "sub/part.inc"), (2, "sub/part.inc")]
    rows = expand(write(text), {})
    assert ",".join(row.text for row in rows) == "a,// part,x_1,// part,x_2,b2,c,d,e"
    assert [row.place for row in rows] == [(1, ""), *part, *part, *[(i, "") for i in (6, 8, 8, 10)]]


@pytest.mark.parametrize(
    "text, expected",
    [
        ("@#define gamma = 2¶@#for sign in [1]¶@{gamma(gamma + sign)}¶@#endfor", "2"),
        ("@{(1 < 2) + 2*(1 > 2)}", "1"),
        ("@{empty([])}", "true"),
        ("@#define v = [(1, 2)]¶@{v[1][2]}", "2"),
        ("@#for i in 1:2¶@#endfor¶a", "a"),
        ("@#define g(x) = 2*x¶@#define f(y) = g(y)¶@{f(2)}", "4"),
        ("@#define f(n) = n < 1 || f(n - 1)¶@{f(9)}", "true"),
        ("a // @{gone} @{1}¶% @{1 2}¶b", "a // @{?} 1¶% @{1 2}¶b"),
    ],
)
def test_what_dynare_refuses_but_has_one_meaning_is_read(text, expected, run):
    assert run(text) == expected


@pytest.mark.parametrize(
    "text, expected, doubt",
    [
        ("@{asin(1)}", f"{np.pi / 2:.15g}", "computes atan"),
        ("@{1d2}", "100", "write e for d"),
        ("@#define x = 5¶@#define f(x, y) = [x, y]¶@{f(6, x)}", "[6, 6]", "Line 3: .* 6, not .* 5"),
        ("@#define x = 5¶@#define g(y) = y¶@#define f(x) = g(x)¶@{f(6)}", "5", "5, not .* 6"),
        ("@#for i in [1:2]¶@{i}¶@#endfor", "[1, 2]", "without brackets"),
    ],
)
def test_where_dynare_surprises_there_is_a_warning(text, expected, doubt, run):
    with pytest.warns(ModelWarning, match=doubt):
        assert run(text) == expected


@pytest.mark.parametrize(
    "text, message",
    [
        ("@#define rho = 1¶¶@{rh}", "Line 3: .*'rh' is not defined; did you mean 'rho'"),
        ("a = '50% @{x}';", "Line 1: .*'x' is not defined"),
        ("/* // */ @{x}", "Line 1: .*'x' is not defined"),
        ("@#if 0¶@#elseif x¶@#endif", "Line 2: "),
        ("a¶@#if 1¶@#for i in 1:2¶@#endfor", "Line 2: .* add @#endif"),
        ("@#for i in 1:2¶@#endif", "Line 2: .* @#for of line 1 is open"),
        ("@#if 1¶@#else¶@#else¶@#endif", "Line 3: .* put @#else last"),
        ("@#define x = 1;", "remove it"),
        ("@#define x = 5 % 2", r"mod\(a, b\)"),
        ("@#defin x = 1", "did you mean 'define'"),
        ("y = @{1;¶z", "Line 1: .* close it with }"),
        ('¶@#error "no " + "way"', "Line 2: .*@#error: no way"),
        ("@#for i in [1:2]¶@{i + 1}¶@#endfor", "Line 2: .*\nLine 1: .* without brackets"),
        ('@#include "bad.inc"', "Line 2 of bad.inc: .*'q'"),
        ('¶@#include "gone.inc"', 'Line 2: .*"gone.inc" .* @#includepath'),
    ],
)
def test_a_refusal_gives_the_line_and_the_remedy(text, message, write, run):
    write("\n@{q}", "bad.inc")
    with pytest.raises(ModelError, match=message):
        run(text)


def test_echo_is_logged(run, caplog):
    with caplog.at_level(logging.INFO, "statespace"):
        assert run('¶@#echo "n is " + (string) 2¶@#echomacrovars(save) n') == ""
    assert caplog.messages == ["Line 2: n is 2"]


def test_includes_are_searched_in_dynares_order_and_then_more_widely(write, run):
    write('@#include "x.inc"', "Parts/Outer.inc")
    write("beside", "Parts/x.inc")
    assert run(r'@#include "parts\OUTER.inc"') == "beside"
    write("on the path", "lib/x.inc")
    text = '@#includepath "Parts/..:lib"¶@#include "Parts/Outer.inc"'
    assert run(text) == "on the path"
    write("at home", "x.inc")
    assert run(text) == "at home"


def test_a_guarded_file_may_include_itself(run):
    assert run('@#ifndef seen¶@#define seen¶@#include "main.mod"¶@#endif¶a') == "a¶a"


@pytest.mark.parametrize(
    "value, expected",
    [
        (True, "true"),
        (np.True_, "true"),
        (np.int32(3), "3"),
        (np.float32(0.5), "0.5"),
        (np.array(2.0), "2"),
        (1 / 3, "0.333333333333333"),
        ("a + @{b}", "a + @{b}"),
        (range(1, 4), "[1, 2, 3]"),
        ([("a", 1), [False]], "[(a, 1), [false]]"),
        (np.eye(2), "[[1, 0], [0, 1]]"),
    ],
)
def test_values_come_from_python(value, expected, run):
    assert run("@{x}", x=value) == expected


@pytest.mark.parametrize(
    "text, value, expected",
    [
        ("@#ifndef n¶@#define n = 1¶@#endif¶@{n}", 5, "5"),
        ("@{n}¶@#define n = -2*3¶@{n}", 5, "5¶5"),
        ("@#if 1¶@#define n = 1¶@#endif¶@{n}", 5, "5"),
        ("@#define n = [i^2 for i in 1:3]¶@{n}", [7], "[7]"),
        ("@#define n = 1¶@#define n = n + 1¶@{n}", 5, "6"),
        ("@#define n = 0¶@#for i in 1:3¶@#define n = n + i¶@#endfor¶@{n}", 5, "11"),
        ("@#define n = 0¶@#define m = n¶@{m == 1} @{n}", True, "true 1"),
        ("@#ifndef n¶@#define n = false¶@#endif¶@{n}", 1, "true"),
        ("@{n == 1} @{0 != n}", True, "true true"),
        ('@#define n = ["a"]¶@{n + ["d"]}', ("b", "c"), "[b, c, d]"),
        ("@#for i in n¶@{i}¶@#endfor", (1, 2), "1¶2"),
    ],
)
def test_a_given_value_wins(text, value, expected, run):
    assert run(text, n=value) == expected


@pytest.mark.parametrize(
    "text, value, expected, doubt",
    [
        ("@#define m = 1¶@#define n = 2*m¶@{n}", 5, "2", "Line 2: the file sets 'n'"),
        ("@#for i in 1:2¶@#define n = 0¶@#endfor¶@{n}", 5, "0", "Line 2: the file sets 'n'"),
        ("@{n == 1}", "1", "false", "can never equal"),
        ("@#ifdef n¶on¶@#endif", False, "on", "leave it out"),
    ],
)
def test_a_given_value_is_never_lost_in_silence(text, value, expected, doubt, run):
    with pytest.warns(ModelWarning, match=doubt):
        assert run(text, n=value) == expected


def test_a_given_name_must_be_in_some_file(write, run):
    write("@{habit}", "part.inc")
    text = '@#define rule = 0¶@#if rule¶@#include "part.inc"¶@#include "gone.inc"¶@#endif¶a'
    assert run(text, habit=1) == "a"
    with pytest.raises(ModelError, match="'Rule'; did you mean 'rule'.*\n.*'habits'; .* 'habit'"):
        run(text, Rule=1, habits=1)
    with pytest.raises(ModelError, match="the file has none"):
        run("var n;", n=1)


def test_a_given_value_must_have_a_counterpart(run):
    circle = []
    circle.append(circle)
    for value in None, {1}, 1j, 10**400, circle, [b"a"]:
        with pytest.raises(ModelError, match="cannot be set:\n- n: "):
            run("@{n}", n=value)


def loops(depth, turns, body):
    return f"@#for i in 1:{turns}¶" * depth + body + "¶@#endfor" * depth


EXCESSES = {
    "range": ("@{1:1e12}", "items"),
    "endless range": ("@{1:inf}", "items"),
    "power": ("@{(1:1000)^9}", "items"),
    "shared parts": ("@#define a = 1¶" + loops(1, 90, "@#define a = [a, a]"), "items"),
    "deep array": ("@#define a = 1¶" + loops(1, 999, "@#define a = [a]"), "arrays are nested"),
    "string": ('@#define s = "a"¶' + loops(1, 90, "@#define s = s + s"), "characters"),
    "wide loops": (loops(3, 1000, "@#define a = 1"), "steps.* outermost loop starts at line 1"),
    "deep loops": (loops(30, 9, "@#if 0¶@#endif"), "steps"),
    "in a comment": ("// @{[[1 for i in 1:9999 when 0] for j in 1:99999]}", "steps"),
    "lines": (loops(1, 9999, "a¶" * 999), "lines"),
    "characters": (loops(1, 9999, "a" * 99999), "characters"),
    "circle": ('@#include "main.mod"¶' * 2, "includes itself"),
    "recursion": ("@#define f(x) = f(x)¶@{f(1)}", "recursion ends"),
    "all at once": (f"@#define f(x) = {'-' * 90}f(x)¶@{{f(1)}}", "nested"),
    "brackets": ("@{" + "(" * 9999, "brackets"),
    "blocks": ("@#if 1¶" * 9999, "@#if and @#for are nested"),
}


@pytest.mark.parametrize("name", EXCESSES)
def test_excess_is_refused(name, run):
    text, message = EXCESSES[name]
    with pytest.raises(ModelError, match=rf"^Line \d+.*{message}"):
        run(text)


def test_work_outside_loops_is_bounded_too(run, monkeypatch):
    with pytest.raises(ModelError, match="over 500,000 lines"):
        run("¶" * 10**6)
    monkeypatch.setattr(limits, "MAX_MACRO_STEPS", 10**5)
    for text in "@#define f(n) = n < 1 || f(n - 1) && f(n - 1)¶@{f(60)}", "@{[]^1e15}":
        with pytest.raises(ModelError, match="steps"):
            run(text)


def test_real_sizes_are_within_the_limits(run):
    """The innermost loop runs on the diagonal only, which a forecast must not take for the rule."""
    text = "@#for i in 1:320¶@#for j in 1:320¶@#if i == j¶@#for k in 1:320¶y_@{i}_@{k}"
    lines = run(text + "¶@#endfor¶@#endif¶@#endfor¶@#endfor").split("¶")
    assert lines == [f"y_{i}_{k}" for i in range(1, 321) for k in range(1, 321)]
    assert run("@{" + " + ".join(["1"] * 5000) + "}") == "5000"


def test_any_text_gives_rows_or_a_refusal(write):
    rng = random.Random(17)
    programs = [re.findall(r"\w+|@.|\s+|.", x["text"]) for x in DYNARE["probes"] + DYNARE["random"]]
    odd = ["\0", "é", "٣", "İ", "\x0c", "\x85", "1e308", "nan", "inf", "\\\\\n", "/*", "%s", "n"]
    words = sorted({word for program in programs for word in program}) + 5 * odd
    outcomes = []
    for _ in range(800):
        program = list(rng.choice(programs))
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(program) + 1)
            program[at : at + rng.randint(0, 1)] = rng.choices(words, k=rng.randint(0, 1))
        text = DYNARE["prelude"] + "".join(program)
        given = rng.choice([{}, {}, {"a": True}, {"v": (1, "b")}, {"s": 2}])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            try:
                rows = expand(write(text), given)
            except ModelError as error:
                assert str(error).startswith("Line "), text
                outcomes.append(False)
            else:
                assert all(0 < row.place.line <= text.count("\n") + 1 for row in rows), text
                outcomes.append(True)
    assert 0.1 < np.mean(outcomes) < 0.9
