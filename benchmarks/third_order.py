"""Higher orders, beside one dense QZ of 815 x 815, and on two cores beside one."""

import os
import time
from statistics import median

from _measure import fresh, verdict


def dense_qz():
    import numpy as np
    from scipy.linalg import ordqz

    A, B = np.random.default_rng(0).standard_normal((2, 815, 815))
    start = time.perf_counter()
    ordqz(A, B)
    return time.perf_counter() - start


def steady_state(**options):
    import solvers
    from statespace import models

    return solvers.steady_state(models.investment_risk(**options))


def third_order(n_assets, n_income):
    import solvers

    return (
        solvers.perturb(steady_state(n_assets=n_assets, n_income=n_income), order=3)
        .moments()
        .std["K"]
    )


def reduced():
    import reduction
    import solvers

    small = reduction.copula(steady_state(n_assets=40, n_income=10), nodes=(20, 10))
    return reduction.factor(solvers.perturb(reduction.dct(small, tolerance=7e-6)))


def every_derivative():
    import solvers

    solvers.perturb(reduced(), 3, basis="full")


def two_assets(order, sizes):
    import solvers
    from statespace import models

    solvers.perturb(solvers.steady_state(models.two_asset_hank(**sizes)), order)


def on_cores(count, is_reduced):
    """The seconds of `perturb` alone, and a response."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
    import solvers

    steady = reduced() if is_reduced else steady_state(n_assets=160, n_income=20)
    start = time.perf_counter()
    solution = solvers.perturb(steady, 3, basis="full" if is_reduced else "reachable")
    return time.perf_counter() - start, solution.irf("e_delta", 0.075, 20)["K"]


def simulation():
    import solvers

    solution, start = solvers.perturb(steady_state(n_assets=40), order=3), time.perf_counter()
    solution.simulate(periods=100_000, seed=0)
    return time.perf_counter() - start


def equilibrium(n_assets, law):
    steady_state(n_assets=60, n_income=3)  # imports and derivatives
    start = time.perf_counter()
    steady_state(n_assets=n_assets, law=law)
    return time.perf_counter() - start


def medians(function, *arguments, repeats=3):
    return [
        median(column) for column in zip(*(fresh(function, *arguments) for _ in range(repeats)))
    ]


def show(what, ratio, most):
    print(f"{what}: {ratio:.2f} (at most {most}: {verdict(ratio <= most)})", flush=True)


def main():
    fresh(third_order, 20, 3)  # so that no run compiles
    qz = medians(dense_qz)[0]
    print(f"QZ: {qz:.1f} s")
    small = {"n_liquid": 20, "n_illiquid": 30}
    found = []
    for what, work, most, limit, repeats in (
        ("40 x 10, to moments", (third_order, 40, 10), 0.2, 350e6, 5),
        ("160 x 20, to moments", (third_order, 160, 20), 1.5, 1e9, 1),
        ("Every third derivative", (every_derivative,), 5, 4e9, 1),
        ("Two assets, order 2", (two_assets, 2, {}), 2, 2e9, 1),
        ("Two assets at 20 x 30, order 3", (two_assets, 3, small), 2, 2e9, 1),
    ):
        runs = [fresh(*work)[1:] for _ in range(repeats)]
        found.append([median(column) for column in zip(*runs)])
        seconds, peak = found[-1]
        show(f"{what} ({seconds:.1f} s), in QZs", seconds / qz, most)
        show("  and in GB", peak / 1e9, limit / 1e9)
    if hasattr(os, "sched_setaffinity"):
        for what, is_reduced in (("160 x 20", False), ("Every third derivative", True)):
            (one, a), (two, b) = (fresh(on_cores, n, is_reduced)[0] for n in (1, 2))
            print(
                f"{what}: two cores are {one / two:.2f} times as fast as one (1.5: "
                f"{verdict(one / two >= 1.5)}), and agree to {abs(a - b).max() / abs(a).max():.0e}"
            )
    seconds, peak = found[0]
    show("100,000 periods, in QZs", medians(simulation)[0] / qz, 1)
    degm, lottery = (medians(equilibrium, *case)[0] for case in ((40, "degm"), (160, "lottery")))
    show(f"Equilibrium by DEGM at 40 ({degm:.2f} s), over the lottery at 160", degm / lottery, 1)
    _, longer, larger = medians(third_order, 400, 10, repeats=1)
    show(f"400 x 10 ({longer:.0f} s), over 40 x 10", longer / seconds, 15)
    show(f"400 x 10 ({larger / 1e6:.0f} MB), over 40 x 10", larger / peak, 15)


if __name__ == "__main__":
    main()
