"""Memory and time of third order against size: the full, reduced and reachable routes.

Each solve runs in a fresh process. Memory is the peak above that at the start of `perturb`.
"""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

from _common import is_small, print_table, save, steady_state, subplots

import reduction
import solvers

GRIDS = {
    "full": [(10, 3), (14, 3), (20, 3), (20, 4)],
    "reduced": [(14, 3), (20, 4), (25, 5), (30, 6)],
    "reachable": [(14, 3), (20, 4), (40, 5), (40, 10), (80, 10), (160, 10)],
}


def measure(route, n_assets, n_income):
    warnings.filterwarnings("ignore", "A share|Wealth leaks")  # the smallest grids are crude
    steady = steady_state(n_assets=n_assets, n_income=n_income)
    if route == "reduced":
        small = reduction.dct(reduction.copula(steady, (n_assets // 2, n_income)), 7e-6)
        steady = reduction.factor(solvers.perturb(small, order=1))
    basis = "reachable" if route == "reachable" else "full"
    solution = solvers.perturb(steady, order=3, basis=basis)
    estimate = solvers.estimate_memory(steady, order=3, basis=basis)
    return {
        "points": n_assets * n_income,
        "states": solution.n_states,
        "seconds": solution.profile.seconds,
        "peak MB": solution.profile.peak_bytes / 1e6,
        "estimated MB": estimate.peak_bytes / 1e6,
        "dense tensors MB": estimate.dense_bytes / 1e6,
    }


def main():
    count = 1 if is_small(__doc__) else None
    figure, (memory, time) = subplots(1, 2)
    rows = []
    for route, grids in GRIDS.items():
        found = []
        for grid in grids[:count]:
            with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
                found.append(pool.submit(measure, route, *grid).result())
            cells = (f"{x:,.{int(key == 'seconds')}f}" for key, x in found[-1].items())
            rows.append([f"{route}, {grid[0]} x {grid[1]}", *cells])
        series = {key: [row[key] for row in found] for key in found[0]}
        memory.loglog(series["points"], series["peak MB"], "o-", label=route)
        time.loglog(series["points"], series["seconds"], "o-")
    memory.loglog(series["points"], series["dense tensors MB"], "k:", label="dense tensors")
    memory.set(xlabel="grid points", ylabel="peak MB", title="Memory")
    time.set(xlabel="grid points", ylabel="seconds", title="Time")
    memory.legend()
    print_table("Third order", ["", *found[0]], rows)
    print("The paper needs almost 2 TB for its reduced 40 x 10 model.")
    save(figure, "profile_third_order.png")


if __name__ == "__main__":
    main()
