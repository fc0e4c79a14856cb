"""Piecewise-linear paths under occasionally binding constraints."""

from solvers._piecewise.simulation import piecewise
