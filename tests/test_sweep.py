"""Sweeps: in this process, on spawned ones and on a Dask cluster."""

import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from economies import growth, solve

import solvers
from solvers._batch.digest import Fingerprint
from statespace import Model, ModelError, ModelWarning, models

POINTS = {"beta": [0.95, 0.96], "crra": [1.0, 2.0]}
SMALL = partial(models.aiyagari, n_assets=40, a_max=60)


def deviation(model):
    return {"std": solve(model).moments().std["k"], "irf": solve(model).irf("e", periods=3)["k"]}


def dies_once(model, marker):
    if model.parameters["crra"] == 2 and not marker.exists():
        marker.touch()
        os._exit(1)
    return solvers.steady_state(model)


@pytest.fixture(scope="module")
def here():
    return solvers.sweep(SMALL(), POINTS)


def test_each_point_is_its_own_solve(here):
    assert here["beta"].tolist() == [0.95, 0.95, 0.96, 0.96]
    assert here["K"][3] == solvers.steady_state(SMALL().with_parameters(crra=2.0))["K"]
    assert solvers.sweep(SMALL, POINTS)["K"] == pytest.approx(here["K"], rel=1e-9)
    assert here.to_pandas().loc[3, "K"] == here["K"][3]


@pytest.mark.slow
def test_spawned_processes_one_of_which_dies(here, tmp_path):
    job = SMALL(), POINTS, partial(dies_once, marker=tmp_path / "died")
    context = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, context) as pool,
        pytest.warns(ModelWarning, match="3 of 4 points failed"),
    ):
        with pytest.raises(ModelError, match="<lambda> cannot be pickled.*module level"):
            solvers.sweep(SMALL(), POINTS, lambda model: 0, executor=pool)
        assert solvers.sweep(*job, executor=pool, path=tmp_path)["K"][0] == here["K"][0]
    with ProcessPoolExecutor(2, context) as pool:
        assert np.array_equal(solvers.sweep(*job, executor=pool, path=tmp_path)["K"], here["K"])


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(here, tmp_path):
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        found = solvers.sweep(
            SMALL(), POINTS, partial(dies_once, marker=tmp_path / "died"), executor=client
        )
    assert (tmp_path / "died").exists() and np.array_equal(found["K"], here["K"])


def test_a_failed_point_spares_the_others():
    with pytest.warns(ModelWarning, match="1 of 3 points failed.*rho = 1.5.*explosive"):
        found = solvers.sweep(growth(), {"rho": [0.5, 1.5, 0.9]}, deviation)
    assert list(found.failures) == [1] and np.isnan(found["irf"][1]).all()
    assert found["std"][2] == deviation(growth().with_parameters(rho=0.9))["std"]


def test_an_interrupted_sweep_resumes(tmp_path):
    class Log:  # what the function itself changes is no setting
        seen = []

    seen = Log.seen

    def job(model):
        Log.seen.append(model.parameters["rho"])
        if Log.seen == [0.5, 0.6]:
            raise KeyboardInterrupt
        return solve(model)

    with pytest.raises(KeyboardInterrupt):
        solvers.sweep(growth(), {"rho": [0.5, 0.6, 0.7]}, job, path=tmp_path)
    found = solvers.sweep(growth(), {"rho": [0.5, 0.6, 0.7]}, job, path=tmp_path)
    assert seen == [0.5, 0.6, 0.6, 0.7]
    assert found.results[0].irf("e")["z"][1] == pytest.approx(0.005)
    solvers.sweep(growth().with_parameters(beta=0.9), {"rho": [0.5]}, job, path=tmp_path)
    assert len(seen) == 5  # another model's points are not reused


def test_a_misspelt_parameter():
    with pytest.raises(ModelError, match="'roh' is not a parameter; did you mean 'rho'"):
        solvers.sweep(growth(), {"roh": [0.5]})


class Response:
    def __init__(self, date):
        self.date = date

    def at(self, model):
        return {"rho": solve(model).irf("e", 1)["z"][self.date]}


def test_an_object_s_settings_tell_saved_points_apart(tmp_path):
    for date in (2, 3):
        found = solvers.sweep(growth(), {"rho": [0.5]}, Response(date).at, path=tmp_path)
        assert (found["rho"], found["rho (result)"]) == pytest.approx((0.5, 0.5**date))


def test_another_grid_is_another_sweep(tmp_path):
    found = [
        solvers.sweep(SMALL(n_assets=n), {"beta": [0.95]}, path=tmp_path) for n in (40, 50, 40)
    ]
    assert [len(x.results[0].household.grids["a"]) for x in found] == [40, 50, 40]
    assert len(list(tmp_path.iterdir())) == 2 and solvers.perturb(found[2].results[0]).order == 1


