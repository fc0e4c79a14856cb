"""The description of an economy."""

from statespace._model.dynare import (
    DETERMINISTIC,
    MAX_PERIODS,
    Estimated,
    Levels,
    Reading,
    Request,
    Script,
    Unknown,
    finish_script,
    has_option,
    known,
    names_in,
    read_arrays,
    read_request,
    read_script,
)
from statespace._model.fitted import Chains, Fitted
from statespace._model.model import Model, at_parameters, model_of
from statespace._model.priors import Prior
from statespace._model.regimes import AggregateChain
from statespace._model.shocks import Discrete, Innovations, correlated_pair, shock_faults
