"""First, second and third derivatives of the solution."""

from solvers._perturbation.leaks import check_path
from solvers._perturbation.linear import first_order
from solvers._perturbation.pencil import BlanchardKahnError
from solvers._perturbation.plan import estimate_memory, perturb
