"""Nonlinear paths, and solutions held against them."""

from solvers._paths.fake_news import FakeNews, seen_later
from solvers._paths.foresight import transition
from solvers._paths.report import check
from solvers._paths.sequence import HouseholdSequence, SequenceOutcomes
