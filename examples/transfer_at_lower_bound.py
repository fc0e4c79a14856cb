"""A deficit-financed transfer in a sticky-wage HANK model, at and away from the lower bound.

Households save in public debt, and a union sets their hours. The calibration is quarterly, and only
an illustration. A wish to save drives the policy rate to zero. The same transfer is paid with and
without that slump.
"""

import numpy as np
from _common import is_small, print_table, save, subplots

import solvers
from statespace import Household, Model, asset_grid, interpolate, plot, rouwenhorst

PERIODS = 24
TRANSFER = {"e_transfer": [0.01]}  # to each household, in units of quarterly output
SLUMP = {"e_patience": [0.016]}


def savings(W, a, e, r, Y, tax, transfer, patience):
    income = (1 - tax) * Y * e + transfer
    origin = (1 / (patience * W) + a - income) / (1 + r)
    saved = np.maximum(interpolate(origin, a, at=a), 0)
    c = (1 + r) * a + income - saved
    return {"W": (1 + r) / c, "a": saved, "c": c, "a_endogenous": origin}


def utility(c, Y, effort):
    return np.log(c) - effort * Y**2 / 2


def economy(n_assets, n_income):
    households = Household(
        savings,
        grids={"a": asset_grid(n_assets, 150.0, spacing="log")},
        income={"e": rouwenhorst(n_income, 0.966, sigma_stationary=0.8, unit_mean=True)},
        values={"W": lambda a, e: 1 / (0.8 * e + 0.05 * a)},
        outputs={"A": "a", "C": "c"},
    )
    equations = {
        "wages": "pi = kappa*(effort*Y*C/(1 - tax) - 1) + pi(+1)/(1 + rstar)",
        "policy rate": "i = max(0, rstar + phi*pi)",
        "real rate": "1 + r = (1 + i(-1))/(1 + pi)",
        "budget": "B = (1+r)*B(-1) + G + transfer - tax*Y",
        "tax rule": "tax = G + rstar*debt + repayment*(B(-1) - debt)",
        "bond market": "A = B",
        "transfer": "transfer = e_transfer",
        "patience": "log(patience/beta) = 0.85*log(patience(-1)/beta) + e_patience",
    }
    levels = {"Y": 1, "pi": 0, "i": 0.005, "r": 0.005, "B": 2.4, "tax": 0.21, "transfer": 0}
    return Model(
        equations,
        variables=levels | {"patience": 0.96},
        parameters={"beta": 0.96, "effort": 1.0, "kappa": 0.01, "phi": 1.5, "rstar": 0.005}
        | {"G": 0.2, "debt": 2.4, "repayment": 0.02},
        shocks={"e_transfer": 0.01, "e_patience": 0.005},
        households=households,
        calibration={"beta": "Y = 1", "effort": "pi = 0"},
    )


class Experiment:
    """What the transfer adds to a path with these other shocks."""

    def __init__(self, steady, others):
        self.without = solvers.piecewise(steady, {"e_transfer": [0.0]} | others, PERIODS)
        self.path = solvers.piecewise(steady, TRANSFER | others, PERIODS)

    def effect(self, name):
        """For each unit of the transfer."""
        return (self.path[name] - self.without[name]) / TRANSFER["e_transfer"][0]

    def channels(self):
        parts = solvers.channels(self.path, "C", baseline=self.without)
        names = "transfer", "Y", "r", "tax"
        return {k: parts[k] / TRANSFER["e_transfer"][0] for k in names}

    def welfare(self):
        return solvers.welfare(self.path, utility, "patience", baseline=self.without)


def tell_multipliers(cases):
    rows = [
        ("quarters at the bound", *(x.path.bounds[0].binds.sum() for x in cases.values())),
        ("output on impact", *(f"{x.effect('Y')[0]:.3f}" for x in cases.values())),
        ("output in two years", *(f"{x.effect('Y')[:8].sum():.3f}" for x in cases.values())),
    ]
    print_table("Multipliers of the transfer", ("", *cases), rows)


def tell_channels(cases):
    parts = [x.channels() for x in cases.values()]
    rows = [(name, *(f"{x[name][:4].sum():.3f}" for x in parts)) for name in parts[0]]
    rows.append(("in all", *(f"{x.effect('C')[:4].sum():.3f}" for x in cases.values())))
    print_table("The first year's consumption, by what moves it", ("", *cases), rows)


def tell_winners(cases):
    tables = [x.welfare().table for x in cases.values()]
    gains = zip(tables[0].labels, *(100 * x["gain"] for x in tables))
    rows = [(label, *(f"{x:.4f}" for x in own)) for label, *own in gains]
    print_table("Welfare by wealth, in per cent of consumption", ("", *cases), rows)


def draw(cases):
    figure, panels = subplots(2, 3)
    for (title, case), (rate, channels, groups) in zip(cases.items(), panels):
        rate.plot(400 * case.without["i"], "--", label="without the transfer")
        rate.plot(400 * case.path["i"], label="with it")
        rate.set(title=f"Policy rate {title}", ylabel="per cent a year", ylim=(-0.1, 2.3))
        for name, part in case.channels().items():
            channels.plot(part, label=name)
        channels.plot(case.effect("C"), "k", label="in all")
        channels.set(title="Consumption, by channel", ylabel="per unit of the transfer")
        followed = solvers.follow(case.path, "c", groups=[0.5, 0.9], baseline=case.without)
        for label, series in followed.items():
            groups.plot(series / TRANSFER["e_transfer"][0], label=label)
        groups.set(title="Consumption, by wealth at date 0", ylabel="per unit of the transfer")
    for axes in panels.flat:
        axes.set_xlabel("quarter")
        axes.legend(frameon=False)
    save(figure, "transfer.png")
    save(plot.welfare(cases["at the bound"].welfare()), "transfer_winners.png")


def main():
    steady = solvers.steady_state(economy(*((60, 3) if is_small(__doc__) else (150, 7))))
    spent = solvers.mpcs(steady, periods=4).cumulative["all"]
    print(f"Households spend {spent[0]:.3f} of a windfall at once, and {spent[3]:.3f} in a year.\n")
    cases = {"in normal times": Experiment(steady, {}), "at the bound": Experiment(steady, SLUMP)}
    tell_multipliers(cases)
    tell_channels(cases)
    tell_winners(cases)
    draw(cases)


if __name__ == "__main__":
    main()
