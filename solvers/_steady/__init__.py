"""The economy at rest: aggregate equations, markets, values and the distribution."""

from solvers._steady.distribution import invariant
from solvers._steady.economy import Economy
from solvers._steady.market import priced, solve_household, supply_and_demand
from solvers._steady.search import steady_state
from solvers._steady.trends import free_levels
