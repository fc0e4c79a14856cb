"""The files beside a model: data, scripts, functions and steady states."""

import pickle
import struct
import zlib

import numpy as np
import pytest
from scipy.io import savemat
from scipy.optimize import brentq
from test_matlab import DATA, items_of, number, ran, reason

from statespace import ModelError
from statespace._model.dynare.matlab import SteadyCode, Unknown, read_arrays


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.m").write_text(text)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}])
def test_a_mat_file_is_loaded(tmp_path, options):
    (tmp_path / "model").mkdir()
    contents = {
        "rho": 0.8,
        "s": {"v": [[1.0, 2.0]], "name": "ab", "none": ""},
        "n": np.int32(3),
        "z": 1j,
    }
    contents |= {"c": np.array(["p", 2.0], object), "mask": [True, True], "big": np.ones((2, 2, 2))}
    savemat(tmp_path / "Policy.mat", contents, **options)
    space = ran(
        "thispath = cd; cd('..'); load policy; cd(thispath); S = load('..\\Policy.mat', 'rho');\n"
        "a = s.v(2) + c{2} + S.rho + double(n)/2 + imag(z); b = n/2; t = [s.name c{1}];",
        tmp_path / "model",
        rho=0.5,
    )
    assert number(space, "a") == pytest.approx(7.3) and number(space, "rho") == 0.5
    assert space.variable("t").value == "abp" and not space.doubts
    assert "use double" in reason(space, "b") and "two dimensions" in reason(space, "big")


def test_a_mask_stays_a_mask(tmp_path):
    savemat(tmp_path / "a.mat", {"mask": [True, True]})
    assert number(ran("load a; v = [4 5]; x = sum(v(mask));", tmp_path), "x") == 9


def test_octaves_text_format_is_loaded():
    space = ran("load matlab_saved.txt; v = m(mask); n = c{2}(2); d = eye2(2, 2);", DATA)
    assert space.variable("m").value.tolist() == [[1, 2, 3], [4, 5, 6]]
    assert space.variable("v").value.ravel().tolist() == [4, 5, 3, 6]
    assert space.variable("r").value.tolist() == [[1, 3, 5]]
    assert space.variable("s.t.name").value == "# two words"
    assert [number(space, x) for x in ("x", "s.a", "n", "d")] == [0.1, 2, 8, 1]
    assert "complex" in reason(space, "z")


def test_a_table_of_numbers_is_loaded(tmp_path):
    (tmp_path / "1 a.txt").write_text("% note\n1, 2.5\n\n-3\t4D-1 % more\n")
    (tmp_path / "b.dat").write_text("1 2\n3\n")
    space = ran("load('1 a.txt'); z = load('1 a.txt'); b = load('b.dat');", tmp_path)
    assert space.variable("X1_a").value.tolist() == [[1, 2.5], [-3, 0.4]]
    assert space.variable("z").value.shape == (2, 2) and "one length" in reason(space, "b")


