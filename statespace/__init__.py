"""What an economy is. The public names are those in `__all__`."""

from statespace._agents.asymptotic import asymptotic_rule
from statespace._agents.grids import asset_grid
from statespace._agents.household import Household
from statespace._agents.income import income_bins, rouwenhorst, tauchen, tauchen_hussey
from statespace._agents.interpolation import interpolate
from statespace._agents.markov import MarkovChain
from statespace._agents.roots import find_root
from statespace._agents.stages.arrival import Arrival
from statespace._agents.statistics.distribution import Distribution
from statespace._agents.statistics.tail import pareto_exponent
from statespace._base.errors import ModelError, ModelWarning
from statespace._linearised.system import System
from statespace._model.model import Model
from statespace._model.regimes import AggregateChain
from statespace._model.shocks import Discrete
from statespace._results.moments import Moments
from statespace._results.path import Path
from statespace._results.solution import Solution
from statespace._results.steady import SteadyState
from statespace._storage.schema import load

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
