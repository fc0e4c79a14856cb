"""Table 3 of Bayer et al. (2026): how first- and second-order solutions converge in the grid."""

from _common import is_small, print_table, r_squared, steady_state

import solvers

COLUMNS = [("lottery", 40), ("lottery", 80), ("lottery", 160), ("degm", 40), ("degm", 80)]
# Keyed by (variable, order of the response, or "mean"), then by the number of incomes.
PAPER = {
    ("log_K", 1): {5: [1.00] * 5, 10: [1.00] * 5},
    ("log_K", 2): {5: [1.00] * 5, 10: [1.00] * 5},
    ("log_gini", 1): {5: [0.89, 0.99, 1.00, 1.00, 1.00], 10: [0.97, 1.00, 1.00, 1.00, 1.00]},
    ("log_gini", 2): {5: [0.52, 0.37, 0.23, 0.99, 1.00], 10: [0.91, 0.85, 0.79, 1.00, 1.00]},
    ("log_K", "mean"): {
        5: [-0.47, -0.46, 1.68, -0.09, -0.03],
        10: [-1.08, -0.79, 1.38, -0.96, -0.07],
    },
    ("log_gini", "mean"): {
        5: [-3.94, -4.18, -10.35, 0.50, 0.12],
        10: [-0.53, -1.32, -8.59, 2.32, -0.25],
    },
}


def results(**options):
    steady, found = steady_state(slopes="pchip", **options), {}
    for order in (1, 2):
        solution = solvers.perturb(steady, order, kinks="frozen")  # as in the paper
        response, mean = solution.irf("e_delta", 0.075, periods=100), solution.moments(lags=0).mean
        for key in ("log_K", "log_gini"):
            found[key, order], found[key, "mean"] = response[key], 1e4 * (mean[key] - steady[key])
    return found


def main():
    shrink, incomes = (5, [5]) if is_small(__doc__) else (1, [5, 10])
    panels = {"A": [], "B": []}
    for n_income in incomes:
        reference = results(n_assets=160 // shrink, n_income=n_income)
        found = [results(n_assets=n // shrink, n_income=n_income, law=law) for law, n in COLUMNS]
        for (key, kind), paper in PAPER.items():
            wanted = reference[key, kind]
            ours = [
                x[key, kind] - wanted if kind == "mean" else r_squared(x[key, kind], wanted)
                for x in found
            ]
            label = f"{key}, {'mean' if kind == 'mean' else f'order {kind}'}, {n_income} incomes"
            cells = [f"{x:.2f} [{theirs:.2f}]" for x, theirs in zip(ours, paper[n_income])]
            panels["B" if kind == "mean" else "A"].append([label, *cells])
    header = ["", *(f"{law} {n // shrink}" for law, n in COLUMNS)]
    print(
        "Table 3: ours [the paper's]. The reference is DEGM with 160 points; slopes are PCHIP's.\n"
    )
    print_table(
        "A. R-squared of the response to e_delta = 0.075 over 100 quarters", header, panels["A"]
    )
    print_table(
        "B. Second-order ergodic means, basis points from the reference's", header, panels["B"]
    )
    print(
        "The lottery's second order converges to a wrong limit. Panel B differs from the paper\n"
        "for 10 incomes, and for the lottery at 160 points; the cause is not known."
    )


if __name__ == "__main__":
    main()
