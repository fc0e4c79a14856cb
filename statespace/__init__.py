"""What an economy is. The public names are those in `__all__`."""

from statespace._dynamics.moments import Moments
from statespace._dynamics.path import Path
from statespace._dynamics.solution import Solution
from statespace._errors import ModelError, ModelWarning
from statespace._households.arrival import Arrival
from statespace._households.asymptotic import asymptotic_rule
from statespace._households.distribution import Distribution
from statespace._households.grids import asset_grid
from statespace._households.household import Household
from statespace._households.income import income_bins, rouwenhorst, tauchen, tauchen_hussey
from statespace._households.interpolation import interpolate
from statespace._households.markov import MarkovChain
from statespace._households.roots import find_root
from statespace._households.tail import pareto_exponent
from statespace._model import Model
from statespace._regimes import AggregateChain
from statespace._shocks import Discrete
from statespace._steady import SteadyState
from statespace._storage.records import load
from statespace._system import System

from statespace import models, plot  # isort: skip  (the gallery is written with the names above)

__all__ = [
    "AggregateChain",
    "Arrival",
    "Discrete",
    "Distribution",
    "Household",
    "MarkovChain",
    "Model",
    "ModelError",
    "ModelWarning",
    "Moments",
    "Path",
    "Solution",
    "SteadyState",
    "System",
    "asset_grid",
    "asymptotic_rule",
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
