"""Limits of memory, threads, and other versions of what the library imports."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from economies import growth

import solvers
from reduction._projection import projector
from statespace import ModelError, ModelWarning
from statespace._base import memory

LIMITED = """
import resource, psutil, solvers
from statespace import ModelError, models
steady = solvers.steady_state(models.investment_risk(n_assets=40, n_income=4))
limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, resource.getrlimit(resource.RLIMIT_AS)[1]))
for work in (
    lambda: solvers.perturb(steady, 3, basis="full"),
    lambda: solvers.transition(steady, {"e_delta": [0.01]}, periods=5_000),
):
    try:
        work()
    except ModelError as error:
        print(error)
print(solvers.perturb(steady, 2).order)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v")
def test_ulimit_is_seen():
    run = subprocess.run(
        [sys.executable, "-c", LIMITED], capture_output=True, text=True, check=True
    )
    third, path, order = run.stdout.splitlines()
    assert "Order 3" in third and "5000 periods" in path and order == "2"
    assert all(" GB of memory, but the budget is " in x and " MB." in x for x in (third, path))


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/slurm/job/step", "slurm/job", ("memory.max", "memory.current", "")),
        ("0::/not/mounted/here", "", ("memory.max", "memory.current", "")),
        (
            "4:cpu,memory:/job",
            "memory/job",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ),
    ],
)
def test_a_control_group_s_limit_is_seen(line, folder, names, tmp_path):
    (limit, usage, prefix), group = names, f"sys/fs/cgroup/{folder}"
    files = {
        "proc/self/cgroup": f"{line}\n3:pids:/x\n",
        "sys/fs/cgroup/slurm/job/step/memory.max": "max",
    }
    files |= {f"{group}/{limit}": "4000\n", f"{group}/{usage}": "3000\n"}
    files[f"{group}/memory.stat"] = f"anon 5\n{prefix}active_file 100\n{prefix}inactive_file 400\n"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert set(memory._in_containers(tmp_path)) == {1500}


def test_points_on_threads_keep_their_warnings_and_leave_the_process_s_alone():
    together, raised = threading.Barrier(3, timeout=30), []

    def point(model):
        together.wait()
        warnings.warn("the same doubt", ModelWarning, stacklevel=1)
        warnings.warn(f"doubt about {model.parameters['rho']}", ModelWarning, stacklevel=1)
        together.wait()
        return 0.0

    def bystander():
        together.wait()
        try:
            warnings.warn("mine", RuntimeWarning, stacklevel=1)
        except RuntimeWarning as error:
            raised.append(str(error))
        together.wait()

    with warnings.catch_warnings(record=True) as said, ThreadPoolExecutor(3) as pool:
        warnings.simplefilter("always", ModelWarning)
        before = list(warnings.filters), warnings.showwarning
        pool.submit(bystander)
        solvers.sweep(growth(), {"rho": [0.1, 0.2]}, point, executor=pool)
        assert (warnings.filters, warnings.showwarning) == before
    wanted = [
        f"At rho = {x}: {y}" for x in (0.1, 0.2) for y in ("the same doubt", f"doubt about {x}")
    ]
    assert [str(x.message) for x in said] == wanted and raised == ["mine"]


def test_scikit_sparse_from_0_5(monkeypatch):
    """There `cholesky` returns a tuple, and `cho_factor` what solves."""
    cholmod = SimpleNamespace(
        cholesky=lambda A: (A, None),
        cho_factor=lambda A: SimpleNamespace(solve=lambda b: np.linalg.solve(A.toarray(), b)),
    )
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", cholmod)
    basis = np.random.default_rng(0).random((6, 3))
    np.testing.assert_allclose(projector(basis, np.ones(6)), np.linalg.pinv(basis), atol=1e-12)


MEASURED = """
import resource, sys, psutil, solvers
from economies import countries, growth
from solvers._paths.memory import bytes_needed
from statespace._base import core
model, periods = (growth(), 30_000) if sys.argv[1] == "growth" else (countries(10), 2_000)
steady, shock = solvers.steady_state(model), {next(iter(model.shocks)): [0.05]}
solvers.transition(steady, shock, 5)
before = psutil.Process().memory_info()
needed = [bytes_needed(core(steady), periods + 200, 1e12)]
limit = before.vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, resource.getrlimit(resource.RLIMIT_AS)[1]))
needed.append(bytes_needed(core(steady), periods + 200, 1e12))
solvers.transition(steady, shock, periods)
status = dict(line.split(":", 1) for line in open("/proc/self/status"))
for estimate, key, used in zip(needed, ("VmHWM", "VmPeak"), (before.rss, before.vms)):
    print(estimate / (1024 * int(status[key].split()[0]) - used))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="ulimit -v")
@pytest.mark.parametrize("name", ["growth", "countries"])
def test_the_estimate_for_a_transition_covers_its_peak(name):
    script = f"import sys; sys.path[:0] = {sys.path!r}{MEASURED}"
    run = subprocess.run(
        [sys.executable, "-c", script, name], capture_output=True, text=True, check=True
    )
    resident, reserved = map(float, run.stdout.split())
    assert 1 < resident < 6 and 1 < reserved < 6


@pytest.mark.parametrize(
    "failure", [MemoryError(), RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")]
)
def test_a_transition_that_runs_out_of_memory_is_refused(failure, monkeypatch):
    def fail(*arguments):
        raise failure

    monkeypatch.setattr("solvers._paths.factors.splu", fail)
    with pytest.raises(ModelError, match="50 periods ran out of memory. Ask for fewer"):
        solvers.transition(solvers.steady_state(growth()), {"e": [0.01]}, 50)


def test_importing_loads_no_slow_library():
    slow = {"scipy.optimize", "scipy.special", "scipy.stats", "pandas", "numba", "matplotlib"}
    code = f"import sys, solvers, reduction; print({slow} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
