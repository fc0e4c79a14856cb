"""How an economy is solved. The public names are those in `__all__`."""

from solvers._batch.comparison import Comparison, compare
from solvers._batch.sweeps import sweep
from solvers._global.solve import solve_global
from solvers._micro.howard import policy_iteration
from solvers._micro.panel import simulate_panel
from solvers._micro.permanent import joint_distribution, weighted_distribution
from solvers._paths.foresight import transition
from solvers._paths.report import check
from solvers._perturbation.plan import estimate_memory, perturb
from solvers._steady.market import solve_household, supply_and_demand
from solvers._steady.search import steady_state
from statespace._results.global_solution import GlobalSolution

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
