"""Figure 1 of Bayer et al. (2026): echoes of the borrowing limit in the wealth distribution."""

import warnings

import numpy as np
from _common import is_small, print_table, save, steady_state, subplots


def main():
    n_assets = 20 if is_small(__doc__) else 160
    warnings.filterwarnings("ignore", "A share")  # the figure is about the grid's other end
    figure, panels = subplots(2, 2)
    rows = []
    for panel, n_income in zip(panels.flat, (2, 5, 10, 20)):
        degm, lottery = (
            steady_state(n_assets=n_assets, n_income=n_income, law=law)
            for law in ("degm", "lottery")
        )
        grid = degm.household.grids["a"]
        e = int(np.argmax(degm.policies["a"][:, 0] > 0))  # the first income that leaves the limit
        smooth, steps = degm.household.state[e], lottery.household.state[e].cumsum()
        shown = grid <= max(grid[np.argmax(smooth > 0.3 * smooth[-1])], grid[8])
        panel.step(grid[shown], steps[shown] / steps[-1], where="post", color="C3", label="lottery")
        panel.plot(grid[shown], smooth[shown] / smooth[-1], ".-", color="C0", label="DEGM")
        panel.set(
            title=f"{n_income} incomes: state {e + 1}", xlabel="assets", ylabel="conditional CDF"
        )
        at_limit = (f"{steady.distribution.cdf()[0]:.3f}" for steady in (degm, lottery))
        paper = ("0.04", "0.66") if n_income == 20 else ("-", "-")
        rows.append([n_income, *at_limit, paper[0], f"{degm['gini']:.3f}", paper[1]])
    panels[0, 0].legend()
    header = ["incomes", "at the limit: DEGM", "lottery", "paper", "Gini: DEGM", "paper"]
    print_table("The distributions of Figure 1, beside the paper's Table 1", header, rows)
    print("The paper: the echoes fade as incomes are added, and ten are enough to smooth them.")
    save(figure, "echoes_of_the_limit.png")


if __name__ == "__main__":
    main()
