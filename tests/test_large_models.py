"""Models as large, as badly scaled and as roughly rounded as published ones."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, sparse

import solvers
from statespace import Model, ModelError, ModelWarning
from statespace._numerics import (
    is_singular,
    least_norm_step,
    matched_units,
    natural_sizes,
    weak_directions,
)

HERE = Path(__file__).parent
LARGE = runpy.run_path(str(HERE.parent / "benchmarks/large_economies.py"))
DYNARE = json.loads((HERE / "data/dynare_large.json").read_text())
KEYNES = [
    "x = x(+1) - (i - p(+1)) + a",
    "p = 0.99*p(+1) + 0.1*x",
    "i = 0.7*i(-1) + 0.45*p",
    "a = 0.9*a(-1) + e",
]
both_sizes = pytest.mark.parametrize("padding", [0, 125])


def keynes(equations, guesses, padding=0, **options):
    """With more equations, and with so many others that nothing reads."""
    idle = [
        f"s{j} = {0.5 * (j % 4 == 0)}*s{j}(-1) + x + 0.1*s{max(j - 1, 0)}" for j in range(padding)
    ]
    zeros = dict.fromkeys([*"xpia", *(f"s{j}" for j in range(padding))], 0.0)
    return Model([*KEYNES, *equations, *idle], zeros | guesses, shocks={"e": 0.01}, **options)


def response(model, size=None):
    return solvers.perturb(solvers.steady_state(model)).irf(next(iter(model.shocks)), size)


def assert_close(found, wanted, tolerance=1e-9):
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


@pytest.mark.filterwarnings("ignore:Skipped")
@pytest.mark.parametrize("kind", ["projections", "trade", "network"])
def test_responses_are_dynares(kind, tmp_path):
    (file := tmp_path / "large.mod").write_text(LARGE["as_mod"](**LARGE[kind](160)))
    path = response(Model.from_mod(file), 1.0)
    for name, wanted in DYNARE[kind].items():
        assert_close(path[name][[0, 1, 4, 12, 39]], wanted, 1e-8)


def test_units_of_equations_and_variables_do_not_matter():
    rng, arguments = np.random.default_rng(0), LARGE["trade"](160)
    units = {name: float(10 ** rng.uniform(-6, 6)) for name in arguments["variables"]}
    names = re.compile(rf"\b({'|'.join(units)})\b(\([-+]\d\))?")
    equations = []
    for text, factor in zip(arguments["equations"], rng.choice([1e-8, 1e8], len(units))):
        text = names.sub(lambda found: f"({found[0]}/{units[found[1]]})", text)
        equations.append(" = ".join(f"{factor}*({side})" for side in text.split("=")))
    guesses = {name: x * units[name] for name, x in arguments["variables"].items()}
    path = response(Model(**arguments | {"equations": equations, "variables": guesses}), 1.0)
    for name, wanted in DYNARE["trade"].items():
        assert_close(path[name][[0, 1, 4, 12, 39]] / units[name], wanted, 1e-8)


def test_rough_guesses_find_the_steady_state_and_the_price_levels_keep_theirs():
    rng, arguments = np.random.default_rng(1), LARGE["trade"](160)
    rough = {name: x * rng.uniform(0.98, 1.02) for name, x in arguments["variables"].items()}
    steady = solvers.steady_state(Model(**arguments | {"variables": rough}))
    for name, x in arguments["variables"].items():
        if name.startswith("level"):
            assert steady[name] == rough[name]
        elif not name.startswith(("nominal", "vm")):
            assert steady[name] == pytest.approx(x, rel=1e-9, abs=1e-12)


@both_sizes
@pytest.mark.parametrize("root", [1 + 9e-7, 1 - 9e-7, -1.0, 0.9371, -0.9871])
def test_roots_on_the_unit_circle_and_at_the_solvers_own_shifts(root, padding):
    model = keynes([f"z = {root}*z(-1) + x", "P = P(-1) + p"], {"z": 0.0, "P": 2.0}, padding)
    path = response(model)
    assert_close(path["z"], np.convolve(path["x"], root ** np.arange(40))[:40])


@both_sizes
def test_a_level_that_is_cumulated_four_times(padding):
    chain = [f"{name} = {name}(-1) + {source}" for name, source in zip("uvwz", "puvw")]
    solution = solvers.perturb(
        solvers.steady_state(keynes(chain, dict.fromkeys("uvwz", 0.0), padding))
    )
    path = solution.irf("e")
    assert_close(path["z"], path["p"].cumsum().cumsum().cumsum().cumsum())
    with pytest.warns(ModelWarning, match="unit root"):
        assert set(solution.moments().nonstationary) == set("uvwz")


@both_sizes
def test_a_variable_that_appears_only_with_a_lag(padding):
    path = response(keynes(["w = z(-1)", "w(+1) = x"], {"z": 0.0, "w": 0.0}, padding))
    assert_close(path["z"], path["x"])


@both_sizes
def test_equations_that_nearly_follow_from_each_other(padding):
    pair = ["z + w = x + 0.5*z(-1)", "z + 1.000001*w = p + 0.5*z(-1)"]
    path = response(keynes(pair, {"z": 0.0, "w": 0.0}, padding))
    assert_close(path["w"], 1e6 * (path["p"] - path["x"]), 1e-8)


@both_sizes
@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (["z = 1.1*z(-1) + x", "w = z"], r"no stable solution.* 1\.1 \(in [zw]"),
        (["z = 1.00001*z(-1) + x", "w = z"], "3 roots outside .* for 2 forward"),
        (["z = 1.00002*z(-1) + x", "w = 0.99998*w(-1) + x"], "no stable solution"),
        (["z(+1) = 0.95*z + x", "w = z"], r"indeterminate.* 0\.95 \(in [zw], [zw]\)"),
        (["z = 2*z(-1) + e", "w(+1) = 0.5*w"], r"rank condition fails.* z\(-1\)"),
        (["z + w = x", "2*z + 2*w = 2*x"], "(?s)not independent.*leaves [zw], [zw] undetermined"),
    ],
)
def test_size_costs_no_diagnosis(equations, message, padding):
    with pytest.raises(ModelError, match=message):
        response(keynes(equations, {"z": 0.0, "w": 0.0}, padding))


@both_sizes
def test_targets_are_judged_at_any_size(padding):
    options = {"parameters": {"rho": 0.9}, "calibration": {"rho": "z = 2"}}
    model = keynes(["z = rho*z(-1) + x"], {"z": 1.0}, padding, **options)
    with pytest.warns(ModelWarning, match="at rho = 1, any other level of z"):
        solvers.steady_state(model)
    model = keynes(["z = rho*z(-1) + x"], {"z": 0.0}, padding, **options)
    with pytest.raises(ModelError, match="targets do not determine rho"):
        solvers.steady_state(model.with_calibration(rho="x = 0"))


@both_sizes
@pytest.mark.parametrize("tiny", [1e-12, -1e-18])
def test_tiny_guesses_stand_for_zero(tiny, padding):
    more = ["q = 0.5*q(-1) + q^2", "v = x^2", "L = L(-1)*exp(p)"]
    model = keynes(more, dict.fromkeys("xpiaqv", tiny) | {"L": 3.0}, padding)
    steady = solvers.steady_state(model)
    assert [steady[name] for name in "xpiaqvL"] == [0, 0, 0, 0, 0, 0, 3]
    assert response(model)["x"][:2] == pytest.approx([0.038098481, 0.023858632])  # Dynare's


@pytest.mark.parametrize("guess", [2e-12, 1.5e-12])
def test_a_tiny_guess_may_be_meant(guess):
    model = Model(["z = z(-1)*exp(0.5*(1 - z/2e-12) + e)"], {"z": guess}, shocks={"e": 0.01})
    assert solvers.steady_state(model)["z"] == pytest.approx(2e-12, rel=1e-12, abs=0)


@both_sizes
def test_guesses_that_solve_the_equations_are_kept(padding):
    saver = ["1/c = 1/c(+1)", "c + b = 1.25*b(-1) + exp(a)", "q = b^2 + 1"]
    guesses = {"c": 1.5, "b": 2.0, "q": 5.0}
    steady = solvers.steady_state(keynes(saver, guesses, padding))
    assert {name: steady[name] for name in guesses} == guesses
    steady = solvers.steady_state(keynes(saver, guesses | {"c": 1.0, "q": 1.0}, padding))
    assert (steady["c"], steady["b"], steady["q"]) == pytest.approx((1.5, 2, 5), rel=1e-13)


@both_sizes
def test_a_variable_may_be_pinned_by_its_own_steady_state(padding):
    equations = ["share = steady_state(share)", "y = share*y(-1) + e"]
    path = response(keynes(equations, {"share": 0.4, "y": 0.0}, padding))
    assert_close(path["y"], 0.01 * 0.4 ** np.arange(40))


@both_sizes
@pytest.mark.parametrize("level", ["P = P(-1)*(1 + p + {})", "P = P(-1) + 2*p + {}"])
def test_a_drift_from_rounding_keeps_the_guesses_with_a_warning(level, padding):
    with pytest.warns(ModelWarning, match=r"guesses are kept.*equation 5.*residual of -[12]e-09"):
        steady = solvers.steady_state(keynes([level.format(1e-9)], {"P": 2.0}, padding))
    path = solvers.perturb(steady).irf("e")
    assert steady["P"] == 2
    assert_close(path["P"], 2 * path["p"].cumsum(), 1e-7)


def test_a_drift_beyond_rounding_is_refused():
    with pytest.raises(ModelError, match="(?s)not found.*equation 5"):
        solvers.steady_state(keynes(["P = P(-1) + p + 1e-4"], {"P": 2.0}))


def deficient(seed, n=130, lost=20):
    """Sparse, with `lost` columns that copy others, and one singular value near 1e-10."""
    rng = np.random.default_rng(seed)
    J = np.eye(n) + rng.uniform(-0.2, 0.2, (n, n)) * (rng.random((n, n)) < 0.03)
    J[:, :lost] = J[:, lost : 2 * lost]
    J[:, -1] = J[:, -2] + 1e-10 * J[:, -1]
    return rng, J


@pytest.mark.parametrize("seed", range(3))
def test_sparse_null_spaces_and_steps_are_the_svds(seed):
    rng, J = deficient(seed)
    for below, count in ((1e-12, 20), (1e-8, 21)):
        found, wanted = weak_directions(sparse.csr_array(J), below), linalg.svd(J)[2][-count:]
        assert len(found) == count
        assert_close(found.T @ found, wanted.T @ wanted, 1e-4 if count == 20 else 1e-10)
    assert is_singular(sparse.csr_array(J), 1e-9)
    assert not is_singular(sparse.csr_array(J + np.eye(len(J))), 1e-5)
    f = rng.standard_normal(len(J))  # which no step can meet
    for A, tolerance in ((J, 1e-3), (J[:, :-1], 1e-10)):
        wanted = -np.linalg.pinv(A, 1e-13) @ f
        assert_close(least_norm_step(sparse.csr_array(A), f), wanted, tolerance)


@pytest.mark.parametrize("seed", range(3))
def test_sparse_scales_are_those_of_arrays(seed):
    rng, J = deficient(seed, lost=0)
    size = abs(J) * 10 ** rng.uniform(-4, 4, len(J))
    ratios = matched_units(sparse.csr_array(size)) / matched_units(size)
    assert_close(ratios, np.full(len(J), ratios[0]))
    arguments = rng.random(len(J) - 2), np.zeros(len(J))
    found, wanted = (natural_sizes(A)(*arguments) for A in (sparse.csr_array(size[:-2]), size[:-2]))
    np.testing.assert_allclose(found, wanted)
