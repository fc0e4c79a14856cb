"""Any MATLAB gives values, Unknowns or a ModelError; and no value depends on what is not known."""

import random
import re
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat
from test_matlab import CASES, items_of, ran
from test_matlab_files import FORMS, steady_code

from statespace import ModelError
from statespace._model.dynare.matlab import (
    SteadyCode,
    Unknown,
    calls,
    commands,
    memory,
    read_arrays,
)
from statespace._model.dynare.text import Place

FUNCTIONS = sorted({*calls._OF_VALUES, *calls.BY_COUNT, *calls.STRUCTURAL, *commands.COMMANDS})
_VALUES = """0 1 2 -1 0.5 1e9 1e308 NaN Inf 1i [] '' 'a' 'rho' 'x=1' ':' [1,2] [1;2] [1,2;3,4] true
    [true,false] zeros(0,2) {} {1,'a'} {'a';'b'} ['ab';'cd'] struct('a',1) @sin @(t)t rand M_ oo_
    M_.params M_.param_names rho x x{:}"""
_SIGNS = """( ) [ ] { } ; , = == : ' " . ... % %{ @ ~ ^ - && end if else for while try catch switch
    case function global break return M_.Sigma_e oo_.steady_state options_ \x00 é"""
VALUES = _VALUES.split()
PIECES = [*VALUES, *_SIGNS.split(), "\n", "\n$rho = x\n", " "]


@pytest.fixture
def few_steps(monkeypatch):
    monkeypatch.setattr(memory, "MAX_STEPS", 20_000)


def mutated(rng, code):
    words = re.findall(r"\w+|\s+|.", code)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(words) + 1)
        words[at : at + rng.randint(0, 2)] = rng.choices(
            rng.choice([PIECES, FUNCTIONS, words or PIECES])
        )
    return "".join(words)


def misused(rng):
    a, b, c, d = rng.choices(VALUES, k=4)
    target = rng.choice(["x", "M_", "M_.params", "M_.Sigma_e", "oo_.steady_state", "oo_"])
    arguments = ", ".join([b, c, d][: rng.randint(0, 3)])
    return f"x = {a}; " + rng.choice(
        [
            f"{left}{rng.choice(FUNCTIONS)}({arguments});"
            for left in ("", "x = ", "x = ", "[x, z] = ")
        ]
        + [f"{target}{part} = {d};" for part in ("", f"({b})", f"({b}, {c})", f"{{{b}}}.a")]
        + [
            f"x = x({arguments});",
            f"x = [{b}, {c}; x];",
            f"for z = x, switch z, case {b}, end, end",
        ]
        + [f"x = x {rng.choice(['+', '*', '^', '/', '==', '&', '||', ':'])} {b};"]
    )


def survive(code):
    with suppress(ModelError):
        space = ran("$rho = 0.5\n" + code)
        for found in space.evaluate(code.rpartition("=")[2], Place(1)), space.variable("x"):
            value = "" if found is None else found.value
            assert isinstance(value, str | Unknown) or (value.dtype, value.ndim) == (float, 2), code
        for value in [*space.parameters.values(), *space.levels.values()]:
            assert type(value) in (float, Unknown), code
        assert space.covariance.shape == (2, 2)
        block = [x for x in items_of(code.replace(";", "\n")) if not isinstance(x, str)]
        SteadyCode.from_block(block, space)(space.parameters, space.levels, {})


def test_any_code_is_survived(few_steps):
    rng = random.Random(1)
    for _ in range(600):
        survive(mutated(rng, rng.choice(CASES)[0]))
        survive(misused(rng))


def test_any_steady_state_file_is_survived(few_steps, tmp_path):
    rng = random.Random(2)
    for _ in range(60):
        code = steady_code(tmp_path, mutated(rng, rng.choice(FORMS)))
        found = code({"rho": 0.5, "beta": 2.0}, {}, {})
        assert all(type(x) in (float, Unknown) for x in (found.levels | found.parameters).values())


def test_any_damage_to_a_mat_file_is_survived(tmp_path):
    path, rng = tmp_path / "a.mat", random.Random(3)
    savemat(path, {"a": np.eye(2), "s": {"t": "ab"}, "c": np.array(["p", 1j], object), "b": True})
    whole = path.read_bytes()
    assert read_arrays(path)["a"].shape == (2, 2)
    for _ in range(500):
        at, byte = rng.randrange(120, len(whole)), rng.choice([0, 1, 2, 5, 8, 14, 15, 127, 255])
        path.write_bytes(whole[:at] + bytes([byte]) + whole[at + 1 :])
        with suppress(ModelError):
            assert all(isinstance(x, np.ndarray | Unknown) for x in read_arrays(path).values())


