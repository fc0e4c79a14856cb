"""How an economy is solved. The public names are those in `__all__`."""

from solvers._compare import Comparison, compare
from solvers._perturb import estimate_memory, perturb
from solvers._steady_state import steady_state
from solvers._transition import transition

__all__ = ["Comparison", "compare", "estimate_memory", "perturb", "steady_state", "transition"]
