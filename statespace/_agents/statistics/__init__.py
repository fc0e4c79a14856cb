"""The distribution of households, and its upper tail."""

from statespace._agents.statistics.distribution import TOP_MASS, Distribution, warn_of_top_mass
from statespace._agents.statistics.population import Population
from statespace._agents.statistics.tail import Tail, pareto_exponent, tail_weights
