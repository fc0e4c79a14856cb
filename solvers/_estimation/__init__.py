"""Taking a model to the data."""

from solvers._estimation.fitting import estimate, response_bands
from solvers._estimation.likelihood import log_likelihood
from solvers._estimation.matching import Match, match_moments, match_responses
from solvers._estimation.past import smooth
from solvers._estimation.posterior import log_posterior
from solvers._estimation.retracing import Window
from solvers._estimation.series import chosen_series
from solvers._estimation.unknowns import with_values
