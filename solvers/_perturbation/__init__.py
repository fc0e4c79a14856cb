"""First, second and third derivatives of the solution."""

from solvers._perturbation.kinks import check_kinks
from solvers._perturbation.leaks import check_inputs, check_path, check_responses
from solvers._perturbation.linear import first_order, small_pencil
from solvers._perturbation.pencil import INDETERMINATE, BlanchardKahnError, Pencil, quick_rule
from solvers._perturbation.plan import estimate_memory, perturb
