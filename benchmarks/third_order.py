"""From the model to third-order moments, unreduced, beside one dense QZ of 815 x 815."""

import time

from _measure import fresh, verdict

TARGETS = {(40, 10): (1, 300e6), (160, 20): (10, 2e9)}  # times the QZ, and bytes


def dense_qz():
    import numpy as np
    from scipy.linalg import ordqz

    A, B = np.random.default_rng(0).standard_normal((2, 815, 815))
    start = time.perf_counter()
    ordqz(A, B)
    return time.perf_counter() - start


def third_order(n_assets, n_income):
    import solvers
    from statespace import models

    steady = solvers.steady_state(models.investment_risk(n_assets=n_assets, n_income=n_income))
    solution = solvers.perturb(steady, order=3)
    return solution.n_states + solution.n_controls, solution.ranks, solution.moments().std["log_K"]


def main():
    qz = fresh(dense_qz)[0]
    print(f"scipy.linalg.ordqz, 815 x 815: {qz:.1f} s")
    for grid, (ratio, most) in TARGETS.items():
        (unknowns, ranks, std), seconds, peak = fresh(third_order, *grid)
        print(
            f"{grid[0]} x {grid[1]} ({unknowns} unknowns, ranks {ranks}, s.d. of log K {std:.5f}), "
            f"imports included: {seconds:.1f} s = {seconds / qz:.2f} QZ (at most {ratio}: "
            f"{verdict(seconds <= ratio * qz)}), {peak / 1e6:.0f} MB (at most {most / 1e6:.0f}: "
            f"{verdict(peak <= most)})"
        )


if __name__ == "__main__":
    main()
