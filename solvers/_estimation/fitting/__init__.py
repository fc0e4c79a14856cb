"""The posterior's mode, and draws from it."""

from solvers._estimation.fitting.bands import response_bands
from solvers._estimation.fitting.procedure import estimate
