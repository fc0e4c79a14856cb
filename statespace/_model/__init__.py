"""The description of an economy."""

from statespace._model.fitted import Chains, Fitted
from statespace._model.model import Model
from statespace._model.priors import Prior
from statespace._model.regimes import AggregateChain
from statespace._model.shocks import Discrete, Innovations, shock_faults
