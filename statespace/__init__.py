"""What an economy is. The public names are those in `__all__`."""

from statespace._agents import (
    Ageing,
    Arrival,
    Choice,
    Distribution,
    Draw,
    FixedCost,
    Household,
    Logit,
    MarkovChain,
    asset_grid,
    asymptotic_rule,
    find_root,
    income_bins,
    interpolate,
    maximize,
    pareto_exponent,
    rouwenhorst,
    tauchen,
    tauchen_hussey,
    upper_envelope,
)
from statespace._autodiff import elementwise
from statespace._base import ModelError, ModelWarning
from statespace._model import AggregateChain, Discrete, Model, Prior
from statespace._results import Estimate, Moments, Path, Solution, SteadyState, System, load

__all__ = [
    "AggregateChain",
    "Arrival",
    "Ageing",
    "Choice",
    "Draw",
    "FixedCost",
    "Logit",
    "maximize",
    "upper_envelope",
    "Discrete",
    "Distribution",
    "Estimate",
    "Household",
    "MarkovChain",
    "Model",
    "ModelError",
    "ModelWarning",
    "Moments",
    "Path",
    "Prior",
    "Solution",
    "SteadyState",
    "System",
    "asset_grid",
    "asymptotic_rule",
    "elementwise",
    "find_root",
    "income_bins",
    "interpolate",
    "load",
    "models",
    "pareto_exponent",
    "plot",
    "rouwenhorst",
    "tauchen",
    "tauchen_hussey",
]


def __getattr__(name: str) -> object:
    """`models` and `plot` are written with the names above, and so are imported on first use."""
    from importlib import import_module

    if name in ("models", "plot"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
