"""Each compiled kernel beside a plain twin; and the library without a compiler or a cache."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import threadpoolctl
from economies import GROWTH, aiyagari, error, household, solve
from scipy import sparse

import reduction
import solvers
from solvers._perturbation import first_order
from statespace import Model, ModelError, ModelWarning, interpolate, models
from statespace._agents.interpolation import bracket
from statespace._autodiff import Tuples, along, trace
from statespace._base import core, cores
from statespace._compiled import cache, compiled, compiler, loading
from statespace._equations import curvature
from statespace._linearised import Reiter
from statespace._numerics import Sparse, krylov_space, principal, resolvents, symmetric
from statespace._numerics.series import low_rank, narrowed_product
from statespace._numerics.tensors import symmetric_products

pytestmark = pytest.mark.filterwarnings("ignore:A share")


@pytest.fixture
def twins(monkeypatch):
    """What a function gives with the kernels, and without."""

    def both(function):
        assert compiled()
        fast = function()
        with monkeypatch.context() as patch:
            patch.setenv("STATESPACE_COMPILE", "0")
            assert compiled() is None
            return fast, function()

    return both


def all_tuples(r, order):
    pairs = symmetric(r, 2)
    if order == 2:
        return Tuples(pairs.tuples)
    i, j, k = triples = symmetric(r, 3).tuples
    others = np.array([pairs.position[pair] for pair in ((j, k), (i, k), (i, j))])
    return Tuples(pairs.tuples, triples, others)


def every_map(x, p):
    matrix = np.cos(np.arange(12.0)).reshape(3, 4)
    y = np.exp(along(matrix, x, 1) * p[0]) * np.cumsum(x[:, :3], axis=2)
    y = np.where(y > 0.5, np.sqrt(np.maximum(y - 0.5, 0)), y * y) + np.sum(x, axis=1)[:, None]
    moved = np.bincount(np.arange(y.size) % 19, (y / (2 + p[1])).ravel(), 21)
    return [np.concatenate([moved, np.ones(2), x[0, 0], 0 * p]), y * 0 + 3 * p[1], np.zeros(3)]


def tapes(kind):
    if kind == "every map":
        return [trace(every_map, np.random.default_rng(0).random((2, 4, 5)), [0.3, 0.2])[0]]
    if kind == "two assets":
        model = models.two_asset_hank(n_liquid=8, n_illiquid=12, n_multiplier=8)
    else:
        model = aiyagari(household(law="conservative" if kind == "reduced" else kind))
    steady = solvers.steady_state(model)
    system = Reiter(core(reduction.copula(steady, nodes=(8, 3)) if kind == "reduced" else steady))
    block = system.among_kinks(first_order(system), True).households[0].block
    return [block.present, block.future]


@pytest.mark.filterwarnings("ignore::statespace.ModelWarning")
@pytest.mark.parametrize(
    "kind", ["every map", "conservative", "degm", "lottery", "reduced", "two assets"]
)
def test_a_lowered_tape_has_the_plain_one_s_derivatives(kind, twins):
    rng = np.random.default_rng(1)
    for tape in tapes(kind):
        fast, plain = twins(lambda tape=tape: sparse.hstack(tape.jacobians(0)).toarray())
        assert error(fast, plain) < 1e-12
        n = sum(node.size for node in tape.inputs)
        for order, r in ((2, 11), (3, 9)):
            tuples = all_tuples(r, order)
            lower = [rng.standard_normal((n, k)) for k in (r, tuples.pairs.shape[1])][: order - 1]
            fast, plain = twins(lambda t=tape, z=lower, some=tuples: t.highest(z, some))
            assert error(fast, plain) < 1e-11 and abs(plain).max() > 0


def test_a_jacobian_that_fills_in():
    x = np.linspace(1, 2, 300)
    tape, _ = trace(lambda x: [x * np.sum(x)], x)
    assert error(tape.jacobians(0)[0].toarray(), x.sum() * np.eye(300) + x[:, None]) < 1e-14


def test_the_equations_third_derivatives(twins, monkeypatch):
    monkeypatch.setattr(curvature, "_WORTH_IT", 0)
    fast, plain = twins(lambda: core(solve(Model(**GROWTH), 3)).terms.vvv)
    assert error(fast, plain) < 1e-12


@pytest.mark.parametrize(
    "shapes", [((7,), (3, 7), (9,)), ((2, 1, 7), (7,), (3, 40)), ((4, 2),) * 3]
)
def test_broken_lines(shapes, twins):
    rng = np.random.default_rng(2)
    x, y, at = (rng.standard_normal(shape) for shape in shapes)
    x, at = np.sort(x), 2 * at
    at.flat[:3] = x.flat[1], x.flat[-1], np.nan
    for points in (at, np.sort(at)):
        np.testing.assert_array_equal(*twins(lambda at=points: bracket(x, at)))
        lines = twins(lambda at=points: interpolate(x, y, at=at, method="linear"))
        np.testing.assert_allclose(*lines, rtol=1e-13, atol=1e-14)
    x.flat[-1] = -9
    with pytest.raises(ModelError, match="must rise"):
        interpolate(x, y, at=at, method="linear")


@pytest.mark.parametrize("width", [1, 2, 4, 5, 8, 32, 43])
def test_sparse_products(width):
    rng = np.random.default_rng(width)
    A = rng.standard_normal((150, 150)) * (
        rng.random((150, 150)) < np.linspace(0, 0.5, 150)[:, None]
    )
    X = rng.standard_normal((width, 150)).T
    assert error(Sparse(A)(X, 3), A @ A @ A @ X) < 1e-13
    assert error(Sparse(A[20:])(X), A[20:] @ X) < 1e-13


def test_incomplete_factors(monkeypatch):
    rng, n = np.random.default_rng(3), 37
    T = rng.random((n, n)) * (rng.random((n, n)) < 0.15) / 5
    points, b = rng.permutation(n), rng.standard_normal(n)
    found = resolvents.incomplete(sparse.csr_array(T), points)(b, 1e-13)
    assert error(found, np.linalg.solve(np.eye(n) - T, b)) < 1e-11

    order = np.argsort(points)
    LU = (np.eye(n) - T)[np.ix_(order, order)]
    pattern = LU != 0
    for k in range(n):
        LU[k + 1 :, k] /= LU[k, k]
        LU[k + 1 :, k + 1 :] -= np.outer(LU[k + 1 :, k], LU[k, k + 1 :]) * pattern[k + 1 :, k + 1 :]
    inverse = np.linalg.inv((np.tril(LU, -1) + np.eye(n)) @ np.triu(LU))[np.ix_(points, points)]
    monkeypatch.setattr(resolvents, "_checked", lambda A, iterate: iterate.args[0])
    kernel = resolvents.incomplete(sparse.csr_array(T), points)
    plain = partial(resolvents._arnoldi_step, (np.eye(n) - T).dot, inverse.dot, n)
    found = []
    for extend in (kernel, plain):
        V, directions = np.zeros((2, 4, 40))
        V[0, :n] = b / np.linalg.norm(b)
        found.append([*(extend(k, V, directions) for k in (1, 2, 3)), V, directions])
    assert all(error(*pair) < 1e-10 for pair in zip(*found))
    with pytest.raises(resolvents.Stalled):
        resolvents.incomplete(sparse.csr_array([[0.3, 0.7], [0.6, 0.4]]), np.arange(2))


def test_symmetric_products_of_large_tensors():
    rng = np.random.default_rng(4)
    X, H = rng.standard_normal((19, symmetric(11, 3).size)), rng.standard_normal((11, 9))
    whole = np.einsum("nijk,ia,jb,kc->nabc", symmetric(11, 3).unpack(X), H, H, H, optimize=True)
    assert error(symmetric_products(X, H, 3), symmetric(9, 3).pack(whole)) < 1e-13


@pytest.mark.parametrize("floor", [2e-4, 2e-10])
def test_thin_factors_are_those_of_the_svd(floor):
    rng, s = np.random.default_rng(5), np.logspace(0, -16, 120)
    U, V = (np.linalg.qr(rng.standard_normal((n, 120)))[0] for n in (900, 150))
    X = U * s @ V.T
    basis, values = principal(X, floor)
    np.testing.assert_allclose(values, s[s > floor], rtol=1e-5)
    assert abs(basis.T @ basis - np.eye(len(values))).max() < 1e-7
    assert np.linalg.norm(X - basis @ (basis.T @ X), 2) < floor
    for left, right in (low_rank(X, np.ones(150), floor), narrowed_product(U * s, V.T, floor)):
        assert np.linalg.norm(X - left @ right, 2) < 1.1 * floor and len(right) <= len(values)


@pytest.mark.parametrize("rank", [30, 330])
def test_a_sketch_loses_no_direction(rank):
    """A shift reaches one new point in each step, which is the hardest case for random sums."""
    n, start = 2000, np.eye(2000, 1)
    shift = sparse.csr_array((np.ones(rank - 1), (np.arange(1, rank), np.arange(rank - 1))), (n, n))
    basis = krylov_space(Sparse(shift), start, 1e-9, 0.0)
    assert abs(basis @ basis.T - np.diag(np.arange(n) < rank)).max() < 1e-12


def third_order():
    model = models.investment_risk(n_assets=24, n_income=3)
    return solve(model, 3).irf("e_delta", 0.075, 20)["K"]


def test_a_solve_without_the_kernels(twins):
    assert error(*twins(third_order)) < 1e-8
    model = models.krusell_smith(n_assets=300, n_income=5)
    assert error(*twins(lambda: solve(model).irf("e_tfp")["K"])) < 1e-8


def test_the_number_of_threads_changes_nothing(monkeypatch):
    found = []
    for count in (1, 3):
        monkeypatch.setattr(cores, "n_workers", lambda count=count: count)
        found.append(third_order())
    assert error(*found) < 1e-11


def threads(model):
    blas = [x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"]
    return {"own": cores.n_workers(), "blas": max(blas, default=1)}


def test_a_sweep_s_workers_keep_to_one_core_each():
    with threadpoolctl.threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = threads(None)
        found = solvers.sweep(Model(**GROWTH), {"beta": [0.9] * 9}, threads, executor=pool)
        assert set(found["own"]) == set(found["blas"]) == {1}
        assert threads(None) == before


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Loads as a new process would, from an empty cache; returns how often it has compiled."""
    codes, compilations = [], []
    monkeypatch.setattr(loading, "keep_code", lambda key, code: codes.append(code))
    monkeypatch.setattr(
        loading, "cached_code", lambda key: codes.append(cache.cached_code(key)) or codes[-1]
    )
    assert loading._loaded.__wrapped__()
    monkeypatch.undo()
    monkeypatch.setattr(compiler, "machine_code", lambda *_: compilations.append(1) or codes[-1])
    monkeypatch.setenv("STATESPACE_CACHE", str(tmp_path / "cache"))

    def load():
        index, x = np.zeros(1, np.int64), np.arange(5.0)
        loading._loaded.__wrapped__().bracket_rows(1, 5, x, 0, 1, np.array([2.5]), 0, index)
        assert index[0] == 2
        return len(compilations)

    return load


