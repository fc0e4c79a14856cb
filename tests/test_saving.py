"""Files of results."""

import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from economies import aiyagari, growth, household, savings, solve

import reduction
import solvers
import statespace
from statespace import Discrete, ModelError, models

VERSION_1 = Path(__file__).parent / "data" / "version_1.solution"


def small():
    return aiyagari()


def reduced_solution():
    model = aiyagari(household(law="degm"))
    steady = reduction.dct(reduction.copula(solvers.steady_state(model), nodes=(12, 3)))
    return solvers.perturb(reduction.factor(solvers.perturb(steady)), 2)


def numbers(solution, name):
    shock, moments = next(iter(solution.steady.model.shocks)), solution.moments()
    paths = solution.irf(shock), solution.simulate(periods=50, seed=1, start="stochastic")
    return [*paths[0][name], *paths[1][name], moments.mean[name], moments.std[name]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    solution, path = solve(small(), 3), tmp_path_factory.mktemp("files") / "my solution"
    solution.save(path)
    return solution, path


def test_a_process_that_never_built_the_model(saved):
    code = f"""import statespace
s = statespace.load({str(saved[1])!r}); m = s.moments()
print([*s.irf("u")["K"].tolist(), *s.simulate(periods=50, seed=1, start="stochastic")["K"].tolist(), m.mean["K"], m.std["K"]])"""  # noqa: E501
    printed = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert json.loads(printed.stdout) == numbers(saved[0], "K")


def test_solving_further_needs_the_same_model(saved):
    solution, path = saved
    alone = pickle.loads(pickle.dumps(statespace.load(path)))
    assert alone.steady.distribution.gini() == solution.steady.distribution.gini()
    for further in (
        solvers.perturb,
        solvers.transition,
        reduction.dct,
        lambda _: alone.irf("u").mass(),
    ):
        with pytest.raises(ModelError, match=r"needs the code.*model=\.\.\."):
            further(alone.steady)
    whole = statespace.load(path, model=small())
    assert np.array_equal(whole.irf("u").policy("c"), solution.irf("u").policy("c"))
    assert np.array_equal(
        solvers.perturb(whole.steady).irf("u")["K"], solvers.perturb(solution.steady).irf("u")["K"]
    )

    def other(W, a, e, r, w, beta, gamma):
        return savings(W, a, 1.001 * e, r, w, beta, gamma)

    for model, message in (
        (small().with_parameters(rho=0.7), "parameters rho: 0.7, not 0.8"),
        (aiyagari(household(grids={"a": statespace.asset_grid(30, 61)})), "households grids a"),
        (
            aiyagari(household(other, grids=small().households[0].grids)),
            "code of household gives other",
        ),
    ):
        with pytest.raises(ModelError, match=message):
            statespace.load(path, model=model)


def test_a_model_without_households_is_whole(tmp_path):
    model = growth(shocks={"e": Discrete([-0.01, 0.09], [0.9, 0.1])}).with_calibration(
        beta="k = 25"
    )
    solvers.steady_state(model).save(tmp_path / "steady")
    steady = statespace.load(tmp_path / "steady")
    assert numbers(solvers.perturb(steady, 3), "k") == numbers(solve(model, 3), "k")
    assert solvers.steady_state(steady.model.with_parameters(delta=0.02))["k"] == pytest.approx(25)


@pytest.mark.parametrize("build", [models.capitalists, models.den_haan])
def test_tails_and_chains(tmp_path, build):
    steady = solvers.steady_state(build(n_assets=60))
    steady.save(tmp_path / "steady")
    for model in (None, build(n_assets=60)):
        loaded = statespace.load(tmp_path / "steady", model=model)
        assert dict(loaded) == dict(steady)
        assert loaded.distribution.top_share(1e-4) == steady.distribution.top_share(1e-4)


@pytest.mark.parametrize("method", ["mixture", "ksy", "xpa"])
@pytest.mark.parametrize("build", [models.den_haan, models.bond_economy])
def test_global_solutions(tmp_path, build, method):
    options = {"periods": 600, "tolerance": 1e-4}
    solution = solvers.solve_global(build(n_assets=60), method, **options)
    solution.save(tmp_path / "global")
    alone, whole = (statespace.load(tmp_path / "global", m) for m in (None, build(n_assets=60)))
    for loaded in (alone, whole):
        assert isinstance(loaded, solvers.GlobalSolution) and repr(loaded) == repr(solution)
        assert np.array_equal(loaded.densities, solution.densities)
        for read in (lambda s: s.simulate(20, seed=1), lambda s: s.policies):
            np.testing.assert_equal(dict(read(loaded)), dict(read(solution)))
    wanted, found = (s.accuracy(50, seed=1)["static_euler"].values for s in (solution, whole))
    np.testing.assert_allclose(found, wanted, atol=1e-10)
    with pytest.raises(ModelError, match=r"needs the code.*model=\.\.\."):
        alone.accuracy(50)
    again = solvers.solve_global(whole.steady, method, start=alone, **options)
    assert again.iterations <= solution.iterations


def test_code_that_differs_only_away_from_the_steady_state_is_noticed(tmp_path):
    def model(slope):
        def step(W, a, e, r, w, beta, gamma, Z):
            return savings(W, a, e * (1 + slope * (Z - 1)), r, w, beta, gamma)

        chain = statespace.AggregateChain({"Z": (0.99, 1.01)}, [[0.8, 0.2], [0.2, 0.8]])
        return statespace.Model(
            ["r = 0.36*Z*K(-1)^-0.64 - 0.08", "w = 0.64*Z*K(-1)^0.36", "K = A"],
            {"K": 5.5, "r": 0.035, "w": 1.2},
            {"beta": 0.95, "gamma": 2.0},
            households=household(step, law="lottery"),
            chain=chain,
        )

    solvers.solve_global(model(0.0), "xpa").save(tmp_path / "global")
    assert statespace.load(tmp_path / "global", model(0.0)).method == "xpa"
    with pytest.raises(ModelError, match="code of household gives other numbers"):
        statespace.load(tmp_path / "global", model(1.0))


def test_version_1_still_opens(tmp_path):
    """It holds `reduced_solution`, and so every reduction."""
    fresh, old = reduced_solution(), statespace.load(VERSION_1)
    np.testing.assert_allclose(numbers(old, "K"), numbers(fresh, "K"), rtol=1e-4)
    old.save(tmp_path / "again")
    whole = statespace.load(tmp_path / "again", model=small())
    assert numbers(whole, "K") == numbers(old, "K")
    assert whole.steady.model.households[0].law == "degm"
    with pytest.raises(ModelError, match="law: 'conservative', not 'degm'"):
        statespace.load(VERSION_1, model=aiyagari(household(law="conservative")))
    np.testing.assert_allclose(
        numbers(solvers.perturb(whole.steady, 2), "K"), numbers(old, "K"), rtol=1e-6
    )


def test_files_that_are_refused(saved, tmp_path):
    data, path = saved[1].read_bytes(), tmp_path / "bad"
    flipped = data[:-9000] + bytes(x ^ 1 for x in data[-9000:-8000]) + data[-8000:]
    cases = [(data[: len(data) // 2], "truncated"), (flipped, "damaged"), (b"", "not a file of")]
    for content, message in [*cases, (pickle.dumps({}), "not a file of")]:
        path.write_bytes(content)
        with pytest.raises(ModelError, match=message):
            statespace.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("contents.json", '{"format": "hank-statespace", "version": 7}')
    with pytest.raises(ModelError, match="version 7.*up to version 3"):
        statespace.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        index = {"format": "hank-statespace", "version": 2, "content": {"kind": "global"}}
        archive.writestr("contents.json", json.dumps(index))
    with pytest.raises(ModelError, match="damaged .'steady'"):
        statespace.load(path)
    with pytest.raises(ModelError, match="could not be read"):
        statespace.load(tmp_path / "missing")
    with pytest.raises(ModelError, match="could not be written"):
        saved[0].save(tmp_path / "missing" / "file")


def test_a_kill_during_save_leaves_the_earlier_file(saved, tmp_path):
    path = tmp_path / "precious"
    path.write_bytes(VERSION_1.read_bytes())
    code = f"""import os, numpy, statespace
solution, write = statespace.load({str(saved[1])!r}), numpy.lib.format.write_array
def dying(file, array, **options):
    write(file, array, **options)
    if array.size > 500:
        os.kill(os.getpid(), 9)
numpy.lib.format.write_array = dying
solution.save({str(path)!r})"""
    assert subprocess.run([sys.executable, "-c", code]).returncode in (-9, 9)
    assert path.read_bytes() == VERSION_1.read_bytes()
