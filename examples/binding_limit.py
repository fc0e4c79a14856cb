"""A HANK model in which many households sit at the borrowing limit, to third order, with its check.

The economy is the one-asset model of Auclert, Bardoczy, Rognlie and Straub (2021).
"""

import time
import warnings

from _common import is_small

import solvers
from statespace import models

NOTES = """
The DEGM paper's economy is smooth; this one is not. Where a shock carries a mass point across the
limit, as e_tfp does here, the response has a kink, and no order removes that error.
Use solvers.transition for such a shock."""


def main():
    n_assets, n_income = (15, 2) if is_small(__doc__) else (40, 7)
    start = time.perf_counter()
    model = models.one_asset_hank(n_assets=n_assets, n_income=n_income, law="conservative")
    steady = solvers.steady_state(model)
    with warnings.catch_warnings(record=True) as doubts:
        solution = solvers.perturb(steady, order=3)
    print(
        f"One-asset HANK on {n_assets} x {n_income} points, with "
        f"{steady.distribution.cdf()[0]:.0%} of households at the borrowing limit: "
        f"third order in {time.perf_counter() - start:.1f} s\n{solution}\n"
    )
    for doubt in doubts:
        print(f"perturb warns: {doubt.message}\n", flush=True)
    print(solvers.check(solution))
    print(NOTES)


if __name__ == "__main__":
    main()
