"""How an economy is solved. The public names are those in `__all__`."""

from solvers._perturb import perturb
from solvers._steady_state import steady_state
from solvers._transition import transition

__all__ = ["perturb", "steady_state", "transition"]
