"""The experiments that a Dynare file describes."""

from solvers._dynare.experiment import mod_experiment
