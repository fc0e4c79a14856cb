"""Investment risk, unreduced, beside one dense QZ of 815 x 815 and beside itself."""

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
    qz = medians(dense_qz, repeats=1)[0]
    _, seconds, peak = medians(third_order, 40, 10)
    print(
        f"QZ {qz:.1f} s; 40 x 10 from the imports to moments {seconds:.1f} s, {peak / 1e6:.0f} MB"
    )
    show("40 x 10, in QZs", seconds / qz, 0.5)
    show("40 x 10, in units of 300 MB", peak / 300e6, 1)
    show("100,000 periods, in QZs", medians(simulation)[0] / qz, 1)
    degm, lottery = (medians(equilibrium, *case)[0] for case in ((40, "degm"), (160, "lottery")))
    show(f"Equilibrium by DEGM at 40 ({degm:.2f} s), over the lottery at 160", degm / lottery, 1)
    _, longer, larger = medians(third_order, 400, 10, repeats=1)
    show(f"400 x 10 ({longer:.0f} s), over 40 x 10", longer / seconds, 15)
    show(f"400 x 10 ({larger / 1e6:.0f} MB), over 40 x 10", larger / peak, 15)
    _, longer, larger = medians(third_order, 160, 20, repeats=1)
    show(f"160 x 20 ({longer:.0f} s), in QZs", longer / qz, 10)
    show("160 x 20, in GB", larger / 1e9, 2)


if __name__ == "__main__":
    main()
