"""How an economy is solved. The public names are those in `__all__`."""

from solvers._check import check
from solvers._compare import Comparison, compare
from solvers._global.solution import GlobalSolution
from solvers._global.solve import solve_global
from solvers._howard import policy_iteration
from solvers._market import solve_household, supply_and_demand
from solvers._panel import simulate_panel
from solvers._permanent import joint_distribution, weighted_distribution
from solvers._perturb import estimate_memory, perturb
from solvers._steady_state import steady_state
from solvers._sweep import sweep
from solvers._transition import transition

__all__ = [
    "Comparison",
    "GlobalSolution",
    "check",
    "compare",
    "estimate_memory",
    "joint_distribution",
    "perturb",
    "policy_iteration",
    "simulate_panel",
    "solve_global",
    "solve_household",
    "steady_state",
    "supply_and_demand",
    "sweep",
    "transition",
    "weighted_distribution",
]