def test_a_web_of_settings_is_fingerprinted_once_each():
    web = [[i] for i in range(30)]
    for node in web:
        node.extend(web)
    before = Fingerprint(web).digest
    web[17][0] = -1
    assert Fingerprint(web).digest != before


LINEAR = Model(["x = 0.5*x(-1) + m"], variables={"x": 0.0}, parameters={"m": 1.0})
SCRIPTS = {
    "global": "scale = {}\ndef setting(): return scale",
    "class attribute": "class P: scale = {}\ndef setting(): return P.scale",
    "inherited": "class B: scale = {}\nclass P(B): pass\ndef setting(p=P()): return p.scale",
    "method": "class P:\n def scale(self): return {}\np = P()\ndef setting(): return p.scale()",
    "static": "class P: scale = staticmethod(lambda: {})\ndef setting(): return P.scale()",
    "property": "class P: scale = property(lambda s: {})\np = P()\ndef setting(): return p.scale",
    "slots": "class P: __slots__ = ('x',)\np = P(); p.x = {}\ndef setting(): return p.x",
    "cached": "import functools\n@functools.cache\ndef setting(): return {}",
    "builtin method": "get = dict(x={}).get\ndef setting(): return get('x')",
    "spline": "from scipy.interpolate import CubicSpline as C\ns = C([0, 1], [{}, 0])\n"
    "def setting(): return float(s(0))",
    "enum": "import enum\nclass E(str, enum.Enum):\n A = 'a'\n def f(s): return {}\na = E.A\n"
    "def setting(): return a.f()",
    "inner module": "from types import ModuleType as M\nm = M('a'); m.b = M('a.b'); m.b.x = {}\n"
    "def setting(): return m.b.x",
    "module": "import types\nm = types.ModuleType('mine'); m.x = {}\ndef setting(): return m.x",
}


@pytest.mark.parametrize("kind", SCRIPTS)
def test_an_edited_setting_is_noticed(kind, tmp_path):
    """It matters at the first point only, so solving the last one again would not show it."""
    for scale in (1.0, 2.0):
        script = {"__name__": "__main__"}
        exec(SCRIPTS[kind].format(scale), script)
        exec("def result(model): return setting() * model.parameters['m']", script)
        found = solvers.sweep(LINEAR, {"m": [1.0, 0.0]}, script["result"], path=tmp_path)
        assert found["result"].tolist() == [scale, 0.0]


def scaled_by_a_file(model):
    folder = os.environ["SWEEP_TEST_FOLDER"]
    with open(f"{folder}/calls", "a") as calls, open(f"{folder}/scale") as scale:
        calls.write(f"{model.parameters['m']:g} ")
        return float(scale.read()) * solvers.steady_state(model)["x"]


def test_one_point_is_solved_again_where_a_change_could_go_unseen(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SWEEP_TEST_FOLDER", str(tmp_path))

    def run(scale, values):
        (tmp_path / "scale").write_text(scale)
        (tmp_path / "calls").write_text("")
        found = solvers.sweep(LINEAR, {"m": values}, scaled_by_a_file, path=tmp_path / "points")
        return found["result"].tolist(), (tmp_path / "calls").read_text().split()

    assert run("1", [1, 2, 3]) == ([2, 4, 6], ["1", "2", "3"])
    assert run("1", [1, 2, 3]) == ([2, 4, 6], ["3"]) and not caplog.text
    assert run("5", [2, 3]) == ([20, 30], ["3", "2"]) and "no longer gives" in caplog.text
    assert run("5", [1, 2, 3]) == ([10, 20, 30], ["3", "1"])  # the point left out was stale too
    assert len(list(tmp_path.glob("points/*.stale"))) == 3


@pytest.mark.parametrize("function", [solvers.steady_state, solve])
def test_nothing_is_solved_again_where_all_is_seen(function, tmp_path, caplog):
    job = SMALL(law="lottery"), {"beta": [0.95]}, function
    first = solvers.sweep(*job, path=tmp_path)
    with caplog.at_level("INFO", "statespace"):
        again = solvers.sweep(*job, path=tmp_path)
    assert again["K"] == first["K"] and "steady state" not in caplog.text


def test_a_checked_solution_is_kept(tmp_path, caplog):
    def unseen(model):
        return solve(model, 2 if sys.maxsize else 1)

    for _ in range(2):
        found = solvers.sweep(growth(), {"rho": [0.5, 0.6]}, unseen, path=tmp_path)
    assert found.results[1].order == 2 and not caplog.text