def test_only_whole_and_private_code_is_loaded(fresh, tmp_path):
    assert (fresh(), fresh()) == (1, 1)
    (file,) = (tmp_path / "cache").iterdir()
    for count, spoilt in enumerate((file.read_bytes()[:-9], b"", file.read_bytes() + b"x"), 2):
        file.write_bytes(spoilt)
        assert (fresh(), fresh()) == (count, count)
    if hasattr(os, "getuid"):
        file.chmod(0o666)
        assert (fresh(), fresh()) == (5, 5)


def test_a_cache_that_cannot_be_written(fresh, tmp_path):
    (tmp_path / "cache").write_text("in the way")
    with pytest.warns(ModelWarning, match="cannot be kept in .*cache.*STATESPACE_CACHE"):
        assert fresh() == 1


@pytest.mark.parametrize("is_cached", [True, False])
def test_a_process_without_numba(is_cached, tmp_path):
    """With a cache it needs none. Without, it warns once and gives the same answer."""
    script = (
        "import sys; sys.modules['numba'] = None; import solvers; from statespace import models"
    )
    script += "; print(solvers.steady_state(models.aiyagari(n_assets=60))['r'])"
    wanted = solvers.steady_state(models.aiyagari(n_assets=60))["r"]
    folder = {} if is_cached else {"STATESPACE_CACHE": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | folder, capture_output=True, text=True
    )
    assert float(run.stdout) == pytest.approx(wanted, rel=1e-9)
    assert run.stderr.count("compiled kernels are not available") == (not is_cached)