def program(rng, depth=0, in_loop=False):
    """Statements that cannot fail, whichever number q is."""

    def term():
        return rng.choice(["a", "b", "c", "v(1)", "v(end)", "numel(v)", "s.p", "i", "1", "2", "q"])

    def block(is_loop=in_loop):
        return program(rng, depth + 1, is_loop)

    def test():
        return rng.choice(
            [f"{term()} > {term()}", f"q > 1 {rng.choice(['&&', '||'])} {term()} > 1"]
        )

    places = ["a", "b", "c", "v(1)", "v(3)", "s.p", "v(1 + (q > 0))", "M_.params(1)"]
    n = f"n{depth}"
    simple = [
        lambda: f"{rng.choice(places)} = {term()} + {term()};",
        lambda: f"{rng.choice(places)} = {rng.randint(0, 3)};",
        lambda: f"eval('{rng.choice(places)} = {term()};');",
        lambda: f"set_param_value('beta', {term()});",
        lambda: rng.choice(["break", "continue"]) if in_loop else "return" if depth else "",
    ]
    compound = [
        lambda: f"if {test()}\n{block()}\nend",
        lambda: f"if {test()}\n{block()}\nelseif {test()}\n{block()}\nelse\n{block()}\nend",
        lambda: f"for i = 1:min({term()}, 3)\n{block(True)}\nend\nif isempty(i), i = 0; end",
        lambda: f"for {n} = 1:2\n{block(True)}\n{rng.choice(['', 'return'])}\nend",
        lambda: f"{n} = 0; while {n} < 2 && ({test()})\n{n} = {n} + 1;\n{block(True)}\nend",
        lambda: f"switch {term()}\ncase 1\n{block()}\notherwise\n{block()}\nend",
        lambda: f"try\n{block()}\nif {test()}, error('no'), end\n{block()}\ncatch\n{block()}\nend",
    ]
    kinds = simple * 2 + compound * (depth < 3)
    return "\n".join(rng.choice(kinds)() for _ in range(rng.randint(1, 3)))


def compare_with_every_truth(seed):
    """Returns how many values were known in spite of q."""
    start = "a = 0; b = 1; c = 2; i = 0; v = [0 1]; s.p = 1; M_.params(:) = 0;\n"
    code = start + program(random.Random(seed))

    def results(q):
        space = ran(f"q = {q}; {code}")
        return [space.variable(x).value for x in ("a", "b", "c", "v", "s.p")] + [
            space.parameters[x] for x in ("rho", "beta")
        ]

    doubtful = results("rand")
    for q in 0, 1, 2, 5:
        for claimed, true in zip(doubtful, results(q)):
            assert isinstance(claimed, Unknown) or np.array_equal(claimed, true), code
    return sum(not isinstance(x, Unknown) for x in doubtful)


def test_a_known_value_holds_whatever_the_unknown_one_is():
    assert 300 < sum(map(compare_with_every_truth, range(100))) < 650


@pytest.mark.parametrize(
    "code, words",
    [
        ("while 1, end", "20000 steps"),
        ("for i = 1:Inf, x(i) = i; end", "20000 steps"),
        ("c = {}; while 1, c = {c, c}; end", "20000 steps"),
        ("s = 'eval(s)'; eval(s)", "over 30 deep"),
        ("f = @(f) f(f); f(f)", "over 30 deep"),
        ("if 1\n" * 100, "over 60 deep"),
    ],
)
def test_endless_work_is_refused(few_steps, code, words):
    with pytest.raises(ModelError, match=words):
        ran(code)


@pytest.mark.parametrize(
    "code",
    [
        "x = 1:1e12;",
        "x(1e9) = 1;",
        "x = (1:1e4)'*(1:1e4);",
        "x = (1:1e4)' + (1:1e4);",
        "x = repmat('a', 1e9, 1);",
        "x = 'ab'; for i = 1:25, x = [x x]; end",
        "x = kron(ones(99), ones(99));",
    ],
)
def test_a_huge_array_is_unknown(code):
    assert "over 1000000 elements" in ran(code).variable("x").value.reason