def test_files_that_cannot_be_read_say_why(tmp_path):
    header = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    packed = zlib.compress(bytes(10**8 + 8), 1)
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600, b"\0"))
    (tmp_path / "large.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    (tmp_path / "cut.mat").write_bytes(header + struct.pack("<II", 14, 999))
    space = ran("a = load('new'); b = load('large'); c = load('cut');", tmp_path)
    assert "'-v7'" in reason(space, "a") and "bytes" in reason(space, "b")
    assert "damaged" in reason(space, "c")


def test_what_is_saved_is_loaded_but_never_written(tmp_path):
    savemat(tmp_path / "old.mat", {"x": 1.0})
    before = (tmp_path / "old.mat").read_bytes()
    space = ran("x = 2; save old x; save('new.mat'); x = 3; load old; !touch made", tmp_path)
    assert number(space, "x") == 2 and not space.doubts
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [before]
    assert "may have changed" in ran("copyfile('b.mat', 'old.mat'); load old", tmp_path).doubts[0]


def test_scripts_and_functions_beside_the_model(tmp_path):
    (tmp_path / "lib").mkdir()
    write(tmp_path, settings="a = 2;\nif a, return, end\na = 3;")
    write(
        tmp_path / "lib",
        both="function [p, q] = both(x, y)\nglobal M_\nif nargin < 2, y = 10; end\n"
        "a = 0; p = twice(x); q = y; M_.params(1) = p;\nfunction z = twice(x)\nz = 2*x;",
    )
    space = ran("settings; addpath lib; [p, q] = both(a);", tmp_path)
    assert [number(space, x) for x in "apq"] == [2, 4, 10] and space.parameters == {"rho": 4}


def test_a_function_given_to_an_unread_search_spoils_what_it_sets(tmp_path):
    write(tmp_path, loss="function z = loss(x)\nset_param_value('rho', x); z = x^2;\nend")
    space = ran("$rho = 1\n$beta = 2\nx = fmincon(@(t) loss(t), 1);", tmp_path)
    assert "fmincon" in space.parameters["rho"].reason and space.parameters["beta"] == 2


def test_reasons_name_the_file(tmp_path):
    write(tmp_path, f="function z = f(x)\n\nz = rand;")
    assert reason(ran("x = f(1);", tmp_path), "x") == "line 3 of f.m calls rand, which is not read"


def test_data_come_from_scripts_and_mat_files(tmp_path):
    write(tmp_path, data="clear all\nd = [\n1 2\n3 6\n];\ny = d(:,2) - mean(d(:,2)); t = 'a';")
    write(tmp_path, partial="y = [1 2]; adjust;")
    savemat(tmp_path / "data.mat", {"y": [[1.0], [2.0]]})
    found = read_arrays(tmp_path / "data.m")
    assert found["y"].tolist() == [[-2], [2]] and isinstance(found["t"], Unknown)
    assert read_arrays(tmp_path / "data.mat")["y"].tolist() == [[1], [2]]
    assert "adjust" in read_arrays(tmp_path / "partial.m")["y"].reason
    with pytest.raises(ModelError, match="absent.mat"):
        read_arrays(tmp_path / "absent.mat")


BODY = """
check = 0;
if rho < 0
    check = 1; return;
end
k = fzero(@(k) gap(k, rho), 1); y = k^rho; phi = y/beta;
for ii = 1:M_.orig_endo_nbr
    eval(['ys(' int2str(ii) ') = ' deblank(M_.endo_names(ii,:)) ';']);
end
"""
READ = """
for ii = 1:M_.param_nbr
    paramname = deblank(M_.param_names(ii,:));
    eval([ paramname ' = M_.params(' int2str(ii) ');']);
end
"""
BACK = "for i = 1:length(M_.params), eval(['{}(' num2str(i) ') = ' M_.param_names{{i}} ';']); end"
FORMS = [
    "function [ys,check] = f(ys,exo)\nglobal M_" + READ + BODY + BACK.format("M_.params"),
    "function [ys,params,check] = f(ys,exo,M_,options_)" + READ + BODY + BACK.format("params"),
]


def steady_code(folder, text, script=""):
    write(folder, m_steadystate=text, gap="function z = gap(k, rho)\nz = k + k^rho - 3;")
    return SteadyCode.from_file(folder / "m_steadystate.m", ran(script, folder))


@pytest.mark.parametrize("form", FORMS)
def test_a_steady_state_file_in_either_form(tmp_path, form):
    code = pickle.loads(pickle.dumps(steady_code(tmp_path, form)))
    for file in tmp_path.iterdir():
        file.unlink()
    for rho in 0.3, 0.6:
        found = code({"rho": rho, "beta": 2.0}, {}, {})
        k = brentq(lambda k, rho=rho: k + k**rho - 3, 0, 3, xtol=1e-15)
        assert found.levels == pytest.approx({"y": k**rho, "k": k}, 1e-13) and not found.failure
        assert found.parameters == pytest.approx({"phi": k**rho / 2}, 1e-13)
        assert found.sources["phi"] == {"rho", "beta"}
    assert code({"rho": 0.6, "beta": 2.0} | found.parameters, found.levels, {}) == found
    given = code({"rho": 0.6, "beta": 2.0}, {}, {"phi": 1, "rho": 0.5, "k": 4})
    assert given.levels == {"y": 2, "k": 4} and not given.parameters
    assert code({"rho": -1.0}, {}, {}).failure == "m_steadystate.m returns check = 1"
    lost = Unknown("line 9 is lost")
    assert code({"rho": 0.5, "beta": lost}, {}, {}).parameters == {"phi": lost}
    assert "line 9 is lost" in code({"rho": lost}, {}, {}).failure


def test_a_steady_state_file_sees_globals_and_leaves_nothing(tmp_path):
    text = "function [ys,check] = f(ys,exo)\nglobal g options_\ng = g + 1;\n"
    text += "ys(2) = g*options_.scale + exo(2) + ys(1); check = 0;"
    code = steady_code(tmp_path, text, "global g; g = 1; options_.scale = 10;")
    for _ in range(2):
        assert code({}, {"y": 0.5, "u": 3.0}, {}) == ({"k": 23.5}, {}, {"k": set()}, "")


@pytest.mark.parametrize(
    "body, words",
    [
        ("other_script;", "other_script"),
        ("error('no rest');", "no rest"),
        ("f(ys, exo, M_, options_);", "over 30 deep"),
        ("function g\nend\nys = 1;", "nested"),
    ],
)
def test_a_steady_state_file_that_fails_says_why(tmp_path, body, words):
    start = "function [ys,params,check] = f(ys,exo,M_,options_)\nparams = M_.params; check = 0;\n"
    assert words in steady_code(tmp_path, f"{start}{body}\nend")({}, {}, {}).failure


def test_a_steady_state_block(tmp_path):
    write(tmp_path, pair="function [a, b] = pair(x)\na = x + 1; b = x + 2;")
    block = items_of("t = LOG(exp(rho)) + e\n[k, phi] = pair(t)\ny = phi*sqrt(beta)")
    code = pickle.loads(pickle.dumps(SteadyCode.from_block(block, ran("", tmp_path))))
    found = code({"rho": 1.0, "beta": 4.0}, {"e": 1.0}, {})
    assert found[:2] == ({"y": 8, "k": 3}, {"phi": 4}) and found.sources["phi"] == {"rho"}
    assert code({"rho": 1.0, "beta": 4.0}, {"e": 1.0}, {"phi": 1})[:2] == ({"y": 2, "k": 3}, {})
    assert "complex" in code({"rho": 1.0, "beta": -4.0}, {"e": 1.0}, {}).levels["y"].reason
