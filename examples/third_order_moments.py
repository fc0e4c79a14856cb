"""Table 5 of Bayer, Luetticke, Weiss and Winkelmann (2026): ergodic moments under investment risk.

The unreduced economy is solved to third order, standard deviations included.
"""

import time

from _common import is_small, print_table, steady_state

import solvers

VARIABLES = {"Output": "log_Y", "Capital": "log_K", "Wealth Gini": "log_gini"}
SCHEMES = {
    "lottery": {"law": "lottery"},
    "DEGM, PCHIP": {"slopes": "pchip"},
    "DEGM, five-point": {},
}
# By calibration and order: the paper's lottery and DEGM columns.
PAPER = {
    ("persistent", 2): [
        ["-2.7 (60.5)", "-8.4 (189.0)", "-2.6 (19.0)"],
        ["-2.7 (62.6)", "-8.4 (195.6)", "0.6 (15.3)"],
    ],
    ("persistent", 3): [["-3.6 (-)", "-11.2 (-)", "2.0 (-)"], ["-1.5 (-)", "-4.7 (-)", "10.7 (-)"]],
    ("transitory", 2): [
        ["-3.1 (62.8)", "-9.7 (196.2)", "-18.2 (76.4)"],
        ["-2.9 (63.5)", "-9.2 (198.3)", "1.1 (55.0)"],
    ],
    ("transitory", 3): [
        ["4.8 (-)", "15.0 (-)", "-149.7 (-)"],
        ["-3.7 (-)", "-11.4 (-)", "2.1 (-)"],
    ],
}
NOTES = """\
Where we differ from the paper:
- Second-order means are close to its panel A. Our standard deviations are lower.
- We do not reproduce its third-order means, nor does an independent solver. Under the lottery and
  PCHIP they depend on details of the interpolation. The five-point column is the one that agrees
  with the nonlinear path (docs/accuracy.md).
- The paper gives no third-order standard deviations, for lack of memory."""


def column(steady, order):
    solution = solvers.perturb(steady, order, kinks="frozen")  # as in the paper
    moments = solution.moments(lags=0)
    cells = [
        f"{1e4 * (moments.mean[key] - steady[key]):.1f} ({1e4 * moments.std[key]:.1f})"
        for key in VARIABLES.values()
    ]
    return cells, solution


def main():
    small = is_small(__doc__)
    n_assets, n_income = (12, 3) if small else (40, 10)
    print(
        f"Table 5: mean (s.d.) in basis points from the steady state, {n_assets} x {n_income} "
        "grid\n"
    )
    for calibration in ("persistent", "transitory")[: 2 - small]:
        ours = {}
        for scheme, options in SCHEMES.items():
            start = time.perf_counter()
            steady = steady_state(calibration, n_assets=n_assets, n_income=n_income, **options)
            ours[scheme, 3], solution = column(steady, 3)
            seconds = time.perf_counter() - start
            ours[scheme, 2], _ = column(steady, 2)
            size = f"{solution.n_states} states, {solution.n_controls} controls"
            print(
                f"  {calibration}, {scheme}: {size}, third-order moments in {seconds:.1f} s",
                flush=True,
            )
        print()
        for order in (2, 3):
            lottery, pchip, five_point = (ours[scheme, order] for scheme in SCHEMES)
            paper = PAPER[calibration, order]
            print_table(
                f"{calibration.capitalize()} income, order {order}",
                ["", "lottery", "paper", "DEGM, PCHIP", "paper", "DEGM, five-point"],
                zip(VARIABLES, lottery, paper[0], pchip, paper[1], five_point),
            )
    print(NOTES)


if __name__ == "__main__":
    main()
