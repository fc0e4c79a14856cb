"""Table 2 of Bayer et al. (2026): how stationary equilibria converge in the asset grid."""

import time
import warnings

import numpy as np
from _common import is_small, print_table, steady_state

import solvers
from statespace import Distribution, Household, Model, asset_grid, interpolate

COLUMNS = [("lottery", 40), ("lottery", 80), ("lottery", 160), ("degm", 40), ("degm", 80)]
PAPER = {
    ("A", "K"): {
        5: [1.72, 0.56, 0.12, 0.09, 0.03],
        10: [1.21, 0.43, 0.10, 0.12, 0.03],
        20: [0.85, 0.32, 0.09, 0.17, 0.03],
    },
    ("A", "gini"): {
        5: [2.24, 0.78, 0.15, 0.00, -0.01],
        10: [1.30, 0.45, 0.11, 0.03, -0.00],
        20: [0.84, 0.30, 0.08, -0.02, -0.00],
    },
    ("B", "K"): {
        5: [0.31, 0.11, 0.03, -0.03, -0.00],
        10: [0.20, 0.07, 0.02, -0.01, -0.00],
        20: [0.12, 0.05, 0.02, 0.01, -0.00],
    },
    ("B", "gini"): {
        5: [2.66, 0.83, 0.17, 0.20, 0.02],
        10: [1.60, 0.51, 0.13, 0.17, 0.02],
        20: [1.09, 0.36, 0.09, 0.11, 0.02],
    },
    ("C", "seconds"): {
        5: [0.12, 0.20, 0.29, 0.19, 0.32],
        10: [0.22, 0.35, 0.59, 0.37, 0.60],
        20: [0.45, 0.71, 1.49, 0.82, 1.39],
    },
}
TITLES = {
    "A": "A. Distribution at the reference's policies, per cent from the reference",
    "B": "B. Equilibrium, per cent from the reference",
    "C": "C. Time for panel B (the paper used 16 cores at 3.3 GHz)",
}


def at_fixed_policies(reference, law, n):
    """The stationary distribution on a coarser grid, for a household that only follows a rule."""
    fine = reference.household.grids["a"]
    grid = asset_grid(n, fine[-1])
    origin = interpolate(fine, reference.policies["a_endogenous"], at=grid)
    saved = np.maximum(interpolate(reference.policies["a_endogenous"], fine, at=grid), 0)
    household = Household(
        lambda: {"a": saved, "a_endogenous": origin},
        grids={"a": grid},
        income=reference.model.households[0].income,
        values={},
        outputs={"K": Distribution.mean, "gini": Distribution.gini},
        law=law,
        slopes="pchip",
    )
    return solvers.steady_state(Model([], {}, households=household))


def main():
    shrink, incomes = (4, [5]) if is_small(__doc__) else (1, [5, 10, 20])
    warnings.filterwarnings("ignore", "A share")  # noted below
    ours = {}
    for n_income in incomes:
        reference = steady_state(n_assets=160 // shrink, n_income=n_income, slopes="pchip")
        for law, n in COLUMNS:
            start = time.perf_counter()
            found = {
                "B": steady_state(n_assets=n // shrink, n_income=n_income, law=law, slopes="pchip")
            }
            ours["C", "seconds", n_income, law, n] = time.perf_counter() - start
            found["A"] = at_fixed_policies(reference, law, n // shrink)
            for panel, steady in found.items():
                for key in ("K", "gini"):
                    ours[panel, key, n_income, law, n] = 100 * (steady[key] / reference[key] - 1)
    print(
        "Table 2: ours [the paper's]. The reference is DEGM with 160 points; slopes are PCHIP's.\n"
    )
    for panel, title in TITLES.items():
        rows = [
            [f"{key}, {n_income} incomes"]
            + [
                f"{ours[(panel, key, n_income, *c)]:.2f} [{x:.2f}]"
                for c, x in zip(COLUMNS, paper[n_income])
            ]
            for (own, key), paper in PAPER.items()
            if own == panel
            for n_income in incomes
        ]
        print_table(title, ["", *(f"{law} {n // shrink}" for law, n in COLUMNS)], rows)
    print("With 20 incomes the paper's grid is too short: 0.1% of households are at its top.")


if __name__ == "__main__":
    main()
