"""The models whose results lie in data/version_*, and the numbers that were read off each."""

from pathlib import Path

from economies import GROWTH, aiyagari, growth, household

from statespace import Discrete, Model, asset_grid, models

SHORT = {"a": asset_grid(16, 40)}
TWO_ASSETS = {"n_liquid": 6, "n_illiquid": 8, "n_multiplier": 6}
MODELS = {
    "aggregates": lambda: growth(shocks={"e": Discrete([-0.01, 0.09], [0.9, 0.1])}),
    "default_law": lambda: aiyagari(household(grids=SHORT)),
    "pchip": lambda: aiyagari(household(grids=SHORT, slopes="pchip")),
    "lottery": lambda: aiyagari(household(grids=SHORT, law="lottery")),
    "copula": aiyagari,
    "dct": lambda: aiyagari(household(grids=SHORT, law="lottery")),
    "factor": lambda: aiyagari(household(grids=SHORT)),
    "hank_degm": lambda: models.one_asset_hank(n_assets=20, n_income=2, law="degm"),
    "hank_lottery": lambda: models.one_asset_hank(n_assets=20, n_income=2),
    "arrival": lambda: models.buffer_stock(n_assets=30),
    "tail": lambda: models.capitalists(n_assets=60),
    "chain": lambda: models.den_haan(n_assets=60),
    "two_assets": lambda: models.two_asset_hank(**TWO_ASSETS),
    "two_assets_copula": lambda: models.two_asset_hank(**TWO_ASSETS),
    "conservative": lambda: aiyagari(household(grids=SHORT, law="conservative")),
    "conservative_copula": lambda: aiyagari(household(grids=SHORT, law="conservative")),
    "weak_lottery": lambda: aiyagari(household(grids=SHORT, law="lottery")),
    "arrival_factor": lambda: models.buffer_stock(n_assets=20),
    "correlated": lambda: growth(
        equations=[*GROWTH["equations"][:2], "z = rho*z(-1) + e + u(-1)"],
        shocks={"e": 0.01, "u": 0.02},
        correlations={("e", "u"): 0.4},
    ),
    "mixture": lambda: models.den_haan(n_assets=40),
    "ksy": lambda: models.den_haan(n_assets=40),
    "mod": lambda: Model.from_mod(Path(__file__).parent / "data/mod/chained_locals.mod"),
    "ages": lambda: models.life_cycle(n_ages=6, n_working=4, beta=0.8, n_income=2, n_assets=12),
    "firms": lambda: models.lumpy_investment(n_productivity=2, n_capital=20, k_min=0.4, k_max=4),
    "xpa": lambda: models.bond_economy(n_assets=30),
    "portfolio": lambda: models.equity_and_bonds(
        beta=0.94, delta=0.08, borrowing_limit=0.5, n_assets=20, a_max=40
    ),
}


def readings(result):
    """What needs no code: the steady state, its Ginis, and a solution's paths and moments."""
    steady = getattr(result, "steady", result)
    found = {"steady": list(steady.values())}
    for state in () if hasattr(result, "accuracy") else steady.households.values():
        found["gini"] = [float(state.distribution.gini(name)) for name in state.grids]
    if hasattr(result, "accuracy"):
        found["simulation"] = [x.tolist() for x in result.simulate(states=[0, 1, 1, 0]).values()]
        found["policies"] = [float(x.mean()) for x in result.policies.values()]
    elif steady is not result:
        for shock in steady.model.shocks:
            found[shock] = [x.tolist() for x in result.irf(shock, periods=4).values()]
        moments = result.moments()
        found["moments"] = [list(moments.mean.values()), list(moments.std.values())]
    return found


def along_a_path(solution):
    """What needs the households' code."""
    if hasattr(solution, "accuracy"):
        return [errors.mean for errors in solution.accuracy(50, seed=0).values()]
    path = solution.irf(next(iter(solution.steady.model.shocks)), periods=4)
    return path.outcome(lambda d, c: d.mean(c * c)).tolist()
