"""More about one stationary household."""

from solvers._micro.howard import policy_iteration
from solvers._micro.panel import simulate_panel
from solvers._micro.permanent import joint_distribution, weighted_distribution
