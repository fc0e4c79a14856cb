"""Nonlinear paths, and solutions held against them."""

from solvers._paths.foresight import transition
from solvers._paths.report import check
