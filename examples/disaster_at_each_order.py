"""Figure 3 of Bayer et al. (2026): responses to a shock that destroys 7.5% of capital.

We add the third order, and the nonlinear path by which to judge all of them.
"""

from _common import is_small, print_table, save, steady_state, subplots

import solvers

SHOCK, PERIODS = 0.075, 100
STYLES = {
    "nonlinear": {"color": "0.75", "linewidth": 5},
    "order 1": {"color": "black", "linestyle": ":"},
    "order 2": {"color": "C0", "linestyle": "--"},
    "order 3": {"color": "C2", "linewidth": 1},
    "lottery, order 2": {"color": "C3", "linestyle": "-."},
}
NOTE = """\
The paper prints no numbers for this figure. It says that the first order slightly understates the
fall of capital and of the Gini, and that the lottery is close for capital but overstates the
Gini's response. These curves are in logs, as in its tables."""


def responses(calibration, **size):
    steady = steady_state(calibration, **size)
    path = solvers.transition(steady, {"e_delta": [SHOCK]}, PERIODS)
    found = {"nonlinear": {key: path[key] - steady[key] for key in path}}
    solutions = {f"order {order}": solvers.perturb(steady, order) for order in (1, 2, 3)}
    solutions["lottery, order 2"] = solvers.perturb(
        steady_state(calibration, law="lottery", **size), 2, kinks="frozen"
    )
    return found | {
        name: s.irf("e_delta", SHOCK, PERIODS, risk=False) for name, s in solutions.items()
    }


def main():
    small = is_small(__doc__)
    size = {"n_assets": 20, "n_income": 3} if small else {"n_assets": 160, "n_income": 10}
    figure, panels = subplots(2, 2)
    rows = []
    for pair, calibration in zip(panels, ("persistent", "transitory")[: 2 - small]):
        found = responses(calibration, **size)
        for panel, (title, key) in zip(
            pair, {"Capital": "log_K", "Wealth Gini": "log_gini"}.items()
        ):
            truth, cells = found["nonlinear"][key], []
            for name, style in STYLES.items():
                x = found[name][key]
                panel.plot(100 * x, label=name, **style)
                cells.append(f"{100 * x.min():.3f} ({abs(x - truth).max() / abs(truth).max():.2%})")
            panel.set(
                title=f"{title}, {calibration}", xlabel="quarter", ylabel="per cent (100 x log)"
            )
            rows.append([f"{title}, {calibration}", *cells])
    panels[0, 0].legend()
    print_table("Trough in per cent (largest error, as a share of the peak)", ["", *STYLES], rows)
    print(NOTE)
    save(figure, "disaster_at_each_order.png")


if __name__ == "__main__":
    main()
