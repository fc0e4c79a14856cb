"""How an economy is solved. The public names are those in `__all__`."""

from solvers._batch import Comparison, compare, sweep
from solvers._dynare import mod_experiment
from solvers._estimation import (
    Match,
    estimate,
    log_likelihood,
    log_posterior,
    match_moments,
    match_responses,
    response_bands,
    smooth,
)
from solvers._experiments import channels, cost_of_cycles, follow, jacobians, mpcs, welfare
from solvers._global import solve_global
from solvers._micro import (
    joint_distribution,
    policy_iteration,
    simulate_panel,
    weighted_distribution,
)
from solvers._paths import check, transition
from solvers._perturbation import estimate_memory, perturb
from solvers._piecewise import piecewise
from solvers._steady import solve_household, steady_state, supply_and_demand
from statespace._inside import GlobalSolution

__all__ = [
    "Comparison",
    "GlobalSolution",
    "Match",
    "channels",
    "check",
    "compare",
    "cost_of_cycles",
    "estimate",
    "estimate_memory",
    "follow",
    "jacobians",
    "joint_distribution",
    "log_likelihood",
    "log_posterior",
    "match_moments",
    "match_responses",
    "mod_experiment",
    "mpcs",
    "perturb",
    "piecewise",
    "policy_iteration",
    "response_bands",
    "simulate_panel",
    "smooth",
    "solve_global",
    "solve_household",
    "steady_state",
    "supply_and_demand",
    "sweep",
    "transition",
    "weighted_distribution",
    "welfare",
]
