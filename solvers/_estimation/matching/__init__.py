"""Estimation by matching moments or responses."""

from solvers._estimation.matching.entry import match_moments, match_responses
from solvers._estimation.matching.result import Match
