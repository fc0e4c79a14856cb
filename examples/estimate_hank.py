"""A HANK model with four shocks, estimated on US output growth, inflation and interest rates.

The households are those of Auclert, Bardoczy, Rognlie and Straub (2021). No estimated parameter
moves their steady state, so they are solved once.

us_quarterly.csv has 1970Q3 to 2007Q4 of statsmodels' `macrodata`, which is in the public domain. dy
is the growth of real GDP, in per cent a quarter. inflation, of the CPI, and tbill, the rate on
Treasury bills, are in per cent a year.
"""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from _common import is_small, save, subplots

import solvers
from statespace import Model, Prior, models, plot

DATA = Path(__file__).with_name("us_quarterly.csv")
EQUATIONS = {
    "production": "Y = exp(z) * L",
    "dividends": "Div = Y - w*L - mu/(mu-1) / (2*kappa) * log(1+pi)^2 * Y",
    "Phillips curve": "log(1+pi) = kappa*(w/exp(z) - 1/mu) + u + Y(+1)/Y * log(1+pi(+1))/(1+r(+1))",
    "policy rule": "i = rho_i*i(-1) + (1-rho_i)*(rstar_ss + target + phi*(pi - target)) + e_i/400",
    "real rate": "1 + r = (1 + i(-1)) / (1+pi)",
    "government budget": "Tax = r * B",
    "asset market": "A = B",
    "labour market": "NE = L",
    "productivity": "z = rho_z*z(-1) + e_z/100",
    "cost push": "u = rho_u*u(-1) + e_u/400",
    "inflation target": "target = rho_target*target(-1) + e_target/400",
    "observed growth": "dy = dy_bar + 100*log(Y/Y(-1))",
    "observed inflation": "inflation = pi_bar + 400*pi",
    "observed interest": "tbill = pi_bar + r_bar + 400*(i - rstar_ss)",
}
PRIORS = {
    "kappa": Prior("gamma", mean=0.1, sd=0.05),
    "phi": Prior("normal", mean=1.5, sd=0.25, lower=1.0),
    "rho_i": Prior("beta", mean=0.7, sd=0.1),
    "rho_z": Prior("beta", mean=0.7, sd=0.15),
    "rho_u": Prior("beta", mean=0.5, sd=0.15),
    "dy_bar": Prior("normal", mean=0.7, sd=0.2),
    "pi_bar": Prior("gamma", mean=4.0, sd=1.0),
    "r_bar": Prior("gamma", mean=1.5, sd=0.5),
    "e_z": Prior("inv_gamma", mean=1.0, sd=0.5),
    "e_u": Prior("inv_gamma", mean=1.0, sd=0.5),
    "e_i": Prior("inv_gamma", mean=1.0, sd=0.5),
    "e_target": Prior("inv_gamma", mean=0.4, sd=0.2),
}


def economy(**grids):
    """The gallery's households, under a rule with inertia and a drifting inflation target."""
    base = models.one_asset_hank(**grids)
    guesses = {name: base.variables[name] for name in ("Y", "L", "w", "r", "pi", "Div", "Tax")}
    guesses |= {"i": guesses["r"], "z": 0, "u": 0, "target": 0}
    kept = ("beta", "vphi", "eis", "frisch", "mu", "B", "rstar_ss", "Y_target")
    own = {"kappa": 0.1, "phi": 1.5, "rho_i": 0.8, "rho_z": 0.99, "rho_u": 0.3, "rho_target": 0.98}
    means = {"dy_bar": 0.7, "pi_bar": 4.0, "r_bar": 1.5}
    return Model(
        EQUATIONS,
        guesses | {"dy": 0.7, "inflation": 4.0, "tbill": 5.5},
        {name: base.parameters[name] for name in kept} | own | means,
        {"e_z": 1.0, "e_u": 1.0, "e_i": 1.0, "e_target": 1.0},
        households=base.households,
        calibration=base.calibration,
    )


def draw_the_gini(past, steady):
    """No data on wealth were used: this is what the estimated shocks did to its distribution."""
    figure, axes = subplots(1, 1)
    years = [date.year + (date.quarter - 1) / 4 for date in past.dates]
    axes.plot(years, past.outcome(lambda d: d.gini()))
    axes.axhline(steady.distribution.gini(), color="0.7", linewidth=0.6, zorder=0)
    axes.set(title="Gini of wealth, smoothed", xlabel="year")
    return figure


def main():
    small, start = is_small(__doc__), time.perf_counter()
    # The priors' means lead to a second, far lower peak, of which estimate warns.
    model, priors, options = (
        economy(n_assets=100),
        PRIORS,
        {"draws": 10_000, "starts": 2, "thin": 2},
    )
    if small:
        model = economy(n_assets=20, n_income=2)
        priors = {name: PRIORS[name] for name in ("rho_i", "e_z", "e_i")}
        options = {"draws": 200, "starts": 1, "chains": 2, "thin": 1}
        warnings.filterwarnings("ignore", "The chains have not mixed")
    with ProcessPoolExecutor(2) as pool:
        fit = solvers.estimate(model, DATA, priors, executor=pool, **options)
    print(fit)
    print(f"\nEstimated in {time.perf_counter() - start:.1f} s\n")

    shown = ["Y", "C", "inflation", "tbill"]
    bands = solvers.response_bands(
        fit, "e_i", periods=20, variables=shown, draws=50 if small else 500
    )
    steady = solvers.steady_state(fit.model)
    past = solvers.smooth(solvers.perturb(steady), DATA)
    save(plot.posterior(fit), "hank_posterior.png")
    save(plot.bands(bands), "hank_responses.png")
    save(plot.decomposition(past, ["dy", "inflation", "tbill"]), "hank_decomposition.png")
    save(plot.forecast(past.forecast(12), ["dy", "inflation", "tbill"]), "hank_forecast.png")
    save(draw_the_gini(past, steady), "hank_gini.png")


if __name__ == "__main__":
    main()
