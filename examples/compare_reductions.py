"""Table 4 of Bayer et al. (2026): what the reductions cost in accuracy. We add the third order."""

from _common import is_small, print_table, steady_state

import reduction
import solvers

PAPER = {
    "persistent": [[403, 214, 214, 109], [412, 412, 98, 98], ["25.54"] * 4, ["0.61"] * 4],
    "transitory": [[403, 214, 214, 112], [412, 412, 95, 95], ["25.29"] * 4, ["0.43"] * 4],
}


def main():
    small = is_small(__doc__)
    n_assets, n_income = (14, 3) if small else (40, 10)
    for calibration in list(PAPER)[: 2 - small]:
        steady = steady_state(calibration, n_assets=n_assets, n_income=n_income)
        copula = reduction.copula(steady, nodes=(n_assets // 2, n_income))
        dct = reduction.dct(copula, tolerance=7e-6)
        factor = reduction.factor(solvers.perturb(dct, order=1))
        variants = {"copula": copula, "+ DCT": dct, "+ factor": factor}
        for order in (2, 3):
            table = solvers.compare(
                steady, variants, order=order, variables=["K", "gini"], shocks={"e_delta": 0.075}
            )
            print(f"{calibration.capitalize()} income, order {order}\n{table}\n")
        states, controls, K, gini = PAPER[calibration]
        figures = {"states": states, "controls": controls, "r2, both": ["1.00"] * 4}
        rows = [[name, *row] for name, row in (figures | {"mean_K": K, "mean_gini": gini}).items()]
        print_table("The paper, at order 2 only", ["", "none", *variants], rows)


if __name__ == "__main__":
    main()
